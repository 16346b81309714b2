"""A job object of Windows: a group of processes that ends when its last handle closes, as it does when the run dies."""

import ctypes
import functools
import sys
import uuid
from typing import Any

_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_RIGHT_TO_ASSIGN = 0x1


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (("basic", _BasicLimits), ("counters", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


class WindowsJob:
    """The worker joins by name. The process that we start may be only the launcher of a virtual environment."""

    def __init__(self) -> None:
        self.name = f"designopt-{uuid.uuid4().hex}"
        self._handle = ctypes.c_void_p(_call("CreateJobObjectW", None, self.name))
        limits = _ExtendedLimits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE))
        size = ctypes.sizeof(limits)
        _call("SetInformationJobObject", self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), size)

    def kill(self) -> None:
        if handle := vars(self).pop("_handle", None):
            _call("TerminateJobObject", handle, 1)
            _call("CloseHandle", handle)


def join_job(name: str) -> None:
    handle = ctypes.c_void_p(_call("OpenJobObjectW", _RIGHT_TO_ASSIGN, False, name))
    _call("AssignProcessToJobObject", handle, ctypes.c_void_p(_call("GetCurrentProcess")))
    _call("CloseHandle", handle)


def _call(function: str, *arguments: object) -> Any:
    result = getattr(_kernel(), function)(*arguments)
    if not result and sys.platform == "win32":
        raise ctypes.WinError(ctypes.get_last_error())
    return result


@functools.cache
def _kernel() -> Any:
    if sys.platform != "win32":
        raise OSError("only Windows has job objects")
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    for function in (kernel.CreateJobObjectW, kernel.OpenJobObjectW, kernel.GetCurrentProcess):
        function.restype = ctypes.c_void_p
    return kernel
