"""Local polish by SciPy's SLSQP, which lands exactly on the limits that bind."""

import contextlib
import warnings
from dataclasses import dataclass

import numpy as np

from designopt._search.drivers.archive import Archive, extent
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt._search.space import Space
from designopt.typing import Array, Indices

_STEP = 1e-6  # Of a range: well above the round-off of a model that iterates.
_INSIDE = 1e-9  # SLSQP ends on either side of a limit, so it aims this far inside.
_TIE_BREAK = 1e-5  # At an end of the front the other objectives count a little, or the design would be dominated.
_FEW_AXES = 32  # Up to here, a second call of a cheap model costs more than slopes that are not needed.
_RETREAT = 0.25 ** np.arange(1, 13)[:, None]  # Shares of the way back to a feasible design, down to round-off.
_TOLERANCE_ALONE, _TOLERANCE = 1e-9, 1e-6  # One optimum is read to more digits than the end of a front.
_FAILURE_COST = 10.0  # Far more than a step gains, since values are scaled to about one.


@dataclass(frozen=True, eq=False)
class Goal:
    """Minimise the weighted sum of the objectives, and keep each under its ceiling, which may be infinite."""

    weights: Array
    ceilings: Array

    @staticmethod
    def end(objective: int, objectives: int) -> "Goal":
        return Goal(np.where(np.arange(objectives) == objective, 1.0, _TIE_BREAK), np.full(objectives, np.inf))

    @staticmethod
    def feasibility(objectives: int) -> "Goal":
        return Goal(np.zeros(objectives), np.full(objectives, np.inf))

    @staticmethod
    def beat(objectives: Array) -> "Goal":
        return Goal(np.ones(len(objectives)), objectives)


def smooth_axes(space: Space) -> Indices:
    """The axes fine enough for a finite difference."""
    return np.flatnonzero([axis.ordered and (axis.levels - 1) * _STEP >= 1 for axis in space.axes])


def difference_steps(values: Array) -> Array:
    """Toward the middle, so that they stay within the bounds."""
    return np.where(values > 0.5, -_STEP, _STEP)


def polish(problem: Problem, archive: Archive, start: Scores, goal: Goal, iterations: int) -> Array:
    """Improve one design along its smooth axes, and hand the path to the archive. Returns its last point."""
    free = smooth_axes(problem.space)
    if len(free) == 0:
        return start.points
    from scipy.optimize import minimize

    local = _LocalProblem(problem, archive, start, goal, free, calls=iterations + iterations // 2)
    limits = {"type": "ineq", "fun": lambda x: local.values(x)[1:], "jac": lambda x: local.slopes(x)[1:]}
    with warnings.catch_warnings(), contextlib.suppress(_OutOfCalls):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(  # type: ignore[call-overload]
            lambda x: local.values(x)[0],
            start.points[0, free],
            jac=lambda x: local.slopes(x)[0].copy(),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(free),
            constraints=[limits] if local.limits else [],
            options={"maxiter": iterations, "ftol": _TOLERANCE_ALONE if problem.objectives == 1 else _TOLERANCE},
        )
    path = local.finish()
    archive.add(path)
    return path.points[-1:]


class _OutOfCalls(Exception):
    """SLSQP limits its iterations but not its line searches, which at a kink or a jump lead nowhere."""


class _LocalProblem:
    """The goal's value, then every limit, each scaled to about one, as functions of the free axes."""

    def __init__(
        self, problem: Problem, archive: Archive, start: Scores, goal: Goal, free: Indices, calls: int
    ) -> None:
        problem.remember(start)
        self._calls = calls
        self._problem, self._start, self._goal, self._free = problem, start, goal, free
        self._span = extent(archive.front.objectives)[1] if len(archive.front) else 1.0
        self._scales = archive.violation.scales
        self._capped = np.isfinite(goal.ceilings)
        self._path = [start]
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}
        self._last = np.nan_to_num(self._table(start)[0], nan=1.0)
        self.limits = len(self._last) - 1

    def values(self, x: Array) -> Array:
        if x.tobytes() not in self._values:
            if len(self._values) >= self._calls:
                raise _OutOfCalls
            # A call costs more than a few designs, so the slopes come along before they are asked for.
            self._evaluate(x, with_slopes=len(x) <= _FEW_AXES and not self._problem.slow)
        return self._values[x.tobytes()]

    def slopes(self, x: Array) -> Array:
        if x.tobytes() not in self._slopes:
            self._evaluate(x, with_slopes=True)
        return self._slopes[x.tobytes()]

    def finish(self) -> Scores:
        """The path. SLSQP may end just outside a limit; then also points on the way back to the last feasible one."""
        end = self._path[-1]
        inside = next((step for step in reversed(self._path) if step.feasible[0]), end)
        if inside is not end:
            self._path.append(self._problem.evaluate(end.points + _RETREAT * (inside.points - end.points)))
        return Scores.join(self._path)

    def _evaluate(self, x: Array, with_slopes: bool) -> None:
        steps = np.diag(difference_steps(x)) if with_slopes else np.zeros((0, len(x)))
        scores = self._problem.evaluate(self._points(np.vstack([x, x + steps])))
        table = self._table(scores)
        self._path.append(scores.take(slice(1)))
        # A skipped margin keeps its last value. A missing objective is made bad, so that the line search backs off.
        values = np.where(np.isnan(table[0]), self._last, table[0])
        self._last = values.copy()
        if not scores.feasible[0] and (np.isnan(table[0, 0]) or not (scores.margins[0] < 0).any()):
            values[0] += _FAILURE_COST
        self._values[x.tobytes()] = values
        if with_slopes:
            taken = (scores.points[1:] - scores.points[0])[np.arange(len(x)), self._free]
            slopes = (table[1:] - table[0]).T / np.where(taken == 0, np.nan, taken)
            self._slopes[x.tobytes()] = np.where(np.isnan(slopes), 0.0, slopes)

    def _points(self, x: Array) -> Array:
        points = self._start.points.repeat(len(x), axis=0)
        points[:, self._free] = x
        return points

    def _table(self, scores: Scores) -> Array:
        with np.errstate(all="ignore"):
            change = (scores.objectives - self._start.objectives) / self._span
            value = np.where(self._goal.weights > 0, change, 0.0) @ self._goal.weights
            room = ((self._goal.ceilings - scores.objectives) / self._span)[:, self._capped]
            return np.column_stack([value, room, scores.margins / self._scales - _INSIDE]).clip(-1e9, 1e9)
