"""SQP refinement of single designs: sequential quadratic programming by SciPy's SLSQP (Kraft, 1988).

It lands exactly on the active constraints, equalities among them. SLSQP needs a smooth problem, so it solves a
continuous relaxation, whose bounds close in on any discontinuity of the model, and which keeps clear of
`hidden_constraints`. Stepped variables are then rounded, and a discrete neighbourhood search tries other levels.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.gradients import (
    FAR,
    INSIDE,
    SMOOTH,
    FiniteDifferences,
    differentiable_axes,
    least_distance_moves,
)
from designopt._search.drivers.hidden_constraints import Edges, Obstacle
from designopt._search.problem import HUGE, Problem, Scores, Space
from designopt.typing import Array, Indices, Mask

_AUGMENTATION = 1e-5  # At an end of the front the other objectives count a little, or the design would be dominated.
_TOLERANCE_ALONE, _TOLERANCE = 1e-13, 1e-6  # One optimum is read to more digits than the end of a front.
_TOLERANCE_IF_ROUGH = 1e-8  # A surrogate has no more digits.
_EPSILON_PLAY = 1e-2  # Of the front's extent. Unlike a constraint, an ε-bound only has to be roughly kept.
_RETREAT = 0.25 ** np.arange(1, 13)[:, None]  # Shares of the way back to a feasible design, down to round-off.
_ENTRY = 10.0 ** np.arange(-11, -2)[:, None]  # How far inside the constraints a last step aims: round-off to noise.
_ROUNDINGS, _ROUNDINGS_TRIED = 400, 8  # The gradients judge many; the model is asked about the best few.
_NEIGHBOURS_REFINED, _NEIGHBOUR_ITERATIONS = 3, 15  # The ranking is rough, and the smooth variables have not far to go.
_ROUNDING_REACH = 1.5  # In levels. The best stepped design is often not one of those next to the smooth optimum.


@dataclass(frozen=True, eq=False)
class Scalarisation:
    """Minimise the weighted sum of the objectives, and keep each under its ε-bound, which may be infinite."""

    weights: Array
    epsilons: Array

    @staticmethod
    def end(objective: int, objectives: int) -> Scalarisation:
        weights = np.where(np.arange(objectives) == objective, 1.0, _AUGMENTATION)
        return Scalarisation(weights, np.full(objectives, np.inf))

    @staticmethod
    def feasibility(objectives: int) -> Scalarisation:
        return Scalarisation(np.zeros(objectives), np.full(objectives, np.inf))


class SqpRefinement:
    """Improves single designs, and hands what it finds on the way to the archive. A surrogate is `rough`."""

    def __init__(
        self,
        problem: Problem,
        archive: Archive,
        rng: np.random.Generator,
        differences: FiniteDifferences | None = None,
        *,
        rough: bool = False,
    ) -> None:
        self._rough = rough
        if problem.objectives > 1:
            self._tolerance = _TOLERANCE
        else:
            self._tolerance = _TOLERANCE_IF_ROUGH if rough else _TOLERANCE_ALONE
        self._problem, self._archive, self._rng = problem, archive, rng
        self.differences = differences or FiniteDifferences(problem)
        self.smooth = differentiable_axes(problem.space, SMOOTH)

    def __call__(
        self, start: Scores, scalarisation: Scalarisation, iterations: int, free: Indices | None = None
    ) -> Scores:
        """The best design on the way. Only the `free` axes move: the smooth ones, unless others are named."""
        if free is None:
            free = self.smooth
        if len(free) == 0:
            return start
        span = self._archive.span
        weights = scalarisation.weights / span
        relaxation = _ContinuousRelaxation(
            self._problem,
            start,
            free,
            self.differences,
            weights,
            scalarisation.epsilons,
            calls=iterations + iterations // 2,
            ignores_constraints=self._archive.ignores_constraints,
            rough=self._rough,
        )
        if len(self.smooth):
            self._solve_within_hidden_constraints(relaxation, iterations)
        else:
            _run_slsqp(relaxation, iterations, self._tolerance)
        if len(free) == len(self.smooth):
            last = self._restore_feasibility(relaxation)
        elif len(self.smooth):
            last = self._rounded_and_refined(relaxation, scalarisation, iterations)
        else:
            last = self._rounded(relaxation)
        visited = relaxation.path[-1:] if self._rough else relaxation.path
        path = Scores.join([*visited, last])
        self._archive.add(path)
        with np.errstate(all="ignore"):
            over = (path.objectives > scalarisation.epsilons + _EPSILON_PLAY * span).any(axis=1)
            values = np.where(over, np.inf, path.objectives @ weights)
        return path.take(np.lexsort((values, self._archive.violation(path)))[:1])

    def search_neighbourhood(self, design: Scores, scalarisation: Scalarisation) -> Scores:
        """Discrete neighbourhood search from a refined design, for as long as that gains.

        Other levels of the stepped and listed variables pay only once the smooth variables have followed them.
        """
        stepped = np.setdiff1d(np.flatnonzero(self._problem.space.steps), self.smooth)
        if len(stepped) == 0 or len(self.smooth) == 0:
            return design
        while (better := self._better_neighbour(design, scalarisation, stepped)) is not None:
            design = better
        return design

    def _solve_within_hidden_constraints(self, relaxation: _ContinuousRelaxation, iterations: int) -> None:
        """Where failures stop SLSQP, it goes on within the tangents of their edges."""
        edges = Edges(relaxation.fails, self._problem.space.steps[relaxation.free])
        while True:
            _run_slsqp(relaxation, iterations, self._tolerance, edges)
            obstacle = relaxation.obstacle
            if not edges.renew(obstacle):
                break
            relaxation.restart(obstacle.near)
        if obstacle.is_firm and not edges.tangents:  # The failures are scattered, and the line search may get past.
            relaxation.restart(obstacle.near)
            _run_slsqp(relaxation, iterations, self._tolerance)

    def _better_neighbour(self, design: Scores, scalarisation: Scalarisation, stepped: Indices) -> Scores | None:
        problem, weights = self._problem, scalarisation.weights / self._archive.span
        relaxation = _ContinuousRelaxation(
            problem, design, self.smooth, self.differences, weights, scalarisation.epsilons, calls=1
        )
        to_beat = -(self._tolerance**0.5) if design.feasible[0] else np.inf
        for point in _ranked_neighbours(problem, relaxation, stepped, self._rng)[:_NEIGHBOURS_REFINED]:
            end = self(problem.evaluate(point[None]), scalarisation, _NEIGHBOUR_ITERATIONS)
            if end.feasible[0] and relaxation.table(end)[0, 0] < to_beat:
                return end
        return None

    def _rounded_and_refined(
        self, relaxation: _ContinuousRelaxation, scalarisation: Scalarisation, iterations: int
    ) -> Scores:
        """Round the stepped axes at random, and let the smooth ones follow."""
        rounded = relaxation.points(relaxation.x + self._offsets(relaxation.free, 1) / _ROUNDING_REACH / 2)
        rounded[:, self.smooth] = relaxation.path[-1].points[:, self.smooth]
        refined = self(self._problem.evaluate(rounded), scalarisation, iterations)
        return refined if self._rough else self.search_neighbourhood(refined, scalarisation)

    def _restore_feasibility(self, relaxation: _ContinuousRelaxation) -> Scores:
        """SLSQP may end just outside a constraint. Then: steps across it, and back toward the last feasible design."""
        end = relaxation.path[-1]
        if end.feasible[0]:
            return end
        needs, inside = np.tile(-relaxation.last[1:], (len(_ENTRY), 1)), _ENTRY * relaxation.has_inside
        if self._rough:  # To land right on a predicted constraint is not enough.
            needs, inside = needs + inside, 0 * inside
        moves = least_distance_moves(relaxation.x, relaxation.last_jacobian[1:].T, needs, inside)
        points = [relaxation.points(relaxation.x + np.reshape(moves, (-1, len(relaxation.x))))]
        if inside := [step for step in relaxation.path if step.feasible[0]]:
            points.append(end.points + _RETREAT * (inside[-1].points - end.points))
        return self._problem.evaluate(np.concatenate(points))

    def _rounded(self, relaxation: _ContinuousRelaxation) -> Scores:
        """Of many ways to round the end to levels, those that the gradients expect to be feasible and best."""
        offsets = self._offsets(relaxation.free, _ROUNDINGS) * self._rng.random((_ROUNDINGS, 1))
        points = self._problem.snap(relaxation.points(relaxation.x + offsets))
        expected = relaxation.last + (points[:, relaxation.free] - relaxation.x) @ relaxation.last_jacobian.T
        points = points[np.lexsort((expected[:, 0], np.maximum(-expected[:, 1:], 0.0).sum(axis=1)))]
        return self._problem.evaluate(points[self._problem.new_rows(points)[:_ROUNDINGS_TRIED]])

    def _offsets(self, free: Indices, count: int) -> Array:
        levels = self._rng.uniform(-_ROUNDING_REACH, _ROUNDING_REACH, (count, len(free)))
        return levels / self._problem.space.steps[free]


def _run_slsqp(
    relaxation: _ContinuousRelaxation, iterations: int, tolerance: float, edges: Edges | None = None
) -> None:
    """With `edges` it keeps clear of those, and gives up early at another."""
    from scipy.optimize import Bounds, minimize

    def objective(x: Array) -> float:
        if edges and relaxation.obstacle.is_firm:
            raise _Stalled
        return float(relaxation.values(x)[0])

    constraints = []
    if len(relaxation.last) > 1:
        constraints.append(
            {"type": "ineq", "fun": lambda x: relaxation.values(x)[1:], "jac": lambda x: relaxation.jacobian(x)[1:]}
        )
    if edges and edges.tangents:
        constraints.append({"type": "ineq", "fun": edges.clearances, "jac": edges.jacobian})
    with warnings.catch_warnings(), contextlib.suppress(_Stalled):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        for _ in range(2 * len(relaxation.free) + 1):
            with contextlib.suppress(_BoundsNarrowed):
                minimize(  # type: ignore[call-overload]
                    objective,
                    relaxation.x,
                    jac=lambda x: relaxation.jacobian(x)[0].copy(),
                    method="SLSQP",
                    bounds=Bounds(*relaxation.bounds),
                    constraints=constraints,
                    options={"maxiter": iterations, "ftol": tolerance},
                )
                return


# Up to here, a second call of a cheap model costs more than a needless Jacobian. Long runs need fewer of them.
_FEW_AXES, _FEW_AXES_ALONE = 32, 12
_FAILURE_COST = 10.0  # Far more than a step gains, since gradients are scaled to one.
_CRAWL, _MOST_CRAWLS = 0.1, 4  # Steps under a tenth of a difference follow only its error.
_BOLDNESS = 100.0  # Without constraints, long first steps make the line searches exact, as a steep valley needs.
_AT_BOUND = 1e-8  # SLSQP only nears a bound, but a part that is left out must have a size of exactly zero.
_LARGEST_MARGIN = 1e9  # SLSQP takes no endless margin.


class _Stalled(Exception):
    """SLSQP limits its iterations but not its line searches, which at a kink or a discontinuity lead nowhere."""


class _BoundsNarrowed(Exception):
    """A discontinuity has narrowed the bounds, so the solver must start again."""


class _ContinuousRelaxation:
    """The problem as SLSQP wants it: smooth between the levels, well scaled, with a Jacobian and without gaps.

    Its values are the weighted objectives, then the slack of each ε-bound and constraint, as functions of the `free`
    axes. `x` is the latest point, `last` its values, and `path` has the design nearest to every point so far. The
    `bounds` of each axis close in on discontinuities that turn the solver back.
    """

    def __init__(
        self,
        problem: Problem,
        start: Scores,
        free: Indices,
        differences: FiniteDifferences,
        weights: Array,
        epsilons: Array,
        *,
        calls: int,
        ignores_constraints: bool = False,
        rough: bool = False,
    ) -> None:
        # A start from the unconstrained population counts as feasible, and no other search may be told so.
        problem.remember(start.constrained if ignores_constraints else start)
        self._problem, self._start, self._weights, self._epsilons = problem, start, weights, epsilons
        self._ignores_constraints = ignores_constraints
        self._has_few_axes = len(free) <= (_FEW_AXES_ALONE if problem.objectives == 1 else _FEW_AXES)
        self._most_points = calls if self._has_few_axes else 2 * calls  # Most come without a Jacobian then.
        self._widths = differences.widths(free)
        self._values: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}

        # What is known of the line search.
        self._is_accepted = True
        self._rejected: Array | None = None
        self._crawls = self._setbacks = 0

        self.free, self.path, self.x = free, [start], start.points[0, free]
        self.obstacle = Obstacle(self.x)
        self._is_exact = (problem.space.steps[free] >= SMOOTH) & (not rough)
        self.bounds = np.array([np.zeros(len(free)), np.ones(len(free))])
        outputs = 1 + np.isfinite(epsilons).sum() + (0 if ignores_constraints else problem.constraints)
        self._scales, self.last = np.ones(outputs), np.ones(outputs)
        self.last_jacobian = np.zeros((outputs, len(free)))
        values, jacobian = self._evaluate(self.x, with_jacobian=True)
        self._scales = _unit_gradient_scales(values, jacobian)
        self._move_to(self.x, values / self._scales, jacobian / self._scales[:, None])

    def values(self, x: Array) -> Array:
        """SLSQP asks for them at each trial step of a line search."""
        if x.tobytes() not in self._values:
            self._raise_if_stalled(x)
            with_jacobian = self._jacobian_pays_in_advance()
            self._rejected = None if self._is_accepted else self.x
            self._is_accepted = False
            self._move_to(x, *self._evaluate(x, with_jacobian))
        return self._values[x.tobytes()]

    def jacobian(self, x: Array) -> Array:
        """SLSQP asks for it once it has accepted a step."""
        if x.tobytes() not in self._jacobians:
            self._move_to(x, *self._evaluate(x, with_jacobian=True))
        if not self._is_accepted:
            self._is_accepted = True
            if self._rejected is not None and self._problem.objectives == 1:
                self._exclude_discontinuity(x, self._rejected)
        return self._jacobians[x.tobytes()]

    def table(self, scores: Scores) -> Array:
        """The values of designs, a row each."""
        with np.errstate(all="ignore"):
            change = scores.objectives - np.nan_to_num(self._start.objectives)
            value = np.where(self._weights > 0, change, 0.0) @ self._weights
            slack = (self._epsilons - scores.objectives)[:, np.isfinite(self._epsilons)]
            return np.asarray(np.column_stack([value, slack, scores.margins])[:, : len(self._scales)] / self._scales)

    def points(self, x: Array) -> Array:
        points = self._start.points.repeat(len(x), axis=0)
        points[:, self.free] = x
        return points

    def _table_at(self, x: Array) -> Array:
        return self.table(self._problem.evaluate(self.points(x))).clip(-_LARGEST_MARGIN, _LARGEST_MARGIN)

    def fails(self, x: Array) -> Mask:
        return self._problem.evaluate(self.points(x)).failed

    def restart(self, x: Array) -> None:
        self._values, self._jacobians, self.obstacle = {}, {}, Obstacle(x)
        self._is_accepted, self._rejected, self._crawls = True, None, 0
        self._move_to(x, *self._evaluate(x, with_jacobian=True))

    def _raise_if_stalled(self, x: Array) -> None:
        is_crawl = (np.abs(x - self.x) < _CRAWL * self._widths).all()
        self._crawls = self._crawls + 1 if is_crawl else 0
        if len(self._values) >= self._most_points or self._crawls >= _MOST_CRAWLS or not np.isfinite(x).all():
            raise _Stalled

    def _jacobian_pays_in_advance(self) -> bool:
        """It saves a call, but is wasted on a step that is rejected. After one rejection more are likely."""
        if self._problem.slow or not self._has_few_axes:
            return False
        return self._problem.objectives > 1 or (self._is_accepted and self._rejected is None)

    def _evaluate(self, x: Array, with_jacobian: bool) -> tuple[Array, Array]:
        """The values at the design nearest to `x`, and the Jacobian from there: toward `x` where it lies well off."""
        is_at_bound = self._is_exact & (np.abs(x - np.rint(x)) < _AT_BOUND)
        nearest = self._problem.snap(self.points(np.where(is_at_bound, np.rint(x), x)[None]))[0, self.free]
        stencil = nearest[None]
        if with_jacobian:
            side = np.where(np.abs(x - nearest) > _CRAWL * self._widths, x - nearest, 0.5 - nearest)
            stencil = np.vstack([nearest, nearest + np.diag(np.copysign(self._widths, side))])
        scores = self._problem.evaluate(self.points(stencil))
        if self._ignores_constraints:
            scores = scores.unconstrained
        self.path.append(scores.take(slice(1)))
        table = self.table(scores)
        with np.errstate(all="ignore"):
            steps = (scores.points[1:] - scores.points[0])[:, self.free].diagonal()
            jacobian = (table[1:] - table[0]).T / steps
        return table[0].clip(-HUGE, HUGE), np.where(np.isfinite(jacobian), jacobian, 0.0)

    def _move_to(self, x: Array, nearest_values: Array, jacobian: Array) -> None:
        """Make `x` the latest point. Its values are extrapolated from the nearest design, which ends the `path`."""
        if jacobian.size:
            self._jacobians[x.tobytes()] = self.last_jacobian = jacobian
        design = self.path[-1]
        change = self.last_jacobian @ (x - design.points[0, self.free])
        values = nearest_values.clip(-_LARGEST_MARGIN, _LARGEST_MARGIN) + change
        # A margin of exactly zero is mostly held there by a bound, and to ask for more would leave no solution.
        self.has_inside = (nearest_values[1:] != 0) | ~self._is_exact.any()
        values[1:] -= INSIDE * self.has_inside
        self.obstacle.note(x, design.failed[0])
        # A skipped margin keeps its last value. A missing objective is made bad, so that the line search backs off.
        self.x, self.last = x.copy(), np.where(np.isnan(values), self.last, values)
        penalised = self._values[x.tobytes()] = self.last.copy()
        if design.failed[0] or (np.isnan(values[0]) and not design.feasible[0]):
            penalised[0] += _FAILURE_COST

    def _exclude_discontinuity(self, accepted: Array, rejected: Array) -> None:
        """If one lies between the two points, move a bound to its near side."""
        # Every level of a stepped axis is a discontinuity.
        rejected = np.where(self._problem.space.steps[self.free] >= SMOOTH, rejected, accepted)
        if (rejected == accepted).all() or self.obstacle.beyond is not None:
            return
        self._setbacks += 1
        if self._setbacks.bit_count() != 1:  # Looking costs calls, so it is done only at powers of two.
            return
        found = find_discontinuity(self._table_at, accepted, rejected)
        if found is None:
            return
        axis, edge = found
        is_upper = rejected[axis] > accepted[axis]
        # A finite difference must not reach across.
        edge += -2 * self._widths[axis] if is_upper else 2 * self._widths[axis]
        self.bounds[int(is_upper), axis] = np.clip(edge, *self.bounds[:, axis])
        self._setbacks = 0
        raise _BoundsNarrowed


def _unit_gradient_scales(values: Array, jacobian: Array) -> Array:
    """The length of each gradient. Where that is zero, the value's own size stands in."""
    lengths = np.hypot.reduce(jacobian, axis=1, initial=0.0)
    scales = np.where(lengths > 0, lengths, np.where(np.abs(values) > 0, np.abs(values), 1.0))
    if len(scales) == 1:
        scales[0] /= _BOLDNESS
    return scales


_SECTIONS, _SECTION_ROUNDS = 8, 7  # Together they narrow a step down to under a millionth.
_CLEAR = 5.0  # Times the next largest change. At a kink and in noise, several are alike.


def find_discontinuity(table_at: Callable[[Array], Array], near: Array, far: Array) -> tuple[int, float] | None:
    """The one axis along which a column is discontinuous between two points, and its last value on the `near` side.

    A model has such a place at a row of a table, or at a price break. SLSQP would run against it for ever.
    """
    for _ in range(_SECTION_ROUNDS):
        line = np.linspace(near, far, _SECTIONS + 1)
        table = table_at(line)
        changes = np.nan_to_num(np.diff(table, axis=0))
        odd = np.abs(changes - np.median(changes, axis=0))
        part, column = np.unravel_index(odd.argmax(), odd.shape)
        if odd[part, column] <= _CLEAR * np.sort(odd[:, column])[-2]:
            return None
        near, far = line[part], line[part + 1]
    alone = table_at(near + np.diag(far - near))[:, column]
    axes = np.flatnonzero(np.abs(alone - table[part, column]) > odd[part, column] / 2)
    return (int(axes[0]), float(near[axes[0]])) if len(axes) == 1 else None


_TRIED_AN_AXIS, _MOST_TRIED = 15, 200
_MOVED, _MOST_MOVED_SHARE = 2.5, 0.7  # Axes in one move, on average. One alone violates an active constraint.
_LEVEL_STEPS = (-2, -1, -1, -1, -1, 1, 1, 1, 1, 2)
_CURVATURE = (0.3, 10.0)  # It is not known, so each ranking draws one.


def _ranked_neighbours(
    problem: Problem, relaxation: _ContinuousRelaxation, stepped: Indices, rng: np.random.Generator
) -> Array:
    """Neighbours on the `stepped` axes, with the smooth ones moved as the Jacobian advises; best first."""
    neighbours = problem.evaluate(_neighbours(problem, relaxation.path[0].points, stepped, rng))
    table, jacobian = relaxation.table(neighbours), relaxation.last_jacobian
    table[:, 1:] = np.where(np.isnan(table[:, 1:]), relaxation.last[1:], table[:, 1:].clip(-FAR, FAR))
    # The least of a round bowl within the constraints is the point nearest to its bottom.
    curvature = np.exp(rng.uniform(*np.log(_CURVATURE)))
    bottom = -jacobian[0] / curvature
    points, expected = neighbours.points.copy(), np.full(len(neighbours), np.inf)
    for row, needs in enumerate(-table[:, None, 1:] - jacobian[1:] @ bottom):
        for way in least_distance_moves(relaxation.x + bottom, jacobian[1:].T, needs, 0 * needs):
            expected[row] = table[row, 0] + curvature * (way @ way) / 2
            points[row, relaxation.free] += bottom + way
    return points[np.argsort(expected, kind="stable")[: np.isfinite(expected).sum()]]


def _neighbours(problem: Problem, point: Array, stepped: Indices, rng: np.random.Generator) -> Array:
    space, points = problem.space, point.repeat(min(_TRIED_AN_AXIS * len(stepped), _MOST_TRIED), axis=0)
    near = points + rng.choice(_LEVEL_STEPS, points.shape) / np.maximum(space.steps, 1.0)
    moved = np.where([axis.ordered for axis in space.axes], near, space.spread(rng.random(points.shape)))
    chosen = rng.random((len(points), len(stepped))) < min(_MOVED / len(stepped), _MOST_MOVED_SHARE)
    points[:, stepped] = np.where(chosen, moved[:, stepped], points[:, stepped])
    nearest = rng.permutation(_nearest_moves(space, stepped))[: len(points) // 2]
    points[: len(nearest)] = point + nearest
    points = np.unique(problem.snap(points), axis=0)
    return np.asarray(points[(points != point).any(axis=1)])


def _nearest_moves(space: Space, stepped: Indices) -> Array:
    """One axis a level up, one a level down, or both. These gain most often, and chance would leave many out."""
    ordered = [axis for axis in stepped if space.axes[axis].ordered]
    levels = np.vstack([np.zeros(len(space.axes)), np.diag(1 / np.maximum(space.steps, 1.0))[ordered]])
    return np.asarray((levels[:, None] - levels)[~np.eye(len(levels), dtype=bool)])
