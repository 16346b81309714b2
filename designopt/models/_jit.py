"""Compiles functions with numba."""

# mypy: allow-untyped-calls
import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

from designopt.models._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would assume that there is no NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Leaving out the wrappers through which Python would call a function shortens the first compilation.
_HELPER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _SelfContained(Compiler):
    """Makes a kernel call its own copies of its helpers, so that it gives the same bits when compiled as when cached.

    numba optimises each helper once alone and again inside each kernel, and the copies can fuse different products.
    Left to itself, the linker takes whichever copy the process has seen first.
    """

    def __init__(self, typing_context: Any, target_context: Any, _library: None, *rest: Any) -> None:
        library = target_context.codegen().create_library("kernel")
        library.enable_object_caching()
        optimize = library._optimize_final_module

        def optimize_and_hide_helpers() -> None:
            optimize()
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"

        library._optimize_final_module = optimize_and_hide_helpers
        super().__init__(typing_context, target_context, library, *rest)


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function of an inner loop into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if its source can be read and a folder written."""
    compiled: Any = numba.njit(pipeline_class=_SelfContained, **_OPTIONS)(function)
    with contextlib.suppress(OSError, RuntimeError):
        compiled._cache = KernelCache(function)  # Where `cache=True` would put numba's own.
    return cast(Function, compiled)
