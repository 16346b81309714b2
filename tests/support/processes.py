"""For tests of processes that must end."""

import sys
import time
from pathlib import Path

import pytest

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")

# Lines of a model: a solver, another that detaches itself, and then compiled code that keeps Python's lock.
SOLVERS = (
    "import ctypes, subprocess",
    "solvers = [subprocess.Popen(['sleep', '100'], start_new_session=detached) for detached in (False, True)]",
    "pids = [os.getppid(), os.getpid(), *(solver.pid for solver in solvers)]",
    "with open(os.path.join(os.path.dirname(__file__), 'pids'), 'w') as file: print(*pids, file=file)",
    "ctypes.PyDLL(None).sleep(100)",
)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def started_pids(folder):
    """Those that `SOLVERS` notes."""
    wait_for(lambda: (folder / "pids").exists() and (folder / "pids").read_text().endswith("\n"))
    return [int(word) for word in (folder / "pids").read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
