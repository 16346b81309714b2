"""The search for cheap models: large batches bred from an archive, islands that explore, and local polish."""

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.breeding import Breeder
from designopt._search.drivers.descent import Descent
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.islands import Islands
from designopt._search.drivers.outcomes import add_together, evaluate_together
from designopt._search.drivers.parents import Parents
from designopt._search.drivers.polisher import Polisher
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.drivers.stagnation import Stagnation
from designopt._search.problem import Problem
from designopt.typing import Array

_FIRST_SAMPLE = 128  # Enough to give each margin its scale, and to fill the pool of parents.
# Early on, the number of generations counts, so batches grow only with the root of the designs used.
_LEAST_BATCH, _BATCH_A_ROOT = 64, 4
# Later, the cost of a call counts, and work for parallel jobs. Twelve generations still double the run.
_LATE_FROM, _GENERATIONS_TO_DOUBLE = 15_000, 12
_LEAST_BRED_PART = 8  # One design in eight is bred, however many the other steps want.
_LEAST_FRESHNESS = 0.25  # Proposing over four times the batch costs more than the full batch saves.
_FRESHNESS_MEMORY, _FRESHNESS_NEWS = 0.7, 0.3  # Evens out about three generations.
_STARVED_PART = 10  # With under a tenth of a batch new, the neighbourhood is used up, and random designs follow.
# The islands' share of a batch, and the designs after which half of it is reached. One objective needs them early.
_EXPLORING_ALONE, _EXPLORING_ALONE_FROM = 0.75, 500
_EXPLORING, _EXPLORING_IF_STALE, _EXPLORING_FROM = 0.5, 0.75, 8000
_CHECK_GROWTH = 1.15  # A hypervolume is costly, so progress is judged five times a doubling.
# No stop before the islands had their chance. Saying that nothing is feasible takes most evidence.
_LEAST_EVALUATIONS, _LEAST_IF_ISLANDS_UNSETTLED, _LEAST_IF_INFEASIBLE = 20_000, 50_000, 100_000
_LEAST_ISLANDS = 12  # They miss a basin that draws a quarter of all starts in 3 % of runs.
_MOST_EVALUATIONS = 2_000_000  # About a minute with a cheap model.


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
        self.stagnation = Stagnation(problem.objectives)
        self.polisher = Polisher(problem, self.archive, self.rng)

    def run(self) -> str:
        problem = self.problem
        self.archive.add(problem.evaluate_new(latin_hypercube(problem.space, _FIRST_SAMPLE, self.rng))[0])
        next_check = 0.0
        while True:
            self.generation()
            self.polisher.polish_if_due()
            if problem.used >= next_check:
                self.stagnation.update(self.archive, problem.used)
                next_check = _CHECK_GROWTH * problem.used
                if problem.budget is None and (reason := self.reason_to_stop()):
                    self.polisher.polish_ends()
                    return reason

    def generation(self) -> None:
        """Propose one batch, evaluate it, and let each step learn from its own part."""
        problem, archive = self.problem, self.archive
        used = problem.used
        wanted = max(_LEAST_BATCH, _BATCH_A_ROOT * used**0.5, (used - _LATE_FROM) / _GENERATIONS_TO_DOUBLE)
        # On a discrete space many proposals are repeats; more of them keep the batches full.
        count = min(int(wanted / max(self.freshness, _LEAST_FRESHNESS)), largest_batch(self.coding.count))
        children, steps, explorers, probes = outcomes = evaluate_together(problem, self.propose(count))

        # Probes stay out of the archive, where they would crowd their anchors.
        child_gains, step_gains, _ = add_together(archive, [children, steps, explorers])
        self.breeder.reward(child_gains)
        self.descent.reward(step_gains, child_gains)
        self.descent.learn(probes.scores, probes.rows, archive)
        if explorers.proposed:
            self.islands.select(explorers.scores, explorers.rows, archive)

        new = sum(len(outcome.rows) for outcome in outcomes)
        self.freshness = min(_FRESHNESS_MEMORY * self.freshness + _FRESHNESS_NEWS * new / count, 1.0)
        if new < wanted / _STARVED_PART:
            archive.add(problem.evaluate_new(unseen_points(problem, count, self.rng))[0])

    def propose(self, count: int) -> list[Array]:
        """About `count` points: children, gradient steps, the islands' explorers, and probes for the next steps."""
        steps = self.descent.steps
        islands = round(self.exploring_share() * count / self.islands.size)
        explorers = self.islands.propose(islands) if islands else steps[:0]
        parents = Parents(self.archive, self.coding, self.rng, self.polisher.exemplar)
        probes = self.descent.probes(self.archive, parents, count - len(explorers))
        room = count - len(explorers) - len(steps) - len(probes)
        children = self.coding.decode(self.breeder.breed(parents, max(room, count // _LEAST_BRED_PART)))
        return [children, steps, explorers, probes]

    def exploring_share(self) -> float:
        used = self.problem.used
        if self.problem.objectives == 1 or len(self.archive.front) == 0:
            return _EXPLORING_ALONE * used / (used + _EXPLORING_ALONE_FROM)
        stale = used > 2 * self.stagnation.improved_at
        return (_EXPLORING_IF_STALE if stale else _EXPLORING) * (used / (used + _EXPLORING_FROM)) ** 2

    def reason_to_stop(self) -> str | None:
        used = self.problem.used
        least = _LEAST_EVALUATIONS if len(self.archive.front) else _LEAST_IF_INFEASIBLE
        explored = self.islands.settled >= _LEAST_ISLANDS or used >= _LEAST_IF_ISLANDS_UNSETTLED
        if used >= max(least, 2 * self.stagnation.improved_at) and explored:
            return self.stagnation.verdict(used)
        if used >= _MOST_EVALUATIONS:
            return f"The front was still improving after {used:,} evaluations; give a larger budget to go on."
        return None
