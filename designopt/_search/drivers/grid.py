"""Every design of a discrete space, the last variable changing fastest."""

from collections.abc import Iterator

import numpy as np

from designopt._search.problem import MAX_BATCH, BudgetSpent, Problem
from designopt.typing import Array


def enumerate_grid(problem: Problem) -> str:
    for points in grid_batches(problem):
        problem.evaluate_new(points)
    raise BudgetSpent


def grid_batches(problem: Problem) -> Iterator[Array]:
    for start in range(0, problem.designs, MAX_BATCH):
        numbers = np.arange(start, min(start + MAX_BATCH, problem.designs))
        levels = np.empty((len(numbers), problem.dimensions))
        for column in reversed(range(problem.dimensions)):
            numbers, levels[:, column] = np.divmod(numbers, problem.space.axes[column].levels)
        yield problem.space.points(levels)
