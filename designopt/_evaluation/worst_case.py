"""Follows designs through their tolerances: the corners, then points inside, each with cheap limits before costly."""

from dataclasses import replace

import numpy as np

from designopt._columns import take, to_minimise
from designopt._evaluation.corners import at_points, corner_shifts
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.inside import Lowest, spread_shifts, weak_shifts
from designopt._evaluation.nominal import Pass
from designopt._evaluation.worst import Stack, Worst
from designopt.typing import Array, Columns, Indices, Mask

_MOST_STACKED_ROWS = 8_000
"""Beyond this, the arrays of a pass leave the processor's cache."""


def worst_case(nominal: Pass, designs: Columns, request: Request) -> Evaluation:
    trial = _Trial(nominal, designs, request)
    everyone = np.arange(nominal.count)
    corners = trial.visit(everyone, corner_shifts(nominal.study, request.corners)[:, None], request.corners)
    trial.run_costly(corners)
    if nominal.study.settings.inside:
        trial.look_inside(corners)
    return trial.worst.evaluation()


class _Trial:
    def __init__(self, nominal: Pass, designs: Columns, request: Request) -> None:
        self.study = nominal.study
        self.nominal = nominal
        self.designs = designs
        self.request = replace(request, complete=False)
        self.worst = Worst(nominal)

    def visit(self, rows: Indices, shifts: Array, corners: tuple[int, ...] | None = None) -> list[Stack]:
        """The cheap limits of the designs `rows` at some points. `shifts` has one design's, or each design's own."""
        stacks, done = [], 0
        while done < len(shifts) and (alive := self._alive(rows)).any():
            # The first points drop most designs. A model that is not quick is never called in vain.
            size = max(1, min(2 * done, _MOST_STACKED_ROWS // int(alive.sum()))) if self.study.quick else 1
            points = slice(done, done + size)
            part = shifts[points] if shifts.shape[1] == 1 else shifts[points, alive]
            moved = Pass(self.study, at_points(self.study, take(self.designs, rows[alive]), part), self.request)
            stacks.append(Stack(rows[alive], part, corners and corners[points], moved))
            self.worst.add(stacks[-1])
            done += size
        return stacks

    def run_costly(self, stacks: list[Stack]) -> None:
        holds, margins = self.nominal.verdict.holds, self.nominal.margins
        costly = [limit.name for limit in self.study.limits if limit.constraint.costly]
        for name in costly:
            # A margin from fewer points would pass for the worst one.
            margins[name][~holds & (margins[name] >= 0)] = np.nan
        candidates = holds.copy() if self.request.exhaustive else holds
        for stack in stacks if costly else ():
            if (among := candidates[stack.rows]).any():
                self.worst.add_costly(stack, among)

    def look_inside(self, corners: list[Stack]) -> None:
        study, settings = self.study, self.study.settings
        wanted = self.nominal.verdict.holds & ~self._beaten()
        if not len(rows := np.flatnonzero(wanted)):
            return
        spread = self.visit(rows, spread_shifts(settings.inside, len(study.tolerances))[:, None])
        if settings.weak_points:
            inputs = {name: self.nominal.columns[name][rows] for name in study.inputs}
            spread += self.visit(rows, weak_shifts(study, inputs))
        lowest = Lowest(study, self.nominal.count)
        for stack in (*corners, *spread):
            lowest.note(stack, wanted[stack.rows])
        for among, shifts in lowest.descents(rows[self._alive(rows)]):
            for stack in self.visit(among, shifts):
                lowest.note(stack, wanted[stack.rows])
        self.run_costly(spread)

    def _alive(self, rows: Indices) -> Mask:
        return np.ones(len(rows), bool) if self.request.exhaustive else self.nominal.verdict.holds[rows]

    def _beaten(self) -> Mask:
        """The designs that cannot reach the front, whatever lies inside their bands."""
        beaten = np.zeros(self.nominal.count, bool)
        if self.request.to_beat is not None and len(rows := np.flatnonzero(self.nominal.verdict.holds)):
            own = to_minimise(self.worst.objectives, self.study.objectives)[rows]
            for rival in self.request.to_beat:
                beaten[rows] |= (rival <= own).all(axis=1) & (rival < own).any(axis=1)
        return beaten
