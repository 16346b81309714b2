"""The search for cheap models: a memetic algorithm (Moscato, 1989), that is, an evolution with local searches.

Each generation is one large batch of the archive's offspring (`variation`). In a long run, independent populations
explore beside it (`islands`). Between generations, SQP refines the best designs, and SQP and CMA-ES run from
fresh starts (`multistart`). Without a budget, the criteria of `stopping` end the search.

SLSQP comes from SciPy, CMA-ES from cmaes, and dominance from moocore. The other steps are our own, since those of the
libraries take longer over a design than a cheap model does.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.gradients import FiniteDifferences, GradientRepair
from designopt._search.drivers.islands import Islands
from designopt._search.drivers.multistart import FeasibleRegionSearch, Multistart, RefinementSchedule
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.drivers.sqp import SqpRefinement
from designopt._search.drivers.stopping import Agreement, Stagnation
from designopt._search.drivers.variation import Genes, Parents, Variation
from designopt._search.problem import BudgetSpent, Problem, Scores, Unsettled
from designopt.typing import Array, Indices

_FIRST_SAMPLE = 128  # Enough to give each margin its scale, and to fill the pool of parents.
# Early on, the number of generations counts, so batches grow only with the root of the designs used.
_LEAST_BATCH, _BATCH_A_ROOT = 64, 4
_LEAST_BATCH_IF_CHEAP = 160  # For a front. Fewer cheap designs take less time than the thinking about them.
_MANY_GENES, _MOST_WIDENING = 12, 2.0  # With fewer genes, the batches for such a front are wider in proportion.
# Later, the cost of a call counts, and work for parallel jobs. Twelve generations still double the run.
_LATE_FROM, _GENERATIONS_TO_DOUBLE = 15_000, 12
_LEAST_EXPLORERS = 100  # Fewer are not worth a call of their own.
_LEAST_FRESHNESS = 0.25  # Proposing over four times the batch costs more than the full batch saves.
_FRESHNESS_MEMORY = 0.7  # Evens out about three generations.
_STARVED_PART = 10  # With under a tenth of a batch new, the neighbourhood is used up, and random designs follow.
# The islands' share of a batch, and the designs after which a quarter of it is reached.
_EXPLORING, _EXPLORING_IF_STALE, _EXPLORING_FROM = 0.5, 0.75, 12_000
_STUCK_FROM = 1500  # With nothing feasible and no SQP to help, the archive has by then gathered in the wrong place.
_MULTISTART_IF_THIN = 0.25  # Of one objective's share. On other fronts, the islands do better.
_FIRST_CHECK, _CHECK_GROWTH = 8000, 1.15  # A hypervolume is costly, so progress is judged five times a doubling.
# No stop before the islands had their chance. Saying that nothing is feasible takes most evidence.
_LEAST_EVALUATIONS, _LEAST_IF_ISLANDS_UNSETTLED, _LEAST_IF_INFEASIBLE = 20_000, 50_000, 100_000
_LEAST_IF_DISPUTED = 200_000  # For one optimum that hardly any start has reached.
_LEAST_ISLANDS = 12  # They miss a basin that draws a quarter of all starts in 3 % of runs.
_MOST_EVALUATIONS, _MOST_IF_ROBUST = 2_000_000, 250_000  # Either is a minute or two with a cheap model.


def evolve(problem: Problem) -> str:
    evolution = _Evolution(problem)
    try:
        return evolution.run()
    except BudgetSpent:
        if evolution.agreement.is_in_question(evolution.archive):
            raise BudgetSpent(evolution.agreement.describe(evolution.archive)) from None
        raise


class _Evolution:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = rng = np.random.default_rng([problem.seed, problem.used])
        self.coding = Genes(problem.space)
        self.archive = archive = Archive(problem)
        self.agreement = Agreement(problem.objectives)
        self.stagnation = Stagnation(problem.objectives)
        self.sqp = SqpRefinement(problem, archive, rng)
        self.exploitation = _Exploitation(problem, archive, self.coding, self.sqp.differences, rng)
        self.islands = Islands(problem, self.coding, self.agreement, rng)
        self.refinements = RefinementSchedule(problem, archive, self.sqp, rng)
        self.multistart = Multistart(problem, archive, self.sqp, self.agreement, rng)
        self.regions = FeasibleRegionSearch(problem, archive, rng)
        self.most = _MOST_IF_ROBUST if problem.robust else _MOST_EVALUATIONS
        self.freshness = 1.0
        self.pending: tuple[Callable[[], tuple[Scores, Indices]], Scores] | None = None

    def run(self) -> str:
        problem = self.problem
        sample = problem.evaluate_new(latin_hypercube(problem.space, self.wanted(_FIRST_SAMPLE), self.rng))[0]
        self.archive.add(sample)
        self.agreement.learn(sample)
        self.sqp.differences.measure(sample, self.rng)
        next_check: float = _FIRST_CHECK
        while True:
            self.generation()
            self.refinements.refine_if_due()
            self.exploitation.refine_unconstrained()
            if problem.objectives == 1 or self.exploitation.is_thin:
                self.multistart.catch_up(1.0 if problem.objectives == 1 else _MULTISTART_IF_THIN)
            if problem.used >= next_check or (problem.budget is None and problem.used >= self.most):
                self.stagnation.update(self.archive, problem.used)
                next_check = _CHECK_GROWTH * problem.used
                if problem.budget is None and (self.has_settled() or problem.used >= self.most):
                    return self.conclude()

    def conclude(self) -> str:
        has_settled, used = self.has_settled(), self.problem.used
        self.learn_pending()
        self.regions.climb()
        self.refinements.refine_ends()
        self.refinements.refine_pieces()
        self.islands.conclude()
        starts = self.agreement.describe(self.archive)
        if has_settled:
            return f"{self.stagnation.verdict(used)} {starts}"
        advice = "give a larger budget to go on"
        raise Unsettled(f"The front was still improving after {used:,} evaluations; {advice}. {starts}")

    def generation(self) -> None:
        """Evaluate the points that advance the front, and in a long run the islands' explorers."""
        problem, used = self.problem, self.problem.used
        wanted = self.wanted(max(self.early_batch(), (used - _LATE_FROM) / _GENERATIONS_TO_DOUBLE))
        # On a discrete space many proposals are repeats; more of them keep the batches full.
        count = min(int(wanted / max(self.freshness, _LEAST_FRESHNESS)), largest_batch(self.coding.count))
        islands = round(self.exploring_share() * count / self.islands.size)
        if islands * self.islands.size < self.wanted(_LEAST_EXPLORERS):
            self.learn_pending()
            self.learn(*problem.evaluate_new(self.exploitation.propose(count)))
        else:
            # Neither kind needs the other's latest scores, so each thinks while the other is evaluated.
            exploring = problem.submit(self.islands.propose(islands))
            self.learn_pending()
            exploiting = problem.submit(self.exploitation.propose(count - islands * self.islands.size))
            explored, rows = exploring()
            self.islands.select(explored, rows, self.archive)
            self.pending = exploiting, explored

        new = problem.used - used
        self.freshness = min(_FRESHNESS_MEMORY * self.freshness + (1 - _FRESHNESS_MEMORY) * new / count, 1.0)
        if new < wanted / _STARVED_PART:
            self.archive.add(problem.evaluate_new(unseen_points(problem, count, self.rng))[0])

    def learn_pending(self) -> None:
        if self.pending:
            (fetch, explored), self.pending = self.pending, None
            self.learn(*fetch(), explored)

    def learn(self, scores: Scores, rows: Indices, *explored: Scores) -> None:
        self.exploitation.learn(scores, rows, *explored)
        for found in (scores, *explored):
            self.regions.note(found)
            if self.problem.objectives == 1:  # Local searches on a stepped space come across the same designs.
                self.problem.remember(found)

    def wanted(self, designs: float) -> int:
        """No fewer than the user can evaluate side by side."""
        return max(int(designs), self.problem.batch or 0)

    def early_batch(self) -> float:
        problem = self.problem
        batch = _BATCH_A_ROOT * math.sqrt(problem.used)
        if problem.objectives == 1 or problem.slow or problem.robust or self.archive.violation.has_thin_band:
            return max(batch, _LEAST_BATCH)
        return max(batch * min(max(_MANY_GENES / self.coding.count, 1.0), _MOST_WIDENING), _LEAST_BATCH_IF_CHEAP)

    def exploring_share(self) -> float:
        used = self.problem.used
        if len(self.archive.front) == 0 and len(self.sqp.smooth) == 0 and used > _STUCK_FROM:
            return _EXPLORING
        stale = used > 2 * self.stagnation.improved_at or len(self.archive.front) == 0
        return (_EXPLORING_IF_STALE if stale else _EXPLORING) * (used / (used + _EXPLORING_FROM)) ** 2

    def has_settled(self) -> bool:
        used, archive = self.problem.used, self.archive
        least = _LEAST_EVALUATIONS
        if len(archive.front) == 0:
            least = _LEAST_IF_INFEASIBLE
        elif self.problem.objectives == 1 and not self.agreement.is_firm(archive):
            least = _LEAST_IF_DISPUTED
        explored = self.islands.settled >= _LEAST_ISLANDS or used >= _LEAST_IF_ISLANDS_UNSETTLED
        return used >= max(least, 2 * self.stagnation.improved_at) and explored


_FEASIBILITY_MEMORY = 0.6  # One poor generation does not make a band thin.
_THIN = 0.1  # With a smaller share of feasible children, the constraints leave only a thin band.
_UNCONSTRAINED_SHARE, _UNCONSTRAINED_SHARE_IF_INFEASIBLE = 0.3, 0.6  # Of a batch.
# Where the front fills easily, the unconstrained population waits until it has its shape. Later it is seldom needed.
_UNCONSTRAINED_FROM, _UNCONSTRAINED_UNTIL, _LATE_UNCONSTRAINED_CHANCE = 8000, 20_000, 0.2
_UNCONSTRAINED_CAPACITY = 300  # Its front only has to show the way.


class _Exploitation:
    """The steps that push the known front forward: variation, repair, and an unconstrained population.

    That population keeps a second front, as if all constraints held, as in CCMO (Tian et al., 2021). It crosses
    infeasible regions that hide a better front.
    """

    def __init__(
        self,
        problem: Problem,
        archive: Archive,
        coding: Genes,
        differences: FiniteDifferences,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._archive, self._coding, self._rng = problem, archive, coding, rng
        self._variation = Variation(coding)
        self._repair = GradientRepair(problem, differences, rng)
        self._feasible_share = 1.0
        self._unconstrained = Archive(problem, problem.known.take(slice(0)), ignores_constraints=True)
        self._unconstrained.capacity = _UNCONSTRAINED_CAPACITY
        self._unconstrained_variation = Variation(coding)
        sqp = SqpRefinement(problem, self._unconstrained, rng, differences)
        self._unconstrained_refinements = RefinementSchedule(problem, self._unconstrained, sqp, rng)
        self._unconstrained_share = 0.0
        self.is_thin = False
        self._starts = [0]

    def refine_unconstrained(self) -> None:
        """The ends of the unconstrained front, which widens a front that has gathered in one place."""
        if self._unconstrained_share and len(self._unconstrained.front) and self._problem.used < _UNCONSTRAINED_UNTIL:
            self._unconstrained_refinements.refine_if_due()

    def propose(self, count: int) -> Array:
        """About `count` points: children, unconstrained children, repaired designs, and probes for the next repairs."""
        coding = self._coding
        unconstrained = steps = probes = self._repair.steps[:0]
        share = self._unconstrained_share = self._next_unconstrained_share(self._problem.used)
        if share and (self._unconstrained.front.margins < 0).any():
            leaders = Parents(self._unconstrained, coding, self._rng)
            unconstrained = coding.decode(self._unconstrained_variation.offspring(leaders, int(share * count)))
        if self._is_repairing:
            steps, probes = self._repair.steps, self._repair.probes(count - len(unconstrained))
        room = count - len(unconstrained) - len(steps) - len(probes)
        children = coding.decode(self._variation.offspring(Parents(self._archive, coding, self._rng), room))
        self._starts = list(itertools.accumulate(map(len, [children, unconstrained, steps]), initial=0))
        return np.concatenate([children, unconstrained, steps, probes])

    def learn(self, scores: Scores, rows: Indices, *explored: Scores) -> None:
        """From those `rows` of the last proposals that were new. What the islands `explored` joins them."""
        _, unconstrained, steps, probes = rows.searchsorted(self._starts).tolist()
        # Probes stay out of the archives, where they would crowd their anchors.
        found = Scores.join([scores.take(slice(probes)), *explored])
        own = slice(unconstrained)
        self._variation.reward(self._archive.add(found)[own], rows[own])
        self._variation.take_grafts(found.feasible_objectives[own], rows[own])
        if unconstrained:
            share = np.count_nonzero(found.feasible[own]) / unconstrained
            self._feasible_share = _FEASIBILITY_MEMORY * self._feasible_share + (1 - _FEASIBILITY_MEMORY) * share
        if self._unconstrained_share:
            gains, own = self._unconstrained.add(found), slice(unconstrained, steps)
            if self._starts[1] < self._starts[2]:
                self._unconstrained_variation.reward(gains[own], rows[own] - self._starts[1])
                self._unconstrained_variation.take_grafts(found.objectives[own], rows[own] - self._starts[1])
        if self._is_repairing:
            self._repair.learn(scores.take(slice(probes, None)), rows[probes:] - self._starts[3])
        self.is_thin = self._archive.violation.has_thin_band or self._feasible_share < _THIN
        if self._is_repairing:
            self._repair.choose_anchors(found.take(slice(steps, probes)), found.take(slice(steps)), self._archive)

    @property
    def _is_repairing(self) -> bool:
        return self.is_thin and self._problem.objectives > 1 and len(self._repair.free) > 0

    def _next_unconstrained_share(self, used: int) -> float:
        if self._problem.objectives == 1 or self._problem.constraints == 0:
            return 0.0
        if used > _UNCONSTRAINED_UNTIL and self._rng.random() > _LATE_UNCONSTRAINED_CHANCE:
            return 0.0
        if len(self._archive.front) == 0:
            return _UNCONSTRAINED_SHARE_IF_INFEASIBLE
        is_hampered = self.is_thin or len(self._archive.runners_up) > 0
        return _UNCONSTRAINED_SHARE if used > _UNCONSTRAINED_FROM or is_hampered else 0.0
