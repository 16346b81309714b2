"""When the evolution polishes, and which designs. Each step is a call of the model, so it is done ever more rarely."""

import numpy as np

from designopt._search.drivers.archive import Archive, unit_box
from designopt._search.drivers.polish import Goal, polish, smooth_axes
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array

_FIRST_ROUND = 400
_FIRST_ENDS = 3000


class Polisher:
    """`exemplar` is the latest polished point from the middle of the front."""

    def __init__(self, problem: Problem, archive: Archive, rng: np.random.Generator) -> None:
        self._problem, self._archive, self._rng = problem, archive, rng
        self._due = _FIRST_ROUND
        self._polished: set[tuple[int, bytes]] = set()
        self.exemplar: Array | None = None

    def polish_if_due(self) -> None:
        problem, archive = self._problem, self._archive
        if problem.used < self._due:
            return
        objectives, front = problem.objectives, archive.front
        if len(front) == 0:
            # A feasible region can be too thin to hit by chance, and still be reached along the margins' slopes.
            self._polish(archive.runners_up.take(slice(1)), Goal.feasibility(objectives))
        elif 1 < objectives < len(smooth_axes(problem.space)) - 2:
            # With this many variables to spare, some probably have one best value along the whole front.
            distance = np.abs(unit_box(front.objectives) - self._rng.uniform(0.3, 0.6, objectives)).max(axis=1)
            middle = _least(front, distance)
            self.exemplar = self._polish(middle, Goal.beat(middle.objectives[0]))
        if objectives == 1 or problem.used > _FIRST_ENDS:
            self.polish_ends()
        self._due = (2 if objectives == 1 else 3) * problem.used

    def polish_ends(self) -> None:
        archive, objectives = self._archive, self._problem.objectives
        for objective in range(objectives if len(archive.front) else 0):
            end = _least(archive.front, archive.front.objectives[:, objective])
            if (objective, end.points.tobytes()) not in self._polished:
                self._polished.add((objective, end.points.tobytes()))
                self._polish(end, Goal.end(objective, objectives))

    def _polish(self, start: Scores, goal: Goal) -> Array:
        problem = self._problem
        affordable = problem.used // (100 * problem.objectives * problem.dimensions)
        iterations = 60 if problem.objectives == 1 else min(max(affordable, 8), 40)
        return polish(problem, self._archive, start, goal, iterations)


def _least(scores: Scores, values: Array) -> Scores:
    return scores.take(values.argmin(axis=0, keepdims=True))
