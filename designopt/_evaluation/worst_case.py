"""Follows designs through their tolerance corners: the cheap limits at all of them, then the costly ones."""

from dataclasses import dataclass, replace

import numpy as np

from designopt._columns import take
from designopt._evaluation.corners import at_corners
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.nominal import Pass
from designopt._names import FAILED_CORNER, worst_column
from designopt.typing import Column, Columns, Indices, Mask

_MOST_STACKED_ROWS = 8_000


@dataclass(frozen=True, eq=False)
class _Stack:
    """One pass over the designs `rows` at several corners, which spreads the fixed cost of a pass."""

    corners: tuple[int, ...]
    rows: Indices
    moved: Pass

    def by_corner(self, column: Column) -> Column:
        return column.reshape(len(self.corners), len(self.rows))


def worst_case(nominal: Pass, designs: Columns, request: Request) -> Evaluation:
    """The result is that of trying the corners one by one, however they are stacked."""
    study, worst = nominal.study, _Worst(nominal, request.exhaustive)
    stacks, done = [], 0
    while done < len(request.corners) and (request.exhaustive or nominal.verdict.holds.any()):
        rows = np.arange(nominal.count) if request.exhaustive else np.flatnonzero(nominal.verdict.holds)
        # The first corners drop most designs. A model that is not quick is never called in vain.
        size = max(1, min(2 * done, _MOST_STACKED_ROWS // len(rows))) if study.quick else 1
        corners = request.corners[done : done + size]
        stacks.append(
            _Stack(
                corners,
                rows,
                Pass(study, at_corners(study, take(designs, rows), corners), replace(request, complete=False)),
            )
        )
        worst.add(stacks[-1], np.ones(len(rows), bool), costly=False)
        done += size
    costly = [limit.name for limit in study.limits if limit.constraint.costly]
    for name in costly:
        # A nominal margin would pass for the worst one.
        nominal.margins[name][~nominal.verdict.holds & (nominal.margins[name] >= 0)] = np.nan
    candidates = nominal.verdict.holds.copy()
    for stack in stacks if costly else ():
        alive = (candidates if request.exhaustive else nominal.verdict.holds)[stack.rows]
        if alive.any():
            stack.moved.run_costly(np.flatnonzero(np.tile(alive, len(stack.corners))))
            worst.add(stack, alive, costly=True)
    return worst.evaluation()


class _Worst:
    """Folds corners into a nominal pass: its margins and `holds` become the worst seen."""

    def __init__(self, nominal: Pass, exhaustive: bool) -> None:
        self.nominal = nominal
        self.exhaustive = exhaustive
        self.objectives = {name: nominal.columns[name].astype(float) for name in nominal.study.objectives}
        self.failed_corner = np.full(nominal.count, np.nan)

    def add(self, stack: _Stack, among: Mask, *, costly: bool) -> None:
        nominal, moved, rows = self.nominal, stack.moved, stack.rows
        fails = ~stack.by_corner(moved.verdict.holds) & among
        first = fails.argmax(axis=0)
        counts = among if self.exhaustive else among & (np.cumsum(fails, axis=0) - fails == 0)
        for limit in nominal.study.limits:
            if limit.constraint.costly == costly:
                margins = nominal.margins[limit.name]
                seen = np.vstack([margins[rows], np.where(counts, stack.by_corner(moved.margins[limit.name]), np.inf)])
                # A limit that was seen broken stays so, also where another corner has no margin for it.
                least = np.fmin.reduce(seen)
                margins[rows] = np.where(least < 0, least, seen.min(axis=0))
        for name, sense in () if costly else nominal.study.objectives.items():
            values = stack.by_corner(moved.columns.get(name, np.full(moved.count, np.nan)))
            seen = np.vstack([self.objectives[name][rows], values])
            self.objectives[name][rows] = seen.min(axis=0) if sense == "max" else seen.max(axis=0)
        dropped = np.flatnonzero(nominal.verdict.holds[rows] & fails.any(axis=0))
        self.failed_corner[rows[dropped]] = np.array(stack.corners)[first[dropped]]
        nominal.verdict.holds[rows[dropped]] = False
        reasons = stack.by_corner(moved.verdict.failures)[first[dropped], dropped]
        nominal.verdict.failures[rows[dropped]] = [reason and f"at a tolerance corner: {reason}" for reason in reasons]
        nominal.facts.scalars += moved.facts.scalars

    def evaluation(self) -> Evaluation:
        nominal = self.nominal
        for name, values in self.objectives.items():
            nominal.outputs[worst_column(name)] = (
                values if self.exhaustive else np.where(nominal.verdict.holds, values, np.nan)
            )
        evaluation = nominal.evaluation()
        evaluation.columns[FAILED_CORNER] = self.failed_corner
        return evaluation
