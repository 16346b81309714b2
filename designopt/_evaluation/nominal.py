"""One pass over a batch of designs: the model, its objectives, and then the limits, cheap before costly."""

import difflib

import numpy as np

from designopt._columns import length, repeated, take
from designopt._contract.constraint import Margin
from designopt._contract.design import Design
from designopt._errors import InputError, ModelError, suggest
from designopt._evaluation.calling import as_column, call_model, copied, not_finite, read_only
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.verdict import Gaps, Verdict
from designopt._names import FAILURE, FEASIBLE, RESERVED, margin_column, worst_column
from designopt._study.study import Limit, Study
from designopt.typing import Array, Column, Columns, Indices

_SCALE_SAMPLE = 64
"""So many designs tell the usual size of a limit that differs between them."""


class Pass:
    """Construction runs everything but the costly limits."""

    def __init__(self, study: Study, designs: Columns, request: Request) -> None:
        self.study = study
        self.request = request
        self.count = length(designs)
        self.verdict = Verdict(self.count)
        self.margins = {limit.name: np.full(self.count, np.nan) for limit in study.limits}
        self.facts = Evaluation({})
        given = {name: repeated(value, self.count) for name, value in study.fixed.items()} | designs
        self.columns = read_only(given)
        """All that objectives and constraints can see."""
        self.outputs: Columns = {}
        """What of that is stored."""
        with np.errstate(all="ignore"):
            self.is_judged = self._run_model({name: given[name] for name in study.inputs}) and self._has_used_columns()
            if self.is_judged:
                self._judge()

    def run_costly(self, rows: Indices) -> None:
        verdict = self.verdict
        for limit in self.study.limits:
            rows = rows[verdict.holds[rows]]
            if limit.constraint.costly and len(rows):
                margins = self.margins[limit.name]
                with np.errstate(all="ignore"):
                    margins[rows] = self._margin(limit, take(self.columns, rows))
                tried = np.bincount(rows, minlength=self.count) > 0
                verdict.require_numbers(limit.name, margins, tried)
                if limit.name != self.request.waived:
                    verdict.holds &= ~tried | (margins >= 0)

    def evaluation(self) -> Evaluation:
        margins = {margin_column(name): margin for name, margin in self.margins.items()}
        self.facts.columns = {**self.outputs, **margins, FEASIBLE: self.verdict.holds, FAILURE: self.verdict.failures}
        return self.facts

    def _run_model(self, inputs: Columns) -> bool:
        study, model, verdict = self.study, self.study.model, self.verdict
        results = call_model(model, inputs, verdict.failures, self.facts.scalars)
        if not model.vectorized:
            verdict.broke_down |= verdict.failures.astype(bool)
            verdict.holds &= ~verdict.broke_down
            if not verdict.holds.any():
                return False
        if model.declares_outputs:
            self._keep_declared(results)
        else:
            self._keep_all(results)
        for entry in study.derived:
            self._keep(entry.name, entry(self._design(self.columns, entry.quick)))
        return True

    def _keep(self, name: str, values: object) -> None:
        self.outputs[name] = as_column(name, values, self.count, self.facts.scalars)
        self.columns |= read_only({name: self.outputs[name]})

    def _keep_declared(self, results: Columns) -> None:
        study, model = self.study, self.study.model
        self.columns |= read_only(results)
        for name, quantity in model.outputs.items():
            if name in study.inputs:
                continue
            if name in results:
                self.outputs[name] = results[name]
            elif quantity.computed:
                if name in model.inputs or name in study.used_columns or self.request.complete:
                    self._keep(name, quantity.computed(self._design(self.columns, model.quick)))
            elif quantity.optional:
                self._keep(name, np.full(self.count, np.nan))
            else:
                raise ModelError(
                    f"the model declares the output '{name}' and does not return it. {suggest(name, results)}"
                )

    def _keep_all(self, results: Columns) -> None:
        holds = self.verdict.holds
        added = {*RESERVED, *map(worst_column, self.study.objectives), *map(margin_column, self.margins)}
        for name, column in results.items():
            echoed = name in self.columns and np.array_equal(column[holds], self.columns[name][holds])
            if name in added or (name in self.columns and not echoed):
                raise ModelError(
                    f"the model returns '{name}', which is already a column of the study. Rename the output."
                )
        self.outputs = {name: column for name, column in results.items() if name not in self.columns}
        self.columns |= read_only(self.outputs)

    def _has_used_columns(self) -> bool:
        study = self.study
        for name in study.used_columns:
            place = f"{study.label}: [{'objectives' if name in study.objectives else 'constraints'}] {name}"
            if name not in self.columns:
                # A single design may return early, with less than the others do.
                if self.request.first and (study.model.vectorized or difflib.get_close_matches(name, self.outputs)):
                    raise InputError(f"{place}: the model returns no '{name}'. {suggest(name, self.columns)}")
                self.verdict.reject_as_broken(np.ones(self.count, bool), not_finite(name))
                return False
            if self.columns[name].dtype.kind == "O":
                raise InputError(f"{place}: '{name}' is text, so it has no minimum or maximum. Name a number.")
        return True

    def _judge(self) -> None:
        """In this order, so that a design gets the reason that says most."""
        verdict, gaps = self.verdict, Gaps(self.study, self.columns, self.outputs)
        verdict.apply_checks(self.study.model.checks, self.columns)
        gaps.reject_breakdowns(verdict)
        cheap = {
            limit.name: self._margin(limit, self.columns) for limit in self.study.limits if not limit.constraint.costly
        }
        for name, margins in cheap.items():
            verdict.require_numbers(name, margins, ~gaps.absent)
        self.facts.answered = int(np.count_nonzero(~verdict.broke_down))
        gaps.reject_absent(verdict, cheap)
        for name, margins in cheap.items():
            if name != self.request.waived:
                verdict.holds &= margins >= 0
        self.margins |= cheap

    def _design(self, columns: Columns, quick: bool) -> Design:
        return self.study.model.design(columns if quick else copied(columns))

    def _margin(self, limit: Limit, columns: Columns) -> Array:
        design = self._design(columns, limit.constraint.quick)
        try:
            margin = limit.constraint(design, **limit.parameters)
        except InputError as error:
            raise InputError(f"{self.study.label}: [constraints] {limit.name}: {error}") from None
        if not isinstance(margin, Margin):
            raise ModelError(
                f"the constraint '{limit.name}' returned {type(margin).__name__}. "
                "Return designopt.at_most(value, limit) or designopt.at_least(value, limit)."
            )
        self.facts.margin_units[limit.name] = self._unit(limit, margin, vars(design))
        sizes = np.abs(np.asarray(margin._limit, float)).ravel()[:_SCALE_SAMPLE]
        if (sizes := np.sort(sizes[np.isfinite(sizes)])).size:
            self.facts.margin_scales[limit.name] = float(sizes[len(sizes) // 2])
        return as_column(margin_column(limit.name), margin.value, length(columns), self.facts.scalars)

    def _unit(self, limit: Limit, margin: Margin, columns: dict[str, Column]) -> str:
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
