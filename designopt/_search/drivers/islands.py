"""Islands of differential evolution (Storn and Price, 1997), which explore for the parts of the front that are missing.

Each is a small population that starts from scratch, blind to the archive, and no member migrates. It minimises an
achievement scalarising function (Wierzbicki, 1980) from a reference point of its own.
"""

import numpy as np

from designopt._search.drivers.archive import Archive, extent
from designopt._search.drivers.stopping import Agreement
from designopt._search.drivers.variation import Genes, crossover_mask
from designopt._search.problem import HUGE, Problem, Scores
from designopt.typing import Array, Indices

_INFEASIBLE = 1e3  # Above the arcsinh of any float, so every feasible design costs less.
_PATIENCE = 25  # Generations without a gain, after which an island is stuck.
_MEMBERS_A_GENE, _FEWEST_MEMBERS, _MOST_MEMBERS = 5, 16, 40  # Small, since many starts find more than one thorough one.
_TOLERANCE_ALONE, _TOLERANCE = 1e-5, 1e-3  # On a front, an island only has to find the piece; others refine it.
_GATHERED_PART, _GATHERED_PATIENCE = 10, 2  # Members within a tenth of the tolerance have nowhere left to go.
_LEADING_SHARE = 0.3  # Members move toward one of the best few, as in JADE (Zhang and Sanderson, 2009).
_LEAST_SCALE_FACTOR, _SCALE_FACTOR_RANGE = 0.4, 0.6  # Shorter steps let an island gather before it has arrived.
_FIRST_CROSSOVER, _CROSSOVER_RENEWAL = 0.9, 0.15  # Most genes interact; a few trials test whether these do.
_AUGMENTATION = 0.01  # The other objectives count a little, so that an island ends on the front and not beside it.
_STRETCH = 2.0  # Some islands aim past the ends of the front as it is known.


class Islands:
    """Differential evolution on many islands at once. Each aims at one spot of the front, and starts anew once settled.

    Arrays are indexed by island, then member. Only the first few islands are active, as many as fit the batch. An
    island's aim is its reference point, and then the scale of each objective.
    """

    def __init__(self, problem: Problem, coding: Genes, agreement: Agreement, rng: np.random.Generator) -> None:
        self._space, self._coding, self._rng = problem.space, coding, rng
        self.size = min(max(_MEMBERS_A_GENE * coding.count, _FEWEST_MEMBERS), _MOST_MEMBERS)
        self._agreement = agreement
        self.settled = 0
        self._tolerance = _TOLERANCE_ALONE if problem.objectives == 1 else _TOLERANCE
        self._genes = np.zeros((0, self.size, coding.count))
        self._cost = np.zeros((0, self.size))
        self._objectives = np.zeros((0, self.size, problem.objectives))
        self._crossover = np.zeros((0, self.size))
        self._aim = np.zeros((0, 2, problem.objectives))
        self._best_median = np.zeros(0)
        self._idle, self._age = np.zeros(0), np.zeros(0)
        self._tried_crossover = np.zeros(0)

    def propose(self, islands: int) -> Array:
        """One trial for each member of the first `islands` islands, as points."""
        if islands > len(self._genes):
            self._grow(islands - len(self._genes))
        rng, count = self._rng, islands * self.size
        members = self._genes[:islands].reshape(count, self._coding.count)
        first = np.arange(islands).repeat(self.size) * self.size
        draws = rng.random((6, count))
        ranked = np.argsort(self._cost[:islands], axis=1, kind="stable").ravel()
        leaders = first + ranked[first + (draws[0] * _LEADING_SHARE * self.size).astype(np.intp)]
        one, other = first + (draws[1:3] * self.size).astype(np.intp)
        mutation = members.take(leaders, axis=0) - members + members.take(one, axis=0) - members.take(other, axis=0)
        mutation *= (_LEAST_SCALE_FACTOR + _SCALE_FACTOR_RANGE * draws[3])[:, None]
        # A member mostly keeps the crossover rate that made it, so each island learns whether its genes interact.
        # This is the self-adaptation of jDE (Brest et al., 2006).
        self._tried_crossover = np.where(draws[4] < _CROSSOVER_RENEWAL, draws[5], self._crossover[:islands].ravel())
        trials = members + mutation * crossover_mask(rng, mutation.shape, self._tried_crossover[:, None])
        # Halfway to a bound, not onto it: an island whose members all sit on a bound can never leave it.
        inside = trials.clip(0.0, 1.0)
        points = self._coding.decode(np.where(inside == trials, trials, 0.5 * members + 0.5 * inside))
        unborn = np.flatnonzero(np.isinf(self._cost[:islands].ravel()))
        points[unborn] = self._space.spread(rng.random((len(unborn), points.shape[1])))
        return points

    def select(self, scores: Scores, rows: Indices, archive: Archive) -> None:
        """Each trial replaces its member unless it is worse. `rows` says which trials the scores belong to."""
        island, member = np.divmod(rows, self.size)
        cost = self._costs(scores, island, archive)
        won = np.flatnonzero(cost <= self._cost[island, member])
        place = island[won], member[won]
        self._cost[place], self._objectives[place] = cost[won], scores.feasible_objectives[won]
        self._genes[place] = self._coding.encode(scores.points.take(won, axis=0))
        self._crossover[place] = self._tried_crossover[rows[won]]
        self._restart_settled(len(self._tried_crossover) // self.size)

    def conclude(self) -> None:
        """The search ends, so the islands that have had a fair time count as they stand."""
        grown = np.flatnonzero(self._age > _PATIENCE)
        self._agreement.add(self._objectives[grown, self._cost[grown].argmin(axis=1)])

    def _costs(self, scores: Scores, island: Indices, archive: Archive) -> Array:
        """For a feasible design, the achievement function: how far its worst objective lies beyond the aim."""
        unaimed = np.flatnonzero(np.isnan(self._aim[:, 0, 0]))
        if len(unaimed) and len(archive.front):
            self._take_aim(unaimed, archive.front.objectives)
        aim = self._aim.take(island, axis=0)
        with np.errstate(all="ignore"):
            beyond = np.ascontiguousarray(((scores.objectives - aim[:, 0]) / aim[:, 1]).T)
            cost = np.arcsinh(beyond.max(axis=0) + _AUGMENTATION * beyond.mean(axis=0)).clip(-_INFEASIBLE, _INFEASIBLE)
        return np.where(scores.feasible, cost, 2 * _INFEASIBLE + archive.violation(scores))

    def _take_aim(self, islands: Indices, front: Array) -> None:
        low, span = np.clip(extent(front), -HUGE, HUGE)
        spot = self._rng.dirichlet(np.ones(len(low)), len(islands))
        self._aim[islands, 0] = low + span * _STRETCH * (spot - 1 / len(low))
        self._aim[islands, 1] = span

    def _restart_settled(self, active: int) -> None:
        self._age[:active] += 1
        cost = np.sort(self._cost[:active], axis=1)
        best, median = cost[:, 0], cost[:, self.size // 2]
        better = median < self._best_median[:active] - self._tolerance
        self._best_median[:active][better] = median[better]
        self._idle[:active] = np.where(better, 0, self._idle[:active] + 1)
        gathered = (median < best + self._tolerance / _GATHERED_PART) & (self._idle[:active] > _GATHERED_PATIENCE)
        done = np.flatnonzero(gathered | (self._idle[:active] > _PATIENCE))
        self.settled += len(done)
        self._agreement.add(self._objectives[done, self._cost[done].argmin(axis=1)])
        self._reset(done)

    def _grow(self, more: int) -> None:
        def grown(values: Array) -> Array:
            return np.concatenate([values, np.zeros((more, *values.shape[1:]))])

        self._genes, self._cost, self._objectives = grown(self._genes), grown(self._cost), grown(self._objectives)
        self._crossover, self._aim = grown(self._crossover), grown(self._aim)
        self._best_median, self._idle, self._age = grown(self._best_median), grown(self._idle), grown(self._age)
        self._reset(np.arange(len(self._genes) - more, len(self._genes)))

    def _reset(self, islands: Indices) -> None:
        self._cost[islands] = self._best_median[islands] = np.inf
        self._idle[islands] = self._age[islands] = 0
        self._aim[islands] = self._objectives[islands] = np.nan
        self._crossover[islands] = _FIRST_CROSSOVER
