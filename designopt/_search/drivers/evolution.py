"""The search for cheap models: large batches bred from an archive, islands that explore, and local polish."""

from collections.abc import Callable

import numpy as np

from designopt._search.drivers.advance import Advance
from designopt._search.drivers.agreement import Agreement
from designopt._search.drivers.archive import Archive
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.islands import Islands
from designopt._search.drivers.outcomes import Outcome, evaluate_together, submit_together
from designopt._search.drivers.pockets import Pockets
from designopt._search.drivers.polish import Polish
from designopt._search.drivers.polisher import Polisher
from designopt._search.drivers.restarts import Restarts
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.drivers.stagnation import Stagnation
from designopt._search.problem import Problem

_FIRST_SAMPLE = 128  # Enough to give each margin its scale, and to fill the pool of parents.
# Early on, the number of generations counts, so batches grow only with the root of the designs used.
_LEAST_BATCH, _BATCH_A_ROOT = 64, 4
# Later, the cost of a call counts, and work for parallel jobs. Twelve generations still double the run.
_LATE_FROM, _GENERATIONS_TO_DOUBLE = 15_000, 12
_OWN_CALL_FROM = 150  # So many explorers are worth a call of their own, during which the children are bred.
_LEAST_FRESHNESS = 0.25  # Proposing over four times the batch costs more than the full batch saves.
_FRESHNESS_MEMORY = 0.7  # Evens out about three generations.
_STARVED_PART = 10  # With under a tenth of a batch new, the neighbourhood is used up, and random designs follow.
# The islands' share of a batch, and the designs after which half of it is reached. One objective needs them early.
_EXPLORING_ALONE, _EXPLORING_ALONE_FROM = 0.75, 500
_EXPLORING, _EXPLORING_IF_STALE, _EXPLORING_FROM = 0.5, 0.75, 12_000
_RESTARTING_IF_THIN = 0.25  # Of one objective's share. On other fronts, the islands do better.
_CHECK_GROWTH = 1.15  # A hypervolume is costly, so progress is judged five times a doubling.
# No stop before the islands had their chance. Saying that nothing is feasible takes most evidence.
_LEAST_EVALUATIONS, _LEAST_IF_ISLANDS_UNSETTLED, _LEAST_IF_INFEASIBLE = 20_000, 50_000, 100_000
_LEAST_IF_DISPUTED = 200_000  # For one optimum that hardly any start has reached.
_LEAST_ISLANDS = 12  # They miss a basin that draws a quarter of all starts in 3 % of runs.
_MOST_EVALUATIONS, _MOST_IF_ROBUST = 2_000_000, 250_000  # Either is a minute or two with a cheap model.


def evolve(problem: Problem) -> str:
    return _Evolution(problem).run()


class _Evolution:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = rng = np.random.default_rng([problem.seed, problem.used])
        self.coding = Genes(problem.space)
        self.archive = archive = Archive(problem)
        self.agreement = Agreement(problem.objectives)
        self.stagnation = Stagnation(problem.objectives)
        self.polish = Polish(problem, archive, rng)
        self.advance = Advance(problem, archive, self.coding, self.polish.differences, rng)
        self.islands = Islands(problem, self.coding, self.agreement, rng)
        self.polisher = Polisher(problem, archive, self.polish, rng)
        self.restarts = Restarts(problem, archive, self.polish, self.agreement, rng)
        self.pockets = Pockets(problem, archive, rng)
        self.most = _MOST_IF_ROBUST if problem.robust else _MOST_EVALUATIONS
        self.freshness = 1.0
        self.unlearned: tuple[Callable[[], list[Outcome]], Outcome] | None = None

    def run(self) -> str:
        problem = self.problem
        sample = problem.evaluate_new(latin_hypercube(problem.space, self.wanted(_FIRST_SAMPLE), self.rng))[0]
        self.archive.add(sample)
        self.agreement.learn(sample)
        self.polish.differences.measure(sample, self.rng)
        next_check = 0.0
        while True:
            self.generation()
            self.polisher.polish_if_due()
            self.advance.polish_scouts()
            self.restarts.catch_up(1.0 if problem.objectives == 1 else _RESTARTING_IF_THIN * self.advance.is_thin)
            if problem.used >= next_check or (problem.budget is None and problem.used >= self.most):
                self.stagnation.update(self.archive, problem.used)
                next_check = _CHECK_GROWTH * problem.used
                if problem.budget is None and (reason := self.reason_to_stop()):
                    self.catch_up()
                    self.pockets.climb()
                    self.polisher.polish_ends()
                    self.islands.conclude()
                    return f"{reason} {self.agreement.describe(self.archive)}"

    def generation(self) -> None:
        """Evaluate one batch: the islands' explorers, and the points that advance the front."""
        problem, used, exemplar = self.problem, self.problem.used, self.polisher.exemplar
        wanted = self.wanted(max(_LEAST_BATCH, _BATCH_A_ROOT * used**0.5, (used - _LATE_FROM) / _GENERATIONS_TO_DOUBLE))
        # On a discrete space many proposals are repeats; more of them keep the batches full.
        count = min(int(wanted / max(self.freshness, _LEAST_FRESHNESS)), largest_batch(self.coding.count))
        explorers = self.islands.propose(round(self.exploring_share() * count / self.islands.size))
        rest = count - len(explorers)
        if len(explorers) < self.wanted(_OWN_CALL_FROM) or problem.objectives == 1:
            self.catch_up()
            explored, *advanced = evaluate_together(problem, [explorers, *self.advance.propose(rest, used, exemplar)])
            self.islands.select(explored, self.archive)
            self.learn(advanced, explored)
        else:
            # Neither kind needs the other's latest scores, so each thinks while the other is evaluated.
            exploring = submit_together(problem, [explorers])
            self.catch_up()
            advancing = submit_together(problem, self.advance.propose(rest, used, exemplar))
            [explored] = exploring()
            self.islands.select(explored, self.archive)
            self.unlearned = advancing, explored

        new = problem.used - used
        self.freshness = min(_FRESHNESS_MEMORY * self.freshness + (1 - _FRESHNESS_MEMORY) * new / count, 1.0)
        if new < wanted / _STARVED_PART:
            self.archive.add(problem.evaluate_new(unseen_points(problem, count, self.rng))[0])

    def catch_up(self) -> None:
        if self.unlearned:
            self.learn(self.unlearned[0](), self.unlearned[1])
        self.unlearned = None

    def learn(self, advanced: list[Outcome], explored: Outcome) -> None:
        self.advance.learn(advanced, explored)
        for outcome in (*advanced, explored):
            self.pockets.note(outcome.scores)
            if self.problem.objectives == 1:  # Local searches on a stepped space come across the same designs.
                self.problem.remember(outcome.scores)

    def wanted(self, designs: float) -> int:
        """No fewer than the user can evaluate side by side."""
        return max(int(designs), self.problem.batch or 0)

    def exploring_share(self) -> float:
        used = self.problem.used
        if self.problem.objectives == 1:
            return _EXPLORING_ALONE * used / (used + _EXPLORING_ALONE_FROM)
        stale = used > 2 * self.stagnation.improved_at or len(self.archive.front) == 0
        return (_EXPLORING_IF_STALE if stale else _EXPLORING) * (used / (used + _EXPLORING_FROM)) ** 2

    def reason_to_stop(self) -> str | None:
        used, archive = self.problem.used, self.archive
        least = _LEAST_EVALUATIONS
        if len(archive.front) == 0:
            least = _LEAST_IF_INFEASIBLE
        elif self.problem.objectives == 1 and not self.agreement.is_firm(archive):
            least = _LEAST_IF_DISPUTED
        explored = self.islands.settled >= _LEAST_ISLANDS or used >= _LEAST_IF_ISLANDS_UNSETTLED
        if used >= max(least, 2 * self.stagnation.improved_at) and explored:
            return self.stagnation.verdict(used)
        if used >= self.most:
            return f"The front was still improving after {used:,} evaluations; give a larger budget to go on."
        return None
