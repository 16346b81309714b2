"""Evaluates a table of designs."""

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from designopt._columns import is_numeric, repeated
from designopt._contract.model import Model
from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._evaluation.given import Evaluated
from designopt._explore.designs import Exploration, explore
from designopt._names import CATALOG_ROW, FEASIBLE, RESERVED
from designopt._reading.tables import Table
from designopt._study.build import build_study
from designopt._study.overrides import Overrides
from designopt._study.source import Source
from designopt._study.study import Study
from designopt.typing import Column, Columns

_MOST_LISTED = 5


def explore_table(source: Source, overrides: Overrides, read: Callable[[Collection[str]], Table]) -> Exploration:
    """`read` opens the table, given the headers to expect. Columns that are not the model's travel along."""
    tables: list[Table] = []

    def supplied(model: Model) -> list[str]:
        variables = source.document.get("variables", {})
        tables.append(read([*model.inputs, *variables, *source.document.get("fixed", {})]))
        # In a result, an input that the model can also compute holds what it computed.
        computed = model.outputs if tables[0].find(FEASIBLE) is not None else ()
        return [name for name in model.inputs if name not in computed and tables[0].find(name) is not None]

    study = build_study(source, replace(overrides, supplied=supplied))
    table = tables[0]
    if not len(table):
        raise InputError(f"{table.source} has no rows under its header. Write one design a row.")
    places = _input_places(study, table)
    designs, notes = _read_inputs(study, table, {n: at for n, at in places.items() if n not in overrides.values})
    notes += [f"--set {name} replaces the table's column." for name in places if name in overrides.values]
    for name, column in study.catalog.extras.items() if study.catalog else ():
        if not is_numeric(column) and (at := table.find(name)) is not None:
            designs[name], places[name] = table.texts(at), at
    others = _other_columns(study, table, places.values())
    if not designs:
        name, value = next(iter(study.fixed.items()), ("", None))
        if not places or value is None:
            raise InputError(f"{table.source} has no column named after an input: {', '.join(study.inputs)}.")
        designs = {name: repeated(value, len(table))}
    exploration = explore(study, designs, [*table.notes, *notes])
    columns = exploration.evaluated.columns
    _check_computed(study, table, columns)
    carried = {name: column for name, column in others.items() if name not in columns}
    if carried:
        notes = [f"Not inputs of the model, so only carried along: {', '.join(carried)}."]
        exploration = replace(exploration, notes=(*exploration.notes, *notes))
    evaluated = Evaluated(carried | columns, exploration.evaluated.units)
    return replace(exploration, evaluated=evaluated, given=(*carried, *exploration.given))


def _input_places(study: Study, table: Table) -> dict[str, int]:
    names = [*study.inputs, *([CATALOG_ROW] if study.catalog else [])]
    found = {name: at for name in names if (at := table.find(name)) is not None}
    # Of two inputs that differ only in case, such as d and D, a column belongs to the one it spells.
    exact = {at for name, at in found.items() if table.name(at) == name}
    return {name: at for name, at in found.items() if table.name(at) == name or at not in exact}


def _read_inputs(study: Study, table: Table, places: Mapping[str, int]) -> tuple[Columns, list[str]]:
    designs, assumed = {}, []
    for name, at in places.items():
        quantity = study.inputs.get(name, Quantity(kind="integer"))
        column = table.read(at, quantity, aliases=quantity.aliases)
        if column.problems:
            listed = [f"line {table.lines[row]}: {why}" for row, why in sorted(column.problems.items())[:_MOST_LISTED]]
            rest = f" ({len(column.problems):,} cells in all)" if len(column.problems) > _MOST_LISTED else ""
            raise InputError(f"{table.source}, column '{table.headers[at]}', {'; '.join(listed)}{rest}")
        is_whole = quantity.kind == "integer" or (quantity.kind == "any" and _counts(study, name, column.values))
        designs[name] = column.values.astype(np.int64) if is_whole else column.values
        assumed += [f"{name} in {quantity.unit}"] if column.assumed_unit else []
    return designs, [f"{table.source} names no unit for these, so they are read as: {', '.join(assumed)}."] * bool(
        assumed
    )


def _counts(study: Study, name: str, values: Column) -> bool:
    """Whether a search would hand this undeclared input to the model as whole numbers, and these are whole too."""
    variable = next((entry for entry in study.variables if entry.name == name), None)
    usual = variable.decode(np.zeros(1))[name].item(0) if variable else study.fixed.get(name)
    return type(usual) is int and values.dtype.kind == "f" and bool(((values % 1 == 0) & (abs(values) < 2**53)).all())


def _other_columns(study: Study, table: Table, used: Collection[int]) -> Columns:
    results = {*RESERVED, *study.quantities}
    absent = [name for name in {**study.model.inputs, **study.inputs} if table.find(name) is None]
    others = {}
    for at in range(len(table.headers)):
        name = table.name(at)
        if at in used or not name or name in results or name.startswith(("margin_", "worst_")):
            continue
        if close := difflib.get_close_matches(name.lower().replace(" ", "_"), absent, n=1, cutoff=0.75):
            raise InputError(
                f"{table.source}: the column '{name}' is no input of the model. Did you mean '{close[0]}'? "
                "Correct the header, or rename the column to something unlike an input."
            )
        others[table.headers[at].strip()] = table.passthrough(at)
    return others


def _check_computed(study: Study, table: Table, columns: Columns) -> None:
    """A result's column for an input that the model can also compute may have been given, or be out of date."""
    for name in (study.model.inputs.keys() & columns.keys()) - study.inputs.keys():
        if (at := table.find(name)) is not None:
            written = table.read(at, study.model.inputs[name]).values
            if len(rows := np.flatnonzero(~np.isclose(written, columns[name], rtol=1e-4) & ~np.isnan(written))):
                raise InputError(
                    f"{table.source}, line {table.lines[rows[0]]}: {name} is not what the model computes, and the "
                    f"table looks like a result. Remove that column to compute it, or '{FEASIBLE}' to use it."
                )
