"""The local searches of the evolution: when they run, and from where.

`Multistart` runs them from fresh starts, `RefinementSchedule` from the best designs, and `FeasibleRegionSearch` from
each separate region of feasible designs.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designopt._search.drivers.archive import Archive, extent, unit_box
from designopt._search.drivers.cma_es import run_cma_es
from designopt._search.drivers.gradients import FINE, differentiable_axes, movable_axes
from designopt._search.drivers.sqp import Scalarisation, SqpRefinement
from designopt._search.drivers.stopping import Agreement
from designopt._search.problem import Problem, Scores
from designopt.typing import Array

_SLSQP_SHARE, _SLSQP_SHARE_IF_BEHIND = 0.3, 0.05  # Of all designs.
_CMA_SHARE, _CMA_SHARE_IF_BEHIND = 0.85, 0.4  # A run is worth nothing until it has nearly converged.
_SLSQP_FROM = 400  # The evolution's own best is refined first.
_CMA_FROM = 2000  # A run takes thousands of designs, so it would swallow a smaller budget.
_BEHIND = 1e-3  # Of the other solver's best value.
# Each step is a call of the model, so in a long run the shares shrink. A call of CMA-ES has more designs.
_SLSQP_FADES_FROM, _CMA_FADES_FROM = 30_000, 200_000
_START_ITERATIONS, _ITERATIONS_AN_AXIS = 30, 9  # SLSQP learns the curvature one direction at a time.
_REDRAWS = 30  # Of a start at which the model fails. It may do so in most of the space.
_ON_BOUNDS = 3  # Variables in every other start, on average; at most half of them.
_MOST_CMA_AXES = 60  # Beyond, CMA-ES needs millions of designs.
# Times the usual size, in turn. The usual size itself gets stuck on a sharp ridge.
_POPULATION_FACTORS = (2, 6, 18, 50)


@dataclass
class _Solver:
    """`steps` goes on for ever, and says after each step what it cost."""

    steps: Iterator[int]
    spent: int = 0
    best: float = np.inf

    def go_on(self, allowed: float) -> None:
        while self.spent < allowed:
            self.spent += next(self.steps)

    def is_behind(self, other: "_Solver") -> bool:
        return other.best + _BEHIND * abs(other.best) < self.best < np.inf


class Multistart:
    """Multistart (Rinnooy Kan and Timmer, 1987): SLSQP for smooth problems, CMA-ES for kinks and many small valleys.

    The population of CMA-ES grows from one start to the next, as in IPOP-CMA-ES (Auger and Hansen, 2005).
    """

    def __init__(
        self, problem: Problem, archive: Archive, sqp: SqpRefinement, agreement: Agreement, rng: np.random.Generator
    ) -> None:
        self._problem, self._archive, self._rng = problem, archive, rng
        self._sqp, self._agreement = sqp, agreement
        self._free = movable_axes(problem)
        self._slsqp, self._cma = _Solver(self._slsqp_starts()), _Solver(self._cma_runs())
        self._scalarisations = itertools.cycle(
            [Scalarisation.end(end, problem.objectives) for end in range(problem.objectives)]
        )

    def catch_up(self, effort: float) -> None:
        """Give each solver its share of the designs so far, times `effort`."""
        used = self._problem.used
        if len(self._free) == 0:
            return
        slsqp, cma, is_front = self._slsqp, self._cma, self._problem.objectives > 1
        certainty = 0.0 if is_front else self._agreement.certainty(self._archive)
        if used >= _SLSQP_FROM:
            is_behind = not is_front and slsqp.is_behind(cma)
            share = (_SLSQP_SHARE_IF_BEHIND if is_behind else _SLSQP_SHARE) / max(certainty, 1.0)
            slsqp.go_on(effort * share * _faded(used, _SLSQP_FADES_FROM))
        if used >= _CMA_FROM and 1 < len(self._free) <= _MOST_CMA_AXES and certainty < 1:
            is_behind = is_front or cma.is_behind(slsqp) or self._archive.violation.has_thin_band
            share = _CMA_SHARE_IF_BEHIND if is_behind else _CMA_SHARE
            cma.go_on(effort * share * _faded(used, _SLSQP_FADES_FROM if is_behind else _CMA_FADES_FROM))

    def _slsqp_starts(self) -> Iterator[int]:
        problem, sqp, archive = self._problem, self._sqp, self._archive
        axes, is_front = len(self._free), problem.objectives > 1
        if is_front:  # A start cannot be paused, and variation needs the early designs more. So it is prepaid.
            yield _START_ITERATIONS * axes
        for number in itertools.count():
            before, scalarisation = problem.used, next(self._scalarisations)
            iterations = _START_ITERATIONS + (0 if is_front else min(_ITERATIONS_AN_AXIS * axes, before // axes))
            point = self._rng.random((1, problem.dimensions))
            if number % 2 and not is_front:
                point[:, sqp.smooth] = _partly_on_bounds(point[:, sqp.smooth])
            start = problem.evaluate(problem.space.spread(point))
            if start.failed[0] and len(sqp.smooth):
                others = problem.evaluate(problem.space.spread(self._rng.random((_REDRAWS, problem.dimensions))))
                start = _least(others, others.failed.astype(float))
            if not start.failed[0]:
                self._note_end(self._slsqp, sqp(start, scalarisation, iterations, self._free))
            any_of_the_best = archive.pool.take(self._rng.integers(max(len(archive.front), 1), size=1))
            sqp.search_neighbourhood(any_of_the_best, scalarisation)
            # On a stepped space a start may meet only known designs, and still takes time.
            yield max(problem.used - before, _START_ITERATIONS * axes)

    def _cma_runs(self) -> Iterator[int]:
        problem, archive, free = self._problem, self._archive, self._free
        for factor in itertools.cycle(_POPULATION_FACTORS):
            size, scalarisation = (
                max(int(factor * (4 + 3 * np.log(len(free)))), problem.batch or 0),
                next(self._scalarisations),
            )
            weights, leaders = scalarisation.weights / archive.span, []
            for leader in run_cma_es(problem, archive, free, weights, size, self._rng):
                leaders.append(leader)
                yield size
            found = Scores.join(leaders)
            archive.add(found)
            end = found.take(np.lexsort((found.weighted(weights), archive.violation(found)))[:1])
            refined = self._sqp(end, scalarisation, _START_ITERATIONS)
            self._note_end(self._cma, self._sqp.search_neighbourhood(refined, scalarisation))

    def _note_end(self, solver: _Solver, end: Scores) -> None:
        self._agreement.add(end.feasible_objectives)
        self._agreement.note_if_nearly_feasible(end, self._archive)
        solver.best = float(np.fmin(solver.best, end.feasible_objectives[0, 0]))


def _partly_on_bounds(uniform: Array) -> Array:
    """An optimum at which some variables are on their bounds may have a basin with no width."""
    share = _ON_BOUNDS / max(uniform.size, 2 * _ON_BOUNDS)
    return ((uniform - share / 2) / (1 - share)).clip(0.0, 1.0)


def _faded(used: int, start: int) -> float:
    return float(used / (1 + (used / start) ** 2) ** 0.25)


_FIRST_ROUND, _FIRST_ENDS = 400, 3000  # Before that, the best design, or a front's end, is seldom in its last basin.
_GROWTH_ALONE, _GROWTH = 2, 4  # Of the run, from one round to the next; a front has more designs to refine.
_ITERATIONS_ALONE, _FEWEST_ITERATIONS, _MOST_ITERATIONS = 60, 8, 40  # SLSQP needs a few to learn the curvature.
_LEAST_MOVE = 1e-2  # An end that has moved less is in the same valley, and can wait for the last refinement.
_GAP, _MOST_GAPS = 0.05, 5  # Of the front's extent. A stepped variable may leave hundreds of small ones.
_RUN_A_REFINEMENT = 100  # The ends of a front get about a hundredth of the designs.


class RefinementSchedule:
    """Chooses when SQP refines which designs. Each step is a call of the model, so it is done ever more rarely."""

    def __init__(self, problem: Problem, archive: Archive, sqp: SqpRefinement, rng: np.random.Generator) -> None:
        self._problem, self._archive, self._rng = problem, archive, rng
        self._sqp = sqp
        self._due = _FIRST_ROUND
        self._refined = np.full(problem.objectives, np.inf)

    def refine_if_due(self) -> None:
        problem, archive = self._problem, self._archive
        if problem.used < self._due:
            return
        objectives, front = problem.objectives, archive.front
        if len(front) == 0:
            # A feasible region can be too thin to hit by chance, and still be reached along the gradients.
            self._refine(archive.runners_up.take(slice(1)), Scalarisation.feasibility(objectives))
        if objectives == 1:
            self.refine_ends()
        elif problem.used > _FIRST_ENDS:
            self.refine_ends(_LEAST_MOVE)
        self._due = (_GROWTH_ALONE if objectives == 1 else _GROWTH) * problem.used

    def refine_ends(self, least_move: float = 0.0) -> None:
        """Each end that has moved since its last refinement, by more than this share of the front's extent."""
        archive, objectives = self._archive, self._problem.objectives
        if len(archive.front) == 0:
            return
        for objective in range(objectives):
            low, span = extent(archive.front.objectives)
            if low[objective] < self._refined[objective] - least_move * span[objective]:
                end = _least(archive.front, archive.front.objectives[:, objective])
                self._refine(end, Scalarisation.end(objective, objectives))
                self._refined[objective] = archive.front.objectives[:, objective].min()

    def refine_pieces(self) -> None:
        """The designs on both sides of the widest gaps in a curve. Each runs on into its gap, as far as it can."""
        front = self._archive.front
        if self._problem.objectives != 2 or len(front) == 0:
            return
        widths = np.abs(np.diff(unit_box(front.objectives), axis=0)).max(axis=1)
        for row in np.argsort(-widths, kind="stable")[: min(np.count_nonzero(widths > _GAP), _MOST_GAPS)]:
            for objective, side in enumerate((row + 1, row)):
                self._refine(front.take(np.array([side])), Scalarisation.end(objective, 2))

    def _refine(self, start: Scores, scalarisation: Scalarisation) -> None:
        problem = self._problem
        if problem.objectives == 1:
            self._sqp(start, scalarisation, _ITERATIONS_ALONE, differentiable_axes(problem.space, FINE))
        else:
            affordable = problem.used // (_RUN_A_REFINEMENT * problem.objectives * problem.dimensions)
            self._sqp(start, scalarisation, min(max(affordable, _FEWEST_ITERATIONS), _MOST_ITERATIONS))


def _least(scores: Scores, values: Array) -> Scores:
    return scores.take(values.argmin(axis=0, keepdims=True))


_REGIONS = 7  # For each objective. A climb costs about a hundredth of the search.
_APART = 0.15  # Of one variable's range: further than a climb usually gets.
_CLIMB_BATCH = 800  # Only some in a hundred neighbours are feasible, and the others cost little.
_LEAST_SPREAD, _SPREAD_OF_RANGE = 1.0, 0.02  # Of a random move, in steps; more on a finely stepped axis.
_NEIGHBOURS = 100  # Regions are slanted, and the differences between so many near designs point along them.
_LONGEST_STRIDE = 1.5  # Times such a difference, so that a climb can pass the end of what is known.
_CLIMB_PATIENCE, _MOST_BATCHES = 3, 15
_KEPT = 20_000  # Feasible designs; past this, the newest.


class FeasibleRegionSearch:
    """A last stochastic hill climb in each good feasible region.

    Under tolerances, the feasible designs of a stepped space lie in small, separate regions. The evolution refines the
    one that led early, so a better one may be known by only a few poor designs.
    """

    def __init__(self, problem: Problem, archive: Archive, rng: np.random.Generator) -> None:
        self._problem, self._archive, self._rng = problem, archive, rng
        self._is_needed = problem.robust and not any(axis.continuous for axis in problem.space.axes)
        self._feasible = problem.known.take(problem.known.feasible)

    def note(self, scores: Scores) -> None:
        if self._is_needed and scores.feasible.any():
            self._feasible = Scores.join([self._feasible, scores.take(scores.feasible)]).take(slice(-_KEPT, None))

    def climb(self) -> None:
        if not self._is_needed:
            return
        for objective in range(self._problem.objectives):
            for point, value in list(self._leaders(objective)):
                self._climb_from(point, value, objective)

    def _leaders(self, objective: int) -> Iterator[tuple[Array, float]]:
        """The best design for each value of the coarsest variable, where moving is hardest; then others far apart."""
        points, values = self._feasible.points, self._feasible.objectives[:, objective]
        levels = [axis.levels if axis.levels > 1 else np.inf for axis in self._problem.space.axes]
        coarsest = points[:, np.argmin(levels)]
        is_apart, has_new_value = np.ones(len(points), bool), np.ones(len(points), bool)
        for _ in range(_REGIONS):
            is_open = has_new_value if has_new_value.any() else is_apart
            if not is_open.any():
                return
            best = int(np.where(is_open, values, np.inf).argmin())
            yield points[best], float(values[best])
            has_new_value &= coarsest != coarsest[best]
            is_apart &= (np.abs(points - points[best]).max(axis=1) > _APART) & (values != values[best])

    def _climb_from(self, point: Array, value: float, objective: int) -> None:
        idle = 0
        for _ in range(_MOST_BATCHES):
            scores = self._problem.evaluate_new(self._moves_from(point))[0]
            self._archive.add(scores)
            self.note(scores)
            found = np.where(scores.feasible, scores.objectives[:, objective], np.inf)
            idle += 1
            if found.min(initial=np.inf) < value:
                point, value, idle = scores.points[found.argmin()], float(found.min()), 0
            if idle == _CLIMB_PATIENCE:
                return

    def _moves_from(self, point: Array) -> Array:
        """Half of them are purely random."""
        space, rng, known = self._problem.space, self._rng, self._feasible.points
        highest = np.array([axis.levels - 1 for axis in space.axes])
        near = space.levels(known[np.argsort(np.abs(known - point).sum(axis=1), kind="stable")[:_NEIGHBOURS]])
        one, other = near[rng.integers(len(near), size=(2, _CLIMB_BATCH))]
        strides = (
            rng.uniform(0, _LONGEST_STRIDE, (_CLIMB_BATCH, 1)) * (np.arange(_CLIMB_BATCH) % 2)[:, None] * (one - other)
        )
        steps = strides + rng.laplace(0, np.maximum(_LEAST_SPREAD, _SPREAD_OF_RANGE * highest), strides.shape)
        moved = space.levels(point[None]) + np.rint(steps) * [axis.ordered for axis in space.axes]
        return space.points(moved.clip(0, highest))
