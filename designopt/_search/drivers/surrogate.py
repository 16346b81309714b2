"""Surrogate-based search (Jones, 2001), for few evaluations: each round fits a surrogate and evaluates infill points.

The acquisition function is a lower confidence bound (Cox and John, 1992) of the objectives and margins. Two methods
optimise it on the surrogate: SQP within a trust region, and a short evolution, whose candidates are ranked by their
maximin improvement of the front (Balling, 2003).

The search takes milliseconds a design, so it hands over to the evolution: the sooner, the cheaper the designs are.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from designopt._search.drivers import modelled_designs
from designopt._search.drivers.archive import Archive, extent
from designopt._search.drivers.evolution import evolve
from designopt._search.drivers.gaussian_process import Surrogate
from designopt._search.drivers.gradients import FiniteDifferences, movable_axes
from designopt._search.drivers.sampling import latin_hypercube, unseen_points
from designopt._search.drivers.sqp import Scalarisation, SqpRefinement
from designopt._search.drivers.stopping import Agreement, Stagnation
from designopt._search.drivers.variation import Genes, Parents, Variation
from designopt._search.problem import BudgetSpent, Problem, Scores, Unsettled
from designopt.typing import Array

_ROUND = 8  # Work for a few jobs, and still many rounds in a small budget.
_NARROW_ROUND, _NARROW_UNTIL = 4, 64  # One optimum is reached step by step, so at first more rounds pay.
_SAMPLE_A_VARIABLE, _LARGEST_SAMPLE = 2, 12  # Enough for a trend. More are better spent where the fit points.
_LOCAL_STEPS = 3  # In a round, for one optimum: one of each acquisition. A front gets one in eight.
_THIN = 0.15  # With a smaller share of feasible designs, as under an equality, only local steps find any.
_EVOLVED_PART_IF_THIN = 4  # Designs from the short evolution still teach the fit about other regions.
_COARSENESS = 25.0  # With costly designs, a gain under about 1 % of a front is not worth waiting for.
_PATIENCE_ALONE, _PATIENCE, _PATIENCE_A_VARIABLE = 16, 48, 4  # Designs without a gain that end a start.
_PATIENCE_IF_INFEASIBLE, _LEAST_IDLE_ROUNDS = 4, 3  # Giving up takes most evidence; wide rounds learn only once each.
_MOST_STARTS = 4  # Without a budget. Each costs as much as the first.
_LEAST_EVALUATIONS, _MOST_EVALUATIONS = 120, 1000  # Without a budget: before, a pause in progress may be chance.
_MOST_HISTORY = 5000  # Each round measures the distance to all of them.


def search_with_surrogate(problem: Problem) -> str:
    return _SurrogateSearch(problem).run()


class _SurrogateSearch:
    """With one objective it makes several starts, each blind to the others. The first has the known designs."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = np.random.default_rng([problem.seed, problem.used])
        self.coding = Genes(problem.space)
        self.archive = Archive(problem)
        self.agreement = Agreement(problem.objectives)
        self.stagnation = Stagnation(problem.objectives, _COARSENESS)
        self.found = [problem.known]
        self.most = _MOST_EVALUATIONS if problem.budget is None else modelled_designs(problem.budget, problem.slow)

    def run(self) -> str:
        problem, archive, agreement = self.problem, self.archive, self.agreement
        known = problem.known if len(problem.known) <= _MOST_HISTORY else archive.pool
        while problem.used < self.most:
            self.start(known)
            known = known.take(slice(0))
            if problem.budget is None:
                if self.has_settled():
                    return f"{self.stagnation.verdict(problem.used)} {agreement.describe(archive)}"
            elif agreement.is_firm(archive):
                break
        if problem.budget is None:
            raise Unsettled(
                f"The search had not settled after {problem.used:,} evaluations; give a larger budget to go on."
            )
        problem.known = Scores.join(self.found)
        return evolve(problem)

    def start(self, history: Scores) -> None:
        """Rounds, until they gain nothing more."""
        problem, rng = self.problem, self.rng
        archive, surrogate = Archive(problem, history), Surrogate(problem.space, self.coding)
        stagnation, turns = Stagnation(problem.objectives, _COARSENESS), itertools.count(problem.used)
        fresh = problem.evaluate_new(self.initial_sample(len(history)))[0]
        if problem.objectives == 1:
            self.agreement.learn(fresh)
        # A budget is spent anyway, so there even the smallest gains are followed.
        negligible = self.agreement.negligible if problem.budget is None else 0.0
        while True:
            self.found.append(fresh)
            history = Scores.join([history, fresh])
            for own, judge in ((archive, stagnation), (self.archive, self.stagnation)):
                own.add(fresh)
                judge.update(own, problem.used, negligible)
            if problem.used >= self.most:
                return
            width, steps = self.round(history)
            if self.has_stalled(stagnation, len(archive.front) > 0, width):
                break
            surrogate.fit(history, archive)
            local = [_infill_by_sqp(problem, surrogate, history, archive, next(turns), rng) for _ in range(steps)]
            if problem.objectives == 1 and steps < width and problem.used >= stagnation.improved_at + 2 * width:
                local.append(_geometry_step(problem, history, archive.pool.points[:1]))
            points = self.filled(np.concatenate([fresh.points[:0], *local]), width, surrogate, archive)
            fresh = problem.evaluate_new(points)[0]
        if problem.objectives == 1:
            self.agreement.add(archive.pool.feasible_objectives[:1])

    def initial_sample(self, known: int) -> Array:
        problem = self.problem
        missing = min(_SAMPLE_A_VARIABLE * (problem.dimensions + 1), _LARGEST_SAMPLE) - known
        if missing <= 0:
            return np.zeros((0, problem.dimensions))
        points = latin_hypercube(problem.space, max(missing, problem.batch or 2), self.rng)
        if len(self.found) == 1:
            points[-1] = 0.5  # Users tend to put their bounds around a design that works.
        return points if len(problem.new_rows(points)) else unseen_points(problem, missing, self.rng)

    def round(self, history: Scores) -> tuple[int, int]:
        """How many designs the next round has, and how many of them are local steps."""
        problem = self.problem
        if problem.objectives == 1:
            width = problem.batch or (_NARROW_ROUND if len(history) < _NARROW_UNTIL else _ROUND)
            return width, min(width, max(_LOCAL_STEPS, width // _ROUND))
        width = problem.batch or _ROUND
        is_thin = self.archive.violation.has_thin_band or history.feasible.mean() < _THIN
        return width, width - width // _EVOLVED_PART_IF_THIN if is_thin else width // _ROUND

    def filled(self, points: Array, width: int, surrogate: Surrogate, archive: Archive) -> Array:
        """The new ones of `points`, made up to `width` by the short evolution, and failing that at random."""
        problem = self.problem
        points = points[problem.new_rows(points)]
        if missing := width - len(points):
            points = np.concatenate(
                [points, _infill_by_evolution(problem, surrogate, archive, self.coding, missing, self.rng)]
            )
        if missing := width - len(problem.new_rows(points)):
            points = np.concatenate([points, unseen_points(problem, missing, self.rng)])
        return points

    def has_settled(self) -> bool:
        """Whether a search without a budget needs no further start."""
        if not _LEAST_EVALUATIONS <= self.problem.used < self.most:
            return False
        if self.problem.objectives > 1 or len(self.archive.front) == 0:
            return True
        return self.agreement.is_firm(self.archive) or len(self.agreement) >= _MOST_STARTS

    def has_stalled(self, stagnation: Stagnation, feasible: bool, width: int) -> bool:
        problem = self.problem
        if problem.objectives > 1 and (problem.budget is not None or problem.used < _LEAST_EVALUATIONS):
            return False
        patience = _PATIENCE_ALONE if problem.objectives == 1 else _PATIENCE
        patience += _PATIENCE_A_VARIABLE * problem.dimensions
        if not feasible:
            patience *= _PATIENCE_IF_INFEASIBLE
        patience = max(patience, _LEAST_IDLE_ROUNDS * width)
        return problem.used >= stagnation.improved_at + patience


_GENERATIONS, _OFFSPRING, _CAPACITY = 5, 150, 300  # A short search will do, since the fit is only roughly right.
_OFFSPRING_A_PICK = 8  # Wide rounds need more to choose from.
_WIDEST_CLEARANCE, _CLEARANCE_RANGE = 0.2, 1e-3  # From a new region down to a last refinement.
_SQP_ITERATIONS = 12  # The next round goes on from here, with a better fit.
_DIFFERENCE_WIDTH = 3e-5  # Of a finite difference. The round-off of a close fit is far above that of a formula.
_GEOMETRY_STEP = 0.01  # Of a range: well above the fit's error, and still near.
_NEARLY_FEASIBLE = 0.03  # Of the margins' usual sizes.
# A first try lands beside a thin band, so a front goes back to such designs of the last two rounds if well ahead.
_REPAIR_CHANCE, _RECENT, _WORTH_REPAIR = 0.6, 16, 0.02
_END_CHANCE = 0.3  # The ends of a front are few, but all between them hangs on them.
_KAPPA_ON_A_FRONT = -1.0  # An error of the fit in any one objective would look like a new piece of the front.


class _Acquisition(NamedTuple):
    """By how many standard deviations the predictions are lowered, and the range of the trust region's radius."""

    margin_kappa: float
    objective_kappa: float
    radii: tuple[float, float]


_ACQUISITIONS_ALONE = (
    _Acquisition(0.0, 0.0, (0.3, 1.0)),  # The expected optimum.
    _Acquisition(1.0, -1.0, (0.3, 1.0)),  # A design that is sure to be feasible.
    _Acquisition(-1.5, 1.5, (0.05, 0.5)),  # Where the fit is unsure, and a better design may lie.
)
_ACQUISITION_ON_A_FRONT = _Acquisition(0.0, _KAPPA_ON_A_FRONT, (0.3, 1.0))


def _surrogate_problem(problem: Problem, score: Callable[[Array], Scores], starts: Array) -> Problem:
    known = score(starts)
    constraints = known.margins.shape[1]
    return Problem(
        problem.space, problem.objectives, constraints, score=score, seed=problem.seed, budget=None, known=known
    )


def _infill_by_sqp(
    problem: Problem, surrogate: Surrogate, history: Scores, archive: Archive, turn: int, rng: np.random.Generator
) -> Array:
    """One point: the optimum of the acquisition function, in a trust region around a good design."""
    free = movable_axes(problem)
    acquisition = _ACQUISITION_ON_A_FRONT
    if problem.objectives == 1:
        acquisition = _ACQUISITIONS_ALONE[turn % len(_ACQUISITIONS_ALONE)]
    radius = np.exp(rng.uniform(*np.log(acquisition.radii))) * len(free) ** 0.5 / 2
    start, scalarisation = _local_subproblem(history, archive, rng)
    if len(free) == 0:
        return start[:0]

    def score(points: Array) -> Scores:
        scores = surrogate(points, acquisition.margin_kappa, acquisition.objective_kappa)
        room = 1.0 - np.linalg.norm(points - start, axis=1) / radius
        return replace(scores, margins=np.column_stack([scores.margins, room]), feasible=scores.feasible & (room >= 0))

    predicted = _surrogate_problem(problem, score, start)
    try:
        sqp = SqpRefinement(
            predicted, Archive(predicted), rng, FiniteDifferences(predicted, _DIFFERENCE_WIDTH), rough=True
        )
        return sqp(predicted.known, scalarisation, _SQP_ITERATIONS, free).points
    except BudgetSpent:  # A small stepped space was predicted whole.
        return start[:0]


def _geometry_step(problem: Problem, history: Scores, best: Array) -> Array:
    """A move along the axis in which the designs near the best differ least, as in Powell's trust-region methods.

    If they all lie on one bound, the fit knows no gradient there, and may never leave it.
    """
    if len(free := movable_axes(problem)) == 0:
        return best[:0]
    near = history.points[np.argsort(cdist(best, history.points)[0], kind="stable")[: 3 * len(free)]]
    axis, point = free[np.ptp(near[:, free], axis=0).argmin()], best.copy()
    point[0, axis] += np.copysign(max(_GEOMETRY_STEP, 1 / problem.space.steps[axis]), 0.5 - point[0, axis])
    return point


def _local_subproblem(history: Scores, archive: Archive, rng: np.random.Generator) -> tuple[Array, Scalarisation]:
    front, objectives = archive.front, history.objectives.shape[1]
    end = int(rng.integers(objectives))
    scalarisation = Scalarisation.end(end, objectives)
    if len(front) == 0:
        return archive.pool.points[:1], scalarisation
    if objectives == 1:
        # A design that is better and only just violates a constraint lies nearer to the optimum.
        violations = np.where(history.objectives[:, 0] < front.objectives[0, 0], archive.violation(history), np.inf)
        return history.points[
            [violations.argmin()]
        ] if violations.min() < _NEARLY_FEASIBLE else front.points, scalarisation
    recent = history.take(slice(-_RECENT, None))
    violation = archive.violation(recent)
    lead = np.where((violation > 0) & (violation < _NEARLY_FEASIBLE), archive.lead(recent.objectives), 0.0)
    if (lead > _WORTH_REPAIR).any() and rng.random() < _REPAIR_CHANCE:
        row = int(rng.choice(np.flatnonzero(lead > _WORTH_REPAIR)))
        return recent.points[[row]], Scalarisation(
            scalarisation.weights, np.where(scalarisation.weights < 1, recent.objectives[row], np.inf)
        )
    if len(front) < objectives or rng.random() < _END_CHANCE:
        return front.points[[front.objectives[:, end].argmin()]], scalarisation
    # ε-bounds between a design where the front is sparse and another one.
    near, other = rng.choice(len(front), 2, replace=False, p=archive.fitness)
    epsilons = front.objectives[near] + rng.uniform(0.0, 0.5) * (front.objectives[other] - front.objectives[near])
    return front.points[[near]], Scalarisation(
        scalarisation.weights, np.where(scalarisation.weights < 1, epsilons, np.inf)
    )


def _infill_by_evolution(
    problem: Problem, surrogate: Surrogate, archive: Archive, coding: Genes, count: int, rng: np.random.Generator
) -> Array:
    """Up to `count` new points, from a short evolution on the surrogate."""
    expected = functools.partial(surrogate, objective_kappa=_kappa_of_a_round(problem.objectives, rng))
    predicted = Archive(_surrogate_problem(problem, expected, archive.pool.points))
    predicted.capacity = _CAPACITY
    variation, generations = Variation(coding), []
    for _ in range(_GENERATIONS):
        children = variation.offspring(Parents(predicted, coding, rng), max(_OFFSPRING, _OFFSPRING_A_PICK * count))
        generations.append(expected(problem.snap(coding.decode(children))))
        variation.reward(predicted.add(generations[-1]))
    candidates = Scores.join(generations)
    candidates = candidates.take(problem.new_rows(candidates.points))
    return _select_infill(candidates, archive, surrogate.genes, coding, count, rng)


def _kappa_of_a_round(objectives: int, rng: np.random.Generator) -> float:
    """A curve is soon filled, and with pessimism alone it would never move on. A surface has no designs to spare."""
    if objectives == 2:
        return float(rng.uniform(-1.0, 1.0))
    return 0.0 if objectives == 1 else _KAPPA_ON_A_FRONT


def _select_infill(
    candidates: Scores, archive: Archive, sampled: Array, coding: Genes, count: int, rng: np.random.Generator
) -> Array:
    """One after another, the candidate that lies farthest ahead of the front and of those picked before it."""
    if len(candidates) == 0:
        return candidates.points
    genes = coding.encode(candidates.points)
    clearance = cdist(genes, sampled).min(axis=1)
    violation = np.maximum(-candidates.margins, 0.0).sum(axis=1)
    front = archive.front.objectives if len(archive.front) else candidates.objectives.max(axis=0, keepdims=True)
    corners = front
    if candidates.feasible.any():
        ideal = candidates.objectives[candidates.feasible].min(axis=0, keepdims=True)
        corners = np.concatenate([front, ideal])
    low, span = extent(corners)
    unit = (candidates.objectives - low) / span
    improvement = np.min([_maximin_improvement(unit, (row - low) / span) for row in front], axis=0)
    picked = []
    for _ in range(count):
        # Some picks must keep their distance from all designs so far, or the fit would never learn anything new.
        allowed = np.flatnonzero(clearance > _WIDEST_CLEARANCE * _CLEARANCE_RANGE ** rng.random())
        if len(allowed):
            row = allowed[np.lexsort((-improvement[allowed], violation[allowed]))[0]]
            picked.append(row)
            clearance = np.minimum(clearance, np.linalg.norm(genes - genes[row], axis=1))
            if unit.shape[1] > 1:
                improvement = np.minimum(improvement, _maximin_improvement(unit, unit[row]))
    return candidates.points[picked]


def _maximin_improvement(candidates: Array, design: Array) -> Array:
    """By how much each candidate beats a design in its best objective; negative if the design dominates it."""
    return np.asarray((design - candidates).max(axis=1))
