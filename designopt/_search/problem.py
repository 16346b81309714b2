"""The optimisation problem as a driver sees it: a space, a way to score points in it, and a budget.

The space is the unit cube, with a lattice on every axis. The problem remembers which designs were evaluated, at eight
bytes a design, and lets none through twice.
"""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from designopt._result.record import Stop
from designopt.typing import Array, Column, Indices, Mask


@dataclass(frozen=True, eq=False)
class Axis:
    """`levels` evenly spaced points from 0 to 1, both ends included.

    A continuous axis has up to 2^40 + 1 levels, so that every point maps to a design and back exactly. On an axis that
    is not `ordered`, neighbouring levels have nothing in common; `features` may then place each level (a catalogue's
    row, say) in a unit cube of its own, where near means alike. `values` are the variable's own, rising, at evenly
    spaced points of the axis: at both ends, or at every level.
    """

    levels: int
    continuous: bool = False
    ordered: bool = True
    features: Array | None = None
    values: Array | None = None


@dataclass(frozen=True, eq=False)
class Space:
    axes: tuple[Axis, ...]

    @cached_property
    def steps(self) -> Array:
        """Per axis, the highest level's index."""
        return np.array([axis.levels - 1 for axis in self.axes], float)

    @cached_property
    def continuous(self) -> Mask:
        return np.array([axis.continuous for axis in self.axes], bool)

    @property
    def size(self) -> float:
        """The number of designs; infinite if any axis is continuous."""
        return math.inf if self.continuous.any() else math.prod(axis.levels for axis in self.axes)

    def levels(self, points: Array) -> Array:
        """The index of the nearest level on each axis, as whole floats."""
        levels: Array = points.clip(0.0, 1.0) * self.steps
        np.rint(levels, out=levels)
        levels += 0.0  # No negative zero.
        return levels

    def points(self, levels: Array) -> Array:
        return levels / np.maximum(self.steps, 1.0)

    def spread(self, uniform: Array) -> Array:
        """Turn uniform samples of the cube into points that favour no level, not even against the ends."""
        return self.points(np.minimum(np.floor(uniform * (self.steps + 1.0)), self.steps))


HUGE = 1e300  # A model may give the largest float as a penalty. Sums of this one do not overflow.


@dataclass(eq=False, slots=True)
class Scores:
    """One row a design. `objectives` are all to be minimised, and finite where `feasible`; elsewhere they may be NaN.

    `margins` hold at zero or more, each in its own unit. NaN is a margin that was skipped or does not exist. A design
    whose model failed is infeasible with no negative margin.
    """

    points: Array
    objectives: Array
    margins: Array
    feasible: Mask

    def __len__(self) -> int:
        return len(self.points)

    @property
    def failed(self) -> Mask:
        return np.asarray(~self.feasible & ~(self.margins < 0).any(axis=1))

    @property
    def feasible_objectives(self) -> Array:
        """NaN where a design is infeasible."""
        return np.where(self.feasible[:, None], self.objectives, np.nan)

    @property
    def unconstrained(self) -> "Scores":
        """As if every constraint held."""
        return Scores(self.points, self.objectives, self.margins, np.asarray(np.isfinite(self.objectives).all(axis=1)))

    @property
    def constrained(self) -> "Scores":
        """Feasible only where every margin is known to hold."""
        return Scores(self.points, self.objectives, self.margins, self.feasible & (self.margins >= 0).all(axis=1))

    def weighted(self, weights: Array) -> Array:
        """The objectives as one number, small enough to subtract from another."""
        with np.errstate(all="ignore"):
            return np.asarray((self.objectives @ weights).clip(-HUGE, HUGE))

    def take(self, rows: Indices | Mask | slice) -> "Scores":
        tables: list[Column] = [self.points, self.objectives, self.margins, self.feasible]
        if isinstance(rows, slice) or rows.dtype == bool:
            return Scores(*[table[rows] for table in tables])
        return Scores(*[table.take(rows, axis=0) for table in tables])  # Several times faster than indexing.

    @staticmethod
    def join(parts: Sequence["Scores"]) -> "Scores":
        width = max(part.margins.shape[1] for part in parts)
        return Scores(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.objectives for part in parts]),
            np.concatenate([_widened(part.margins, width) for part in parts]),
            np.concatenate([part.feasible for part in parts]),
        )


def _widened(margins: Array, width: int) -> Array:
    """Designs that failed before the size of a vector was known have too few margins, all of them NaN."""
    return margins if margins.shape[1] == width else np.full((len(margins), width), np.nan)


_Keys: TypeAlias = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Seen:
    """Keys in a few sorted runs, each much shorter than the one before, so that adding seldom moves the long ones.

    A key is the design's number where the space has at most 2^64 designs, and otherwise a hash. Among ten million
    hashes two collide with a chance of 3e-6, and then one design is passed over; none ever gets another's result.
    """

    def __init__(self, space: Space) -> None:
        levels = [axis.levels for axis in space.axes]
        self._numbered = math.prod(levels) < 2**64
        if self._numbered:
            self._factors = np.array([math.prod(levels[i + 1 :]) for i in range(len(levels))], np.uint64)
        else:
            self._factors = np.random.default_rng(0).integers(2**64, size=len(levels), dtype=np.uint64) | np.uint64(1)
        self._runs: list[_Keys] = []

    def __len__(self) -> int:
        return sum(len(run) for run in self._runs)

    def keys(self, levels: Array) -> _Keys:
        words = levels.astype(np.int64).view(np.uint64)
        if not self._numbered:
            # A bare weighted sum would collide on levels such as 2^40, whose low bits are all zero.
            words *= _GOLDEN
            words ^= words >> np.uint64(32)
            words *= _GOLDEN
            words ^= words >> np.uint64(29)
        return words @ self._factors

    def new_rows(self, keys: _Keys) -> Indices:
        """The first row of each key that is not in the set, in their given order."""
        if len(keys) == 0:
            return np.zeros(0, np.intp)
        rows = keys.argsort()
        distinct = keys[rows]
        if np.count_nonzero(repeats := distinct[1:] == distinct[:-1]):
            starts = np.concatenate([[True], ~repeats]).nonzero()[0]
            distinct, rows = distinct[starts], np.minimum.reduceat(rows, starts)
        for run in self._runs:
            new = run.take(run.searchsorted(distinct), mode="clip") != distinct
            distinct, rows = distinct[new], rows[new]
        rows.sort()
        return rows

    def add(self, new_keys: _Keys) -> None:
        if len(new_keys) == 0:
            return
        run = np.sort(new_keys)
        while self._runs and len(self._runs[-1]) < max(4 * len(run), 4096):
            run = np.concatenate([self._runs.pop(), run])
            run.sort(kind="stable")  # Merges two sorted halves in linear time.
        self._runs.append(run)


MAX_BATCH = 50_000
_REMEMBERED, _REMEMBERED_VALUES = 100_000, 2_000_000  # Designs, and their scores: some tens of megabytes.

_Begin: TypeAlias = Callable[[Array], Callable[[], Scores]]


class BudgetSpent(Exception):
    """No further design may be evaluated, or none is left. It ends a driver wherever it stands.

    The driver may raise it anew, with a sentence on how far its result can be trusted.
    """


class Unsettled(Exception):
    """A driver without a budget has reached its own limit before its stopping rule was met. It says so."""


class Widened(Exception):
    """The first answers had more margins than was known: a constraint is on a vector. The driver starts again."""


@dataclass
class _Batch:
    parts: list[Callable[[], Scores]]
    is_overlapped: bool
    scores: Scores | None = None


class Problem:
    """Stands between a driver and `score`, which gets only non-empty batches of distinct, new lattice points.

    `known` designs were evaluated earlier. They count as `used`, against the budget, except `reused` many of them.
    `slow` says that a design takes longer than choosing it with care. `batch` is how many designs the user can
    evaluate side by side, if they said so. `begin` is `score` in two steps, and with a `spare_core` the model runs
    between them. In a `robust` study, one design stands for many evaluations.
    """

    def __init__(
        self,
        space: Space,
        objectives: int,
        constraints: int,
        *,
        score: Callable[[Array], Scores],
        seed: int,
        budget: int | None,
        begin: _Begin | None = None,
        known: Scores | None = None,
        slow: bool = False,
        batch: int | None = None,
        reused: int = 0,
        spare_core: bool = False,
        robust: bool = False,
    ) -> None:
        self.space = space
        self.objectives = objectives
        self.constraints = constraints
        self.seed = seed
        self.budget = budget
        self.slow = slow
        self.batch = batch
        self.dimensions = len(space.axes)
        self.designs = math.prod(axis.levels for axis in space.axes)
        self.known = self._unscored(np.zeros((0, self.dimensions))) if known is None else known
        self.constraints = self.known.margins.shape[1]
        self.score = score
        self._seen = Seen(space)
        self._recent: dict[int, Array] = {}
        self._older: dict[int, Array] = {}
        for part in self.known_batches():
            keys = self._seen.keys(space.levels(part.points))
            self._seen.add(keys[self._seen.new_rows(keys)])
        self.used = max(len(self._seen) - reused, 0)
        self._begin, self._spare_core = begin, spare_core
        self._queue: deque[_Batch] = deque()
        self.around_model: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
        self.robust = robust
        self.has_driver = False
        self.stop = Stop.RUNNING

    @property
    def unseen(self) -> int:
        return self.designs - len(self._seen)

    @property
    def exhausted(self) -> bool:
        return self.unseen <= 0

    def known_batches(self) -> Iterator[Scores]:
        for start in range(0, len(self.known), MAX_BATCH):
            yield self.known.take(slice(start, start + MAX_BATCH))

    def snap(self, points: Array) -> Array:
        return self.space.points(self._levels(points))

    def new_rows(self, points: Array) -> Indices:
        """The rows that `evaluate_new` would score."""
        return self._seen.new_rows(self._seen.keys(self._levels(points)))

    def evaluate_new(self, points: Array) -> tuple[Scores, Indices]:
        """Score the points that were never seen. Returns their scores, and the rows of `points` that they came from."""
        self._finish_queue()
        return self._queued(points, self._later)()

    def submit(self, points: Array) -> Callable[[], tuple[Scores, Indices]]:
        """As `evaluate_new`, but the answer is fetched later. Meanwhile the points count as seen and `used`."""
        return self._queued(points, self._begin or self._later)

    def evaluate(self, points: Array) -> Scores:
        """One row of scores for every point, repeats included.

        Repeats are served from the latest designs that went through here or `remember`. Any other repeat comes back
        like a failed design, since keeping every score would not fit in memory.
        """
        fresh = self.evaluate_new(points)[0]
        self.remember(fresh)
        if len(fresh) == len(points):
            return fresh
        levels = self._levels(points)
        missing = np.full(self.objectives + self.constraints + 1, np.nan)
        rows = [self._recent.get(key, self._older.get(key, missing)) for key in self._seen.keys(levels).tolist()]
        table = np.array(rows).reshape(len(levels), len(missing))
        split = self.objectives
        return Scores(self.space.points(levels), table[:, :split], table[:, split:-1], table[:, -1] == 1.0)

    def remember(self, scores: Scores) -> None:
        """Let `evaluate` serve these scores."""
        if len(self._recent) > min(_REMEMBERED, _REMEMBERED_VALUES // (self.objectives + self.constraints)):
            self._older, self._recent = self._recent, {}
        keys = self._seen.keys(self._levels(scores.points)).tolist()
        table = np.column_stack([scores.objectives, scores.margins, scores.feasible])
        self._recent.update(zip(keys, table, strict=True))

    def _later(self, points: Array) -> Callable[[], Scores]:
        return functools.partial(self.score, points)

    def _queued(self, points: Array, begin: _Begin) -> Callable[[], tuple[Scores, Indices]]:
        self._stop_if_spent()
        levels = self._levels(points)
        keys = self._seen.keys(levels)
        rows = self._seen.new_rows(keys)
        if self.budget is not None:
            rows = rows[: self.budget - self.used]
        if len(rows) < len(levels):
            levels, keys = levels[rows], keys[rows]
        fresh = self.space.points(levels)
        parts = [begin(fresh[start : start + MAX_BATCH]) for start in range(0, len(rows), MAX_BATCH)]
        batch = _Batch(parts, is_overlapped=self._spare_core and begin is self._begin)
        self._queue.append(batch)
        self._seen.add(keys)
        self.used += len(rows)
        self._stop_if_spent()

        def fetch() -> tuple[Scores, Indices]:
            while batch.scores is None:
                self._finish_next()
            return batch.scores, rows

        return fetch

    def _finish_queue(self) -> None:
        while self._queue:
            self._finish_next()

    def _finish_next(self) -> None:
        """Batches are finished in their order, so the trials do not depend on what ran side by side."""
        batch = self._queue.popleft()
        with contextlib.nullcontext() if batch.is_overlapped else self.around_model():
            parts = [finish() for finish in batch.parts]
        scores = parts[0] if len(parts) == 1 else Scores.join([self._unscored(self.known.points[:0]), *parts])
        batch.scores = scores
        if scores.margins.shape[1] > self.constraints:
            self.known, self.constraints = Scores.join([self.known, scores]), scores.margins.shape[1]
            self._recent, self._older = {}, {}
            if self.has_driver:
                raise Widened

    def _levels(self, points: Array) -> Array:
        # A step that failed must not reach the model as NaN.
        return self.space.levels(np.nan_to_num(points, nan=0.5) if np.isnan(points).any() else points)

    def _stop_if_spent(self) -> None:
        if self.exhausted or (self.budget is not None and self.used >= self.budget):
            self._finish_queue()
            raise BudgetSpent

    def _unscored(self, points: Array) -> Scores:
        count = len(points)
        objectives, margins = np.full((count, self.objectives), np.nan), np.full((count, self.constraints), np.nan)
        return Scores(points, objectives, margins, np.zeros(count, bool))
