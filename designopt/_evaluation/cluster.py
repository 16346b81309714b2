"""Runs tasks on a Dask cluster, which gives those of a lost worker to the others."""

import contextlib
import logging
import math
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

from designopt._errors import DesignoptError, InputError
from designopt._evaluation.dispatch import Pool, Task
from designopt._evaluation.evaluation import Evaluation
from designopt._evaluation.sandbox import IS_WANTED, POOL

_ANSWER_SECONDS = 10
"""For the scheduler to answer."""
_IDLE_SECONDS = 60.0
"""A worker ends the sandboxes of a run from which it has heard nothing for so long: the run may have been killed."""
_idle_timers: list[threading.Timer] = []


class NoWorkersInTime(DesignoptError):
    """The run's time was up while the cluster had no worker."""


class Cluster(Pool):
    def __init__(self, address: str, run: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install designopt with its extra: pip install ".[cluster]".'
            ) from None
        self.deadline = math.inf
        self._address = address
        self._run = run
        self._is_empty = False
        try:
            self._client: Any = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: {error}. Check the address, and that the scheduler runs."
            ) from None
        self.count_threads()

    def count_threads(self) -> int:
        """Workers come and go. Without any, tasks wait at the scheduler."""
        with self._explaining():
            threads: int = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        self.width = max(1, threads)
        return threads

    def close(self) -> None:
        # The scheduler may be gone, and that must not hide the error which says so.
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.run(_end_run, self._run, on_error="ignore", callback_timeout=_ANSWER_SECONDS)
        with contextlib.suppress(Exception):
            self._client.close(timeout=_ANSWER_SECONDS)

    def _submit(self, task: Task) -> Any:
        key = f"designopt-{uuid.uuid4().hex}"
        with self._explaining():
            return self._client.submit(_run_on_worker, task, f"task {key}", key=key)

    def _result(self, task: Task, future: Any) -> Evaluation:
        with self._explaining():
            while True:
                # The worker that holds a result may be lost before we have it; Dask then computes it again.
                with contextlib.suppress(TimeoutError):
                    evaluation: Evaluation = future.result(timeout=_ANSWER_SECONDS)
                    return evaluation
                self._look()

    def _look(self) -> None:
        was_empty, self._is_empty = self._is_empty, not self.count_threads()
        if self._is_empty and not was_empty:
            logging.getLogger("designopt").warning(
                "The cluster at %s has no workers. Waiting for them; Ctrl-C stops the run.", self._address
            )
        if self._is_empty and time.monotonic() > self.deadline:
            raise NoWorkersInTime(f"the time ran out while the cluster at {self._address} had no workers.")

    def _cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield
        except DesignoptError:
            raise
        except KilledWorker as error:
            raise self._failure(
                "gave up a task, as each worker that tried it was lost", "Check the workers' memory and time limits"
            ) from error
        except (CancelledError, OSError) as error:
            raise self._failure("was lost or has cancelled the run", "Check that its scheduler runs") from error
        except Exception as error:
            what = f"failed: {type(error).__name__}: {error}"
            raise self._failure(what, "Its workers need the same designopt installed") from error

    def _failure(self, what: str, cure: str) -> DesignoptError:
        return DesignoptError(
            f"the cluster at {self._address} {what}. {cure}. "
            "The stored trials are intact, and the same command continues."
        )


def _run_on_worker(task: Task, label: str) -> Evaluation:
    """Dask cannot stop a thread. It only marks the task when its run is gone, and the sandbox looks for that."""
    from distributed import get_worker

    states, key = get_worker().state.tasks, label.removeprefix("task ")
    token = IS_WANTED.set(lambda: key in states and states[key].state != "cancelled")
    try:
        return task()
    finally:
        IS_WANTED.reset(token)
        timer = threading.Timer(_IDLE_SECONDS, POOL.end_idle)
        timer.daemon = True
        timer.start()
        _idle_timers.append(timer)
        with contextlib.suppress(IndexError):
            while len(_idle_timers) > 1:
                _idle_timers.pop(0).cancel()


def _end_run(run: str) -> None:
    POOL.end(run, keep_spares=False)
