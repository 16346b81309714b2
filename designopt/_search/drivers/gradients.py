"""Finite differences, and the repair of many infeasible designs at once, within the evolution's batches."""

import numpy as np

from designopt._search.drivers.archive import Archive, typical_sizes
from designopt._search.problem import Problem, Scores, Space
from designopt.typing import Array, Indices

FINE = 250  # With so many levels, rounding to one costs less than a gradient step gains.
_COARSE = 3  # Enough for a gradient, if the search then goes on among the levels nearby.
SMOOTH = 1_000_000  # Here rounding does not matter at all.
INSIDE = 1e-11  # A solver ends on either side of a constraint, so it aims ten levels inside.
_USUAL_WIDTH = 1e-6  # Of a range, until the noise is measured: well above the round-off of a model that iterates.
_NARROWEST, _WIDEST = 1e-9, 0.03  # A thousand levels of a continuous axis; a stretch that is still nearly straight.
_WIDTH_A_ROOT = 0.2  # The errors from noise and from curvature are equal at about the root of the noise.
_LINES, _LINE_POINTS, _LINE_SPACING = 3, 8, 1e-4  # The median of three, since one line may cross a discontinuity.
_ORDER, _ORDER_GAIN = 5, 252**0.5  # Fifth differences cancel a smooth trend, and multiply noise by this.


def differentiable_axes(space: Space, least_levels: int) -> Indices:
    """The ordered axes with at least so many levels."""
    return np.flatnonzero([axis.ordered and axis.levels >= least_levels for axis in space.axes])


def movable_axes(problem: Problem) -> Indices:
    """Those that a local solver moves. Variation covers a front on coarse steps sooner."""
    return differentiable_axes(problem.space, _COARSE if problem.objectives == 1 else FINE)


class FiniteDifferences:
    """Chooses their width. Narrow ones follow a steep valley, and wide ones see through noise."""

    def __init__(self, problem: Problem, width: float = _USUAL_WIDTH) -> None:
        self._problem = problem
        self._width = width

    def measure(self, sample: Scores, rng: np.random.Generator) -> None:
        """Estimate the noise on short lines through designs of a spread-out sample, after Moré and Wild (2011)."""
        problem = self._problem
        smooth, table = differentiable_axes(problem.space, SMOOTH), _outputs(sample)
        answered = np.argsort(np.isnan(table).sum(axis=1), kind="stable")[:_LINES]
        if len(smooth) == 0 or len(answered) < _LINES:
            return
        points = sample.points[answered, None, :].repeat(_LINE_POINTS, axis=1)
        heading = np.copysign(rng.uniform(0.5, 1.0, len(smooth)), 0.5 - points[:, :, smooth])
        # Whole levels, or rounding to the lattice would pass for noise.
        levels = problem.space.steps[smooth]
        stride = np.rint(_LINE_SPACING * heading * levels) / levels
        points[:, :, smooth] += stride * np.arange(1, _LINE_POINTS + 1)[:, None]
        lines = _outputs(problem.evaluate(points.reshape(-1, problem.dimensions))).reshape(_LINES, _LINE_POINTS, -1)
        with np.errstate(all="ignore"):
            noise = np.median(np.abs(np.diff(lines, _ORDER, axis=1)).mean(axis=1), axis=0) / _ORDER_GAIN
            shares = noise / typical_sizes(np.diff(table, axis=0))
        if np.isfinite(shares).any():
            worst = float(shares[np.isfinite(shares)].max())
            self._width = min(max(_WIDTH_A_ROOT * worst**0.5, _NARROWEST), _WIDEST)

    def widths(self, free: Indices) -> Array:
        """At least one level."""
        levels = self._problem.space.steps[free]
        return np.ceil(self._width * levels) / levels


def _outputs(scores: Scores) -> Array:
    return np.column_stack([scores.objectives, scores.margins])


def least_distance_moves(start: Array, normals: Array, needs: Array, inside: Array) -> list[Array]:
    """For each row of rising `needs`, the shortest move within the cube with move @ normals >= need, while one exists.

    A step along a curved constraint would violate it, so where there is room, a move also goes as far as `inside` says.
    This is least-distance programming through non-negative least squares (Lawson and Hanson, 1974).
    """
    from scipy.optimize import nnls

    size, constraints = normals.shape
    system = np.zeros((size + 1, constraints + 2 * size))
    identity = np.eye(size)
    system[:size] = np.concatenate([normals, identity, -identity], axis=1)
    system[size, constraints:] = np.concatenate([-start, start - 1.0])
    target = np.zeros(size + 1)
    target[size] = 1.0
    moves: list[Array] = []
    for need, extra in zip(needs, inside, strict=True):
        for share in (1.0, 0.0):
            system[size, :constraints] = need + share * extra
            try:
                residual = system @ nnls(system, target)[0] - target
            except RuntimeError:  # No convergence; another design will do.
                return moves
            if residual[size] < -1e-6:
                moves.append(residual[:size] / -residual[size])
                break
        else:
            break
    return moves


_INWARD = 0.1  # Of a step. Along a curved constraint it would end outside, so each aims a little inside.
_REPAIR_SHARE, _MOST_REPAIRS = 0.5, 30  # Of a batch. Under an equality, no other step gives a feasible design.
_STEPS_A_CHILD = 3  # A child takes about three steps to reach the constraints.
FAR = 1e3  # Farther than any move in the cube.


class GradientRepair:
    """Gradient-based repair (Chootinan and Chen, 2006), for a front in a band so thin that chance does not hit it.

    One batch probes the Jacobians at infeasible designs, the anchors. The next has Newton's `steps` from them, back to
    the constraints. Unlike SLSQP, this needs no call of the model of its own.
    """

    def __init__(self, problem: Problem, differences: FiniteDifferences, rng: np.random.Generator) -> None:
        self._problem, self._differences, self._rng = problem, differences, rng
        self.free = differentiable_axes(problem.space, FINE)
        self._anchors = problem.known.take(slice(0))
        self.steps = self._offsets = self._anchors.points

    def probes(self, room: int) -> Array:
        """The points for finite differences at as many anchors as fit a share of `room` designs."""
        free = self.free
        self._anchors = self._anchors.take(slice(int(_REPAIR_SHARE * room / (len(free) + 1) + self._rng.random())))
        points = self._anchors.points[:, None, :].repeat(len(free), axis=1)
        self._offsets = np.copysign(self._differences.widths(free), 0.5 - self._anchors.points[:, free])
        points[:, np.arange(len(free)), free] += self._offsets
        return points.reshape(-1, self._problem.dimensions)

    def learn(self, probes: Scores, rows: Indices) -> None:
        """Make the next steps. `rows` says which probes the scores belong to."""
        anchors, free, steps = self._anchors, self.free, []
        margins = np.full((len(anchors), len(free), self._problem.constraints), np.nan)
        margins[np.divmod(rows, len(free))] = probes.margins
        with np.errstate(all="ignore"):
            jacobians = np.nan_to_num(
                (margins - anchors.margins[:, None]) / self._offsets[..., None], posinf=0, neginf=0
            )
            lengths = np.hypot.reduce(jacobians, axis=1)
            normals = np.nan_to_num(jacobians / lengths[:, None])
            needs = np.where(lengths > 0, np.nan_to_num(INSIDE - anchors.margins / lengths), -FAR).clip(-FAR, FAR)
        for anchor, normal, need in zip(anchors.points, normals, needs[:, None], strict=True):
            inside = np.full(need.shape, _INWARD * need.max(initial=0) * self._rng.random() ** 2)
            for move in least_distance_moves(anchor[free], normal, need, inside):
                steps.append(anchor.copy())
                steps[-1][free] += move
        self.steps = np.reshape(steps, (-1, self._problem.dimensions))

    def choose_anchors(self, steps: Scores, children: Scores, archive: Archive) -> None:
        """Our own steps that are farthest ahead of the front, and some children."""
        infeasible = Scores.join([steps, children.take(self._rng.permutation(len(children))[:_MOST_REPAIRS])])
        lead = archive.lead(infeasible.objectives)
        ranks = np.argsort(np.argsort(-lead[: len(steps)] * self._rng.random(len(steps))))
        order = np.argsort(np.append(ranks, _STEPS_A_CHILD * np.arange(len(infeasible) - len(steps))), kind="stable")
        usable = (infeasible.margins < 0).any(axis=1) & (lead > 0)
        self._anchors = infeasible.take(order[usable[order]][:_MOST_REPAIRS])
