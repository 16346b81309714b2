"""Compiles kernels with numba, and keeps its disk cache honest."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would assume that there is no NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Leaving out the wrappers through which Python would call a function shortens the first compilation.
_HELPER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function of an inner loop into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if there is a writable folder."""
    # numba notices edits to the kernel's own file only, but names the cache file after the function.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def _fingerprint(module: str) -> int:
    """A checksum of the module's family: `_orbit_search` may use helpers from any `_orbit_*` file."""
    here = Path(__file__)
    family = module.rpartition(".")[2].rpartition("_")[0]
    return zlib.crc32(b"".join(path.read_bytes() for path in [here, *sorted(here.parent.glob(f"{family}_*.py"))]))
