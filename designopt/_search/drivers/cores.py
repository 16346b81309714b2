"""How a driver's own work uses the cores. The number of cores must never change its path."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array

First = TypeVar("First")
Second = TypeVar("Second")


@contextlib.contextmanager
def one_blas_thread(problem: Problem) -> Iterator[None]:
    """More threads round differently, and are slower on such small matrices. The model keeps all of its own."""
    libraries, score = _blas_libraries(), problem.score
    usual = [library.get_num_threads() for library in libraries]

    def allow(counts: list[int]) -> None:
        for library, count in zip(libraries, counts, strict=True):
            library.set_num_threads(count)

    def score_as_usual(points: Array) -> Scores:
        if problem.is_overlapped:
            return score(points)
        allow(usual)
        try:
            return score(points)
        finally:
            allow([1] * len(usual))

    allow([1] * len(usual))
    problem.score = score_as_usual
    try:
        yield
    finally:
        problem.score = score
        allow(usual)


def side_by_side(problem: Problem, evaluate: Callable[[], First], think: Callable[[], Second]) -> tuple[First, Second]:
    """`think` runs on a spare core if there is one. It must not use what `evaluate` changes, such as `problem.used`."""
    if not problem.spare_core:
        return evaluate(), think()
    problem.is_overlapped = True
    try:
        with ThreadPoolExecutor(1) as helper:
            thought = helper.submit(think)
            return evaluate(), thought.result()
    finally:
        problem.is_overlapped = False


@functools.cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # It brings a BLAS of its own.
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
