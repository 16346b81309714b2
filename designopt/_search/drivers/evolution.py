"""The search for cheap models: large batches bred from an archive, islands that explore, and local polish."""

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.breeding import Breeder
from designopt._search.drivers.descent import Descent
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.islands import Islands
from designopt._search.drivers.parents import Parents
from designopt._search.drivers.polisher import Polisher
from designopt._search.drivers.progress import Progress
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.problem import Problem

_FIRST_SAMPLE = 128
_LEAST_EVALUATIONS = 20_000
_LEAST_IF_ISLANDS_UNSETTLED = 50_000
_LEAST_IF_INFEASIBLE = 100_000
_LEAST_ISLANDS = 12
_LEAST_FRESHNESS = 0.25
_MOST_EVALUATIONS = 2_000_000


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
        self.freshness = 1.0
        self.progress = Progress(problem.objectives)
        self.polisher = Polisher(problem, self.archive, self.rng)

    def run(self) -> str:
        problem = self.problem
        self.archive.add(problem.evaluate_new(latin_hypercube(problem.space, _FIRST_SAMPLE, self.rng))[0])
        next_check = 0.0
        while True:
            self.generation()
            self.polisher.polish_if_due()
            if problem.used >= next_check:
                self.progress.update(self.archive, problem.used)
                next_check = 1.15 * problem.used
                if problem.budget is None and (reason := self.reason_to_stop()):
                    self.polisher.polish_ends()
                    return reason

    def generation(self) -> None:
        problem, archive = self.problem, self.archive
        # Early on, generations count; later, the cost of a call and the work for parallel jobs.
        wanted = max(64, 4 * problem.used**0.5, (problem.used - 15_000) / 12)
        count = min(int(wanted / max(self.freshness, _LEAST_FRESHNESS)), largest_batch(self.coding.count))
        islands = round(self.exploring_share() * count / self.islands.size)
        explorers = self.islands.propose(islands) if islands else self.descent.steps[:0]
        parents = Parents(archive, self.coding, self.rng, self.polisher.exemplar)
        steps = self.descent.steps
        probes = self.descent.probes(archive, parents, count - len(explorers))
        children = self.breeder.breed(parents, max(count - len(explorers) - len(steps) - len(probes), count // 8))
        scores, rows = problem.evaluate_new(np.concatenate([self.coding.decode(children), steps, explorers, probes]))

        first_explorer = len(children) + len(steps)
        first_probe = first_explorer + len(explorers)
        exploring, probing = rows.searchsorted([first_explorer, first_probe])
        gains = np.zeros(first_probe)
        # Probes stay out of the archive, where they would crowd their anchors.
        gains[rows[:probing]] = archive.add(scores.take(slice(probing)))
        self.breeder.reward(gains[: len(children)])
        self.descent.reward(gains[len(children) : first_explorer], gains[: len(children)])
        self.descent.learn(scores.take(slice(probing, None)), rows[probing:] - first_probe, archive)
        if islands:
            self.islands.select(
                scores.take(slice(exploring, probing)), rows[exploring:probing] - first_explorer, archive
            )
        # On a discrete space many proposals are repeats; more of them keep the batches full.
        self.freshness = min(0.7 * self.freshness + 0.3 * len(rows) / count, 1.0)
        if len(rows) < wanted / 10:
            archive.add(problem.evaluate_new(unseen_points(problem, count, self.rng))[0])

    def exploring_share(self) -> float:
        used = self.problem.used
        if self.problem.objectives == 1 or len(self.archive.front) == 0:
            return 0.75 * used / (used + 500)
        stale = used > 2 * self.progress.improved_at
        return (0.75 if stale else 0.5) * (used / (used + 8000)) ** 2

    def reason_to_stop(self) -> str | None:
        used = self.problem.used
        least = _LEAST_EVALUATIONS if len(self.archive.front) else _LEAST_IF_INFEASIBLE
        explored = self.islands.settled >= _LEAST_ISLANDS or used >= _LEAST_IF_ISLANDS_UNSETTLED
        if used >= max(least, 2 * self.progress.improved_at) and explored:
            return self.progress.verdict(used)
        if used >= _MOST_EVALUATIONS:
            return f"The front was still improving after {used:,} evaluations; give a larger budget to go on."
        return None
