"""The search for cheap models: large batches bred from an archive, islands that explore, and local polish."""

import numpy as np

from designopt._search.drivers.archive import Archive, unit_box
from designopt._search.drivers.breeding import Breeder
from designopt._search.drivers.descent import Descent
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.islands import Islands
from designopt._search.drivers.parents import Parents
from designopt._search.drivers.polish import Goal, polish
from designopt._search.drivers.progress import Progress
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.problem import Problem
from designopt._types import Array

_FIRST_SAMPLE = 200
_FIRST_POLISH = 400
_FIRST_END_POLISH = 3000
_DESCENT_SHARE = 0.3
_LEAST_EVALUATIONS = 20_000
_AMPLE_EVALUATIONS = 100_000
_LEAST_ISLANDS = 12
_MOST_EVALUATIONS = 5_000_000


def evolve(problem: Problem) -> str:
    return _Evolution(problem).run()


class _Evolution:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = np.random.default_rng([problem.seed, problem.used])
        self.coding = Genes(problem.space)
        self.archive = Archive(problem)
        self.breeder = Breeder(self.coding)
        self.islands = Islands(problem, self.coding, self.rng)
        self.descent = Descent(problem, self.rng)
        self.progress = Progress(problem.objectives)
        self.exemplar: Array | None = None
        self.polished: set[tuple[int, bytes]] = set()

    def run(self) -> str:
        problem = self.problem
        self.archive.add(problem.evaluate_new(latin_hypercube(problem.space, _FIRST_SAMPLE, self.rng))[0])
        next_polish, next_check = _FIRST_POLISH, 0.0
        while True:
            self.generation()
            if problem.used >= next_polish and len(self.archive.front):
                self.polish()
                next_polish = (2 if problem.objectives == 1 else 3) * problem.used
            if problem.used >= next_check:
                self.progress.update(self.archive, problem.used)
                next_check = 1.15 * problem.used
                if problem.budget is None and (reason := self.reason_to_stop()):
                    self.polish_ends()
                    return reason

    def generation(self) -> None:
        problem, archive = self.problem, self.archive
        # Early on, generations count; later, the cost of a call and the work for parallel jobs.
        count = min(max(100, int(4 * problem.used**0.5), problem.used // 100), largest_batch(self.coding.count))
        islands = round(self.exploring_share() * count / self.islands.size)
        explorers = self.islands.propose(islands) if islands else self.descent.steps[:0]
        parents = Parents(archive, self.coding, self.rng, self.exemplar)
        steps = self.descent.steps
        probes = self.descent.probes(archive, parents, _DESCENT_SHARE * (count - len(explorers)))
        children = self.breeder.breed(parents, max(count - len(explorers) - len(steps) - len(probes), count // 8))
        scores, rows = problem.evaluate_new(np.concatenate([self.coding.decode(children), steps, explorers, probes]))

        first_explorer = len(children) + len(steps)
        first_probe = first_explorer + len(explorers)
        exploring, probing = rows.searchsorted([first_explorer, first_probe])
        gains = np.zeros(first_probe)
        # Probes stay out of the archive, where they would crowd their anchors.
        gains[rows[:probing]] = archive.add(scores.take(slice(probing)))
        self.breeder.reward(gains[: len(children)])
        self.descent.learn(scores.take(slice(probing, None)), rows[probing:] - first_probe, archive)
        if islands:
            self.islands.select(
                scores.take(slice(exploring, probing)), rows[exploring:probing] - first_explorer, archive
            )
        if len(rows) < count / 10:
            archive.add(problem.evaluate_new(unseen_points(problem, count, self.rng))[0])

    def exploring_share(self) -> float:
        used = self.problem.used
        if self.problem.objectives == 1 or len(self.archive.front) == 0:
            return 0.75 * used / (used + 500)
        stale = used > 2 * self.progress.improved_at
        return (0.75 if stale else 0.5) * (used / (used + 8000)) ** 2

    def polish(self) -> None:
        objectives, front = self.problem.objectives, self.archive.front
        if objectives > 1:
            distance = np.abs(unit_box(front.objectives) - self.rng.uniform(0.3, 0.6, objectives)).max(axis=1)
            middle = front.take(distance.argmin(keepdims=True))
            self.exemplar = polish(
                self.problem, self.archive, middle, Goal.beat(middle.objectives[0]), self.iterations()
            )
        if objectives == 1 or self.problem.used > _FIRST_END_POLISH:
            self.polish_ends()

    def polish_ends(self) -> None:
        objectives = self.problem.objectives
        for objective in range(objectives if len(self.archive.front) else 0):
            end = self.archive.front.take(self.archive.front.objectives[:, objective].argmin(keepdims=True))
            if (objective, end.points.tobytes()) not in self.polished:
                self.polished.add((objective, end.points.tobytes()))
                polish(self.problem, self.archive, end, Goal.end(objective, objectives), self.iterations())

    def iterations(self) -> int:
        problem = self.problem
        if problem.objectives == 1:
            return 60
        return min(max(8, problem.used // (100 * problem.objectives * problem.dimensions)), 40)

    def reason_to_stop(self) -> str | None:
        used = self.problem.used
        least = _LEAST_EVALUATIONS if len(self.archive.front) else _AMPLE_EVALUATIONS
        explored = self.islands.settled >= _LEAST_ISLANDS or used >= _AMPLE_EVALUATIONS
        if used >= max(least, 2 * self.progress.improved_at) and explored:
            return self.progress.verdict(used)
        if used >= _MOST_EVALUATIONS:
            return f"The front was still improving after {used:,} evaluations; give a larger budget to go on."
        return None
