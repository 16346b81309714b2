"""Runs users' code in a process of its own, so that a crash or a hang costs one design and not the run.

joblib's process pools cannot do this: one lost worker fails the whole call, and no single task can be timed out.
"""

import atexit
import os
import re
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field

from designopt._errors import ModelError
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.parcel import Parcel
from designopt._evaluation.pipeline import narrowing
from designopt._evaluation.worker_process import TIMED_OUT, WorkerProcess
from designopt.typing import Columns

IS_WANTED: ContextVar[Callable[[], bool] | None] = ContextVar("is_wanted", default=None)
"""On a cluster's worker: tells whether anybody still waits for this thread's task."""

_KEPT_IDLE = 4
"""Each holds some 50 MB."""


@dataclass(eq=False)
class _Sandbox:
    process: WorkerProcess = field(default_factory=WorkerProcess)
    run: str = ""
    reusable: bool = True
    busy: bool = False


class _Pool:
    """This process's sandboxes. A few stay between runs, because starting one takes longer than a cheap search."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sandboxes: list[_Sandbox] = []
        self._ended: set[str] = set()

    def take(self, run: str, parcel: Parcel) -> _Sandbox:
        with self._lock:
            if run in self._ended:
                raise ModelError("the run was stopped.")
            self._sandboxes = [sandbox for sandbox in self._sandboxes if sandbox.busy or sandbox.process.alive]
            idle = [box for box in self._sandboxes if not box.busy and (box.run == run or box.reusable)]
            sandbox = max(idle, key=lambda box: box.run == run) if idle else _Sandbox()
            if not idle:
                self._sandboxes.append(sandbox)
            is_new, sandbox.run, sandbox.reusable, sandbox.busy = sandbox.run != run, run, parcel.from_files, True
        if is_new:
            try:
                if ending := sandbox.process.ask((parcel, os.getcwd(), sys.path, dict(os.environ))):
                    raise ModelError(f"loading the model {ending}.")
            except BaseException:
                sandbox.process.close()
                sandbox.busy = False
                raise
        return sandbox

    def end(self, run: str, *, keep_spares: bool = True) -> None:
        """Stop what a run has going."""
        with self._lock:
            self._ended.add(run)
            idle = [box for box in self._sandboxes if keep_spares and box.reusable and not box.busy][:_KEPT_IDLE]
            spares = [box for box in idle if box.run == run and not box.process.has_children]
        self._drop(lambda box: box.run == run and box not in spares)

    def end_idle(self) -> None:
        self._drop(lambda box: not box.busy)

    def end_all(self) -> None:
        self._drop(lambda _: True)

    def _drop(self, chosen: Callable[[_Sandbox], bool]) -> None:
        with self._lock:
            ending = [box for box in self._sandboxes if chosen(box)]
            self._sandboxes = [box for box in self._sandboxes if box not in ending]
        for sandbox in ending:
            (sandbox.process.kill if sandbox.busy else sandbox.process.close)()


POOL = _Pool()
atexit.register(POOL.end_all)


def timed_out_after(reason: str) -> float | None:
    """The seconds that a design ran out of, if that is the reason in its `failure`."""
    found = re.match(rf"{TIMED_OUT} (\S+) s", reason)
    return float(found[1]) if found else None


def evaluate_sandboxed(
    run: str, parcel: Parcel, timeout: float | None, designs: Columns, request: Request, workdir: str | None = None
) -> Evaluation:
    """`run` is unique to the caller's run. `timeout` is for one call of the model or of another function."""
    is_wanted = IS_WANTED.get()

    def attempt(designs: Columns) -> Evaluation | str:
        if is_wanted and not is_wanted():
            raise ModelError("the run was stopped.")
        sandbox = POOL.take(run, parcel)
        try:
            outcome: Evaluation | str = sandbox.process.ask((designs, request, workdir), timeout, is_wanted)
            return outcome
        finally:
            sandbox.busy = False

    return narrowing(attempt, designs)
