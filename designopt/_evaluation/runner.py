"""Decides how a batch is cut into chunks and where they run. That follows the clock; the results never do."""

import functools
import math
import uuid
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from designopt._columns import length, take
from designopt._errors import InputError, ModelError
from designopt._evaluation.calling import changing_kind
from designopt._evaluation.dispatch import Cluster, Task, Threads, core_count
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.parcel import Parcel, pack
from designopt._evaluation.pipeline import evaluate_batch
from designopt._evaluation.sandbox import POOL, evaluate_sandboxed
from designopt._study.study import Study
from designopt.typing import Columns

_MOST_ROWS = 400_000
"""Per chunk, corners included."""
_CHUNK_SECONDS = 1.0
_MOST_CHUNKS_A_JOB = 4
_TIMED_ROWS = 100
_ONE_AT_A_TIME_CHUNK_SECONDS = 0.02
_WORTH_THREADS_SECONDS = 0.004
_WORTH_PROCESSES_SECONDS = 0.5


class Runner:
    def __init__(self, study: Study, scheduler: str | None = None) -> None:
        self.study = study
        # Copies of a user's model could share a scratch file, so they run side by side only on request.
        jobs = study.settings.jobs or (1 if not study.quick else -1)
        self.jobs = core_count() if jobs == -1 else jobs
        self.seconds_per_design = 0.0
        self.fastest_call = math.inf
        self.answered = 0
        self._seconds = 0.0
        self._calls = 0
        self._run = uuid.uuid4().hex
        self._scalars: dict[str, tuple[float, int]] = {}
        self._kinds: dict[str, str] = {}
        self._parcel: Parcel | None = None
        self._unpicklable = False
        must_travel = bool(scheduler or (study.references and not study.quick) or study.settings.timeout)
        self._sandboxed = must_travel or (not study.model.vectorized and self.jobs > 1)
        if self._sandboxed and not self._packed():
            if must_travel:
                raise InputError(
                    "the model's function cannot be sent to a worker process, as it holds something that cannot be "
                    'pickled. Put it in a file, and name it as "file.py:function".'
                )
            self._sandboxed = False
        self._cluster = Cluster(scheduler) if scheduler else None
        self._threads = Threads(self.jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        POOL.end(self._run)
        self._threads.close()
        if self._cluster:
            self._cluster.close()

    def evaluate(self, designs: Columns, request: Request) -> Evaluation:
        return Evaluation.join(list(self.stream(designs, request)))

    def stream(self, designs: Columns, request: Request) -> Iterator[Evaluation]:
        """Consecutive pieces of the batch's evaluation, each as soon as it is there."""
        count, start = length(designs), 0
        # Until a user's code has answered, go in small steps: it may be very slow, or always fail.
        while start < count and not self.study.quick and not self.answered:
            stop = start + max(1, min(start, self._chunk_size(request)))
            yield from self._spread(take(designs, slice(start, stop)), replace(request, first=True))
            start = stop
        # A built-in model is timed on two small pieces of a large first batch; the first may have to load it.
        while self._calls < 2 and count - start > 50 * _TIMED_ROWS and self.jobs > 1:
            yield from self._spread(take(designs, slice(start, start + _TIMED_ROWS)), request)
            start += _TIMED_ROWS
        if start < count:
            request = replace(request, first=not self.answered)
            yield from self._spread(take(designs, slice(start, None)) if start else designs, request)

    def _spread(self, designs: Columns, request: Request) -> Iterator[Evaluation]:
        count = length(designs)
        pool = self._pool(count)
        if isinstance(pool, Threads) and not self._sandboxed:
            yield from self._deal(designs, request, pool)
            return
        # Several chunks a job even out their unequal costs, as far as the price of a call allows.
        affordable = int(count * self.seconds_per_design / (50 * self.fastest_call))
        pieces = pool.width * max(1, min(affordable, _MOST_CHUNKS_A_JOB)) if pool else 1

        def tasks() -> Iterator[Task]:
            start = 0
            while start < count:
                stop = start + min(self._chunk_size(request), -(-count // pieces))
                yield self._task(take(designs, slice(start, stop)), request)
                start = stop

        for evaluation in pool.map(tasks()) if pool else (task() for task in tasks()):
            self._learn(evaluation)
            yield evaluation

    def _deal(self, designs: Columns, request: Request, pool: Threads) -> Iterator[Evaluation]:
        """One chunk a job, dealt like shuffled cards, so that the jobs end together."""
        size = pool.width * self._chunk_size(request)
        for start in range(0, length(designs), size):
            rows = start + np.random.default_rng(0).permutation(min(size, length(designs) - start))
            hands = np.array_split(rows, min(pool.width, len(rows)))
            evaluations = pool.together([self._task(take(designs, hand), request) for hand in hands])
            for evaluation in evaluations:
                self._learn(evaluation)
            whole = Evaluation.join(evaluations)
            whole.columns = take(whole.columns, np.argsort(rows))
            yield whole

    def _pool(self, count: int) -> Threads | Cluster | None:
        expected = count * self.seconds_per_design
        if self._cluster or self.jobs == 1 or count == 1:
            return self._cluster
        if self.study.quick:
            overhead = min(self.fastest_call, 5 * _WORTH_THREADS_SECONDS)
            return self._threads if expected > max(_WORTH_THREADS_SECONDS, 2 * overhead) else None
        # Starting processes and copying designs to them pay only once the model's own time shows.
        if self._seconds + expected < _WORTH_PROCESSES_SECONDS or expected < 0.02 or self.seconds_per_design < 2e-6:
            return None
        self._sandboxed = self._sandboxed or self._packed()
        return self._threads if self._sandboxed else None

    def _chunk_size(self, request: Request) -> int:
        most = max(1, _MOST_ROWS // (1 + len(request.corners)))
        if self.study.quick:
            return most
        if not self.seconds_per_design:
            return 1
        if self.study.model.vectorized:
            # A call may take long whatever its size, so a chunk may always grow past one call's time.
            seconds = max(_CHUNK_SECONDS, 2.5 * self.fastest_call if self.fastest_call < math.inf else 0)
        else:
            seconds = _ONE_AT_A_TIME_CHUNK_SECONDS * (10 if self._cluster else 1)
        seconds = min(seconds, (self.study.settings.timeout or math.inf) / 4)
        return max(1, min(most, int(seconds / self.seconds_per_design)))

    def _task(self, designs: Columns, request: Request) -> Task:
        if self._sandboxed and self._parcel:
            timeout = self.study.settings.timeout
            return functools.partial(evaluate_sandboxed, self._run, self._parcel, timeout, designs, request)
        return functools.partial(evaluate_batch, self.study, designs, request)

    def _packed(self) -> bool:
        if self._parcel is None and not self._unpicklable:
            try:
                self._parcel = pack(self.study)
            except Exception:  # Pickling runs the objects' own code, which may raise anything.
                self._unpicklable = True
        return self._parcel is not None

    def _learn(self, evaluation: Evaluation) -> None:
        self.answered += evaluation.answered
        self._calls += 1
        if evaluation.seconds:
            self._seconds += evaluation.seconds
            self.seconds_per_design = evaluation.seconds / len(evaluation)
            if evaluation.answered:
                self.fastest_call = min(self.fastest_call, evaluation.seconds)
        for name, column in evaluation.columns.items():
            if self._kinds.setdefault(name, column.dtype.kind) != column.dtype.kind:
                raise changing_kind(name)
        for name, value, count in [scalar for scalar in evaluation.scalars if math.isfinite(scalar[1])]:
            known, widest = self._scalars.get(name, (value, 1))
            if max(count, widest) > 1 and known != value:
                raise ModelError(
                    f"'{name}' is one number for a whole batch of designs, and not always the same: a sum or maximum "
                    "has run across designs. Compute it for each design (axis=0), or declare "
                    "@designopt.model(vectorized=False) to get one design at a time."
                )
            self._scalars[name] = (value if count == 1 and widest == 1 else known, max(count, widest))
