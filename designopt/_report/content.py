"""All that the page says about one result."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from designopt._columns import length, row
from designopt._contract.model import Model
from designopt._names import TRIAL
from designopt._report.bounds import limit_summaries, stuck_variables
from designopt._report.convergence import convergence
from designopt._report.designs import PageDesigns, page_designs
from designopt._report.drawings import Gallery
from designopt._report.influence import influences
from designopt._result.conflicts import explain_infeasible
from designopt._result.margins import failure_counts
from designopt._result.stored import StoredResult
from designopt._text import counted, format_value, labelled, quoted

# Shared by all results of a page. Plotly takes 4.9 MB of the 10 MB that a mail can be relied on to carry.
_DATA_BYTES = 4_200_000
_DESIGN_BYTES = 2_600_000
_FRONT_DESIGNS = 4000
_DRAWING_SECONDS = 6.0
_LISTED_FAILURES = 5
_PLAIN_ROWS = 30


@dataclass(frozen=True)
class Content:
    """The template lays out the sentences; `data` goes to the scripts."""

    label: str
    result: StoredResult
    caveats: tuple[str, ...]
    thinning: str
    infeasible: list[str]
    failures: list[str]
    stuck: list[str]
    plain_table: list[list[str]]
    data: dict[str, Any]

    @property
    def front_count(self) -> int:
        return length(self.result.front)


def contents(results: Sequence[StoredResult], models: Sequence[Model | None]) -> list[Content]:
    labelled_results = zip(_labels(results), results, models, strict=True)
    return [_content(label, result, model, len(results)) for label, result, model in labelled_results]


def _content(label: str, result: StoredResult, model: Model | None, sharing: int) -> Content:
    record = result.record
    designs = page_designs(result, _FRONT_DESIGNS // sharing, _DESIGN_BYTES // sharing)
    leading = next(iter(designs.groups.values())).columns
    gallery = Gallery()
    if model is not None and model.drawings:
        gallery.fill(model.drawings, leading, record, _DATA_BYTES // sharing - designs.size, _DRAWING_SECONDS / sharing)
    data = designs.data | {
        "label": label,
        "folder": quoted(result.folder),
        "robust": record.robust,
        "trialCount": result.trial_count,
        "objectives": [
            {"name": name, "column": column, "sense": sense}
            for name, (column, sense) in zip(record.objectives, record.deciding.items(), strict=True)
        ],
        "variables": [{"name": name} | vars(variable) for name, variable in record.variables.items()],
        "tolerances": list(record.tolerances.items()),
        "limits": limit_summaries(result),
        "influences": influences(result),
        "convergence": convergence(result),
        "modelLoaded": model is not None,
        "hasDrawings": model is not None and bool(model.drawings),
        "drawings": gallery.by_trial,
        "arrays": gallery.arrays,
    }
    names = [name for name in dict.fromkeys([TRIAL, *record.deciding, *record.varied[:12]]) if name in leading]
    rows = [row(leading, index) for index in range(0, length(leading), length(leading) // _PLAIN_ROWS + 1)]
    return Content(
        label=label,
        result=result,
        caveats=model.caveats if model else (),
        thinning=_thinning(designs),
        infeasible=[] if length(result.front) else explain_infeasible(result),
        failures=_failures(result),
        stuck=stuck_variables(result),
        plain_table=[
            [labelled(name, record.unit(name)) for name in names],
            *([format_value(design[name]) for name in names] for design in rows),
        ],
        data=data,
    )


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
    whole = "The front is complete. " if front and len(front) == front.total else ""
    return f"Thinned: this page holds {'; '.join(cut)}. {whole}The result folder has them all."


def _failures(result: StoredResult) -> list[str]:
    counts = Counter(failure_counts(result.parts))
    listed = counts.most_common(_LISTED_FAILURES)
    lines = [f"{counted(count, 'trial')}: {reason[:400]}" for reason, count in listed]
    if rest := counts.total() - sum(count for _, count in listed):
        lines.append(f"{counted(rest, 'trial')}: other reasons.")
    return lines
