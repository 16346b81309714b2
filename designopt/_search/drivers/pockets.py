"""A last climb in each good pocket of feasible designs.

Under tolerances, the feasible designs of a stepped space lie in small, separate pockets. Breeding refines the pocket that
led early, so a better one may be known by only a few poor designs.
"""

from collections.abc import Iterator

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array

_POCKETS = 6  # For each objective. A climb costs about a hundredth of the search.
_APART = 0.15  # Of one variable's range: further than a climb usually gets.
_BATCH = 800  # Only some in a hundred neighbours are feasible, and the others cost little.
_STEP_SPREAD = 1.5  # In steps. Pockets are slanted, so several variables have to move at once.
_PATIENCE, _MOST_BATCHES = 2, 12
_KEPT = 20_000  # Feasible designs; past this, the newest.


class Pockets:
    def __init__(self, problem: Problem, archive: Archive, rng: np.random.Generator) -> None:
        self._problem, self._archive, self._rng = problem, archive, rng
        self._is_needed = problem.robust and not any(axis.continuous for axis in problem.space.axes)
        self._feasible = problem.known.take(problem.known.feasible)

    def note(self, scores: Scores) -> None:
        if self._is_needed and scores.feasible.any():
            self._feasible = Scores.join([self._feasible, scores.take(scores.feasible)]).take(slice(-_KEPT, None))

    def climb(self) -> None:
        for objective in range(self._problem.objectives) if self._is_needed else ():
            for point, value in list(self._leaders(objective)):
                self._climb_from(point, value, objective)

    def _leaders(self, objective: int) -> Iterator[tuple[Array, float]]:
        """The best design, then the best that lies apart from it, and so on. Equal values are one pocket."""
        points, values = self._feasible.points, self._feasible.objectives[:, objective]
        is_open = np.ones(len(points), bool)
        for _ in range(_POCKETS):
            if not is_open.any():
                return
            best = int(np.where(is_open, values, np.inf).argmin())
            yield points[best], float(values[best])
            is_open &= (np.abs(points - points[best]).max(axis=1) > _APART) & (values != values[best])

    def _climb_from(self, point: Array, value: float, objective: int) -> None:
        space, idle = self._problem.space, 0
        moves = np.array([axis.ordered for axis in space.axes])
        highest = np.array([axis.levels - 1 for axis in space.axes])
        for _ in range(_MOST_BATCHES):
            steps = np.rint(self._rng.laplace(0, _STEP_SPREAD, (_BATCH, len(moves)))) * moves
            scores = self._problem.evaluate_new(space.points((space.levels(point[None]) + steps).clip(0, highest)))[0]
            self._archive.add(scores)
            found = np.where(scores.feasible, scores.objectives[:, objective], np.inf)
            idle += 1
            if found.min(initial=np.inf) < value:
                point, value, idle = scores.points[found.argmin()], float(found.min()), 0
            if idle == _PATIENCE:
                return
