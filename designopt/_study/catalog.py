"""Reads a study's catalogue: the rows that the search may pick, and why it may not pick the others."""

import contextlib
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designopt._columns import repeated
from designopt._contract.model import Model
from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._reading.tables import BLANK, ReadColumn, Table, read_table
from designopt._reading.words import folded, listed_lines, read_choice, shown
from designopt._study.catalog_entries import ColumnSource, locate_by_name, read_entries
from designopt._study.catalog_extras import is_taken, read_extras
from designopt._study.catalog_sources import Sources
from designopt._study.input_columns import family
from designopt.typing import Columns, Indices, Mask, Value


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
    table: Mapping[str, object],
    model: Model,
    folder: Path,
    fixed: Mapping[str, Value],
    mentioned: Collection[str] = (),
    given: Collection[str] = (),
) -> Catalog:
    """`table` is the study's `[catalog]`, and relative paths start at `folder`. `given` are its other inputs.

    A travelling column that is `mentioned` by the study's objectives and constraints takes their spelling, and is read
    as numbers.
    """
    file, sheet, entries = read_entries(table)
    path = _path(folder, file)
    mentioned = [name for name in mentioned if not is_taken(name, model)]
    unmapped = [name for name in mentioned if name not in entries]
    rows = read_table(path, [*model.inputs, *unmapped, *(entry.column for entry in entries.values())], sheet)
    if not len(rows):
        raise InputError(f"{path} has a header and no rows. Add the parts to choose from.")
    sources = Sources(rows, entries, model, fixed, given)
    sources.named |= locate_by_name(unmapped, rows, sources.taken)
    columns = {name: _read_input(rows, name, source, model) for name, source in sources.inputs.items()}
    extras = read_extras(rows, sources.named, {source.index for source in sources.inputs.values()}, model, mentioned)
    usable = _UsableRows(rows, model)
    for name, column in columns.items():
        usable.drop_unread(name, sources.inputs[name].index, column)
    for name, column in extras.judged.items():
        usable.drop_unread(name, sources.named[name].index, column)
    usable.drop_impossible(columns, fixed)
    read_as = [*rows.notes, *(note for column in columns.values() for note in column.notes), *_assumed(columns, model)]
    notes = (*usable.reasons, *read_as, *sources.notes(), *extras.notes)
    if not usable.mask.any():
        raise InputError("\n".join([f"{path}: none of the {len(rows)} rows can be used.", *notes]))
    return Catalog(
        path,
        _values(columns, usable.mask, model),
        {name: column[usable.mask] for name, column in extras.columns.items()},
        extras.units,
        rows.lines[usable.mask],
        (f"{path.name}: {usable.mask.sum()} of {len(rows)} rows can be used.", *notes),
    )


def _path(folder: Path, file: str) -> Path:
    """A study that was written on Windows may have backslashes."""
    path = folder / os.path.expanduser(file.replace("\0", "?"))
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))


def _quantity(name: str, model: Model) -> Quantity:
    return model.inputs.get(name, Quantity(kind="any"))


def _read_input(rows: Table, name: str, source: ColumnSource, model: Model) -> ReadColumn:
    quantity = _quantity(name, model)
    try:
        if (source.unit and quantity.kind in ("text", "bool")) or (
            source.values and quantity.kind in ("real", "integer")
        ):
            raise InputError("a unit is for numbers, and values are for names. Leave out the one that does not apply.")
        values = {alias: read_choice(to, quantity.choices, quantity.aliases) for alias, to in source.values.items()}
        renamed = folded(rows.name(source.index)) != folded(name)
        # An empty unit says that the column is a pure number, which one with a unit cannot be.
        unit = (source.unit or None) if quantity.unit else source.unit
        return rows.read(source.index, quantity, unit=unit, aliases=values, renamed=renamed)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


class _UsableRows:
    """Each row that cannot be used is counted once, under the first reason."""

    def __init__(self, rows: Table, model: Model) -> None:
        self._rows, self._model = rows, model
        self.mask: Mask = np.ones(len(rows), bool)
        self.reasons: list[str] = []

    def drop_unread(self, name: str, index: int, column: ReadColumn) -> None:
        quantity = _quantity(name, self._model)
        kinds: dict[str, list[int]] = {}
        for row, problem in sorted(column.problems.items()):
            if self.mask[row]:
                kinds.setdefault(_kind_of(problem), []).append(row)
        for bad in kinds.values():
            problem = column.problems[bad[0]]
            if quantity.choices and problem != BLANK:
                word = shown(column.values[bad[0]])
                problem += f' To map it: {name} = {{ column = "...", values = {{ {word} = "..." }} }}.'
            elif problem == BLANK and quantity.computed and len(family(self._model, name)) == 1:
                problem += f" Without this column, the model computes {name} for every row."
            self._drop(bad, f"{name}, column {shown(self._rows.headers[index])}: {problem}")

    def drop_impossible(self, columns: Mapping[str, ReadColumn], fixed: Mapping[str, Value]) -> None:
        """By those of the model's checks that need nothing but the row and the fixed inputs."""
        for check in self._model.checks:
            count = int(self.mask.sum())
            known = {name: repeated(value, count) for name, value in fixed.items()}
            of_row = _values(columns, self.mask, self._model)
            with np.errstate(all="ignore"):
                of_row |= _restated(known | of_row, of_row, self._model)
                known |= of_row
                if count and set(check.names) <= known.keys() and of_row.keys() & check.names:
                    holds = check.holds(**{name: known[name] for name in check.names})
                    if not holds.all():
                        self._drop(np.flatnonzero(self.mask)[~holds].tolist(), f"{check.reason.rstrip('.')}.")

    def _drop(self, bad: list[int], reason: str) -> None:
        self.mask[bad] = False
        self.reasons.append(f"{len(bad)} left out ({listed_lines(self._rows.lines[bad].tolist())}): {reason}")


def _restated(known: Columns, of_row: Collection[str], model: Model) -> Columns:
    """The model's own inputs for which a row has another size in the same unit, if they follow from what is known."""
    restated = {}
    for name in of_row:
        own = family(model, name)[0]
        if own != name and model.inputs[own].unit == model.inputs[name].unit:
            with contextlib.suppress(AttributeError, InputError):
                restated[own] = getattr(model.design(known), own)
    return restated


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
