"""The pool of scenarios that a search tries on every design, and what it therefore asks of each evaluation.

It depends only on the trials so far, in their order and however they were cut into batches, so a replay asks the same.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from designopt._columns import FEASIBLE, WORST_POINTS, length, repeated, to_minimise
from designopt._dominance import non_dominated
from designopt._evaluation.rate_check import with_neighbours
from designopt._evaluation.request import Request
from designopt._evaluation.scenarios import Depth, RateCheck, Scenarios, full_check, scenario_codes, scenario_of
from designopt._study.study import Study
from designopt._study.variables import Continuous
from designopt.typing import Columns

_MOST_RIVALS = 200  # So many stand for the front. Fewer only means that more designs are checked than need be.
_POOL, _RESERVE_A_CASE = 10, 24  # Of each, half the points have counted most often, and half last.
# A local search steps far into infeasible land. It does so early on, and later in batches of about one design an axis.
_FOLLOWED_TRIALS, _LOCAL_BATCH = 20_000, 10


def is_smooth(study: Study) -> bool:
    """Whether gradients will be taken of margins, by a driver that can afford a few more points for them."""
    settings = study.settings
    has_gradients = settings.driver in ("auto", "scipy") and any(isinstance(axis, Continuous) for axis in study.axes)
    return study.has_scenarios and study.model.vectorized and settings.repeats == 1 and has_gradients


def ranks_by_points_passed(study: Study) -> bool:
    """A design is dropped at its first failure, so its margins say little of how far it is from feasible.

    Without the count, a search gathers on the edge of the first scenario, however many others would fail there.
    """
    full = full_check(study)
    return bool(full and not full.has_few_bands and study.model.vectorized and not is_smooth(study))


class ScenarioPool:
    """With few bands it holds every corner. With more, it learns the points at which designs failed or were worst."""

    def __init__(self, study: Study, rates: RateCheck | None = None) -> None:
        self._study, self._full = study, full_check(study, rates=rates)
        corners = self._full.pool if self._full else ()
        self._hits = Counter({str(scenario_codes(case, np.array([shifts]))[0]): 0 for case, shifts in corners})
        self._last_hit: dict[str, int] = {}
        self._trials = 0
        self._front = np.zeros((0, len(study.objectives)))

    def request(self, designs: int, depth: Depth = Depth.SEARCHED) -> Request:
        """For a search's next `designs`. Only those that its front does not beat are checked to the `depth`."""
        if self._full is None:
            return Request()
        if self._study.settings.repeats > 1 and not self._full.has_few_bands:
            # Noise would lead gradients astray, and a mean must not mix two depths.
            return Request(self._full)
        rivals = self._front[:: len(self._front) // _MOST_RIVALS + 1]
        scenarios = replace(self._ordered(self._full), depth=depth, to_beat=rivals, seed=self._trials)
        if is_smooth(self._study):
            is_local = self._trials < _FOLLOWED_TRIALS or designs <= len(self._study.axes) + _LOCAL_BATCH
            scenarios = replace(scenarios, smooth=True, follows_all=is_local)
        return Request(scenarios)

    def _ordered(self, full: Scenarios) -> Scenarios:
        """The `full` check, with the points first that have dropped most designs."""
        codes = sorted(self._hits, key=lambda code: -self._hits[code])
        if full.has_few_bands:
            return replace(full, pool=tuple(map(scenario_of, codes)))
        pool = self._best(codes, _POOL)
        reserve = self._best([code for code in codes if code not in pool], _RESERVE_A_CASE * len(self._study.by_case))
        if is_smooth(self._study):
            # Neighbours must be judged at the same points, or their differences would be no gradients.
            pool, reserve = [*pool, *reserve], []
        return replace(full, pool=tuple(map(scenario_of, pool)), reserve=tuple(map(scenario_of, reserve)))

    def _best(self, codes: list[str], count: int) -> list[str]:
        usual, others = codes[: count // 2], codes[count // 2 :]
        return [*usual, *sorted(others, key=lambda code: -self._last_hit[code])[: count // 2]]

    def learn(self, trials: Columns) -> None:
        if self._full is None:
            return
        self.learn_points(trials)
        if self._full.rates:
            self._full = replace(self._full, rates=with_neighbours(self._study, self._full.rates, trials))
        if FEASIBLE in trials and trials[FEASIBLE].any():
            # An objective may be a fixed input, which trials get only when they are stored.
            fixed = {name: self._study.fixed[name] for name in self._study.deciding if name not in trials}
            fixed_columns = {name: repeated(value, length(trials)) for name, value in fixed.items()}
            values = to_minimise(trials | fixed_columns, self._study.deciding)
            values = np.vstack([self._front, values[trials[FEASIBLE]]])
            self._front = np.unique(values[non_dominated(values)], axis=0)

    def learn_points(self, trials: Columns) -> None:
        if self._full and WORST_POINTS in trials:
            cells = trials[WORST_POINTS]
            rows = np.flatnonzero(cells.astype(bool)).tolist() if cells.dtype.kind == "O" else ()
            for at in rows:
                for code in cells[at].split():
                    if code in self._hits or not self._full.has_few_bands:
                        self._hits[code] += 1
                        self._last_hit[code] = self._trials + at
        self._trials += length(trials)
