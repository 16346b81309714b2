"""Runs users' code in a process of its own, so that a crash or a hang costs one design and not the run.

joblib's process pools cannot do this: one lost worker fails the whole call, and no single task can be timed out.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import Any

from designopt._errors import DesignoptError, ModelError
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.parcel import Parcel
from designopt._evaluation.pipeline import narrowing
from designopt.typing import Columns

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from designopt._evaluation.worker import serve; serve()"
_KEPT_IDLE = 4
TIMED_OUT = "timed out after"


class Sandbox:
    def __init__(self) -> None:
        self.run = ""
        self.reusable = True
        self.busy = False
        self.timed_out = False
        # A session of its own: Ctrl-C reaches only us, and a kill takes the model's child processes along.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, message: tuple[Any, ...], timeout: float | None = None) -> Any:
        """The answer; or, as text, how the process ended without one."""
        assert self._process.stdin
        assert self._process.stdout
        timer = threading.Timer(timeout, self._time_out) if timeout else None
        try:
            if timer:
                timer.daemon = True
                timer.start()
            pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.close()
            code = self._process.returncode
            ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return f"{TIMED_OUT} {timeout:g} s" if self.timed_out else f"killed its worker process ({ending})"
        except BaseException:
            self.close()
            raise
        finally:
            if timer:
                timer.cancel()
                timer.join()
        if isinstance(answer, DesignoptError):
            raise answer
        return answer

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            elif self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def close(self) -> None:
        """An idle process gets a moment to end by itself, and to flush the files that the model has open."""
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()
        if not self.busy:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
        self.kill()

    def _time_out(self) -> None:
        self.timed_out = True
        self.kill()


class _Pool:
    """This process's sandboxes. A few stay between runs, because starting one takes longer than a cheap search."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sandboxes: list[Sandbox] = []
        self._ended: set[str] = set()

    def take(self, run: str, parcel: Parcel) -> Sandbox:
        with self._lock:
            if run in self._ended:
                raise ModelError("the run was stopped.")
            self._sandboxes = [sandbox for sandbox in self._sandboxes if sandbox.busy or sandbox.alive]
            idle = [box for box in self._sandboxes if not box.busy and (box.run == run or box.reusable)]
            sandbox = max(idle, key=lambda box: box.run == run) if idle else Sandbox()
            if not idle:
                # On a cluster's worker nobody says when a run is over.
                for forgotten in [box for box in self._sandboxes if not box.busy][:-_KEPT_IDLE]:
                    forgotten.close()
                self._sandboxes.append(sandbox)
            is_new, sandbox.run, sandbox.reusable, sandbox.busy = sandbox.run != run, run, parcel.from_files, True
        if is_new:
            try:
                if ending := sandbox.ask((parcel, os.getcwd(), sys.path, dict(os.environ))):
                    raise ModelError(f"loading the model {ending}.")
            except BaseException:
                sandbox.close()
                sandbox.busy = False
                raise
        return sandbox

    def end(self, run: str | None = None) -> None:
        """Stop what a run has going; without one, everything."""
        with self._lock:
            self._ended.add(run or "")
            spare = [box for box in self._sandboxes if run and box.reusable and not box.busy][:_KEPT_IDLE]
            ending = [box for box in self._sandboxes if box not in spare and run in (None, box.run)]
            self._sandboxes = [box for box in self._sandboxes if box not in ending]
        for sandbox in ending:
            (sandbox.kill if sandbox.busy else sandbox.close)()


POOL = _Pool()
atexit.register(POOL.end)


def evaluate_sandboxed(
    run: str, parcel: Parcel, timeout: float | None, designs: Columns, request: Request
) -> Evaluation:
    """`run` is unique to the caller's run. `timeout` is for one call of the model, so each corner adds one."""

    def attempt(designs: Columns) -> Evaluation | str:
        sandbox = POOL.take(run, parcel)
        try:
            outcome: Evaluation | str = sandbox.ask(
                (designs, request), timeout and timeout * (1 + len(request.corners))
            )
            return outcome
        finally:
            sandbox.busy = False

    return narrowing(attempt, designs)
