"""One pass over a batch of designs: the model, its objectives, and then the constraints, cheap before costly.

Its verdict says which designs are feasible so far, and why the others are not.
"""

import difflib
import math
from collections.abc import Iterable, Mapping

import numpy as np

from designopt._columns import (
    CATALOG_ROW,
    FAILURE,
    FEASIBLE,
    RESERVED,
    base_name,
    comparison_columns,
    entries,
    length,
    margin_column,
    repeated,
    scattered,
    score_column,
    take,
    worst_column,
)
from designopt._contract.criteria import Margin
from designopt._contract.model import Check
from designopt._errors import InputError, ModelError, suggest
from designopt._evaluation.model_call import as_column, call_model, design_of, not_finite, read_only, with_vectors
from designopt._evaluation.outputs import plain_margin
from designopt._evaluation.perturbation import PerturbedDesigns
from designopt._evaluation.request import Evaluation, Request
from designopt._study.failures import Failure
from designopt._study.study import Study, StudyConstraint
from designopt.typing import Array, Column, Columns, Indices, Mask


class _Verdict:
    """A design drops out by a negative margin, which explains itself, or with a reason in `failures`."""

    def __init__(self, count: int) -> None:
        self.holds = np.ones(count, bool)
        self.failures = repeated(None, count)
        self.unanswered = np.zeros(count, bool)
        """Where the code gave no usable answer, as opposed to the answer that a design is bad."""

    def reject(self, rows: Mask, reason: str) -> None:
        """The first reason for a design is the one that stays."""
        self.failures[rows & self.holds] = reason if isinstance(reason, Failure) else Failure(reason)
        self.holds &= ~rows

    def reject_unanswered(self, rows: Mask, reason: str) -> None:
        self.unanswered |= rows & self.holds
        self.reject(rows, reason)

    def apply_checks(self, checks: Iterable[Check], columns: Columns) -> None:
        for check in checks:
            if all(name in columns for name in check.names):
                holds = np.asarray(check.holds(**{name: columns[name] for name in check.names}), bool)
                self.reject(~holds, check.reason)

    def require_numbers(self, constraint: str, margins: Array, among: Mask) -> None:
        if np.count_nonzero(missing := np.isnan(margins)):
            self.reject_unanswered(among & missing, f"the margin of '{constraint}' is not a number")

    def require_finite(self, objective: str, values: Array) -> None:
        if np.count_nonzero(endless := values == np.inf):
            self.reject(endless, f"the objective '{objective}' is infinite. Make it a limit, or cap it in the model")


class _Gaps:
    """Where a number that a feasible design needs is not there.

    In a declared output or a catalogue's cell, that is an answer: the value is `absent`, and a margin usually says why.
    In an output that nobody declared, the code has failed.
    """

    def __init__(self, study: Study, columns: Columns, outputs: Columns) -> None:
        self._gaps = _find_gaps(study, columns, outputs)
        model = study.model
        declared = {*model.outputs, *model.objectives} if model.declares_outputs else set()
        self._undeclared = [name for name in self._gaps if name in outputs and base_name(name) not in declared]
        self.absent = np.zeros(len(next(iter(columns.values()))), bool)
        for name in self._gaps.keys() - self._undeclared:
            self.absent |= self._gaps[name]

    def reject_undeclared(self, verdict: _Verdict) -> None:
        for name in self._undeclared:
            verdict.reject_unanswered(self._gaps[name] & ~self.absent, not_finite(name))

    def reject_absent(self, verdict: _Verdict, margins: Mapping[str, Array]) -> None:
        if not self._gaps:
            return
        explained = np.any([margin < 0 for margin in margins.values()], axis=0)
        for name, gap in self._gaps.items():
            verdict.reject(gap & ~explained, f"'{name}' does not exist for this design")
        verdict.holds &= ~self.absent


def _find_gaps(study: Study, columns: Columns, outputs: Columns) -> dict[str, Mask]:
    """Plus infinity is no gap: an endless life is a good answer."""
    needed = [name for name in outputs if not (quantity := study.quantity(name)) or not quantity.optional]
    if not study.model.vectorized and not study.model.declares_outputs:
        # Each answer has been checked by itself; a design need not return what others do.
        needed = [entry.name for entry in study.derived if not entry.optional]
    named = study.used_columns
    if study.only:
        # Such a case may be one in which the machine does not work at all.
        needed, named = [], [name for entry in study.constraints if entry.range for name in entry.range.columns]
    used = [entry for name in named for entry in ([name] if name in columns else entries(columns, name))]
    numbers = [name for name in dict.fromkeys([*needed, *used]) if name in columns and columns[name].dtype.kind == "f"]
    present = {name: columns[name] > -np.inf for name in numbers}
    return {name: ~mask for name, mask in present.items() if np.count_nonzero(mask) < mask.size}


_SCALE_SAMPLE = 64
"""So many designs tell the usual size of a limit that differs between them."""


def _measure_margin(study: Study, constraint: StudyConstraint, columns: Columns, facts: Evaluation) -> Margin:
    """One margin for each design, or for each entry of its vector. Its unit and its size are noted in `facts`."""
    design = design_of(study, columns, constraint.definition.quick)
    try:
        margin = constraint.definition(design, **constraint.parameters)
    except InputError as error:
        raise InputError(f"{study.label}: [constraints] {constraint.name}: {error}") from None
    if not isinstance(margin, Margin):
        raise ModelError(
            f"the constraint '{constraint.name}' returned {type(margin).__name__}. "
            "Return designopt.at_most(value, limit) or designopt.at_least(value, limit)."
        )
    unit = _unit(study, constraint, margin, vars(design))
    if (plain := plain_margin(constraint.name, margin, unit)) is not margin:
        margin, unit = plain, _unit(study, constraint, plain, vars(design))
    facts.margin_units[constraint.name] = unit
    if math.isfinite(size := _median_size(margin._limit if margin._scale is None else margin._scale)):
        facts.margin_scales[constraint.name] = size
    return margin


def _median_size(limit: object) -> float:
    if isinstance(limit, float | int):
        return abs(float(limit))
    sizes = np.abs(np.asarray(limit, float).ravel()[:_SCALE_SAMPLE])
    sizes = np.sort(sizes[np.isfinite(sizes)])
    return float(sizes[len(sizes) // 2]) if len(sizes) else math.nan


def _unit(study: Study, constraint: StudyConstraint, margin: Margin, columns: dict[str, Column]) -> str:
    """That of whichever column or parameter was compared, recognised by identity."""
    if margin._unit is not None:
        return margin._unit
    quantities = study.quantities
    for side in (margin._compared, margin._limit):
        for name, column in columns.items():
            if column is side and name in quantities:
                return quantities[name].unit
    return next(
        (
            unit
            for name, unit in constraint.definition.units.items()
            if constraint.parameters.get(name) is margin._limit
        ),
        "",
    )


def _tightest_entry(margin: Margin) -> Margin:
    """A constraint on a vector holds if it holds for every entry."""
    at = np.arange(len(margin.value)), margin.value.argmin(axis=1)
    parts = {
        key: np.broadcast_to(getattr(margin, key), margin.value.shape)[at]
        for key in ("value", "_limit", "_compared", "_relation")
    }
    return Margin(**parts)


class NominalPass:
    """Construction runs everything but the costly constraints."""

    def __init__(self, study: Study, designs: Columns, request: Request) -> None:
        self.study = study
        self.request = request
        self.count = length(designs)
        self.verdict = _Verdict(self.count)
        self.margins = {constraint.name: np.full(self.count, np.nan) for constraint in study.constraints}
        self.facts = Evaluation({})
        self._compared: Columns = {}
        self._by_entry: dict[str, Array] = {}
        self._both_sides: dict[str, Array] = {}
        self._known = {
            name: designs[margin_column(name)]
            for name in self.margins
            if request.given_outputs and margin_column(name) in designs
        }
        self.outputs: Columns = {}
        """What is stored of `columns`, which hold all that objectives and constraints can see."""
        given = {name: repeated(value, self.count) for name, value in study.fixed.items()} | designs
        with np.errstate(all="ignore"):
            self._parts = PerturbedDesigns(study, given)
            given = self._parts.nominal | self._parts.moved
            self.columns = read_only(given)
            self.is_judged = self._run_model(given) and self._has_used_columns()
            if self.is_judged:
                self._judge()

    def run_costly(self, rows: Indices) -> None:
        verdict = self.verdict
        for constraint in self.study.constraints:
            if constraint.definition.costly and len(rows := rows[verdict.holds[rows]]):
                margins = self.margins[constraint.name]
                margins[rows] = self._known.get(constraint.name, margins)[rows]
                if len(unknown := rows[np.isnan(margins[rows])]):
                    with np.errstate(all="ignore"):
                        margins[unknown] = self._margin(constraint, take(self.columns, unknown))
                tried = np.bincount(rows, minlength=self.count) > 0
                verdict.require_numbers(constraint.name, margins, tried)
                if constraint.name != self.request.relaxed:
                    verdict.holds &= ~tried | (margins >= 0)

    def sides(self, constraint: StudyConstraint) -> Array:
        """The margin of each entry of a vector and each end of a range, a column each. Their least has kinks."""
        least = self.margins[constraint.name][:, None]
        if constraint.range and constraint.range.has_two_sides and not np.isnan(least).all():
            if constraint.name not in self._both_sides:
                with np.errstate(all="ignore"):
                    sides = constraint.range.sides(with_vectors(self.columns).__getitem__)
                self._both_sides[constraint.name] = np.column_stack([side.value for side in sides])
            return np.where(np.isnan(least), np.nan, self._both_sides[constraint.name])
        return np.where(np.isnan(least), np.nan, self._by_entry.get(constraint.name, least))

    def evaluation(self) -> Evaluation:
        margins = {margin_column(name): margin for name, margin in self.margins.items()}
        outputs = self.outputs | self._parts.as_drawn
        self.facts.columns = {**outputs, **margins, FEASIBLE: self.verdict.holds, FAILURE: self.verdict.failures}
        if self.request.complete:
            self.facts.columns = self._parts.reported | self.facts.columns | self._compared
        for constraint in self.study.constraints if self.request.sides else ():
            self.facts.columns |= scattered(score_column(margin_column(constraint.name), 0), self.sides(constraint))
        return self.facts

    def _run_model(self, given: Columns) -> bool:
        study, model, verdict = self.study, self.study.model, self.verdict
        if self.request.given_outputs:
            results = self._brought_outputs(given)
        else:
            inputs = {name: given[name] for name in (*study.inputs, *self._parts.moved)}
            results = call_model(model, inputs, verdict.failures, self.facts.scalars, allows_gaps=study.only)
        if not model.vectorized:
            verdict.unanswered |= verdict.failures.astype(bool)
            verdict.holds &= ~verdict.unanswered
            if not verdict.holds.any():
                return False
        if model.declares_outputs:
            self._keep_declared(results)
        else:
            self._keep_all(results)
        for entry in study.derived:
            is_brought = self.request.given_outputs and entry.name in given
            self._keep(
                entry.name, given[entry.name] if is_brought else entry(design_of(study, self.columns, entry.quick))
            )
        return True

    def _brought_outputs(self, given: Columns) -> Columns:
        study = self.study
        kept = {*study.inputs, CATALOG_ROW, *(study.catalog.extras if study.catalog else ())}
        self.columns = {name: column for name, column in self.columns.items() if name in kept}
        others = {*kept, *(entry.name for entry in study.derived), *map(margin_column, self.margins)}
        return {name: column for name, column in given.items() if name not in others}

    def _keep(self, name: str, values: object) -> None:
        quantity = self.study.quantity(name)
        self.outputs[name] = as_column(
            name, values, self.count, self.facts.scalars, quantity.unit if quantity else None
        )
        self.columns |= read_only({name: self.outputs[name]})

    def _keep_declared(self, results: Columns) -> None:
        study, model = self.study, self.study.model
        self.columns |= read_only(results)
        for name, quantity in model.outputs.items():
            if returned := [name] if name in results else entries(results, name):
                self.outputs |= {key: results[key] for key in returned if key not in study.inputs}
            elif name in self.columns or entries(self.columns, name):
                continue
            elif quantity.computed:
                if name in model.inputs or name in study.used_columns or self.request.complete:
                    self._keep(name, quantity.computed(design_of(self.study, self.columns, model.quick)))
            elif quantity.optional:
                self._keep(name, np.full(self.count, np.nan))
            else:
                raise ModelError(
                    f"the model declares the output '{name}' and does not return it. {suggest(name, results)}"
                )

    def _keep_all(self, results: Columns) -> None:
        holds = self.verdict.holds
        added = {*RESERVED, *map(worst_column, self.study.objectives), *map(margin_column, self.margins)}
        added |= set(self.study.rate_columns)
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
            found = [name] if name in self.columns else entries(self.columns, name)
            if name in study.objectives and found and found != [name]:
                raise InputError(
                    f'{place}: it is a vector. Name one entry, such as "{found[0]}", or return its largest.'
                )
            if not found and study.only and all(entry.column != name for entry in study.constraints):
                self._keep(name, np.full(self.count, np.nan))
                found = [name]
            if not found:
                # A single design may return early, with less than the others do.
                if self.request.first and (study.model.vectorized or difflib.get_close_matches(name, self.outputs)):
                    raise InputError(f"{place}: the model returns no '{name}'. {suggest(name, self.columns)}")
                self.verdict.reject_unanswered(np.ones(self.count, bool), not_finite(name))
                return False
            if self.columns[found[0]].dtype.kind == "O":
                raise InputError(f"{place}: '{name}' is text, so it has no minimum or maximum. Name a number.")
        return True

    def _judge(self) -> None:
        """In this order, so that a design gets the reason that says most."""
        verdict, gaps = self.verdict, _Gaps(self.study, self.columns, self.outputs)
        gave_up = verdict.unanswered.copy()
        for reason, rows in self._parts.flaws.items():
            verdict.reject(rows, reason)
        if checks := self.study.model.checks:
            verdict.apply_checks(checks, with_vectors(self.columns))
        gaps.reject_undeclared(verdict)
        cheap = {
            constraint.name: self._known[constraint.name].copy()
            if constraint.name in self._known
            else self._margin(constraint, self.columns)
            for constraint in self.study.constraints
            if not constraint.definition.costly
        }
        present = ~gaps.absent
        for name, margins in cheap.items():
            verdict.require_numbers(name, margins, present)
        self.facts.answered = int(np.count_nonzero(~verdict.unanswered))
        gaps.reject_absent(verdict, cheap)
        for name, margins in cheap.items():
            if name != self.request.relaxed:
                verdict.holds &= margins >= 0
        self.margins |= cheap
        # Alone in its batch, a design that the model gave up on would have got no further.
        if gave_up.any():
            for column in (*cheap.values(), *(self.outputs[entry.name] for entry in self.study.derived)):
                if column.dtype.kind == "f":
                    column[gave_up] = np.nan
        for name in () if self.study.only else self.study.objectives:
            verdict.require_finite(name, self.columns[name])

    def _margin(self, constraint: StudyConstraint, columns: Columns) -> Array:
        margin = _measure_margin(self.study, constraint, columns, self.facts)
        if np.ndim(margin.value) == 2 and len(margin.value) == length(columns):
            if not constraint.definition.costly:
                self._by_entry[constraint.name] = margin.value
            margin = _tightest_entry(margin)
        if self.request.compare and length(columns) == self.count:
            parts = zip(
                comparison_columns(constraint.name), (margin._compared, margin._relation, margin._limit), strict=True
            )
            self._compared |= {name: np.broadcast_to(np.asarray(part, float), self.count) for name, part in parts}
        return as_column(margin_column(constraint.name), margin.value, length(columns), self.facts.scalars)
