"""Compiles functions with numba."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from designopt.models._kernel_cache import KernelCache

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
    """Compile a function that Python calls, and cache it on disk if its source can be read and a folder written."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(OSError, RuntimeError):
        compiled._cache = KernelCache(function)  # Where `cache=True` would put numba's own.
    return cast(Function, compiled)
