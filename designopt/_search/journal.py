"""The trials of a run: those stored earlier, served back in order, and new ones on their way to the folder."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from designopt._columns import join, length, repeated, take
from designopt._evaluation.evaluation import Evaluation
from designopt._names import FEASIBLE, TRIAL, margin_column
from designopt._result.parts import Part
from designopt._result.record import Record
from designopt._result.stored import count_feasible
from designopt._result.writer import FolderWriter
from designopt.typing import Columns

_PART_CELLS = 3_000_000
_PART_SECONDS = 0.5
_COSTLY_SECONDS = 0.1


class Diverged(Exception):
    """The driver asks for other designs than it did when the stored trials were made."""


class Replay:
    """Stored trials from number `start` on. A driver is deterministic, so it asks for them again in their order."""

    def __init__(self, parts: list[Part], start: int, keys: list[str]) -> None:
        self._batches: Iterator[Columns] = (
            take(batch, batch[TRIAL] >= start) for part in list(parts) for batch in [part.read()]
        )
        self._keys = keys
        self._waiting: Columns = {}

    def serve(self, designs: Columns) -> list[Columns]:
        """The stored trials for as many of `designs`, from the first on, as are left."""
        served, done = [], 0
        while done < length(designs) and self._refill():
            count = min(length(self._waiting), length(designs) - done)
            served.append(take(self._waiting, slice(count)))
            if not all(np.array_equal(served[-1][key], designs[key][done : done + count]) for key in self._keys):
                raise Diverged
            self._waiting = take(self._waiting, slice(count, None))
            done += count
        return served

    def _refill(self) -> bool:
        while not length(self._waiting):
            self._waiting = next(self._batches, {})
            if not self._waiting:
                return False
        return True


class Journal:
    """Costly trials are written at once, cheap ones about twice a second."""

    def __init__(self, writer: FolderWriter, record: Record, *, has_spare_core: bool) -> None:
        self._has_spare_core = has_spare_core
        self._writing: Future[None] | None = None
        self.writer = writer
        self.record = record
        self.count = sum(part.rows for part in writer.parts)
        self.feasible = count_feasible(writer.parts)
        self.next_trial = int(writer.parts[-1].read([TRIAL])[TRIAL][-1]) + 1 if writer.parts else 0
        self._waiting: list[Columns] = []
        self._cells = 0
        self._seconds = 0.0
        self._written_at = time.monotonic()

    def add(self, designs: Columns, evaluation: Evaluation) -> Columns:
        count = len(evaluation)
        trials = {TRIAL: np.arange(self.next_trial, self.next_trial + count), **designs, **evaluation.columns}
        self._waiting.append(trials)
        self.next_trial += count
        self.count += count
        self.feasible += int(np.count_nonzero(trials[FEASIBLE]))
        self._cells += count * (len(trials) + len(self.record.fixed))
        self._seconds += evaluation.seconds
        self._note_margins(evaluation)
        return trials

    def batches_before(self, trial: int) -> Iterator[Columns]:
        if self._writing:
            self._writing.result()
        for batch in itertools.chain((part.read() for part in self.writer.parts), self._waiting) if trial else ():
            if batch[TRIAL][0] >= trial:
                return
            yield take(batch, batch[TRIAL] < trial)

    def write_if_due(self) -> None:
        # The interval grows so that a run of days does not leave a million files.
        patience = 1 + len(self.writer.parts) / 500
        is_old = time.monotonic() - self._written_at > _PART_SECONDS * patience
        is_costly = self._waiting and self._seconds / sum(map(length, self._waiting)) > _COSTLY_SECONDS * patience
        if is_costly:
            self.write(durable=True)
        elif is_old or self._cells > _PART_CELLS:
            self.write(behind=self._has_spare_core)

    def write(self, *, durable: bool = False, behind: bool = False) -> None:
        """With `behind` the search goes on meanwhile. If such a write fails, every later one raises its error."""
        if self._writing:
            self._writing.result()
        if self._waiting and behind:
            thread = ThreadPoolExecutor(1)
            self._writing = thread.submit(self._append, self._waiting, self.record, durable)
            thread.shutdown(wait=False)
        elif self._waiting:
            self._append(self._waiting, self.record, durable)
        self._waiting, self._cells, self._seconds, self._written_at = [], 0, 0.0, time.monotonic()

    def _append(self, pieces: list[Columns], record: Record, durable: bool) -> None:
        trials = join(pieces)
        fixed = {name: repeated(value, length(trials)) for name, value in record.fixed.items()}
        varied = {name: trials[name] for name in [TRIAL, *record.varied]}
        self.writer.append(varied | fixed | trials, record, durable=durable)

    def _note_margins(self, evaluation: Evaluation) -> None:
        for name, unit in evaluation.margin_units.items():
            limit, column = self.record.limits[name], margin_column(name)
            if column not in self.record.units or (not limit.scale and evaluation.margin_scales.get(name)):
                self.record = replace(
                    self.record,
                    units=self.record.units | {column: unit},
                    limits=self.record.limits | {name: replace(limit, scale=evaluation.margin_scales.get(name, 0.0))},
                )
