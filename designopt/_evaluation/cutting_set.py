"""The order in which designs meet their scenarios: that of the cutting-set method (Mutapcic and Boyd, 2009).

Every design meets a small pool of points that were worst for others. Only one that could reach the front is attacked,
in search of its own worst points, and what is found there joins the pool. Cheap constraints go before costly ones.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from designopt._columns import CHECKED, PASSED, WORST_POINTS, length, repeated, row, take, to_minimise
from designopt._dominance import are_beaten
from designopt._evaluation.nominal import NominalPass
from designopt._evaluation.perturbation import extent
from designopt._evaluation.request import Evaluation, Request, differing
from designopt._evaluation.scenarios import Depth, Scenario, Scenarios, at_points, corner_shifts, scenario_codes
from designopt._evaluation.worst_case import ScenarioBatch, WorstCase
from designopt._evaluation.worst_points import Probes, WorstPoints, latin_hypercube_shifts
from designopt._limits import ALL_CORNERS_UP_TO
from designopt._study.study import Study
from designopt.typing import Array, Columns, Indices, Mask

_MOST_STACKED_ROWS = 8_000
"""Beyond this, the arrays of a pass leave the processor's cache."""
_MOST_ATTACKED_VALUES = 4_000_000
"""Shifts of the designs that are attacked together. That keeps a job's memory to some hundred MB."""
_PROBES_A_BAND = 8
"""About so many points does an attack take, besides those that are spread."""
_SAMPLED_IN_A_SEARCH = 16
"""Corners drawn by chance, for a failure that no gradient points to."""
_STACKS_SAFELY: weakref.WeakKeyDictionary[Study, bool] = weakref.WeakKeyDictionary()


def worst_case(study: Study, designs: Columns, request: Request, scenarios: Scenarios) -> Evaluation:
    return _Check(study, designs, request, scenarios).run()


class _Check:
    def __init__(self, study: Study, designs: Columns, request: Request, scenarios: Scenarios) -> None:
        self.study, self.scenarios, self._exhaustive = study, scenarios, request.exhaustive
        self.designs = [study.designs_in(case, designs) for case in range(len(study.by_case))]
        self._nominal = NominalPass(study.by_case[0], self.designs[0], request)
        self._request = replace(request, complete=False, compare=False)
        self.worst = WorstCase(study, self._nominal.count, scenarios)
        self._checked = np.full(self._nominal.count, Depth.POOL, np.int8)
        self._learnt = repeated(None, self._nominal.count)
        self._costly = [constraint.name for constraint in study.constraints if constraint.definition.costly]

    def run(self) -> Evaluation:
        worst, scenarios = self.worst, self.scenarios
        if not self._nominal.is_judged:
            return self._nominal.evaluation()
        worst.followed[:] = self._exhaustive or scenarios.smooth
        batches = self._nominal_points()
        if not (self._exhaustive or scenarios.follows_all):
            worst.followed &= worst.holds
        everyone = np.arange(self._nominal.count)
        batches += self._visit_scenarios(scenarios.pool, everyone, droppers_first=True)
        if scenarios.reserve:
            batches += self._visit_scenarios(scenarios.reserve, everyone[~self._beaten()], droppers_first=False)
        is_beaten = self._beaten()
        self.run_costly(batches, only_nominal=None if scenarios.has_few_bands or scenarios.smooth else is_beaten)
        if not scenarios.bands:
            self._checked[:] = Depth.FULL
        elif scenarios.depth > Depth.POOL:
            rows = np.flatnonzero((worst.holds | self._exhaustive) & ~is_beaten)
            self._checked[rows] = Depth.FULL if scenarios.is_full else scenarios.depth
            size = max(1, _MOST_ATTACKED_VALUES // self._values_an_attack())
            for start in range(0, len(rows), size):
                self._attack(rows[start : start + size], batches)
        return self._evaluation()

    def _nominal_points(self) -> list[ScenarioBatch]:
        everyone = np.arange(self._nominal.count)
        batches = [ScenarioBatch(0, everyone, None, self._nominal)]
        self.worst.add(batches[0], np.ones(len(everyone), bool), costly=False)
        for case in range(1, len(self.designs)):
            if len(rows := everyone[self.alive(everyone)]):
                batches.append(self._evaluate(case, rows, None))
        return batches

    def _visit_scenarios(
        self, scenarios: Sequence[Scenario], rows: Indices, *, droppers_first: bool
    ) -> list[ScenarioBatch]:
        batches = []
        for case in dict.fromkeys(scenario.case for scenario in scenarios):
            shifts = np.array([scenario.shifts for scenario in scenarios if scenario.case == case])
            batches += self.visit(case, rows, shifts[:, None], droppers_first=droppers_first)
        return batches

    def _evaluate(self, case: int, rows: Indices, shifts: Array | None) -> ScenarioBatch:
        designs = take(self.designs[case], rows)
        if shifts is not None:
            designs = at_points(self.scenarios.bands, designs, shifts)
        moved = NominalPass(self.study.by_case[case], designs, self._request)
        batch = ScenarioBatch(case, rows, shifts, moved)
        self.worst.add(batch, np.ones(len(rows), bool), costly=False)
        self._take_facts(moved)
        return batch

    def _take_facts(self, moved: NominalPass) -> None:
        if moved is not self._nominal:
            facts = self._nominal.facts
            facts.margin_units = moved.facts.margin_units | facts.margin_units
            facts.margin_scales = moved.facts.margin_scales | facts.margin_scales
            facts.scalars += moved.facts.scalars
            moved.facts.scalars = []

    def visit(self, case: int, rows: Indices, shifts: Array, *, droppers_first: bool) -> list[ScenarioBatch]:
        """The cheap constraints of the designs `rows` at some points. `shifts` has one design's, or each one's own."""
        batches, done = [], 0
        while done < len(shifts) and (alive := self.alive(rows)).any():
            size = _MOST_STACKED_ROWS // int(alive.sum()) if self._may_stack(rows[alive][0]) else 1
            if droppers_first and not self.worst.followed[rows[alive]].all():
                size = min(size, 2 * done)
            points = slice(done, done + max(1, size))
            batches.append(self._evaluate(case, rows[alive], shifts[points, alive if shifts.shape[1] > 1 else ...]))
            done = points.stop
        return batches

    def run_costly(self, batches: list[ScenarioBatch], only_nominal: Mask | None = None) -> None:
        worst = self.worst
        for name in self._costly:
            worst.forget_partial(name)
        candidates = worst.holds.copy()
        for batch in batches if self._costly else ():
            among = candidates[batch.rows] & self.alive(batch.rows)
            if only_nominal is not None and batch.shifts is not None:
                among &= ~only_nominal[batch.rows]
            if among.any():
                batch.moved.run_costly(np.flatnonzero(np.tile(among, batch.moved.count // len(among))))
                worst.add(batch, among, costly=True)
                self._take_facts(batch.moved)

    def _attack(self, rows: Indices, known: list[ScenarioBatch]) -> None:
        """Corners in every case first, since they drop most designs."""
        nominal = [batch for batch in known if batch.shifts is None and self._has_targets(batch.moved.study)]
        attacks = [_Attack(self, batch, rows) for batch in nominal]
        thorough = attacks
        if not self.scenarios.is_full and len(attacks) > 1:
            # A search spends the dear steps on one case in each batch. Its pool passes on what they find.
            thorough = [attacks[np.random.default_rng(self.scenarios.seed).integers(len(attacks))]]
        for attack in attacks:
            attack.note([batch for batch in known if batch.case == attack.case and batch.shifts is not None])
            if not self.scenarios.has_few_bands:
                attack.corners(costly=attack in thorough)
        if self.study.settings.inside:
            for attack in thorough:
                attack.inside()
        if self.scenarios.to_beat is None or self.scenarios.has_few_bands:
            return
        for attack in attacks:
            for at, code in attack.new_points():
                self._learnt[at] = f"{self._learnt[at]} {code}" if self._learnt[at] else code

    @staticmethod
    def _has_targets(study: Study) -> bool:
        return bool(study.constraints or (study.objectives and not study.only))

    def _values_an_attack(self) -> int:
        bands = len(self.scenarios.bands)
        corners = min(2**bands, ALL_CORNERS_UP_TO) if self.scenarios.is_full else _SAMPLED_IN_A_SEARCH
        return (bands + len(self._nominal.columns)) * (corners + self.study.settings.inside + _PROBES_A_BAND * bands)

    def alive(self, rows: Indices) -> Mask:
        return self.worst.holds[rows] | self.worst.followed[rows]

    def _beaten(self) -> Mask:
        """The designs that cannot reach the front, whatever else lies in their bands."""
        beaten, to_beat = np.zeros(self._nominal.count, bool), self.scenarios.to_beat
        if to_beat is not None and len(rows := np.flatnonzero(self.worst.holds)):
            own = to_minimise(self.worst.objectives(), self.study.objectives)[rows]
            beaten[rows] = are_beaten(own, to_beat)
        return beaten

    def _may_stack(self, design: int) -> bool:
        """Whether several points may share a call. A solver is never called in vain, nor made to overrun its time."""
        study = self.study
        if study.quick:
            return True
        if not study.model.vectorized or study.settings.timeout:
            return False
        if not any(band.name in study.fixed for band in self.scenarios.bands):
            return True
        if study not in _STACKS_SAFELY:
            _STACKS_SAFELY[study] = self._reads_each_row(design)
        return _STACKS_SAFELY[study]

    def _reads_each_row(self, design: int) -> bool:
        """A function that reads `load[0]` of a fixed input is right only while each call has one point."""
        bands, one = self.scenarios.bands, take(self.designs[0], np.array([design]))
        ends = np.array([-1.0, 1.0])[:, None, None] * np.ones(len(bands))

        def answers(shifts: Array) -> Columns:
            moved = NominalPass(self.study.by_case[0], at_points(bands, one, shifts), self._request)
            return moved.evaluation().columns

        together = answers(ends)
        return not any(differing(row(answers(ends[[at]]), 0), row(together, at), together) for at in range(2))

    def _evaluation(self) -> Evaluation:
        nominal = self._nominal
        if self.study.quick and not nominal.facts.margin_units.keys() >= set(self._costly):
            # Only a call tells a margin's unit, and no design has come as far. Its answer is not used.
            nominal.run_costly(np.flatnonzero(nominal.verdict.holds)[:1])
        evaluation = nominal.evaluation()
        worst = self.worst.columns(exhaustive=self._exhaustive)
        # The worst objectives stand before the margins, and those in the study's order.
        columns = {name: column for name, column in evaluation.columns.items() if name not in worst} | worst
        if self.scenarios.to_beat is not None:
            columns[CHECKED], columns[PASSED] = self._checked, self.worst.passed
            columns[WORST_POINTS] = np.where(self.worst.holds, self._learnt, self.worst.failed_at)
        evaluation.columns = columns
        return evaluation


class _Attack:
    """The search for the worst points of the designs `rows`, in one case."""

    def __init__(self, check: _Check, nominal: ScenarioBatch, rows: Indices) -> None:
        self._check, self.case, self._rows = check, nominal.case, rows
        self._study, self._bands = nominal.moved.study, check.scenarios.bands
        self._widths = [nominal.moved.sides(constraint).shape[1] for constraint in self._study.constraints]
        self._points = WorstPoints(self._study, self._widths, len(rows), len(self._bands))
        self._pool_low = self._points.low

    def note(self, batches: list[ScenarioBatch]) -> None:
        for batch in batches:
            if (among := np.isin(batch.rows, self._rows, assume_unique=True)).any():
                assert batch.shifts is not None
                shifts = batch.shifts[:, among] if batch.shifts.shape[1] > 1 else batch.shifts
                self._points.note(
                    np.searchsorted(self._rows, batch.rows[among]), shifts, batch.targets(self._widths)[:, among]
                )

    def corners(self, *, costly: bool) -> None:
        self._pool_low = self._points.low.copy()
        check, bands = self._check, len(self._bands)
        if not check.scenarios.is_full or 2**bands > ALL_CORNERS_UP_TO:
            self._follow(self._points.corners, np.arange(len(self._rows)), costly=costly)
        shifts = corner_shifts(bands)
        if not check.scenarios.is_full:
            # Another sample in each batch, so that the pool comes to know every corner that matters.
            shifts = np.random.default_rng(check.scenarios.seed).choice([-1.0, 1.0], (_SAMPLED_IN_A_SEARCH, bands))
        batches = check.visit(self.case, self._rows, shifts[:, None], droppers_first=False)
        if costly:
            check.run_costly(batches)
        self.note(batches)

    def inside(self) -> None:
        check, points = self._check, self._points
        if not len(wanted := self._holding()):
            return
        rows = self._rows[wanted]
        shifts = latin_hypercube_shifts(self._study.settings.inside, len(self._bands))[:, None]
        spread = check.visit(self.case, rows, shifts, droppers_first=False)
        if self._study.settings.weak_points:
            spread += check.visit(self.case, rows, self._weak_shifts(rows), droppers_first=False)
        self.note(spread)
        searches = [points.edges, points.descent]
        for search in searches if check.scenarios.has_few_bands else [points.diagonals, *searches]:
            self._follow(search, wanted, costly=False)
        check.run_costly(spread)

    def new_points(self) -> list[tuple[int, str]]:
        """For designs that hold: where a tight constraint or an objective is worse than anywhere in the pool."""
        wanted, points = self._holding(), self._points
        designs, targets = np.nonzero(points.is_tight(wanted) & points.is_below(wanted, self._pool_low))
        codes = scenario_codes(self.case, points.shifts[wanted[designs], targets])
        return list(dict.fromkeys(zip(self._rows[wanted[designs]].tolist(), codes.tolist(), strict=True)))

    def _holding(self) -> Indices:
        return np.flatnonzero(self._check.worst.holds[self._rows])

    def _follow(self, search: Callable[[Indices], Probes], wanted: Indices, *, costly: bool) -> None:
        if not len(alive := wanted[self._check.alive(self._rows[wanted])]):
            return
        for among, shifts in search(alive):
            rows, done = self._rows[among], 0
            batches = self._check.visit(self.case, rows, shifts, droppers_first=False)
            if costly:
                self._check.run_costly(batches)
            values = np.full((len(shifts), len(rows), self._points.low.shape[1]), np.nan)
            for batch in batches:
                targets = batch.targets(self._widths)
                values[done : done + len(targets), np.searchsorted(rows, batch.rows)] = targets
                done += len(targets)
            self._points.answer(among, shifts, values)

    def _weak_shifts(self, rows: Indices) -> Array:
        """Where `pick` saw a part fail: at the same place in the bands, and at the same values if they lie in them."""
        designs = take(self._check.designs[self.case], rows)
        nominal = {name: repeated(value, length(designs)) for name, value in self._study.fixed.items()} | designs
        extents = [extent(self._study, band, nominal) for band in self._bands]
        middles, sizes = (np.column_stack(part) for part in zip(*extents, strict=True))
        shifts = []
        for point in self._study.settings.weak_points:
            places, values = np.array([point.get(band.name, (0.0, np.nan)) for band in self._bands]).T
            with np.errstate(all="ignore"):
                needed = (values - middles) / sizes
            shifts += [np.broadcast_to(places, middles.shape), np.where(np.abs(needed) <= 1, needed, places)]
        return np.array(shifts)
