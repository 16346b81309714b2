"""Gradient steps from many designs of the front at once, riding along in the evolution's batches.

Near the front, the directions that improve every objective within every limit form a thin wedge, which random moves
seldom hit. SLSQP finds it, but needs a call of the model for each step of each design.
"""

import numpy as np

from designopt._search.drivers.archive import Archive, extent
from designopt._search.drivers.parents import Parents
from designopt._search.drivers.polish import difference_steps, smooth_axes
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array, Indices

_MOST_ANCHORS = 12  # Each costs three least-squares solutions, as long as hundreds of cheap designs take.
_LEAST_SHARE, _OPEN_SHARE = 0.06, 0.25  # Of a batch: always, and as far as the steps gain more than breeding does.
_MEMORY = 0.7  # Longer than the breeder's, since a generation has only a few steps to judge by.
_FIRST_YIELD = 1e-5  # About what a design gains on a young front.
_GAINS = np.array([8e-4, 5e-3, 3e-2])  # Of the front's extent: a step for a settled, a fair and a poor anchor.
_GAIN_SCATTER = (0.4, 2.5)  # Fills the gaps between those three.
_TRADE = (-1.0, 2.0)  # An objective's share of the gain. Giving some up carries a piece of the front on to its end.
_INSIDE = 0.1  # Of the gain. A step along a curved limit would leave it, so each aims a little inside.


class Descent:
    """One batch measures the slopes at a few anchors; the next tries the shortest steps that promise a gain there."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._free = smooth_axes(problem.space)
        self._anchors = problem.known.take(slice(0))
        self._offsets: Array = np.zeros((0, len(self._free)))
        self._yields = np.full(2, _FIRST_YIELD)
        self.steps: Array = np.zeros((0, problem.dimensions))

    def probes(self, archive: Archive, parents: Parents, room: float) -> Array:
        """The points for finite differences at new anchors. With their steps they take a share of `room` designs."""
        free = self._free
        share = _LEAST_SHARE + _OPEN_SHARE * self._yields[0] / self._yields.sum()
        wanted = min(share * room / (len(free) + len(_GAINS)), _MOST_ANCHORS) if len(free) else 0
        count = int(wanted + self._rng.random())
        rows = np.unique(parents.rows[parents.chosen(count)])
        self._anchors = archive.front.take(rows[rows < len(archive.front)])
        points = self._anchors.points[:, None, :].repeat(len(free), axis=1)
        # The length varies, since a design that is an anchor again cannot repeat its probes.
        self._offsets = difference_steps(self._anchors.points[:, free]) * self._rng.uniform(1.0, 2.0)
        points[:, np.arange(len(free)), free] += self._offsets
        return points.reshape(-1, self._problem.dimensions)

    def reward(self, own: Array, others: Array) -> None:
        """Compare what the last steps gained, their probes counted, with what as many other designs did."""
        if len(own):
            spent = len(own) * (1 + len(self._free) / len(_GAINS))
            self._yields = _MEMORY * self._yields + [own.sum() / spent + 1e-300, others.mean()]

    def learn(self, scores: Scores, rows: Indices, archive: Archive) -> None:
        """Turn the probes' scores into `steps`. `rows` says which probes they belong to."""
        anchors, free = self._anchors, self._free
        self.steps = anchors.points[:0]
        if len(rows) == 0:
            return
        span = extent(archive.front.objectives)[1]
        with np.errstate(all="ignore"):
            here = np.column_stack([-anchors.objectives / span, anchors.margins])
            there = np.full((len(anchors) * len(free), here.shape[1]), np.nan)
            there[rows] = np.column_stack([-scores.objectives / span, scores.margins])
            change = there.reshape(len(anchors), len(free), -1) - here[:, None, :]
            slopes = np.nan_to_num(change / self._offsets[..., None], posinf=0, neginf=0)
            lengths = np.linalg.norm(slopes, axis=1)
            normals = np.nan_to_num(slopes / lengths[:, None, :], posinf=0, neginf=0)
            needs = np.nan_to_num(self._needs(anchors, lengths), nan=-1e3).clip(-1e3, 1e3)
        steps = []
        for anchor, own_normals, own_needs in zip(anchors.points, normals, needs, strict=True):
            for move in _shortest_moves(anchor[free], own_normals, own_needs):
                steps.append(anchor.copy())
                steps[-1][free] += move
        self.steps = np.array(steps).reshape(-1, self._problem.dimensions)

    def _needs(self, anchors: Scores, lengths: Array) -> Array:
        """By anchor and gain: how far a step must go along the normal of each objective, then of each limit."""
        count, objectives = anchors.objectives.shape
        gains = _GAINS[:, None] * self._rng.uniform(*_GAIN_SCATTER, (count, len(_GAINS), 1))
        shares = self._rng.uniform(*_TRADE, (count, 1, objectives))
        shares += 1.0 - shares.mean(axis=2, keepdims=True)
        inside = _INSIDE * gains * self._rng.random((count, 1, 1)) ** 2
        slack = (anchors.margins / lengths[:, objectives:])[:, None, :]
        needs = np.concatenate([gains * shares / lengths[:, None, :objectives], inside - slack], axis=2)
        return np.where(lengths[:, None, :] > 0, needs, np.nan)


def _shortest_moves(start: Array, normals: Array, needs: Array) -> list[Array]:
    """For each row of rising `needs`, the shortest move within the cube with move @ normals >= need, while one exists.

    This is least-distance programming through non-negative least squares (Lawson and Hanson, 1974).
    """
    from scipy.optimize import nnls

    size, limits = normals.shape
    system = np.zeros((size + 1, limits + 2 * size))
    identity = np.eye(size)
    system[:size] = np.concatenate([normals, identity, -identity], axis=1)
    system[size, limits:] = np.concatenate([-start, start - 1.0])
    target = np.zeros(size + 1)
    target[size] = 1.0
    moves = []
    for need in needs:
        system[size, :limits] = need
        try:
            residual = system @ nnls(system, target)[0] - target
        except RuntimeError:  # No convergence; another anchor will do.
            break
        if not residual[size] < -1e-6:
            break
        moves.append(residual[:size] / -residual[size])
    return moves
