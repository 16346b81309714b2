"""What a driver searches: a space, a way to score points in it, and a budget."""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from designopt._search.scores import Scores
from designopt._search.seen import Seen
from designopt._search.space import Space
from designopt.typing import Array, Indices

MAX_BATCH = 50_000
_REMEMBERED, _REMEMBERED_VALUES = 100_000, 2_000_000  # Designs, and their scores: some tens of megabytes.

Begin: TypeAlias = Callable[[Array], Callable[[], Scores]]


class BudgetSpent(Exception):
    """No further design may be evaluated, or none is left. It ends a driver wherever it stands."""


class Widened(Exception):
    """The first answers had more margins than was known: a limit is on a vector. The driver starts again from them."""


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
        begin: Begin | None = None,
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
        self.remember(self.evaluate_new(points)[0])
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

    def _queued(self, points: Array, begin: Begin) -> Callable[[], tuple[Scores, Indices]]:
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
        # A step that broke down must not reach the model as NaN.
        return self.space.levels(np.nan_to_num(points, nan=0.5) if np.isnan(points).any() else points)

    def _stop_if_spent(self) -> None:
        if self.exhausted or (self.budget is not None and self.used >= self.budget):
            self._finish_queue()
            raise BudgetSpent

    def _unscored(self, points: Array) -> Scores:
        count = len(points)
        objectives, margins = np.full((count, self.objectives), np.nan), np.full((count, self.constraints), np.nan)
        return Scores(points, objectives, margins, np.zeros(count, bool))
