"""Evaluates batches of designs, for a search or on demand, wherever the study's code has to run.

A batch is cut into chunks, whose size and place follow the clock. The results never do.
"""

import contextlib
import functools
import math
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from designopt._columns import FAILURE, length, margin_column, repeated, take
from designopt._evaluation import pipeline
from designopt._evaluation.executors import Cluster, Placement, Pool, Task, Threads, core_count
from designopt._evaluation.request import Evaluation, Request
from designopt._evaluation.sandbox import POOL
from designopt._evaluation.scenarios import Depth, Scenarios, without_shifts
from designopt._evaluation.vectorization import Consistency
from designopt._study.study import Study
from designopt._temporary import keep, temporary_folder
from designopt.typing import Columns, Indices

_TIMED_ROWS = 100
"""A quick model is timed on so many designs: enough to show its cost a design, too few to matter."""
_TIMED_CALLS = 2
"""The first may have to load compiled code."""
_WORTH_TIMING_ROWS = 50 * _TIMED_ROWS
"""In a smaller batch, the timed calls would cost more than threads can gain."""
_MOST_ROWS = 400_000
"""In a chunk, points within the tolerances included. That keeps a job's memory to some hundred MB."""
_BANDS_A_ROW = 10
"""So many take about as much memory as the rest of a row."""
_CHUNK_SECONDS = 1.0
"""Of a vectorised model: the most that a kill loses, and that the progress bar stands still."""
_CHUNK_CALLS = 2.5
"""A call may take long whatever its size, so a chunk may always grow past the time of the fastest."""
_ONE_AT_A_TIME_CHUNK_SECONDS = 0.02
"""About a hundred times the cost of sending a chunk to a worker process. More gains nothing."""
_CLUSTER_CHUNK_SECONDS = 0.2
"""The same on a cluster, where a task costs 8 ms."""
_SHARE_OF_TIMEOUT = 0.25
"""A vectorised chunk has one timeout, and must keep it though its designs are dearer than the last."""
_MOST_CHUNKS_A_JOB = 4
"""Several chunks a job even out their unequal costs. Each one more gains less."""
_CALLS_A_SPARE_CHUNK = 50
"""A batch must last so many of the fastest calls to afford one more chunk a job."""
_WORTH_THREADS_SECONDS = 0.004
"""A shorter batch is done before another thread has woken and taken Python's lock."""
_MANY_POINTS, _WORTH_THREADS_IF_SCREENED = 1_000, 500
"""With so many points the pace misleads. A full check is long, and a screening is dozens of short calls a thread."""
_LONGEST_OVERHEAD_SECONDS = 0.02
"""Each thread pays the fixed cost of a call. A fastest call above this was real work, not fixed cost."""
_WORTH_STARTING_SECONDS = 0.5
"""A worker process takes about so long to start, so the model must have used as much."""
_WORTH_SENDING_SECONDS = 0.02
"""A shorter batch is done before it has reached other processes."""
_COPY_SECONDS_A_DESIGN = 2e-6
"""What it costs to send a design to a process and its results back."""


class ChunkScheduler:
    """Times a study's calls, and decides from that the size of a chunk and whether to share out a batch."""

    def __init__(self, study: Study, *, on_cluster: bool) -> None:
        self.seconds_per_design = 0.0
        """In the latest call."""
        self.fastest_call = math.inf
        self._study = study
        self._one_at_a_time_seconds = _CLUSTER_CHUNK_SECONDS if on_cluster else _ONE_AT_A_TIME_CHUNK_SECONDS
        self._seconds = 0.0
        self._calls = 0

    def learn(self, evaluation: Evaluation) -> None:
        self._calls += 1
        if evaluation.seconds:
            self._seconds += evaluation.seconds
            self.seconds_per_design = evaluation.seconds / len(evaluation)
            if evaluation.answered:
                self.fastest_call = min(self.fastest_call, evaluation.seconds)

    def needs_timing(self, count: int) -> bool:
        return self._calls < _TIMED_CALLS and count > _WORTH_TIMING_ROWS

    def is_worth_sharing(self, count: int, request: Request) -> bool:
        """Among threads if the study is quick, else among processes."""
        expected = count * self.seconds_per_design
        if self._study.quick:
            scenarios = request.scenarios
            if scenarios and scenarios.points(self._study) > _MANY_POINTS:
                return scenarios.depth == Depth.FULL or count >= _WORTH_THREADS_IF_SCREENED
            return expected > max(_WORTH_THREADS_SECONDS, 2 * min(self.fastest_call, _LONGEST_OVERHEAD_SECONDS))
        return (
            self._seconds + expected >= _WORTH_STARTING_SECONDS
            and expected >= _WORTH_SENDING_SECONDS
            and self.seconds_per_design >= _COPY_SECONDS_A_DESIGN
        )

    def chunks_a_job(self, count: int) -> int:
        affordable = int(count * self.seconds_per_design / (_CALLS_A_SPARE_CHUNK * self.fastest_call))
        return max(1, min(affordable, _MOST_CHUNKS_A_JOB))

    def chunk_size(self, request: Request) -> int:
        study = self._study
        most = _MOST_ROWS
        if scenarios := request.scenarios:
            points = len(study.by_case) + len(scenarios.pool)
            most = max(1, most // (points * (1 + len(scenarios.bands) // _BANDS_A_ROW)))
        if study.quick:
            return most
        if not self.seconds_per_design:
            return 1
        if study.model.vectorized:
            seconds = max(_CHUNK_SECONDS, _CHUNK_CALLS * self.fastest_call if self.fastest_call < math.inf else 0)
        else:
            seconds = self._one_at_a_time_seconds
        seconds = min(seconds, _SHARE_OF_TIMEOUT * (study.settings.timeout or math.inf))
        return max(1, min(most, int(seconds / self.seconds_per_design)))


class Runner:
    def __init__(self, study: Study, scheduler: str | None = None) -> None:
        self.study = study
        # Copies of a user's model could share a scratch file or a licence, so they run side by side only on request.
        jobs = study.settings.jobs or (-1 if study.quick else 1)
        self.jobs = core_count() if jobs == -1 else jobs
        self.answered = 0
        self.deadline = math.inf
        """On the monotonic clock. Past it, the runner waits no longer for a cluster's workers to come."""
        self._run = uuid.uuid4().hex
        self._scheduler = ChunkScheduler(study, on_cluster=bool(scheduler))
        self._consistency = Consistency()
        self._placement = Placement(study, self._run, self.jobs, on_cluster=bool(scheduler))
        self._cluster = Cluster(scheduler, self._run) if scheduler else None
        self._threads = Threads(self.jobs)
        self._has_begun, self._until_exit = False, contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        POOL.end(self._run)
        self._threads.close()
        self._until_exit.close()
        if self._cluster:
            self._cluster.close()

    @property
    def width(self) -> int:
        """How many designs can run side by side at present."""
        return (self._cluster or self._threads).width

    @property
    def seconds_per_design(self) -> float:
        return self._scheduler.seconds_per_design

    @property
    def fastest_call(self) -> float:
        return self._scheduler.fastest_call

    def evaluate(
        self, designs: Columns, request: Request, *, folder: Path | None = None, trials: Indices | None = None
    ) -> Evaluation:
        return Evaluation.join(list(self.stream(designs, request, folder=folder, trials=trials)))

    def stream(
        self,
        designs: Columns,
        request: Request,
        *,
        folder: Path | None = None,
        trials: Indices | None = None,
        replications: int = 1,
    ) -> Iterator[Evaluation]:
        """Consecutive pieces of the batch's evaluation, each as soon as it is there.

        A model that takes `workdir` works in the result `folder`, under the numbers of the designs' `trials`.
        Each trial has `replications` consecutive rows.
        """
        self._threads.wait_for_begun()  # Or this thread would be one job too many.
        for rows in self._steps(length(designs), request):
            step, asked = take(designs, rows), replace(request, first=not self.answered)
            if not self.study.model.takes_workdir:
                yield from self._spread(step, asked)
            elif folder and trials is not None:
                places = (divmod(row, replications) for row in range(length(designs))[rows])
                folders: list[Path | None] = [
                    pipeline.workdir_of(folder, trials[design], repeat + 1 if replications > 1 else None)
                    for design, repeat in places
                ]
                yield from self._in_folders(step, asked, folders)
            elif length(designs) > 1:
                yield from self._in_folders(step, asked, [None] * length(step))
            else:
                yield self._for_inspection(step, asked)

    def replicate(
        self,
        designs: Columns,
        request: Request,
        replications: int,
        *,
        folder: Path | None = None,
        trials: Indices | None = None,
    ) -> Iterator[Evaluation]:
        """As `stream`, with `replications` consecutive rows for each design. A piece holds only whole designs."""
        waiting: list[Evaluation] = []
        rows = take(designs, replicated_rows(length(designs), replications))
        for piece in self.stream(rows, request, folder=folder, trials=trials, replications=replications):
            waiting.append(piece)
            if whole := sum(map(len, waiting)) // replications:
                ready, rest = Evaluation.join(waiting).split(whole * replications)
                waiting = [rest] if len(rest) else []
                yield ready

    def reevaluate(self, designs: Columns, request: Request, *, replications: int = 1, attempts: int = 1) -> Evaluation:
        """Known designs, outside a search. While one of them fails, all are tried again: `attempts` times in all."""
        for _ in range(attempts):
            if replications == 1:
                evaluation = self.evaluate(designs, request)
            else:
                evaluation = Evaluation.join(list(self.replicate(designs, request, replications)))
            if not evaluation.columns[FAILURE].astype(bool).any():
                break
        return evaluation

    def begin(self, designs: Columns, request: Request) -> Iterator[Evaluation] | None:
        """As `stream`, but the threads start before the pieces are asked for. None unless it is work for threads."""
        count = length(designs)
        if not (self.study.quick and self.answered and count) or self._placement.is_sandboxed:
            return None
        if self._pool(count, request) is None:
            return None
        if not self._has_begun:
            self._has_begun = True
            self._until_exit.enter_context(self._prints_aside())
        size = min(self._scheduler.chunk_size(request), math.ceil(count / self.jobs))
        chunks = (take(designs, slice(start, start + size)) for start in range(0, count, size))
        return map(self._learn, self._threads.begin(self._placement.task(chunk, request) for chunk in chunks))

    def _steps(self, count: int, request: Request) -> Iterator[slice]:
        """Each is decided when the one before it has been evaluated."""
        start = 0
        while start < count:
            if not self.study.quick and not self.answered:
                # Until a user's code has answered, go in small steps: it may be very slow, or always fail.
                size = max(1, min(start, self._scheduler.chunk_size(request)))
            elif self.jobs > 1 and self._scheduler.needs_timing(count - start):
                size = _TIMED_ROWS
            else:
                size = count
            yield slice(start, start + size)
            start += size

    def _spread(self, designs: Columns, request: Request) -> Iterator[Evaluation]:
        count = length(designs)
        pool = self._pool(count, request)
        if pool is self._threads and not self._placement.is_sandboxed:
            return self._deal(designs, request)
        largest = math.ceil(count / (pool.width * self._scheduler.chunks_a_job(count))) if pool else count

        def tasks() -> Iterator[Task]:
            start = 0
            while start < count:
                stop = start + min(self._scheduler.chunk_size(request), largest)
                yield self._placement.task(take(designs, slice(start, stop)), request)
                start = stop

        return self._results(tasks(), pool)

    def _deal(self, designs: Columns, request: Request) -> Iterator[Evaluation]:
        """One chunk a thread, dealt like shuffled cards, so that the threads end together."""
        size = self.jobs * self._scheduler.chunk_size(request)
        for start in range(0, length(designs), size):
            rows = start + np.random.default_rng(0).permutation(min(size, length(designs) - start))
            hands = np.array_split(rows, min(self.jobs, len(rows)))
            with self._prints_aside():
                parts = self._threads.together([self._placement.task(take(designs, hand), request) for hand in hands])
            whole = Evaluation.join([self._learn(part) for part in parts])
            whole.columns = take(whole.columns, np.argsort(rows))
            yield whole

    def _in_folders(self, designs: Columns, request: Request, folders: list[Path | None]) -> Iterator[Evaluation]:
        """Each design is a task of its own, so that a crash or a timeout never repeats another's solver run."""

        def tasks() -> Iterator[Task]:
            for row, folder in enumerate(folders):
                if folder:
                    pipeline.prepare(folder, self._run)
                task = self._placement.task(take(designs, slice(row, row + 1)), request)
                yield functools.partial(
                    pipeline.evaluate_in, str(folder.absolute()) if folder else None, self._run, task
                )

        for evaluation, folder in zip(self._results(tasks(), self._pool(len(folders), request)), folders, strict=True):
            if folder:
                pipeline.receive(folder, evaluation)
            yield evaluation

    def _for_inspection(self, design: Columns, request: Request) -> Evaluation:
        """A single design outside a run is somebody trying a model out. If it fails, its files stay."""
        with temporary_folder() as folder:
            [evaluation] = self._in_folders(design, request, [folder])
            failure = evaluation.columns[FAILURE][0]
            if not evaluation.answered and failure and any(folder.iterdir()):
                evaluation.columns[FAILURE][0] = f"{failure} (its files are in {folder})"
                keep(folder)
        return evaluation

    def _pool(self, count: int, request: Request) -> Pool | None:
        if self._cluster:
            self._cluster.deadline = self.deadline
            self._cluster.count_threads()
            return self._cluster
        if self.jobs == 1 or count == 1 or not self._scheduler.is_worth_sharing(count, request):
            return None
        if self.study.quick:
            return self._threads
        self._placement.move_to_sandboxes()
        return self._threads if self._placement.is_sandboxed else None

    def _results(self, tasks: Iterator[Task], pool: Pool | None) -> Iterator[Evaluation]:
        for evaluation in pool.map(tasks) if pool else map(self._run_here, tasks):
            yield self._learn(evaluation)

    def _run_here(self, task: Task) -> Evaluation:
        with self._prints_aside():
            return task()

    def _prints_aside(self) -> contextlib.AbstractContextManager[object]:
        """What code from a file prints must stay out of the results, in this process as in a sandbox."""
        runs_here = self.study.references and not self._placement.is_sandboxed
        return contextlib.redirect_stdout(sys.stderr) if runs_here else contextlib.nullcontext()

    def _learn(self, evaluation: Evaluation) -> Evaluation:
        self.answered += evaluation.answered
        self._scheduler.learn(evaluation)
        self._consistency.check(evaluation)
        return evaluation


def replicated_rows(count: int, replications: int) -> Indices:
    """For each row of a replicated evaluation, the number of its design."""
    return np.repeat(np.arange(count), replications)


@dataclass(frozen=True, eq=False)
class Evaluated:
    """Inputs, outputs and margins, with their units."""

    columns: Columns
    units: dict[str, str]


def evaluate_given(
    runner: Runner,
    designs: Columns,
    scenarios: Scenarios | None = None,
    *,
    case: int | None = None,
    compare: bool = False,
    replications: int = 1,
) -> Evaluated:
    """Designs that are given, not searched for, in full.

    With `scenarios`, margins and `worst_` columns are the worst over all of them, feasible or not.
    """
    study, count = runner.study, max(1, length(designs))
    shown = study.by_case[case or 0]
    fixed = {name: repeated(value, count) for name, value in shown.fixed.items() if name not in designs}
    request = Request(scenarios, case, exhaustive=True, complete=True, compare=compare)
    # The first case's own values must not pass for [fixed] in the others.
    common = {name: column for name, column in fixed.items() if name not in study.case_inputs}
    evaluation = runner.reevaluate(designs | common or fixed, request, replications=replications)
    inputs = study.designs_in(case or 0, designs) | fixed
    if replications > 1:
        inputs = take(inputs, replicated_rows(count, replications))
    units = study.units | {name: quantity.unit for name in evaluation.columns if (quantity := study.quantity(name))}
    units |= {margin_column(name): unit for name, unit in evaluation.margin_units.items()}
    return Evaluated(without_shifts(inputs) | evaluation.columns, units)
