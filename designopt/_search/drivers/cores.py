"""A driver's own linear algebra runs on one thread. The number of cores must never change its path."""

import contextlib
import functools
import importlib
from collections.abc import Iterator
from typing import Any

from designopt._search.problem import Problem


@contextlib.contextmanager
def one_blas_thread(problem: Problem) -> Iterator[None]:
    """More threads round differently, and are slower on such small matrices. The model keeps all of its own."""
    libraries = _blas_libraries()
    usual, one = [library.get_num_threads() for library in libraries], [1] * len(libraries)

    @contextlib.contextmanager
    def allowing(inside: list[int], outside: list[int]) -> Iterator[None]:
        allow(inside)
        try:
            yield
        finally:
            allow(outside)

    def allow(counts: list[int]) -> None:
        for library, count in zip(libraries, counts, strict=True):
            library.set_num_threads(count)

    problem.around_model = functools.partial(allowing, usual, one)
    try:
        with allowing(one, usual):
            yield
    finally:
        problem.around_model = contextlib.nullcontext


@functools.cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # It brings a BLAS of its own.
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
