"""Evaluates one design, or a table of them."""

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from designopt._columns import length, missing_like, repeated
from designopt._errors import InputError, ModelError
from designopt._evaluation.given import Evaluated, evaluate_given
from designopt._evaluation.runner import Runner
from designopt._modeling.model import Model
from designopt._modeling.quantity import Quantity
from designopt._names import CATALOG_ROW, FAILURE, FEASIBLE, RESERVED
from designopt._reading.tables import Table
from designopt._study.build import Overrides, build_study
from designopt._study.source import Source
from designopt._study.study import Study
from designopt._types import Column, Columns

_MOST_LISTED = 5


@dataclass(frozen=True, eq=False)
class Exploration:
    """`given` names the columns that the user gave."""

    study: Study
    evaluated: Evaluated
    given: tuple[str, ...]
    notes: tuple[str, ...]


def explore(study: Study, designs: Columns, notes: Collection[str] = ()) -> Exploration:
    """`designs` override the study, and must cover what it varies. Without any, the study is one design."""
    given = tuple(designs)
    designs = _with_catalog_columns(study, designs)
    missing = [variable.name for variable in study.variables if variable.name not in designs]
    if missing:
        unit = study.inputs[missing[0]].unit
        raise InputError(
            f"{study.label}: a value is needed for {', '.join(missing)}, which the study varies. "
            f'Give each as --set "{missing[0]}=...{f" {unit}" if unit else ""}", or as a column of a table.'
        )
    with Runner(study) as runner:
        evaluated = evaluate_given(runner, designs, at_corners=study.settings.robust)
        if not runner.answered and study.has_user_code and length(evaluated.columns) == 1:
            raise ModelError(f"{study.label}: the model failed on this design: {evaluated.columns[FAILURE][0]}")
    return Exploration(study, evaluated, given, (*study.notes, *notes))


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
    others = _other_columns(study, table, places.values())
    if not designs:
        name, value = next(iter(study.fixed.items()), ("", None))
        if not places or value is None:
            raise InputError(f"{table.source} has no column named after an input: {', '.join(study.inputs)}.")
        designs = {name: repeated(value, len(table))}
    exploration = explore(study, designs, [*table.notes, *notes])
    columns = exploration.evaluated.columns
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
        column = table.read(at, quantity, aliases=study.model.aliases.get(name, {}))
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


def _with_catalog_columns(study: Study, designs: Columns) -> Columns:
    catalog = study.catalog
    if catalog is None:
        return designs
    count = max(1, length(designs))
    if CATALOG_ROW not in designs and catalog.levels == 1:
        designs = designs | {CATALOG_ROW: np.repeat(catalog.lines, count)}
    if CATALOG_ROW in designs:
        if len(unknown := np.setdiff1d(designs[CATALOG_ROW], catalog.lines)):
            raise InputError(f"{study.label}: line {unknown[0]} is no usable row of the catalogue. Name another.")
        return catalog.decode(catalog.encode(designs)) | designs
    if not catalog.inputs.keys() <= designs.keys():
        raise InputError(
            f"{study.label}: name a row of the catalogue, by its line (--set {CATALOG_ROW}={catalog.lines[0]}) or by "
            "a column such as its part number."
        )
    return {name: missing_like(column, count) for name, column in catalog.extras.items()} | designs
