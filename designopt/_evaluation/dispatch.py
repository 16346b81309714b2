"""Spreads tasks over threads, and returns their results in order."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeAlias

from designopt._evaluation.evaluation import Evaluation

Task: TypeAlias = Callable[[], Evaluation]

_UNFINISHED_A_JOB = 2
"""One runs and one waits, so that no job waits for us."""
_HELD_A_JOB = 16
"""While one task is late the others go on. Their results wait for it in memory, and a kill would lose them."""
_LOOK_SECONDS = 1.0
"""Between looks at a pool from which nothing is heard."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Runs `width` tasks side by side."""

    width: int

    def map(self, tasks: Iterable[Task]) -> Iterator[Evaluation]:
        """A task is taken only when there is room for it, so that its size can follow the results so far."""
        waiting, finished = iter(tasks), threading.Event()
        held: deque[tuple[Task, Any]] = deque()
        try:
            while True:
                finished.clear()
                if held and held[0][1].done():
                    yield self._result(*held.popleft())
                elif self._has_room([future for _, future in held]) and (task := next(waiting, None)):
                    held.append((task, self._submit(task)))
                    held[-1][1].add_done_callback(lambda _: finished.set())
                elif not held:
                    return
                elif not finished.wait(_LOOK_SECONDS):
                    self._look()
        finally:
            self._cancel([future for _, future in held])

    def _has_room(self, futures: list[Any]) -> bool:
        unfinished = sum(not future.done() for future in futures)
        return unfinished < _UNFINISHED_A_JOB * self.width and len(futures) < _HELD_A_JOB * self.width

    def _submit(self, task: Task) -> Any:
        raise NotImplementedError

    def _result(self, task: Task, future: Any) -> Evaluation:
        evaluation: Evaluation = future.result()
        return evaluation

    def _look(self) -> None:
        """For a pool that can change or fail while its tasks wait."""

    def _cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()


class Threads(Pool):
    """Uses joblib's backend directly, because `Parallel` looks for results only every 10 ms."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._backend: Any = None
        self._begun: list[Future[Evaluation]] = []

    def together(self, tasks: Sequence[Task]) -> list[Evaluation]:
        """For short tasks, one a job. This thread takes the first, since waking another takes time."""
        others = self.begin(tasks[1:])
        try:
            return [tasks[0](), *others]
        finally:
            self.wait_for_begun()

    def begin(self, tasks: Iterable[Task]) -> Iterator[Evaluation]:
        """All are handed over now, behind any that still wait. This thread is free until it asks for the results."""
        futures = [self._submit(task) for task in tasks]
        self._begun = [future for future in self._begun if not future.done()] + futures
        return (future.result() for future in futures)

    def wait_for_begun(self) -> None:
        if self._begun:
            wait(self._begun)
            self._begun = []

    def close(self) -> None:
        """A thread cannot be stopped, and the model must not go on after the run."""
        wait([future for future in self._begun if not future.cancel()])
        if self._backend is not None:
            self._backend.terminate()

    def _submit(self, task: Task) -> Future[Evaluation]:
        if self._backend is None:
            from joblib.parallel import ThreadingBackend

            self._backend = ThreadingBackend(nesting_level=0)
            self._backend.configure(n_jobs=self.width)
        future: Future[Evaluation] = Future()
        self._backend.submit(functools.partial(_fulfil, future, task))
        return future


def _fulfil(future: Future[Evaluation], task: Task) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)
