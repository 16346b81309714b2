"""Spreads tasks over threads or a Dask cluster through joblib, and returns their results in order."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, TypeAlias

from designopt._errors import DesignoptError, InputError
from designopt._evaluation.evaluation import Evaluation

Task: TypeAlias = Callable[[], Evaluation]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Uses joblib's backend directly, because `Parallel` looks for results only every 10 ms."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._backend: Any = None

    def together(self, tasks: Sequence[Task]) -> list[Evaluation]:
        """For short tasks, one a job. This thread takes the first, since waking another takes time."""
        others = [self._submit(task) for task in tasks[1:]]
        return [tasks[0](), *(future.result() for future in others)]

    def map(self, tasks: Iterable[Task]) -> Iterator[Evaluation]:
        running: deque[Future[Evaluation]] = deque()
        for task in tasks:
            running.append(self._submit(task))
            while running and (running[0].done() or len(running) > 2 * self.width):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def close(self) -> None:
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


class Cluster:
    """Dask gives the tasks of a lost worker to the others."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install designopt with its extra: pip install ".[cluster]".'
            ) from None
        self._address = address
        self._exits = ExitStack()
        try:
            self._client: Any = self._exits.enter_context(Client(address, timeout=10, set_as_default=False))  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: {error}. Check the address, and that the scheduler runs."
            ) from None
        self.width = max(2, sum(self._client.nthreads().values()))

    def map(self, tasks: Iterable[Task]) -> Iterator[Evaluation]:
        from joblib import Parallel, delayed, parallel_config

        try:
            with parallel_config(backend="dask", client=self._client):
                parallel = Parallel(n_jobs=self.width, batch_size=1, return_as="generator")
                yield from parallel(delayed(_run)(task) for task in tasks)
        except DesignoptError:
            raise
        except Exception as error:
            raise DesignoptError(
                f"the cluster at {self._address} failed: {type(error).__name__}: {error}. Its workers need the same "
                "designopt installed. The stored trials are intact, and the same command continues."
            ) from error

    def close(self) -> None:
        self._exits.close()


def _run(task: Task) -> Evaluation:
    return task()


def _fulfil(future: Future[Evaluation], task: Task) -> None:
    try:
        future.set_result(task())
    except BaseException as error:
        future.set_exception(error)
