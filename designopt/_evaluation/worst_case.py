"""The reducer over scenarios: the worst that has been seen of each design, in which case, and where."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from designopt._columns import (
    FAILED_CORNER,
    FAILURE,
    FEASIBLE,
    margin_column,
    place_column,
    repeated,
    scattered,
    score_column,
    worst_column,
)
from designopt._evaluation.nominal import NominalPass
from designopt._evaluation.scenarios import Scenario, Scenarios, corner_numbers, scenario_codes
from designopt._study.study import Study, StudyConstraint
from designopt.typing import Array, Column, Columns, Indices, Mask

_MOST_SMOOTH_MARGINS = 100
"""Cases times constraints. More would cost more to store than a local search gains."""


def keeps_sides(study: Study) -> bool:
    return len(study.by_case) * len(study.constraints) <= _MOST_SMOOTH_MARGINS


class WorstPoint(NamedTuple):
    """A cell of a place column. The nominal point has no shifts."""

    scenario: Scenario
    case_matters: bool


@dataclass(frozen=True, eq=False)
class ScenarioBatch:
    """One pass over the designs `rows` at several points of one case, which spreads the fixed cost of a pass.

    The axes of `shifts` are point, design and band. The nominal point has none.
    """

    case: int
    rows: Indices
    shifts: Array | None
    moved: NominalPass

    def by_point(self, column: Column) -> Column:
        return column.reshape(-1, len(self.rows), *column.shape[1:])

    def shifts_at(self, points: Indices, designs: Indices) -> Array:
        assert self.shifts is not None
        return np.asarray(self.shifts[points, designs if self.shifts.shape[1] > 1 else 0])

    def signed(self, objective: str) -> Array:
        """So that lower is worse."""
        values = self.by_point(self.moved.columns.get(objective, np.full(self.moved.count, np.nan)))
        return values * (1.0 if self.moved.study.objectives[objective] == "max" else -1.0)

    def targets(self, widths: Sequence[int]) -> Array:
        """Each side of each constraint, and then the objectives. The axes are point, design and target."""
        moved, study = self.moved, self.moved.study
        sides = [moved.sides(constraint) for constraint in study.constraints]
        # Where the model failed on all, the size of a vector is not known.
        columns = [
            self.by_point(np.broadcast_to(side, (moved.count, width)))
            for side, width in zip(sides, widths, strict=True)
        ]
        columns += [self.signed(name)[..., None] for name in study.objectives if not study.only]
        return np.concatenate(columns, axis=-1)


class WorstCase:
    """Folds batches as if their points had been tried one by one, so no result depends on how they were stacked.

    After its first failure, a design's points therefore count only if it is `followed`.
    """

    def __init__(self, study: Study, count: int, scenarios: Scenarios) -> None:
        self._study, self._scenarios, self._shape = study, scenarios, (len(study.by_case), count)
        self.holds, self.followed = np.ones(count, bool), np.zeros(count, bool)
        self.failures, self.failed_at = repeated(None, count), repeated(None, count)
        self._failed_corner, self.passed = np.full(count, np.nan), np.zeros(count, np.int32)
        targets = [*(margin_column(entry.name) for entry in study.constraints), *map(worst_column, study.objectives)]
        self._lows = {name: np.full(self._shape, np.inf) for name in targets}
        self._seen = {name: np.zeros(count, bool) for name in targets}
        self._sides: dict[tuple[str, int], Array] = {}
        self._places = {name: np.full(self._shape, None) for name in targets if scenarios.locate}
        self._failure_places = repeated(None, count)
        self._keeps_sides = scenarios.smooth and keeps_sides(study)

    def add(self, batch: ScenarioBatch, among: Mask, *, costly: bool) -> None:
        study = batch.moved.study
        fails = ~batch.by_point(batch.moved.verdict.holds) & among
        counts = np.broadcast_to(among, fails.shape)
        if has_failures := fails.any():
            counts = counts & (self.followed[batch.rows] | (np.cumsum(fails, axis=0) == fails))
        for constraint in study.constraints:
            if constraint.definition.costly == costly:
                self._lower(margin_column(constraint.name), batch, batch.moved.margins[constraint.name], counts)
                if self._keeps_sides and not costly:
                    self._lower_sides(constraint, batch, counts)
        if not costly and not study.only:
            for name in study.objectives:
                self._lower(worst_column(name), batch, batch.signed(name).ravel(), counts)
        if not costly:
            is_passed = np.logical_and.accumulate(~fails) if has_failures else counts
            self.passed[batch.rows] += is_passed.sum(axis=0) * self.holds[batch.rows]
        if has_failures:
            self._drop(batch, fails)

    def forget_partial(self, constraint: str) -> None:
        """Of designs that dropped out: a margin from fewer points would pass for the worst one."""
        name = margin_column(constraint)
        self._seen[name] &= self.holds | (self._lows[name] < 0).any(axis=0)

    def objectives(self) -> Columns:
        study, found = self._study, {}
        for name, sense in study.objectives.items():
            lows, over = self._lows[worst_column(name)], study.over.get(name)
            if over is None:
                low = lows.min(axis=0)
            else:
                counted = np.flatnonzero(over)
                low = np.average(lows[counted], axis=0, weights=np.array(over)[counted])
            found[name] = np.where(np.isposinf(low), np.nan, low) * (1.0 if sense == "max" else -1.0)
        return found

    def columns(self, *, exhaustive: bool) -> Columns:
        """The worst objectives, the margins and the verdict; then what only a search or `locate` asks for."""
        columns, objectives = dict[str, Column](), self.objectives()
        for name, values in objectives.items():
            columns[worst_column(name)] = np.where(exhaustive | self.holds, values, np.nan)
        for name in (margin_column(constraint.name) for constraint in self._study.constraints):
            columns[name] = np.where(self._seen[name], _least(self._lows[name]), np.nan)
        columns |= {FEASIBLE: self.holds, FAILURE: self.failures, FAILED_CORNER: self._failed_corner}
        if self._scenarios.smooth:
            columns |= {score_column(worst_column(name)): values for name, values in objectives.items()}
        for (name, case), sides in self._sides.items():
            columns |= scattered(score_column(margin_column(name), case), sides)
        if self._scenarios.locate:
            columns |= {place_column(name): self._place(name) for name in self._places}
            columns[place_column(FAILURE)] = self._failure_places
        return columns

    def _lower(self, name: str, batch: ScenarioBatch, values: Array, counts: Mask) -> None:
        lows, at_points = self._lows[name][batch.case], np.where(counts, batch.by_point(values), np.inf)
        before = lows[batch.rows]
        seen = np.vstack([before, at_points])
        lows[batch.rows] = _least(seen) if name.startswith(margin_column("")) else seen.min(axis=0)
        self._seen[name][batch.rows] |= counts[0]
        if self._places:
            known = np.where(np.isnan(at_points), np.inf, at_points)
            worse = np.flatnonzero((known.min(axis=0) < before) | (np.isnan(before) & (known.min(axis=0) < 0)))
            self._note_places(name, batch, known.argmin(axis=0)[worse], worse)

    def _lower_sides(self, constraint: StudyConstraint, batch: ScenarioBatch, counts: Mask) -> None:
        sides, key = batch.moved.sides(constraint), (constraint.name, batch.case)
        if key not in self._sides:
            self._sides[key] = np.full((self._shape[1], sides.shape[1]), np.inf)
        at_points = np.where(counts[..., None], batch.by_point(sides), np.inf)
        self._sides[key][batch.rows] = np.minimum(self._sides[key][batch.rows], at_points.min(axis=0))

    def _drop(self, batch: ScenarioBatch, fails: Mask) -> None:
        dropped = np.flatnonzero(self.holds[batch.rows] & fails.any(axis=0))
        rows, points = batch.rows[dropped], fails.argmax(axis=0)[dropped]
        self.holds[rows] = False
        corners, shifts = None, np.zeros((len(rows), 0))
        if batch.shifts is not None:
            shifts = batch.shifts_at(points, dropped)
            corners = (np.abs(shifts) == 1).all(axis=1)
            self._failed_corner[rows] = corner_numbers(shifts)
            self.failed_at[rows] = scenario_codes(batch.case, shifts)
        reasons = batch.by_point(batch.moved.verdict.failures)[points, dropped]
        for at in np.flatnonzero(reasons.astype(bool)):
            place = self._describe(batch.case, None if corners is None else corners[at])
            self.failures[rows[at]] = reasons[at].reworded(f"{place}: {reasons[at]}") if place else reasons[at]
            if self._scenarios.locate:
                scenario = Scenario(batch.case, tuple(shifts[at].tolist()))
                self._failure_places[rows[at]] = WorstPoint(scenario, case_matters=True)

    def _describe(self, case: int, at_a_corner: bool | None) -> str:
        """Only the kind of point, so that failures for one reason can be counted together."""
        words = [f"in the case {self._study.cases[case].name}"] if self._study.cases else []
        has_conditions = bool(self._study.conditions)
        has_tolerances = len(self._scenarios.bands) > len(self._study.conditions)
        bands = " and ".join(
            name for name, has in (("tolerances", has_tolerances), ("conditions", has_conditions)) if has
        )
        if at_a_corner:
            words.append(f"at a corner of the {bands}" if has_conditions else "at a tolerance corner")
        elif at_a_corner is not None:
            words.append(f"inside the {bands}")
        return ", ".join(words)

    def _note_places(self, name: str, batch: ScenarioBatch, points: Indices, designs: Indices) -> None:
        places = self._places[name][batch.case]
        shifts = [[]] * len(designs) if batch.shifts is None else batch.shifts_at(points, designs).tolist()
        for at, point in zip(batch.rows[designs], shifts, strict=True):
            places[at] = tuple(point)

    def _place(self, name: str) -> Column:
        lows, found = np.where(np.isnan(self._lows[name]), np.inf, self._lows[name]), repeated(None, self._shape[1])
        for objective, weights in self._study.over.items():
            if name == worst_column(objective):
                # A mean occurs nowhere.
                lows[np.array(weights) < sum(weights)] = np.inf
        for at, case in enumerate(lows.argmin(axis=0)):
            if lows[case, at] < np.inf:
                scenario = Scenario(int(case), self._places[name][case, at] or ())
                found[at] = WorstPoint(scenario, case_matters=bool((lows[:, at] > lows[case, at]).any()))
        return found


def _least(margins: Array) -> Array:
    """A constraint that was seen violated stays so, also where another point has no margin for it."""
    known = np.fmin.reduce(margins)
    return np.asarray(np.where(known < 0, known, margins.min(axis=0)))
