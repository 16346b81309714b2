"""Local searches from fresh starts: SLSQP for smooth problems, and CMA-ES for kinks and for many small valleys."""

import itertools
from collections.abc import Iterator

import numpy as np

from designopt._search.drivers.agreement import Agreement
from designopt._search.drivers.archive import Archive, extent
from designopt._search.drivers.polish import Goal, Polish
from designopt._search.drivers.slopes import movable_axes
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array

_SLSQP_SHARE, _SLSQP_FROM = 0.25, 400  # Of all designs. The evolution's own best is polished first.
_CMA_SHARE, _CMA_FROM = 0.4, 3000  # A run takes thousands of designs, so it would swallow a smaller budget.
_CMA_SHARE_TO_FINISH = 0.7  # A run is worth nothing until it has nearly converged.
_FADING_FROM = 30_000  # Each step is a call of the model, so in a long run the shares shrink.
_SHARE_IF_AGREED = 0.25  # Of the usual share: more starts will hardly find anything new.
_ITERATIONS, _ITERATIONS_AN_AXIS = 30, 4  # SLSQP learns the curvature one direction at a time.
_MOST_CMA_AXES = 60  # Beyond, CMA-ES needs millions of designs.
_SMALL_BROOD, _LARGE_BROOD = 1, 8  # Times the usual size. A large one looks past small valleys.
_FIRST_SPREAD = 0.25  # Of each range, as Hansen advises.
_SETTLED, _HOPELESS = 1e-8, 1e-3  # A brood's spread, as a share of its value, and of how far it is behind the best.
_PATIENCE, _PATIENCE_AN_AXIS = 20, 3  # Generations without a gain.


class Restarts:
    def __init__(
        self, problem: Problem, archive: Archive, polish: Polish, agreement: Agreement, rng: np.random.Generator
    ) -> None:
        self._problem, self._archive, self._polish, self._agreement, self._rng = (
            problem,
            archive,
            polish,
            agreement,
            rng,
        )
        self._free = movable_axes(problem)
        self._slsqp_spent = self._cma_spent = 0
        self._running: Iterator[int] | None = None
        self._broods = itertools.cycle([_SMALL_BROOD, _LARGE_BROOD])
        self._goals = itertools.cycle([Goal.end(end, problem.objectives) for end in range(problem.objectives)])

    def catch_up(self, eagerness: float) -> None:
        """Give each kind of start its share of the designs so far, times `eagerness`."""
        problem, used = self._problem, self._problem.used
        if len(self._free) == 0 or eagerness == 0:
            return
        allowed = eagerness * used / (1 + (used / _FADING_FROM) ** 2) ** 0.25
        if problem.objectives == 1 and self._agreement.is_firm(self._archive):
            allowed *= _SHARE_IF_AGREED
        while used >= _SLSQP_FROM and self._slsqp_spent < _SLSQP_SHARE * allowed:
            before = problem.used
            self._slsqp(next(self._goals))
            # On a stepped space a start may meet only known designs, and still takes time.
            self._slsqp_spent += max(problem.used - before, _ITERATIONS * len(self._free))
        while used >= _CMA_FROM and 1 < len(self._free) <= _MOST_CMA_AXES:
            if self._cma_spent >= (_CMA_SHARE_TO_FINISH if self._running else _CMA_SHARE) * allowed:
                break
            self._running = self._running or self._cma(next(self._goals))
            if (spent := next(self._running, None)) is None:
                self._running = None
            self._cma_spent += spent or 0

    def _slsqp(self, goal: Goal) -> None:
        problem, polish, rng = self._problem, self._polish, self._rng
        iterations = _ITERATIONS + _ITERATIONS_AN_AXIS * len(self._free)
        start = problem.evaluate(problem.space.spread(rng.random((1, problem.dimensions))))
        if start.feasible[0] or (start.margins < 0).any():
            self._agreement.add(polish(start, goal, iterations, self._free).feasible_objectives)
        stepped = np.setdiff1d(np.flatnonzero(problem.space.steps), polish.smooth)
        if len(stepped) and len(polish.smooth):
            # Another level pays only once the smooth variables have followed it.
            pool = self._archive.pool
            point, axis = pool.points[[rng.integers(max(len(self._archive.front), 1))]], rng.choice(stepped)
            step = rng.choice([-1.0, 1.0]) / problem.space.steps[axis]
            point[0, axis] = point[0, axis] + step if problem.space.axes[axis].ordered else rng.random()
            polish(problem.evaluate(point), goal, iterations)

    def _cma(self, goal: Goal) -> Iterator[int]:
        """One run. It pauses after each generation, and says how many designs that had."""
        from cmaes import CMA

        problem, archive, free, rng = self._problem, self._archive, self._free, self._rng
        size = max(int(next(self._broods) * (4 + 3 * np.log(len(free)))), problem.batch or 0)
        strategy = CMA(rng.uniform(0.2, 0.8, len(free)), _FIRST_SPREAD, seed=rng.integers(2**31), population_size=size)
        points = archive.pool.points[:1].repeat(size, axis=0)
        weights = goal.weights / (extent(archive.front.objectives)[1] if len(archive.front) else 1.0)
        to_beat = (archive.front.objectives @ weights).min(initial=np.inf)
        leaders: list[Scores] = []
        record, idle = (np.inf, np.inf), 0
        while idle < _PATIENCE + _PATIENCE_AN_AXIS * len(free) and not strategy.should_stop():
            asked = [strategy.ask() for _ in range(size)]
            points[:, free] = _folded(np.array(asked))
            scores = problem.evaluate(points)
            violations, values = archive.violation(scores), np.where(scores.feasible, scores.objectives @ weights, 0.0)
            order = np.lexsort((values, violations))
            strategy.tell([(asked[row], float(rank) + len(leaders)) for rank, row in enumerate(order)])
            best, middle = order[0], order[size // 2]
            leaders.append(scores.take(order[:1]))
            reached = violations[middle], values[middle]
            record, idle = (reached, 0) if reached < record else (record, idle + 1)
            enough = max(_SETTLED * abs(values[best]), _HOPELESS * (values[best] - to_beat))
            if violations[middle] == 0 and values[middle] - values[best] <= enough:
                break
            yield size
        found = Scores.join(leaders)
        archive.add(found)
        end = found.take(np.lexsort((found.objectives @ weights, archive.violation(found)))[:1])
        self._agreement.add(self._polish(end, goal, _ITERATIONS).feasible_objectives)


def _folded(values: Array) -> Array:
    """Mirrored at the bounds, so that CMA-ES needs none."""
    return np.asarray(1.0 - np.abs(values % 2.0 - 1.0))
