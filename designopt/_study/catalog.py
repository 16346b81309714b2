"""Reads a study's catalogue: the rows that the search may pick, and why it may not pick the others."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designopt._contract.model import Model
from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._reading.tables import BLANK, ReadColumn, Table, read_table
from designopt._reading.words import folded, read_choice, shown
from designopt._study.catalog_entries import ColumnSource, locate, locate_by_name, near_miss, read_entries
from designopt._study.catalog_extras import is_taken, read_extras
from designopt.typing import Columns, Indices, Mask, Value

_EXAMPLE_LINES = 3
_SAMPLED_ROWS = 100


@dataclass(frozen=True)
class Catalog:
    """The usable rows. `extras` are the columns that travel to the result, and `lines` the rows' lines in the file."""

    path: Path
    inputs: Columns
    extras: Columns
    units: dict[str, str]
    lines: Indices
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lines)


def read_catalog(
    table: Mapping[str, object], model: Model, folder: Path, fixed: Mapping[str, Value], mentioned: Collection[str] = ()
) -> Catalog:
    """`table` is the study's `[catalog]`, and relative paths start at `folder`.

    A travelling column takes the spelling in which it is `mentioned` by the study's objectives and constraints.
    """
    file, sheet, entries = read_entries(table)
    path = _path(folder, file)
    mentioned = [name for name in mentioned if name not in entries and not is_taken(name, model)]
    rows = read_table(path, [*model.inputs, *mentioned, *(entry.column for entry in entries.values())], sheet)
    if not len(rows):
        raise InputError(f"{path} has a header and no rows. Add the parts to choose from.")
    sources = locate(entries, rows)
    by_name = locate_by_name([name for name in model.inputs if name not in sources], rows, _indices(sources))
    sources |= {name: source for name, source in by_name.items() if name not in fixed}
    inputs, named = _sort_sources(sources, model, fixed)
    if not inputs:
        raise InputError(
            f"[catalog]: no column of {path} gives an input. Its columns are {', '.join(map(shown, rows.headers[:20]))}"
            f'. Say which gives which, as in {next(iter(model.inputs), "length")} = {{ column = "L", unit = "mm" }}.'
        )
    named |= locate_by_name(mentioned, rows, _indices(sources))
    columns = {name: _read_input(rows, name, source, model) for name, source in inputs.items()}
    usable, reasons = _usable_rows(rows, columns, inputs, model, fixed)
    if not usable.any():
        raise InputError(
            "\n".join([f"{path}: none of the {len(rows)} rows can be used.", *reasons, *_assumed(columns, model)])
        )
    extras = read_extras(rows, named, _indices(inputs), model)
    notes = (
        f"{path.name}: {usable.sum()} of {len(rows)} rows can be used.",
        *reasons,
        *rows.notes,
        *_assumed(columns, model),
        *_ignored(rows, by_name, inputs, named, model, fixed),
        *extras.notes,
    )
    return Catalog(
        path,
        _values(columns, usable, model),
        {name: column[usable] for name, column in extras.columns.items()},
        extras.units,
        rows.lines[usable],
        notes,
    )


def _path(folder: Path, file: str) -> Path:
    """A study that was written on Windows may have backslashes."""
    path = folder / os.path.expanduser(file.replace("\0", "?"))
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))


def _indices(sources: Mapping[str, ColumnSource]) -> set[int]:
    return {source.index for source in sources.values()}


def _quantity(name: str, model: Model) -> Quantity:
    return model.inputs.get(name, Quantity(kind="any"))


def _sort_sources(
    sources: Mapping[str, ColumnSource], model: Model, fixed: Mapping[str, Value]
) -> tuple[dict[str, ColumnSource], dict[str, ColumnSource]]:
    """Those that give an input, and those that rename a travelling column."""
    inputs: dict[str, ColumnSource] = {}
    named: dict[str, ColumnSource] = {}
    for name, source in sources.items():
        if name in fixed:
            raise InputError(f"[catalog] {name} is also fixed. Remove one, or limit {name} in [constraints].")
        if name in model.inputs:
            inputs[name] = source
        elif is_taken(name, model):
            raise InputError(f"[catalog] {name} is no input, and results have a column of that name. Choose another.")
        elif meant := near_miss(name, [other for other in model.inputs if other not in sources]):
            raise InputError(f"[catalog] {name}: the model has no such input. Did you mean '{meant}'?")
        else:
            (inputs if model.takes_any_input else named)[name] = source
    return inputs, named


def _read_input(rows: Table, name: str, source: ColumnSource, model: Model) -> ReadColumn:
    quantity = _quantity(name, model)
    try:
        if (source.unit and quantity.kind in ("text", "bool")) or (
            source.values and quantity.kind in ("real", "integer")
        ):
            raise InputError("a unit is for numbers, and values are for names. Leave out the one that does not apply.")
        values = {alias: read_choice(choice, quantity.choices, {}) for alias, choice in source.values.items()}
        column = rows.read(source.index, quantity, unit=source.unit, aliases={**quantity.aliases, **values})
    except InputError as error:
        raise InputError(f"[catalog] {name}: {error}") from None
    return column


def _usable_rows(
    rows: Table,
    columns: Mapping[str, ReadColumn],
    inputs: Mapping[str, ColumnSource],
    model: Model,
    fixed: Mapping[str, Value],
) -> tuple[Mask, list[str]]:
    """Each row that cannot be used is counted once, under the first reason."""
    usable = np.ones(len(rows), bool)
    reasons = []

    def reject(bad: list[int], reason: str) -> None:
        usable[bad] = False
        lines = ", ".join(map(str, rows.lines[bad[:_EXAMPLE_LINES]])) + (", ..." if len(bad) > _EXAMPLE_LINES else "")
        reasons.append(f"{len(bad)} left out ({'line' if len(bad) == 1 else 'lines'} {lines}): {reason}")

    for name, column in columns.items():
        kinds: dict[str, list[int]] = {}
        for row, problem in sorted(column.problems.items()):
            if usable[row]:
                kinds.setdefault(_kind_of(problem), []).append(row)
        for bad in kinds.values():
            problem = column.problems[bad[0]]
            if _quantity(name, model).choices and problem != BLANK:
                word = shown(column.values[bad[0]])
                problem += f' To map it: {name} = {{ column = "...", values = {{ {word} = "..." }} }}.'
            elif problem == BLANK and name in model.outputs:
                problem += f" Without this column, the model computes {name} for every row."
            reject(bad, f"{name}, column {shown(rows.headers[inputs[name].index])}: {problem}")
    for check in model.checks:
        if set(check.names) <= {*columns, *fixed} and not set(check.names) <= set(fixed) and usable.any():
            given = _values(columns, usable, model)
            for name in fixed.keys() & check.names:
                given[name] = np.full(usable.sum(), fixed[name], object if isinstance(fixed[name], str) else None)
            with np.errstate(all="ignore"):
                holds = check.holds(**{name: given[name] for name in check.names})
            if not holds.all():
                reject(np.flatnonzero(usable)[~holds].tolist(), f"{check.reason.rstrip('.')}.")
    return usable, reasons


def _kind_of(problem: str) -> str:
    """A problem without the values that it quotes."""
    return re.sub("'.*'", "", problem).split(". ")[0][:40]


def _values(columns: Mapping[str, ReadColumn], usable: Mask, model: Model) -> Columns:
    values = {name: column.values[usable] for name, column in columns.items()}
    return {
        name: column.astype(np.int64) if _quantity(name, model).kind == "integer" else column
        for name, column in values.items()
    }


def _assumed(columns: Mapping[str, ReadColumn], model: Model) -> list[str]:
    assumed = [f"{name} in {model.inputs[name].unit}" for name, column in columns.items() if column.assumed_unit]
    return [f"The catalogue names no unit for these, so it is read with {', '.join(assumed)}."] if assumed else []


def _ignored(
    rows: Table,
    by_name: Mapping[str, ColumnSource],
    inputs: Mapping[str, ColumnSource],
    named: Mapping[str, ColumnSource],
    model: Model,
    fixed: Mapping[str, Value],
) -> list[str]:
    """Notes on columns that a user might expect to give an input, and that do not."""
    notes = [
        f"The study fixes {name}, so the column {shown(rows.headers[source.index])} is not used: "
        "a picked part may differ from the design that was computed."
        for name, source in by_name.items()
        if name in fixed
    ]
    open_inputs = [name for name in model.inputs if name not in inputs and name not in fixed]
    for index in sorted(set(range(len(rows.headers))) - _indices({**by_name, **inputs, **named})):
        words = set(rows.texts(index, _SAMPLED_ROWS)) - {""}
        alike = (name for name in open_inputs if _are_choices(words, name, model))
        if meant := near_miss(rows.name(index), open_inputs) or next(alike, None):
            notes.append(
                f"The column {shown(rows.headers[index])} gives no input. If it is {meant}, say so in [catalog]."
            )
    return notes


def _are_choices(words: set[str], name: str, model: Model) -> bool:
    known = {folded(word) for word in (*model.inputs[name].choices, *model.inputs[name].aliases)}
    return bool(words) and all(folded(word) in known for word in words)
