"""The one assessment of a design. The terminal, JSON, the report and the sheets only render it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from designopt._columns import (
    CATALOG_ROW,
    FAILURE,
    FAILURE_RATE,
    FEASIBLE,
    TRIAL,
    comparison_columns,
    length,
    margin_column,
    repeated,
    row,
    where_column,
    worst_column,
)
from designopt._contract.model import Alert
from designopt._errors import DesignoptError, ModelError
from designopt._evaluation.model_call import read_only
from designopt._evaluation.perturbation import extent
from designopt._evaluation.reliability import CONFIDENCE, FailureRates, Yield
from designopt._evaluation.request import Request
from designopt._evaluation.runner import Evaluated, Runner, evaluate_given
from designopt._evaluation.scenarios import at_points, corner_shifts, full_check
from designopt._explore.evaluate import evaluate_by_case
from designopt._limits import MAX_TOLERANCES
from designopt._pick.candidates import had_full_check
from designopt._pick.findings import Finding, code_key, design_key
from designopt._pick.tolerance_text import tolerance_text
from designopt._reading.display import AS_STORED, Display
from designopt._result.active_constraints import ACTIVE_SHARE, margin_scales
from designopt._result.coverage import describe_allowed, describe_check
from designopt._result.reader import StoredResult
from designopt._result.record import Record
from designopt._study.scripts import describe_error
from designopt._study.study import Band, Study
from designopt._text import counted, format_value, is_missing, listed, quoted
from designopt.typing import Array, Columns, Values

_NEARLY_ALL = 0.999  # From here on, a yield is told to the ppm.
_RELATIONS = {1: "≥", -1: "≤", 0: "="}


@dataclass(frozen=True)
class Comparison:
    """What a constraint compares, in the unit of its margin. `relation` is "≤", "≥" or "="."""

    value: float
    relation: str
    limit: float
    holds: bool


class Verdict(StrEnum):
    """Of a constraint or of a design, the worst first. The values are those of JSON and tables."""

    VIOLATED = "violated"
    SOME_PARTS_FAIL = "some parts fail"
    """It holds at every point of the check, but not in every part of a random sample."""
    UNKNOWN = "not known"
    HOLDS = "holds"


@dataclass(frozen=True)
class ConstraintResult:
    """`margin` and `comparison` are those that decide: the worst, where there is a worst case."""

    name: str
    unit: str
    margin: float | None
    comparison: Comparison | None
    where: str
    scale: float
    """The margin that counts as 100 %."""
    verdict: Verdict

    @property
    def share(self) -> float | None:
        return None if self.margin is None else self.margin / self.scale

    @property
    def is_active(self) -> bool:
        return self.share is not None and 0 <= self.share < ACTIVE_SHARE


@dataclass(frozen=True, eq=False)
class Choice:
    """`values` are the result's columns. `nominal` and `worst` hold the margins over all cases: at the nominal
    point, and at the worst point of the tolerances and conditions.

    Without a `study` the model could not be run, and the values are the stored ones.
    """

    result: StoredResult
    study: Study | None
    design: Columns
    reason: str
    values: Values
    nominal: Values | None
    worst: Values | None
    batch_yield: Yield | None
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    """What earlier picks found out about this design, with whichever tolerances."""

    @cached_property
    def constraints(self) -> tuple[ConstraintResult, ...]:
        scales, results = margin_scales(self.result), []
        failing = {name for sample in self.failed_samples for name in sample.violated}
        for name, unit, *both in self.margins():
            margins = [margin for values, margin in zip((self.nominal, self.worst), both, strict=True) if values]
            verdict = Verdict.UNKNOWN if any(map(is_missing, margins)) else Verdict.HOLDS
            if any(margin is not None and margin < 0 for margin in margins) or name in self.exceeded_rates:
                verdict = Verdict.VIOLATED
            elif name in failing and not self.result.record.rates:
                verdict = Verdict.SOME_PARTS_FAIL
            margin = None if is_missing(margins[-1]) else margins[-1]
            comparison = self.comparisons[name][1 if self.worst else 0]
            scale = self._own_scale(name, comparison) or scales[name]
            where = self.where(margin_column(name))
            results.append(ConstraintResult(name, unit, margin, comparison, where, scale, verdict))
        return tuple(results)

    def _own_scale(self, name: str, comparison: Comparison | None) -> float:
        """The size of this design's limit, which may be far from other designs'. 0 where that is no measure."""
        ranges = [entry.range for entry in (self.study.constraints if self.study else ()) if entry.name == name]
        if not comparison or comparison.relation == "=" or any(found and len(found.bounds) > 1 for found in ranges):
            return 0.0
        return abs(comparison.limit) if math.isfinite(comparison.limit) else 0.0

    @property
    def closest(self) -> ConstraintResult | None:
        """The constraint with the least margin, each on its own scale."""
        known = [constraint for constraint in self.constraints if constraint.share is not None]
        return min(known, key=lambda constraint: constraint.share or 0.0, default=None)

    @property
    def verdict(self) -> Verdict:
        found = {constraint.verdict for constraint in self.constraints}
        if not (self.worst or self.values)[FEASIBLE] or any(finding.violation for finding in self.known_failures):
            found.add(Verdict.VIOLATED)
        if self.exceeded_rates:
            found.add(Verdict.VIOLATED)
        if self.failed_samples and not self.result.record.rates:
            found.add(Verdict.SOME_PARTS_FAIL)
        if not self.study and not self.had_full_check:
            found.add(Verdict.UNKNOWN)
        return next((verdict for verdict in Verdict if verdict in found), Verdict.HOLDS)

    def verdict_sentence(self) -> str:
        verdict, values = self.verdict, self.worst or self.values
        names = listed([constraint.name for constraint in self.constraints if constraint.verdict == verdict])
        if self.exceeded_rates:
            allowed = describe_allowed({limit: self.result.record.rates[limit] for limit in self.exceeded_rates})
            return f"DOES NOT HOLD: more parts fail than the allowed {allowed}."
        if verdict == Verdict.VIOLATED:
            reasons = [f"violates {names}" if names else ""]
            if values[FAILURE]:
                reasons.append(f"cannot be evaluated ({values[FAILURE]})")
            place = f" {self.scope}" if self.worst and (self.nominal or {}).get(FEASIBLE) else ""
            return f"DOES NOT HOLD{place}: the design {' and '.join(filter(None, reasons)) or 'fails the full check'}."
        if verdict == Verdict.SOME_PARTS_FAIL:
            cause = f"they violate {names}" if names else "the model has no answer for them"
            return f"SOME PARTS FAIL: {cause}, though every point of the check holds."
        if verdict == Verdict.UNKNOWN:
            return (
                f"Not known to hold: {f'there is no margin for {names}' if names else 'it has had only a short check'}."
            )
        count = len(self.constraints)
        if not count:
            return "The study has no constraints."
        subject = {1: "The constraint holds", 2: "Both constraints hold"}.get(count, f"All {count} constraints hold")
        scope = f" {self.scope}" if self.worst else "" if self.result.record.is_bench else " for the nominal part"
        return f"{subject}{scope}" + (f", but there {_alert_count(len(self.alerts))}." if self.alerts else ".")

    @property
    def scope(self) -> str:
        """Where the margins of `worst` are taken."""
        rates = self.result.record.rates
        return f"at the allowed failure rate of {describe_allowed(rates)}" if rates else "in the worst case"

    @property
    def rates(self) -> FailureRates | None:
        """This pick's own; or else, in a study that allows a rate, those that the search found."""
        if self.batch_yield:
            return self.batch_yield.rates
        record = self.result.record
        if not record.rates or is_missing(self.values.get(FAILURE_RATE)):
            return None
        return FailureRates.from_columns(self.values, record.limits, self.study)

    @property
    def exceeded_rates(self) -> list[str]:
        """The allowed rates that this pick's sample shows to be exceeded."""
        found = self.rates.limits if self.rates else {}
        return [limit for limit, most in self.result.record.rates.items() if limit in found and found[limit].low > most]

    @cached_property
    def holds_at_corners(self) -> bool | None:
        """Under a failure rate no corner has been tried yet, and a slow model is spared them."""
        if not self.result.record.rates:
            return self.worst[FEASIBLE] if self.worst else None
        if not self.study or self.result.record.slow:
            return None
        with Runner(self.study) as runner:
            corners = runner.evaluate(self.design, Request(full_check(self.study, tolerances=True)))
        return bool(corners.columns[FEASIBLE][0])

    @property
    def had_full_check(self) -> bool:
        """In the search."""
        return TRIAL in self.values and bool(had_full_check(self.result, {TRIAL: np.array([self.values[TRIAL]])})[0])

    def finding(self, **outcome: Any) -> Finding:
        assert self.study
        design, trial = design_key(self.result, self.values), self.values.get(TRIAL)
        return Finding(design, trial, code_key(self.study), self._stated_tolerances, **outcome)

    @property
    def _stated_tolerances(self) -> dict[str, str]:
        return {band.name: band.text for band in self.study.tolerances} if self.study else self.result.record.tolerances

    @cached_property
    def sample(self) -> Finding | None:
        """The parts behind `batch_yield`."""
        if (found := self.batch_yield) is None:
            return None
        violated = {name: round(share * found.samples) for name, share in found.failures.items()}
        failed = round((1 - found.share) * found.samples)
        return self.finding(samples=found.samples, seed=int(found.seed), failed=failed, violated=violated)

    @cached_property
    def known_failures(self) -> tuple[Finding, ...]:
        """Those that earlier picks found with the same tolerances, and that this assessment has not seen itself."""
        return tuple(
            finding
            for finding in self.findings
            if finding.tolerances == self._stated_tolerances
            and ((finding.failed and not self.result.record.rates) or (finding.violation and not self.study))
            and not (self.sample and finding.is_same_test(self.sample))
        )

    @property
    def failed_samples(self) -> list[Finding]:
        return [finding for finding in (self.sample, *self.known_failures) if finding and finding.failed]

    def finding_sentences(self, *, all_of_them: bool = False) -> list[str]:
        """The known failures; or also the samples without one, and those with other tolerances."""
        sentences = []
        for finding in self.findings if all_of_them else self.known_failures:
            if finding.violation and self.study:
                continue
            other = [
                f"{name} {text}"
                for name, text in finding.tolerances.items()
                if self._stated_tolerances.get(name) != text
            ]
            sentences.append(f"An earlier pick{f' with {listed(other)}' if other else ''} found {finding.outcome()}.")
        return sentences

    @cached_property
    def tolerances(self) -> dict[str, str]:
        return self.tolerance_texts(AS_STORED)

    def tolerance_texts(self, display: Display) -> dict[str, str]:
        if not self.study:
            return {name: display.prose(text) for name, text in self.result.record.tolerances.items()}
        return {band.name: tolerance_text(self.study, band, self.design, display) for band in self.study.tolerances}

    @cached_property
    def corners(self) -> tuple[Values, ...]:
        """Every input and output at each tolerance corner, in the first case."""
        return (
            _corner_values(self.study, self.design, self.study.tolerances, 0)
            if self.study and self.study.tolerances
            else ()
        )

    @cached_property
    def cases(self) -> Evaluated | None:
        """A row for each load case, with the worst values in it."""
        if not (self.study and self.study.cases):
            return None
        # As in `worst`, the tolerances count whether or not the search applied them.
        settings = replace(self.study.settings, robust=bool(self.study.tolerances and not self.study.settings.rates))
        with Runner(replace(self.study, settings=settings)) as runner:
            return evaluate_by_case(runner, self.design)

    @cached_property
    def comparisons(self) -> dict[str, tuple[Comparison | None, Comparison | None]]:
        """For each constraint: at the nominal point, and at the worst."""
        return {
            name: (_compared(name, self.nominal), _compared(name, self.worst)) for name in self.result.record.limits
        }

    def where(self, column: str) -> str:
        """In words, the place at which a margin or an objective is worst; nothing if it is the same everywhere."""
        return str((self.worst or self.nominal or {}).get(where_column(column)) or "")

    def check_sentence(self) -> str:
        study = self.study
        if not study or not (self.worst or study.cases):
            return ""
        if study.settings.rates and not study.has_scenarios:
            return ""
        tolerances = (
            len(study.tolerances) if len(study.tolerances) <= MAX_TOLERANCES and not study.settings.rates else 0
        )
        inside = study.settings.inside if self.worst and self.worst[FEASIBLE] else 0
        return f"Checked {describe_check(len(study.cases), tolerances, len(study.conditions), inside)}"

    @cached_property
    def alerts(self) -> tuple[str, ...]:
        if not (self.study and self.nominal and self.study.model.alerts):
            return ()
        return _find_alerts(self.study, self.in_service, self.result.folder, self._selection())

    @cached_property
    def in_service(self) -> tuple[Values, ...]:
        """The design at the nominal point and at every corner of each case in which the machine works."""
        study = self.study
        if not study or not (study.cases or study.conditions):
            return (self.nominal or {}, *self.corners)
        working = [case for case, alone in enumerate(study.by_case) if not alone.only]
        nominal = [values for case in working for values in _corner_values(study, self.design, (), case)]
        corners = [_corner_values(study, self.design, study.bands, case) for case in working if study.bands]
        return (*nominal, *(values for of_case in corners for values in of_case))

    def _selection(self) -> str:
        """The options of a command that name this design."""
        if TRIAL in self.values:
            return f"--trial {self.values[TRIAL]}"
        options = [
            f'--set "{name}={format_value(self.values[name], self.unit(name), 12)}"'
            for name in self.result.record.variables
        ]
        if CATALOG_ROW in self.values:
            options.append(f'--where "{CATALOG_ROW} == {self.values[CATALOG_ROW]}"')
        return " ".join(options)

    @cached_property
    def units(self) -> dict[str, str]:
        """The model of today may have columns that an older result lacks."""
        return {**(self.study.units if self.study else {}), **self.result.record.units}

    def unit(self, column: str) -> str:
        return self.units.get(column, "")

    def margins(self) -> list[tuple[str, str, float | None, float | None]]:
        """Per constraint: its name, its unit, and its margin at the nominal point and at the worst corner."""
        columns = {name: margin_column(name) for name in self.result.record.limits}
        return [
            (name, self.unit(column), (self.nominal or {}).get(column), (self.worst or {}).get(column))
            for name, column in columns.items()
        ]

    def flat(self) -> dict[str, Any]:
        """Everything as one row."""
        compared = compared_columns(self.result.record)
        flat = {name: cell for name, cell in {**(self.worst or {}), **self.values}.items() if name not in compared}
        added: dict[str, Any] = {"holds_at_corners": self.holds_at_corners} if self.worst else {}
        if self.worst:
            added |= {worst_column(name): self.worst.get(name) for name in self.result.record.margins}
        if found := self.batch_yield:
            added |= {
                "yield": found.share,
                "yield_low": found.low,
                "yield_high": found.high,
                "yield_samples": found.samples,
                "yield_fails_most": found.fails_most,
                "yield_tighten": found.tighten,
            }
        if self.rates:
            # A study that allows a rate has these columns already, from the search's own check.
            (flat if self.result.record.rates else added).update(self.rates.columns())
        added |= {
            "verdict": self.verdict.value,
            "closest_constraint": self.closest.name if self.closest else None,
            "known_failures": "\n".join(self.finding_sentences()) or None,
        }
        # A model may well have an output called "yield".
        return flat | {f"pick_{name}" if name in flat else name: value for name, value in added.items()}

    def yield_sentences(self) -> list[str]:
        """With the failures that earlier picks found, so that no yield stands without them."""
        return [*self._sample_sentences(), *self.finding_sentences()]

    def _sample_sentences(self) -> list[str]:
        found = self.batch_yield
        if found is None:
            return [self.rates.sentence()] if self.rates else []
        lines = [
            f"Yield {percent(found.share)} ({CONFIDENCE * 100:.0f} % confidence: {percent(found.low)} to "
            f"{percent(found.high, up=True)}), from {found.samples:,} parts, "
            f"seed {found.seed}."
        ]
        if found.share == 1 and (self.failed_samples or found.rates.whole.value):
            lines = [f"Yield under 100 %, though none of these {found.samples:,} parts fails (seed {found.seed})."]
        return [*lines, *found.sentences(self.tolerances)]


def _alert_count(count: int) -> str:
    return f"{'is' if count == 1 else 'are'} {counted(count, 'alert')}"


def percent(share: float, *, up: bool = False) -> str:
    """Rounded down, so that 100 % means every part."""
    steps = 1e6 if share > _NEARLY_ALL else 1e4
    count = math.ceil(share * steps - 1e-6) if up else math.floor(share * steps + 1e-6)
    return f"{100 * count / steps:g} %"


def bands(study: Study, design: Columns) -> dict[str, tuple[float, float]]:
    """The middle and the size of each tolerance."""
    nominal = read_only({name: repeated(value, 1) for name, value in study.fixed.items()} | design)
    with np.errstate(all="ignore"):
        found = {tolerance.name: extent(study, tolerance, nominal) for tolerance in study.tolerances}
    return {name: (float(middle[0]), float(size[0])) for name, (middle, size) in found.items()}


def as_weak_points(study: Study, design: Columns, shifts: Array) -> list[dict[str, list[float]]]:
    found = bands(study, design).items()
    return [
        {name: [shift, middle + shift * size] for (name, (middle, size)), shift in zip(found, point, strict=True)}
        for point in shifts.tolist()
    ]


def compared_columns(record: Record) -> set[str]:
    return {name for constraint in record.limits for name in comparison_columns(constraint)}


def _corner_values(study: Study, design: Columns, bands: Sequence[Band], case: int) -> tuple[Values, ...]:
    """Without bands, at the nominal point."""
    if len(bands) > MAX_TOLERANCES:
        return ()
    with Runner(study) as runner:
        parts = at_points(bands, design, corner_shifts(len(bands))[:, None]) if bands else design
        columns = evaluate_given(runner, parts, case=case).columns
    return tuple(row(columns, index) for index in range(length(columns)))


def _compared(constraint: str, values: Values | None) -> Comparison | None:
    """None where it is not known."""
    margin, value, relation, limit = (
        (values or {}).get(name) for name in (margin_column(constraint), *comparison_columns(constraint))
    )
    if (
        margin is None
        or value is None
        or relation is None
        or limit is None
        or is_missing(margin)
        or is_missing(relation)
    ):
        return None
    return Comparison(value, _RELATIONS[int(relation)], limit, margin >= 0)


def _find_alerts(study: Study, parts: tuple[Values, ...], folder: Path, selection: str) -> tuple[str, ...]:
    """The first of each kind. `selection` holds the options that name the design in `folder`."""
    texts = []
    for function in study.model.alerts:
        try:
            with np.errstate(all="ignore"):
                alerts = (function(part) for part in parts if not part[FAILURE])
                alert = next((alert for alert in alerts if alert is not None), None)
        except DesignoptError:
            raise
        except Exception as error:
            raise ModelError(f"an alert of the model failed: {describe_error(error)}") from error
        if alert is not None and not isinstance(alert, Alert):
            raise ModelError(
                f"an alert of the model returned {type(alert).__name__}. Return a designopt.Alert or None."
            )
        if alert and alert.check_with:
            command = f"designopt evaluate {quoted(folder)} {selection} --model {alert.check_with}"
            texts.append(f"{alert.text} Check it with: {command}")
        elif alert:
            texts.append(alert.text)
    return tuple(texts)
