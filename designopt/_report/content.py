"""All that the page says about one result: sentences for the template, and data for the scripts."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from designopt._columns import FEASIBLE, TRIAL, length, margin_column, row, take
from designopt._contract.model import Model
from designopt._pick.candidates import has_bands
from designopt._pick.comparison import study_facts
from designopt._pick.explain.explanation import Explanation, stored_explanations
from designopt._pick.findings import Finding, stored_findings
from designopt._reading.display import Display
from designopt._report.assessments import Assessments, assess_designs
from designopt._report.data import Gallery, PageDesigns, page_designs
from designopt._report.filter_units import unit_conversions
from designopt._report.sensitivity import influences
from designopt._result.active_constraints import (
    ACTIVE_SHARE,
    failure_counts,
    margin_scales,
    stuck_variables,
    trials_numbered,
)
from designopt._result.convergence import convergence, standing
from designopt._result.coverage import describe_front_check, describe_front_rates
from designopt._result.front_text import describe_starts
from designopt._result.infeasibility import explain_infeasible
from designopt._result.reader import StoredResult
from designopt._result.record import CaseRecord, Record
from designopt._result.tables import displayed
from designopt._study.source import Source
from designopt._text import counted, labelled, quoted
from designopt.typing import Columns

# Shared by all results of a page. Plotly takes 4.9 MB of the 10 MB that a mail can be relied on to carry.
_DATA_BYTES = 4_200_000
_DESIGN_BYTES = 2_600_000
_FRONT_DESIGNS = 4000  # A browser still redraws so many at once when a filter moves.
# Together, as long as one waits for a command. The drawings also get what the assessments leave.
_ASSESSING_SECONDS, _DRAWING_SECONDS = 4.0, 2.0
_LISTED_FAILURES = 5
_FAILURE_LETTERS = 400  # A reason may end in a solver's log.
_PLAIN_ROWS, _PLAIN_VARIABLES = 30, 12  # The table for viewers without JavaScript fits one page.


@dataclass(frozen=True)
class Content:
    """The template lays out the sentences; `data` goes to the scripts."""

    label: str
    result: StoredResult
    caveats: tuple[str, ...]
    standing: str
    starts: list[str]
    thinning: str
    infeasible: list[str]
    check: str
    findings: list[str]
    failures: list[str]
    stuck: list[str]
    explanations: list[dict[str, Any]]
    unexplained: str
    plain_table: list[list[str]]
    data: dict[str, Any]

    @property
    def front_count(self) -> int:
        return length(self.result.front)


def contents(
    results: Sequence[StoredResult], models: Sequence[Model | None], codes: Sequence[Source | None], display: Display
) -> list[Content]:
    sources = zip(_labels(results), results, models, codes, strict=True)
    return [_content(label, result, model, code, len(results), display) for label, result, model, code in sources]


def _content(
    label: str, stored: StoredResult, model: Model | None, code: Source | None, sharing: int, display: Display
) -> Content:
    """`sharing` is the number of results on the page."""
    # The commands on the page must work from any folder.
    stored = replace(stored, folder=stored.folder.resolve())
    result = displayed(stored, display)
    designs = page_designs(result, _FRONT_DESIGNS // sharing, _DESIGN_BYTES // sharing)
    room = _DATA_BYTES // sharing - designs.size
    findings, unreadable = stored_findings(stored)
    deadline = time.monotonic() + _ASSESSING_SECONDS / sharing
    assessed = assess_designs(stored, code, designs, findings, display, room // 2, _ASSESSING_SECONDS / sharing)
    leading = next(iter(designs.groups.values())).columns
    gallery = Gallery(display)
    if model is not None and model.drawings:
        room -= assessed.size
        seconds = _DRAWING_SECONDS / sharing + max(deadline - time.monotonic(), 0.0)
        gallery.fill(model.drawings, _as_stored(stored, leading), stored.record, room, seconds)
    drawings = {
        "modelLoaded": model is not None,
        "hasDrawings": model is not None and bool(model.drawings),
        "drawings": gallery.by_trial,
        "arrays": gallery.arrays,
    }
    explanations, unexplained = stored_explanations(stored)
    return Content(
        label=label,
        result=result,
        caveats=tuple(map(display.prose, model.caveats)) if model else (),
        standing=standing(result),
        starts=describe_starts(result, display),
        thinning=_thinning(designs),
        infeasible=[] if length(result.front) else explain_infeasible(result, display),
        check=_check(result),
        findings=[*_known_failures(findings, display), *unreadable],
        failures=_failures(result),
        stuck=stuck_variables(result, display),
        explanations=[_explanation(explanation, stored.record, display) for explanation in explanations],
        unexplained=unexplained,
        plain_table=_plain_table(leading, result.record, display),
        data=designs.data | _facts(label, result, code, assessed, display) | drawings,
    )


def _check(result: StoredResult) -> str:
    checked = describe_front_check(result.record) if result.front_part.rows else ""
    return f"{checked} {describe_front_rates(result.record, result.front)}".replace("`", "").strip()


def _facts(
    label: str, result: StoredResult, code: Source | None, assessed: Assessments, display: Display
) -> dict[str, Any]:
    """What the scripts need to know of the study, and the analyses of the whole result."""
    record = result.record
    return {
        "label": label,
        "folder": quoted(result.folder),
        "trialPrefix": quoted(Path(f"{result.folder}:")),
        "study": quoted(Path(code.label).resolve()) if code and Path(code.label).is_file() else None,
        "units": display.system,
        "conversions": unit_conversions(record.units.values()),
        "assessments": assessed.by_trial,
        "omission": assessed.omission,
        "hasBands": has_bands(record),
        "conditions": list(record.conditions.items()),
        "cases": [{"name": name, "fixed": _case_inputs(case, record, display)} for name, case in record.cases.items()],
        "robust": record.has_scenarios,
        "tolerancesApplied": record.robust or bool(record.rates),
        "rateColumns": record.rate_columns,
        "starts": record.starts,
        "trialCount": result.trial_count,
        "objectives": [
            {"name": name, "column": column, "sense": sense}
            for name, (column, sense) in zip(record.objectives, record.deciding.items(), strict=True)
        ],
        "variables": [{"name": name} | vars(variable) for name, variable in record.variables.items()],
        "tolerances": list(record.tolerances.items()),
        "constraints": _constraint_summaries(result, assessed),
        "influences": influences(result),
        "convergence": convergence(result),
    }


def _constraint_summaries(result: StoredResult, assessed: Assessments) -> list[dict[str, Any]]:
    """Per constraint: in how many designs of the whole front it is active, and in how many trials it holds or not.

    In a robust result a constraint is known to hold only in a feasible trial: the others have not seen every corner.
    """
    record = result.record
    scales, active = margin_scales(result) | assessed.usual_scales(), {}
    for place, name in enumerate(record.limits):
        is_active = (
            result.front.get(margin_column(name), np.full(length(result.front), np.nan)) < ACTIVE_SHARE * scales[name]
        )
        for trial, described in assessed.by_trial.items():
            is_active[result.front[TRIAL] == int(trial)] = described["constraints"][place]["active"]
        active[name] = int(is_active.sum())
    held, violated = dict.fromkeys(record.margins, 0), dict.fromkeys(record.margins, 0)
    for batch in result.trial_batches([FEASIBLE, *record.margins]):
        feasible = batch.pop(FEASIBLE)
        for column, margins in batch.items():
            held[column] += int((feasible if record.has_scenarios else margins >= 0).sum())
            violated[column] += int((margins < 0).sum())
    return [
        {
            "name": name,
            "column": margin_column(name),
            "description": constraint.description,
            "scale": scales[name],
            "typicalScale": not constraint.scale > 0,
            "costly": constraint.costly,
            "active": active[name],
            "held": held[margin_column(name)],
            "violated": violated[margin_column(name)],
        }
        for name, constraint in record.limits.items()
    ]


def _case_inputs(case: CaseRecord, record: Record, display: Display) -> str:
    return ", ".join(f"{name} {display.text(value, record.unit(name))}" for name, value in case.fixed.items())


def _known_failures(findings: list[Finding], display: Display) -> list[str]:
    """The latest of each design."""
    latest: dict[str, str] = {}
    for finding in findings:
        if finding.failed or finding.violation:
            design = "a rounded design" if finding.trial is None else f"trial {finding.trial}"
            latest.setdefault(finding.design, f"A pick of {design} found {display.prose(finding.outcome())}.")
    lines = list(latest.values())
    rest = len(lines) - _LISTED_FAILURES
    return (
        [*lines[:_LISTED_FAILURES], f"Picks found failures in {counted(rest, 'more design')}."] if rest > 0 else lines
    )


def study_differences(shown: Sequence[Content], display: Display) -> list[list[str]]:
    """A row for each thing in which the studies differ: its name, and what each study has."""
    facts = [_study_and_inputs(content.result.record, display) for content in shown]
    rows = [
        [name, *(own.get(name, "none") for own in facts)] for name in dict.fromkeys(key for own in facts for key in own)
    ]
    return [cells for cells in rows if len(set(cells[1:])) > 1]


def _study_and_inputs(record: Record, display: Display) -> dict[str, str]:
    inputs = {name: display.text(value, record.unit(name), 12) for name, value in record.fixed.items()}
    facts = {name: display.prose(text) for name, text in study_facts(record).items()}
    return facts | {f"fixed {name}": text for name, text in inputs.items()}


def _explanation(explanation: Explanation, record: Record, display: Display) -> dict[str, Any]:
    return {
        "title": f"For {display.prose(explanation.title)}",
        "gains": [explanation.sentences(gain, record, display) for gain in explanation.gains],
        "notes": list(map(display.prose, explanation.notes)),
        "openings": explanation.openings,
        "losses": explanation.losses,
    }


def _plain_table(leading: Columns, record: Record, display: Display) -> list[list[str]]:
    wanted = dict.fromkeys([TRIAL, *record.deciding, *record.varied[:_PLAIN_VARIABLES]])
    names = [name for name in wanted if name in leading]
    table = [[labelled(name, record.unit(name)) for name in names]]
    for index in range(0, length(leading), length(leading) // _PLAIN_ROWS + 1):
        design = row(leading, index)
        table.append([display.cell(design[name], record.unit(name)) for name in names])
    return table


def _as_stored(stored: StoredResult, leading: Columns) -> Columns:
    """The same designs in the units that a model's drawings expect."""
    if length(stored.front):
        return take(stored.front, np.isin(stored.front[TRIAL], leading[TRIAL]))
    return trials_numbered(stored, leading[TRIAL].tolist())


def _labels(results: Sequence[StoredResult]) -> list[str]:
    """The studies' names if they tell the results apart, or else the folders' names."""
    names = [result.record.name for result in results]
    folders = [result.folder.resolve().name for result in results]
    numbered = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return next(labels for labels in (names, folders, numbered) if len(set(labels)) == len(labels))


def _thinning(designs: PageDesigns) -> str:
    wording = {
        "front": "designs of the front, spread evenly and with its ends",
        "dominated": "dominated trials",
        "infeasible": "infeasible trials",
    }
    cut = [f"{group.count} {wording[name]}" for name, group in designs.groups.items() if len(group) < group.total]
    if not cut:
        return ""
    front = designs.groups.get("front")
    whole = "All designs of the front are here. " if front and len(front) == front.total else ""
    return f"Thinned: this page holds {'; '.join(cut)}. {whole}The result folder has them all."


def _failures(result: StoredResult) -> list[str]:
    counts = Counter(failure_counts(result.parts))
    listed = counts.most_common(_LISTED_FAILURES)
    lines = [f"{counted(count, 'trial')}: {reason[:_FAILURE_LETTERS]}" for reason, count in listed]
    if rest := counts.total() - sum(count for _, count in listed):
        lines.append(f"{counted(rest, 'trial')}: other reasons.")
    return lines
