"""Evaluates a batch in this process: at the nominal point, then corner by corner."""

import time
from collections.abc import Callable

import numpy as np

from designopt._columns import length, take
from designopt._errors import DesignoptError
from designopt._evaluation.corners import corner_shifts, shifted
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.nominal import Pass
from designopt._names import FAILED_CORNER, worst_column
from designopt._study.scripts import describe_error
from designopt._study.study import Study
from designopt._types import Columns, Indices

_PIECES = 8


def evaluate_batch(study: Study, designs: Columns, request: Request) -> Evaluation:
    """A design that raises is recorded as failed, and the others are still evaluated."""

    def attempt(designs: Columns) -> Evaluation | str:
        try:
            return _evaluate(study, designs, request)
        except DesignoptError:
            raise
        except (Exception, SystemExit) as error:
            return describe_error(error)

    start = time.perf_counter()
    evaluation = narrowing(attempt, designs)
    evaluation.seconds = time.perf_counter() - start
    return evaluation


def narrowing(attempt: Callable[[Columns], Evaluation | str], designs: Columns) -> Evaluation:
    """Where `attempt` gives a reason instead of a result, split the batch until the designs to blame stand alone."""
    outcome, count = attempt(designs), length(designs)
    if isinstance(outcome, Evaluation):
        return outcome
    if count == 1:
        return Evaluation.failed(outcome)
    size = -(-count // _PIECES)
    return Evaluation.join([narrowing(attempt, take(designs, slice(i, i + size))) for i in range(0, count, size)])


def _evaluate(study: Study, designs: Columns, request: Request) -> Evaluation:
    nominal = Pass(study, designs, request)
    nominal.run_costly(np.arange(nominal.count))
    if not request.corners or not nominal.is_judged:
        return nominal.evaluation()
    worst = _WorstCase(nominal)
    visited = []
    for corner in request.corners:
        rows = np.arange(nominal.count) if request.exhaustive else np.flatnonzero(nominal.holds)
        if len(rows):
            moved = Pass(study, shifted(study, take(designs, rows), corner_shifts(study, corner)), request)
            worst.add(corner, rows, moved, costly=False)
            visited.append((corner, rows, moved))
    costly = [limit.name for limit in study.limits if limit.constraint.costly]
    for name in costly:
        # A nominal margin would pass for the worst one.
        nominal.margins[name][~nominal.holds & (nominal.margins[name] >= 0)] = np.nan
    candidates = nominal.holds.copy()
    for corner, rows, moved in visited if costly else ():
        alive = np.flatnonzero((candidates if request.exhaustive else nominal.holds)[rows])
        if len(alive):
            moved.run_costly(alive)
            worst.add(corner, rows[alive], moved, costly=True, among=alive)
    return worst.evaluation(request.exhaustive)


class _WorstCase:
    """Folds corners into a nominal pass: its margins and `holds` become the worst seen."""

    def __init__(self, nominal: Pass) -> None:
        self.nominal = nominal
        self.objectives = {name: nominal.columns[name].astype(float) for name in nominal.study.objectives}
        self.failed_corner = np.full(nominal.count, np.nan)

    def add(self, corner: int, rows: Indices, moved: Pass, *, costly: bool, among: Indices | None = None) -> None:
        nominal, study = self.nominal, self.nominal.study
        theirs = slice(None) if among is None else among
        for limit in study.limits:
            if limit.constraint.costly == costly:
                margins = nominal.margins[limit.name]
                # A limit already seen broken stays so, also where a later corner has no margin for it.
                pair = margins[rows], moved.margins[limit.name][theirs]
                margins[rows] = np.where(np.fmin(*pair) < 0, np.fmin(*pair), np.minimum(*pair))
        for name, sense in study.objectives.items():
            values = moved.columns[name][theirs] if name in moved.columns else np.nan
            self.objectives[name][rows] = (np.minimum if sense == "max" else np.maximum)(
                self.objectives[name][rows], values
            )
        dropped = nominal.holds[rows] & ~moved.holds[theirs]
        self.failed_corner[rows[dropped]] = corner
        nominal.holds[rows[dropped]] = False
        reasons = moved.failures[theirs][dropped]
        nominal.failures[rows[dropped]] = [reason and f"at a tolerance corner: {reason}" for reason in reasons]
        nominal.facts.scalars += moved.facts.scalars

    def evaluation(self, exhaustive: bool) -> Evaluation:
        nominal = self.nominal
        for name, values in self.objectives.items():
            nominal.outputs[worst_column(name)] = values if exhaustive else np.where(nominal.holds, values, np.nan)
        evaluation = nominal.evaluation()
        evaluation.columns[FAILED_CORNER] = self.failed_corner
        return evaluation
