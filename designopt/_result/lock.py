"""Keeps a second writer out of a result folder."""

import contextlib
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from designopt._errors import InputError

_LOCK_FILE = ".lock"
_MARKER_FILE = ".designopt-writer"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder if need be."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder) if _has_locks(folder) else _marked(folder))
        except Timeout:
            raise InputError(f"another run is writing to {folder}. Wait for it, or choose another --out.") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another --out.") from None
        yield


def _lock(folder: Path) -> FileLock:
    path = folder / _LOCK_FILE
    if path.is_file() and path.stat().st_size:
        raise InputError(f"{path} was not written by designopt, which needs that name. Choose another --out.")
    return FileLock(path, timeout=0)


def _has_locks(folder: Path) -> bool:
    """Some network shares have none. Nobody else holds a file of our own, so a refusal can mean nothing else."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.NamedTemporaryFile(dir=folder, prefix=f".{os.getpid()}-", suffix=".draft") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextlib.contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """A file that names the writer. Unlike a lock it outlives a kill, so we ask whether that process still runs."""
    marker, here = folder / _MARKER_FILE, socket.gethostname()
    with contextlib.suppress(FileNotFoundError):
        process, _, host = marker.read_text("utf-8", "replace").partition(" ")
        if host == here and process.isdecimal() and not _is_running(int(process)):
            marker.unlink()
    try:
        with marker.open("x", encoding="utf-8") as file:
            file.write(f"{os.getpid()} {here}")
    except FileExistsError:
        raise InputError(
            f"another run is writing to {folder}, or was killed on another computer: this share has no file locks "
            f"to tell. Wait for it, or if none is going on, delete {marker}."
        ) from None
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True
