"""A picked design on one printable page, for whoever makes the part."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np

from designopt._columns import length, row
from designopt._contract.datasheet import Entry, EntryGroup, Scatter, SheetParts
from designopt._errors import InputError
from designopt._evaluation.corners import all_corners, at_corners
from designopt._evaluation.given import evaluate_given
from designopt._evaluation.runner import Runner
from designopt._files import check_output_path, writing
from designopt._names import CATALOG_ROW, RESERVED, TRIAL, worst_column
from designopt._pick.choice import Choice
from designopt._text import format_value, is_missing, shortened
from designopt._version import __version__
from designopt.typing import Values

_MOST_EXTRAS = 6


@dataclass(frozen=True)
class _Row:
    label: str
    value: str
    spread: str = ""


def check_datasheet_path(path: Path) -> None:
    check_output_path(path, "a datasheet", (".html", ".htm"))


def write_datasheet(choice: Choice, path: Path) -> None:
    check_datasheet_path(path)
    if choice.study is None:
        raise InputError(
            "a datasheet needs a fresh evaluation, and the model cannot be run. Name its study with --study."
        )
    record, model = choice.result.record, choice.study.model
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(resources.files(__package__).joinpath("datasheet.html").read_text("utf-8"))
    page = template.render(
        choice=choice,
        record=record,
        sections=_sections(choice),
        margins=[
            (name, record.limits[name].description, format_value(nominal, unit, 4), format_value(worst, unit, 4))
            for name, unit, nominal, worst in choice.margins()
        ],
        version=__version__,
        caveats=model.caveats,
        trial=choice.values.get(TRIAL),
    )
    with writing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _sections(choice: Choice) -> list[tuple[str, list[_Row]]]:
    assert choice.study
    record, values = choice.result.record, choice.values
    parts: Callable[..., SheetParts] = choice.study.model.datasheet or (lambda values: _plain_sections(choice, values))
    scatter = [Scatter()] * (len(inspect.signature(parts).parameters) > 1)

    def describe(values: Values) -> list[EntryGroup]:
        return [part for part in parts(values, *scatter) if isinstance(part, EntryGroup)]

    own = describe(values)
    corners = [_by_label(describe(corner)) for corner in _corner_values(choice)]
    sections = [
        (section.title, [_row(choice, section, entry, corners) for entry in section.entries]) for section in own
    ]
    if CATALOG_ROW in values:
        names = [*record.catalog_extras[:_MOST_EXTRAS], CATALOG_ROW]
        sections.insert(
            0, ("Catalogue", [_Row(name, shortened(format_value(values[name], choice.unit(name)))) for name in names])
        )
    shown = {entry.input for section in own for entry in section.entries}
    rest = [name for name in choice.study.inputs if name not in shown and not is_missing(values[name])]
    if rest:
        rows = [
            _Row(name, format_value(values[name], choice.unit(name), 6), choice.tolerances.get(name, ""))
            for name in rest
        ]
        sections.append(("Other inputs", rows))
    goals = []
    for name, sense in record.objectives.items():
        worst = f"worst {format_value(choice.worst.get(worst_column(name)), choice.unit(name))}" if choice.worst else ""
        goals.append(_Row(f"{name} ({sense})", format_value(values[name], choice.unit(name)), worst))
    return [*sections, ("Objectives", goals)]


def _plain_sections(choice: Choice, values: Values) -> list[EntryGroup]:
    assert choice.study
    record = choice.result.record
    skipped = {
        *RESERVED,
        *record.margins,
        *record.catalog_extras,
        *map(worst_column, record.objectives),
        *choice.study.inputs,
    }
    outputs = [name for name in choice.values if name not in skipped]
    return [
        EntryGroup("Design", tuple(Entry(name, values[name], choice.unit(name), name) for name in record.varied)),
        EntryGroup("Outputs", tuple(Entry(name, values.get(name, np.nan), choice.unit(name)) for name in outputs)),
    ]


def _corner_values(choice: Choice) -> list[Values]:
    study = choice.study
    if study is None or choice.worst is None:
        return []
    designs = at_corners(study, choice.design, all_corners(study))
    with Runner(study) as runner:
        columns = evaluate_given(runner, designs, at_corners=False).columns
    return [row(columns, index) for index in range(length(columns))]


def _by_label(sections: Sequence[EntryGroup]) -> dict[tuple[str, str], object]:
    return {(section.title, entry.label): entry.value for section in sections for entry in section.entries}


def _row(choice: Choice, section: EntryGroup, entry: Entry, corners: list[dict[tuple[str, str], object]]) -> _Row:
    assert choice.study
    is_input = entry.input in choice.study.inputs
    value = format_value(entry.value, entry.unit, 6 if is_input else 4)
    if entry.input in choice.tolerances:
        return _Row(entry.label, value, choice.tolerances[entry.input])
    if not isinstance(entry.value, float) or is_missing(entry.value):
        return _Row(entry.label, value)
    others = np.array([entry.value, *(corner.get((section.title, entry.label), np.nan) for corner in corners)], float)
    if np.isnan(others).any():
        return _Row(entry.label, value, "none at some corners")
    low, high = format_value(float(others.min()), digits=4), format_value(float(others.max()), digits=4)
    return _Row(entry.label, value, f"{low} to {high}" if low != high else "")
