"""One pass over a batch of designs: the model, its figures of merit, and then the limits, cheap before costly."""

import difflib
from typing import Any

import numpy as np

from designopt._columns import length, repeated, take
from designopt._contract.constraint import Margin, is_ours
from designopt._errors import InputError, ModelError, suggest
from designopt._evaluation.calling import as_column, call_model, for_user, not_finite
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._names import FAILURE, FEASIBLE, RESERVED, margin_column, worst_column
from designopt._study.study import Limit, Study
from designopt.typing import Array, Columns, Indices, Mask


class Pass:
    """Construction runs everything but the costly limits. `holds` marks the designs that are feasible so far."""

    def __init__(self, study: Study, designs: Columns, request: Request) -> None:
        self.study = study
        self.waived = request.waived
        self.count = length(designs)
        self.failures = repeated(None, self.count)
        self.holds = np.ones(self.count, bool)
        self.margins = {limit.name: np.full(self.count, np.nan) for limit in study.limits}
        self.facts = Evaluation({})
        self.columns = {name: repeated(value, self.count) for name, value in study.fixed.items()} | designs
        self.outputs: Columns = {}
        with np.errstate(all="ignore"):
            self.is_judged = self._run_model() and self._has_used_columns(request.first)
            if self.is_judged:
                self._judge()

    def run_costly(self, rows: Indices) -> None:
        for limit in self.study.limits:
            rows = rows[self.holds[rows]]
            if limit.constraint.costly and len(rows):
                with np.errstate(all="ignore"):
                    self.margins[limit.name][rows] = self._margin(limit, take(self.columns, rows))
                self._apply(limit, np.bincount(rows, minlength=self.count) > 0)

    def evaluation(self) -> Evaluation:
        margins = {margin_column(name): margin for name, margin in self.margins.items()}
        self.facts.columns = {**self.outputs, **margins, FEASIBLE: self.holds, FAILURE: self.failures}
        return self.facts

    def _run_model(self) -> bool:
        study, model = self.study, self.study.model
        inputs = {name: self.columns[name] for name in study.inputs}
        results = call_model(model, inputs, self.failures, self.facts.scalars)
        if not model.vectorized:
            self.holds &= ~self.failures.astype(bool)
            if not self.holds.any():
                return False
        if model.built_in:
            self.outputs = {name: results[name] for name in model.outputs if name in results}
        else:
            self.outputs = results = self._own_outputs(results)
        self.columns |= results
        for figure in study.derived:
            design = model.design(self.columns if is_ours(figure.function) else for_user(self.columns))
            values = as_column(figure.name, figure(design), self.count, self.facts.scalars)
            self.columns[figure.name] = self.outputs[figure.name] = values
        return True

    def _own_outputs(self, results: Columns) -> Columns:
        study = self.study
        added = {*RESERVED, *map(worst_column, study.objectives), *(margin_column(name) for name in self.margins)}
        for name, column in results.items():
            echoed = name in self.columns and np.array_equal(column[self.holds], self.columns[name][self.holds])
            if name in added or (name in self.columns and not echoed):
                raise ModelError(
                    f"the model returns '{name}', which is already a column of the study. Rename the output."
                )
        return {name: column for name, column in results.items() if name not in self.columns}

    def _judge(self) -> None:
        study, model = self.study, self.study.model
        used = self._used_columns
        ours = {*model.outputs, *model.objectives} if model.built_in else set()
        quantities = study.quantities
        needed = [name for name in self.outputs if name not in quantities or not quantities[name].optional]
        if not model.vectorized:
            # Each answer has been checked by itself; a design need not return what others do.
            needed = [figure.name for figure in study.derived if not figure.optional]
        numbers = [name for name in dict.fromkeys([*needed, *used]) if self.columns[name].dtype.kind == "f"]
        gaps = {name: gap for name in numbers if (gap := ~np.isfinite(self.columns[name])).any()}
        for check in model.checks:
            if all(name in self.columns for name in check.names):
                self._fail(~check.holds(**{name: self.columns[name] for name in check.names}), check.reason)
        # A built-in model marks with NaN what does not exist. That is an answer, and a margin usually says why.
        absent = np.zeros(self.count, bool)
        for name in [name for name in gaps if name in ours or name not in self.outputs]:
            absent |= gaps[name]
        excused = absent | (~self.holds if model.built_in else False)
        for name in [name for name in gaps if name in self.outputs and name not in ours]:
            self._fail(gaps[name] & ~absent, not_finite(name))
        cheap = [limit for limit in study.limits if not limit.constraint.costly]
        for limit in cheap:
            self.margins[limit.name] = self._margin(limit, self.columns)
            self._fail(
                ~np.isfinite(self.margins[limit.name]) & ~absent, f"the margin of '{limit.name}' is not a number"
            )
        self.facts.answered = int((self.holds | excused).sum())
        explained = np.zeros(self.count, bool)
        for limit in cheap:
            explained |= self.margins[limit.name] < 0
        for name, gap in gaps.items():
            self._fail(gap & ~explained, f"'{name}' does not exist for this design")
        self.holds &= ~absent
        for limit in cheap:
            if limit.name != self.waived:
                self.holds &= self.margins[limit.name] >= 0

    @property
    def _used_columns(self) -> list[str]:
        return [*self.study.objectives, *(limit.column for limit in self.study.limits if limit.column)]

    def _has_used_columns(self, first: bool) -> bool:
        for name in self._used_columns:
            place = f"{self.study.label}: [{'objectives' if name in self.study.objectives else 'constraints'}] {name}"
            if name not in self.columns:
                # A single design may return early, with less than the others do.
                if first and (self.study.model.vectorized or difflib.get_close_matches(name, self.outputs)):
                    raise InputError(f"{place}: the model returns no '{name}'. {suggest(name, self.columns)}")
                self._fail(self.holds.copy(), not_finite(name))
                return False
            if self.columns[name].dtype.kind == "O":
                raise InputError(f"{place}: '{name}' is text, so it has no minimum or maximum. Name a number.")
        return True

    def _apply(self, limit: Limit, rows: Mask) -> None:
        margins = self.margins[limit.name]
        self._fail(rows & ~np.isfinite(margins), f"the margin of '{limit.name}' is not a number")
        if limit.name != self.waived:
            self.holds &= ~rows | (margins >= 0)

    def _fail(self, rows: Mask, reason: str) -> None:
        """Record a reason for those of `rows` that have none yet."""
        self.failures[rows & self.holds] = reason
        self.holds &= ~rows

    def _margin(self, limit: Limit, columns: Columns) -> Array:
        columns = columns if is_ours(limit.constraint.function) else for_user(columns)
        try:
            margin = limit.constraint(self.study.model.design(columns), **limit.parameters)
        except InputError as error:
            raise InputError(f"{self.study.label}: [constraints] {limit.name}: {error}") from None
        if not isinstance(margin, Margin):
            raise ModelError(
                f"the constraint '{limit.name}' returned {type(margin).__name__}. "
                "Return designopt.at_most(value, limit) or designopt.at_least(value, limit)."
            )
        self.facts.margin_units[limit.name] = self._unit(limit, margin, columns)
        sizes = np.abs(np.asarray(margin._limit, float)).ravel()[:64]
        if (sizes := np.sort(sizes[np.isfinite(sizes)])).size:
            self.facts.margin_scales[limit.name] = float(sizes[len(sizes) // 2])
        return as_column(margin_column(limit.name), margin.value, length(columns), self.facts.scalars)

    def _unit(self, limit: Limit, margin: Margin, columns: dict[str, Any]) -> str:
        """That of whichever column or parameter was compared, recognised by identity."""
        if margin._unit is not None:
            return margin._unit
        quantities = self.study.quantities
        for side in (margin._compared, margin._limit):
            for name, column in columns.items():
                if column is side and name in quantities:
                    return quantities[name].unit
        return next(
            (unit for name, unit in limit.constraint.units.items() if limit.parameters.get(name) is margin._limit), ""
        )
