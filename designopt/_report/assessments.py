"""The assessments that `pick` would make, as data for the page: of as many designs as time and room allow."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from designopt._columns import CASE, FAILURE, FEASIBLE, TRIAL, length, margin_column, row, take, worst_column
from designopt._contract.presentation import Sketch
from designopt._errors import DesignoptError
from designopt._evaluation.request import differing
from designopt._evaluation.runner import Runner
from designopt._evaluation.scenarios import full_check
from designopt._pick.assessment import assess, assess_as_stored
from designopt._pick.choice import Choice
from designopt._pick.datasheet.entries import UNCHECKED, EntryWriter
from designopt._pick.findings import Finding
from designopt._pick.pick_text import closest_sentence, in_units, part_inputs, verdicts
from designopt._pick.ranking import Preference, rank_by
from designopt._pick.restore import restore_study, runs_no_users_code
from designopt._reading.display import Display
from designopt._report.data import PageDesigns, coarse_to_fine, pack, page_number
from designopt._report.scatter import describe_scatter
from designopt._result.active_constraints import trials_numbered
from designopt._result.reader import StoredResult
from designopt._study.source import Source
from designopt._study.study import Study
from designopt.typing import Columns, Values

_MOST_ASSESSED = 300
_MOST_SAMPLED, _SAMPLING_SHARE = 40, 0.4
"""Designs whose scatter is shown, and the share of the time that this may take."""


@dataclass
class Assessments:
    """`omission` says why the other designs were not assessed. `size` is in bytes on the page."""

    by_trial: dict[str, dict[str, Any]] = field(default_factory=dict)
    omission: str = "a report is kept small and quick to make"
    size: int = 0

    def add(self, choice: Choice, stored: Values, display: Display) -> None:
        described = self.by_trial[str(stored[TRIAL])] = _describe(choice, stored, display)
        self.size += len(pack(described))

    def add_scatter(self, trial: int, scatter: dict[str, Any] | None) -> None:
        self.by_trial[str(trial)]["scatter"] = scatter
        self.size += len(pack(scatter))

    def usual_scales(self) -> dict[str, float]:
        """A limit may depend on the design. These designs tell its size near the front better than the record does."""
        scales: dict[str, list[float]] = {}
        for described in self.by_trial.values():
            for constraint in described["constraints"]:
                scales.setdefault(constraint["name"], []).append(constraint["scale"])
        return {name: float(np.median(sizes)) for name, sizes in scales.items()}


def assess_designs(
    result: StoredResult,
    code: Source | None,
    designs: PageDesigns,
    findings: list[Finding],
    display: Display,
    size: int,
    seconds: float,
) -> Assessments:
    """`code` is a study that the user has named."""
    found, picked = Assessments(), [finding.trial for finding in findings if finding.trial is not None]
    if not length(result.front):
        return found
    wanted = _in_order(result, designs, picked)
    try:
        if result.record.is_bench:
            found.omission = "its values were measured"
        elif code is None and not runs_no_users_code(result):
            found.omission = "the model was not loaded, as a report runs no code from a result"
        else:
            _assess_afresh(found, result, code, wanted, display, size, seconds)
    except DesignoptError as error:
        found.omission = f"the model could not be run ({str(error).rstrip('.')})"
    for design in wanted:
        if (stored := row(design, 0))[TRIAL] in picked and str(stored[TRIAL]) not in found.by_trial:
            found.add(assess_as_stored(result, design, ""), stored, display)
    return found


def _in_order(result: StoredResult, designs: PageDesigns, picked: list[int]) -> list[Columns]:
    """The one on which the page opens, those that were picked or would be, the front, and the other feasible ones."""
    front, others = (designs.groups[name].columns.get(TRIAL, np.empty(0, int)) for name in ("front", "dominated"))
    knee = result.front[TRIAL][rank_by(Preference(), result.record, result.front).order(result.front)[0]]
    on_page = {*front.tolist(), *others.tolist()}
    order = [front[0], *picked, knee, *front[list(coarse_to_fine(len(front)))], *others]
    trials = [int(trial) for trial in dict.fromkeys(order) if trial in on_page][:_MOST_ASSESSED]
    off_front = trials_numbered(result, np.setdiff1d(trials, front).tolist())
    tables = [result.front if trial in front else off_front for trial in trials]
    return [take(table, table[TRIAL] == trial) for table, trial in zip(tables, trials, strict=True)]


def _assess_afresh(
    found: Assessments,
    result: StoredResult,
    code: Source | None,
    wanted: list[Columns],
    display: Display,
    size: int,
    seconds: float,
) -> None:
    study, changes = restore_study(result, None if runs_no_users_code(result) else code)
    if _is_slow(result, study, seconds):
        found.omission = "the model is too slow for that"
        return
    deadline, sampling = math.inf, 0.0
    with Runner(study) as runner:
        for place, design in enumerate(wanted):
            choice = assess(result, runner, design, "", row(design, 0))
            found.add(replace(choice, warnings=(*changes, *choice.warnings)), row(design, 0), display)
            if study.tolerances and place < _MOST_SAMPLED and sampling < _SAMPLING_SHARE * seconds:
                start = time.monotonic()
                found.add_scatter(design[TRIAL][0], describe_scatter(choice, runner, display))
                sampling += time.monotonic() - start if place else 0.0
            # The clock starts after the first design, which may have had to compile the model.
            deadline = min(deadline, time.monotonic() + seconds)
            if time.monotonic() > deadline or found.size > size:
                return


def _is_slow(result: StoredResult, study: Study, seconds: float) -> bool:
    """Whether even one design would overrun the time."""
    scenarios = full_check(study, tolerances=True)
    points = scenarios.points(study) if scenarios else 1
    return not study.quick and (study.model.takes_workdir or points * result.record.seconds_per_design > seconds)


def _describe(choice: Choice, stored: Values, display: Display) -> dict[str, Any]:
    def number(value: Any, column: str) -> Any:
        return page_number(display.value(value, choice.unit(column)))

    def prose(*texts: str) -> list[str]:
        return [in_units(text, display) for text in texts if text]

    worst = choice.worst or choice.values
    rate = choice.rates.sentence().replace("`", "") if choice.rates else ""
    constraints = [
        {
            "name": constraint.name,
            "comparison": f"{shown.comparisons[-1]} {shown.unit}".strip() if constraint.comparison else "",
            "margin": number(constraint.margin, margin_column(constraint.name)),
            "scale": number(constraint.scale, margin_column(constraint.name)),
            "verdict": constraint.verdict.value,
            "active": constraint.is_active,
            "where": display.prose(constraint.where),
        }
        for constraint, shown in zip(choice.constraints, verdicts(choice, display), strict=True)
    ]
    return {
        "fresh": choice.study is not None,
        "alerts": prose(*choice.alerts),
        "warnings": prose(*choice.warnings),
        "verdict": choice.verdict.value,
        "sentences": prose(choice.verdict_sentence(), rate, closest_sentence(choice, display), choice.check_sentence()),
        "production": prose(*choice.finding_sentences(all_of_them=True)),
        "changed": {name: number(choice.values[name], name) for name in differing(choice.values, stored, stored)},
        "objectives": {
            name: {
                "worst": number(worst.get(worst_column(name)), name),
                "where": display.prose(choice.where(worst_column(name))),
            }
            for name in choice.result.record.objectives
        },
        "atWorst": choice.worst is not None,
        "constraints": constraints,
        "cases": _cases(choice, display),
        "partInputs": part_inputs(choice),
        "tolerances": list(choice.tolerance_texts(display).items()),
        "sketches": _sketches(choice, display),
    }


def _cases(choice: Choice, display: Display) -> list[dict[str, Any]]:
    """Each case's worst margins. A constraint that does not apply there has no entry."""
    if not (choice.study and choice.cases):
        return []
    cases = []
    for index, alone in enumerate(choice.study.by_case):
        values = row(choice.cases.columns, index)
        columns = {constraint.name: margin_column(constraint.name) for constraint in alone.constraints}
        margins = [
            [name, page_number(display.value(values.get(column), choice.unit(column)))]
            for name, column in columns.items()
        ]
        cases.append({"name": values[CASE], "holds": values[FEASIBLE], "failure": values[FAILURE], "margins": margins})
    return cases


def _sketches(choice: Choice, display: Display) -> list[dict[str, str]]:
    """The first of the datasheet, since more would push the margins out of sight."""
    if not (choice.study and choice.study.model.datasheet):
        return []
    try:
        writer = EntryWriter(choice, choice.study, display)
        sketch = next((part for part in writer.parts if isinstance(part, Sketch)), None)
        if sketch is None:
            return []
        if any(writer.is_unchecked(dimension.entry) for dimension in sketch.dimensions):
            note = f"{UNCHECKED} The design was not checked with this tolerance."
            sketch = replace(sketch, caption=f"{sketch.caption} {note}".strip())
        return [vars(writer.picture(sketch))]
    except DesignoptError as error:
        return [{"error": str(error)}]
