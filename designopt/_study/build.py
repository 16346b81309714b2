"""Checks a study's tables against its model, and converts them once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import tomli_w

from designopt._errors import InputError, suggest
from designopt._limits import MAX_CORNERS, MAX_VARIABLES
from designopt._modeling.model import Model
from designopt._modeling.objective import Objective
from designopt._modeling.quantity import Quantity
from designopt._modeling.registry import built_in_model
from designopt._modeling.user_model import as_constraint, as_model, as_objective
from designopt._names import CATALOG_ROW, RESERVED
from designopt._reading.quantities import read_value
from designopt._study.paths import code_in_file, locate
from designopt._study.read_catalog_rows import read_catalog_rows, select_rows
from designopt._study.read_criteria import Names, read_limit, read_sense, read_tolerance
from designopt._study.read_variables import read_variable, typed
from designopt._study.schema import SearchTable, StudyTables, check_shape
from designopt._study.scripts import Loader
from designopt._study.source import Source, at
from designopt._study.study import Limit, Settings, Study, Tolerance
from designopt._study.variables import CatalogRows, Listed, Variable
from designopt._types import Value

PYTHON_FUNCTION = "python:"
"""Marks, in a stored study, a function that has no file."""


@dataclass(frozen=True)
class Overrides:
    """What a command or a call changes in a study. A bare number among `values` is in the input's own unit."""

    values: Mapping[str, object] = field(default_factory=dict)
    search: Mapping[str, object] = field(default_factory=dict)
    tolerances: Mapping[str, object] = field(default_factory=dict)
    supplied: Callable[[Model], Iterable[str]] | None = None
    """Names the inputs that the caller will give with each design, so that the study need not."""
    catalog: CatalogRows | None = None
    """Stands in for the catalogue's file."""


def build_study(source: Source, overrides: Overrides | None = None) -> Study:
    with at(source.label):
        return _Builder(source, overrides or Overrides()).build()


class _Builder:
    def __init__(self, source: Source, overrides: Overrides) -> None:
        self.source = source
        self.overrides = overrides
        self.tables = check_shape(StudyTables, _plain(source.document))
        self.loader = Loader()
        self.callables: list[Any] = []
        self.notes: list[str] = []
        self.document: dict[str, Any] = {}
        with at("model"):
            self.model = self._model()

    def build(self) -> Study:
        fixed, variables = self._fixed(), self._variables()
        catalog = self._catalog(fixed, variables)
        inputs = self._inputs(fixed, variables, catalog)
        figures, objectives = self._objectives(inputs)
        study = Study(
            name=self.source.name,
            label=self.source.label,
            text="",
            model=self.model,
            inputs=inputs,
            fixed=fixed,
            variables=tuple(variables),
            catalog=catalog,
            figures=figures,
            objectives=objectives,
            limits=(),
            tolerances=self._tolerances(inputs),
            settings=self._settings(),
            references=(),
            callables=(),
            notes=tuple(self.notes),
        )
        names = Names(self.model, study.quantities)
        for name in objectives:
            with at(f"[objectives] {name}"):
                names.number(name)
        limits = self._limits(names)
        _check_corners(study)
        text = tomli_w.dumps({key: table for key, table in self.document.items() if table})
        return replace(
            study, text=text, limits=limits, references=tuple(self.loader.references), callables=tuple(self.callables)
        )

    def _code(self, entry: object) -> tuple[Any, str]:
        """The user's function that an entry stands for, or None; and the entry as a stored study has it."""
        if callable(entry):
            self.callables.append(entry)
            return entry, PYTHON_FUNCTION + getattr(entry, "name", getattr(entry, "__name__", "function"))
        if not isinstance(entry, str):
            raise InputError(f'write a name in quotes, or "file.py:function", not {entry!r:.80}.')
        if entry.startswith(PYTHON_FUNCTION):
            raise InputError(f"'{entry}' was a function in a Python session. Pass the study with that function again.")
        if found := code_in_file(entry):
            path = locate(self.source, found[0])
            return self.loader.load(path, found[1]), f"{path.as_posix()}:{found[1]}"
        if entry.lower().endswith(".py"):
            raise InputError(f'name the function too: "{entry}:function".')
        return None, entry

    def _model(self) -> Model:
        function, self.document["model"] = self._code(self.tables.model)
        return built_in_model(self.tables.model.strip()) if function is None else as_model(function)

    def _quantity(self, name: str) -> Quantity:
        if name in RESERVED:
            raise InputError(f"'{name}' is the name of a column that designopt adds. Rename the input.")
        if name in self.model.inputs:
            return self.model.inputs[name]
        if self.model.takes_any_input:
            return self.model.outputs.get(name, Quantity(kind="any"))
        if name in self.model.outputs or name in self.model.objectives:
            raise InputError(f"'{name}' is an output of the model. Limit it under [constraints] instead.")
        raise InputError(f"the model '{self.model.name}' has no input '{name}'. {suggest(name, self.model.inputs)}")

    def _fixed(self) -> dict[str, Value]:
        fixed: dict[str, Value] = {}
        self.document["fixed"] = {}
        for name, raw in (self.tables.fixed | _plain(self.overrides.values)).items():
            is_override = name in self.overrides.values
            if is_override and self.tables.catalog is not None and name not in self.model.inputs:
                continue
            with at(f"--set {name}" if is_override else f"[fixed] {name}"):
                quantity = self._quantity(name)
                if is_override and quantity.unit and type(raw) in (int, float):
                    raw = typed(raw, quantity.unit)
                if name in self.tables.variables and not is_override:
                    raise InputError("it is under [variables] too. Keep one of the two.")
                fixed[name] = read_value(raw, quantity)
                self.document["fixed"][name] = raw
        return fixed

    def _variables(self) -> list[Variable]:
        if len(self.tables.variables) > MAX_VARIABLES:
            raise InputError(f"[variables] has {len(self.tables.variables)} entries; the limit is {MAX_VARIABLES}.")
        variables = []
        self.document["variables"] = {}
        for name, entry in self.tables.variables.items():
            with at(f"[variables] {name}"):
                variable = read_variable(name, entry, self._quantity(name))
            if name not in self.overrides.values:
                variables.append(variable)
                self.document["variables"][name] = entry
        return variables

    def _catalog(self, fixed: dict[str, Value], variables: list[Variable]) -> CatalogRows | None:
        if self.tables.catalog is None:
            return None
        table, rows = dict(self.tables.catalog), self.overrides.catalog
        if rows is None:
            # A value from --set must not displace a column: the part number would stay, on another part.
            written = {name: value for name, value in fixed.items() if name in self.tables.fixed}
            mentioned = [name for name in (*self.tables.objectives, *self.tables.constraints) if isinstance(name, str)]
            with at("[catalog]"):
                rows, notes = read_catalog_rows(table, self.model, self.source.folder, written, mentioned)
            self.notes += notes
        self.document["catalog"] = table | {"file": locate(self.source, table["file"]).as_posix()}
        for name in [*fixed, *(variable.name for variable in variables)]:
            if name in rows.inputs:
                raise InputError(
                    f"'{name}' comes from the [catalog], so it cannot be set or varied as well. "
                    f"Remove one of the two, or choose a row with --set {CATALOG_ROW}=LINE."
                )
        for name in [name for name in self.overrides.values if name not in self.model.inputs]:
            with at(f"--set {name}"):
                if name not in (CATALOG_ROW, *rows.extras):
                    raise InputError(f"there is no such name. {suggest(name, [*self.model.inputs, *rows.extras])}")
                rows = select_rows(rows, name, self.overrides.values[name])
                self.notes.append(f"Only the catalogue's rows with {name} = {self.overrides.values[name]} are used.")
        return rows

    def _inputs(
        self, fixed: dict[str, Value], variables: list[Variable], catalog: CatalogRows | None
    ) -> dict[str, Quantity]:
        """Adds the model's defaults to `fixed`."""
        given = [*(catalog.inputs if catalog else ()), *(variable.name for variable in variables), *fixed]
        given += self.overrides.supplied(self.model) if self.overrides.supplied else ()
        inputs = {name: self._quantity(name) for name in given}
        missing = []
        for name, quantity in self.model.inputs.items():
            if name not in inputs and quantity.default is not None:
                inputs[name] = self._quantity(name)
                fixed[name] = float(quantity.default) if quantity.kind == "real" else quantity.default
            elif name not in inputs and not quantity.optional:
                missing.append(name)
        if missing:
            raise InputError(f"the model needs {', '.join(missing)}. Add each to [fixed] or [variables].")
        samples = fixed | {entry.name: entry.choices.item(0) for entry in variables if isinstance(entry, Listed)}
        for name, value in samples.items():
            if inputs[name].kind == "any" and isinstance(value, str | bool):
                inputs[name] = replace(inputs[name], kind="text" if isinstance(value, str) else "bool")
        return inputs

    def _objectives(self, inputs: Mapping[str, Quantity]) -> tuple[tuple[Objective, ...], dict[str, str]]:
        figures, objectives = list(self.model.objectives.values()), {}
        self.document["objectives"] = {}
        for entry, raw in self.tables.objectives.items():
            with at(f"[objectives] {getattr(entry, 'name', getattr(entry, '__name__', entry))}"):
                function, key = self._code(entry)
                name = key if function is None else as_objective(function).name
                if function is not None:
                    if name in {*RESERVED, *inputs, *self.model.outputs, *(figure.name for figure in figures)}:
                        raise InputError(f"the name '{name}' is taken. Rename the function.")
                    figures.append(as_objective(function))
                objectives[name] = self.document["objectives"][key] = read_sense(raw)
        return tuple(figures), objectives

    def _limits(self, names: Names) -> tuple[Limit, ...]:
        limits: dict[str, Limit] = {}
        self.document["constraints"] = {}
        for entry, table in self.tables.constraints.items():
            with at(f"[constraints] {getattr(entry, 'name', getattr(entry, '__name__', entry))}"):
                function, key = self._code(entry)
                constraint = self.model.constraints.get(key) if function is None else as_constraint(function)
                limit = read_limit(constraint.name if constraint else key, table, constraint, names)
                if limits.setdefault(limit.name, limit) is not limit:
                    raise InputError(f"two constraints are called '{limit.name}'. Rename the function.")
                self.document["constraints"][key] = table
        return tuple(limits.values())

    def _tolerances(self, inputs: Mapping[str, Quantity]) -> tuple[Tolerance, ...]:
        self.document["tolerances"] = self.tables.tolerances | _plain(self.overrides.tolerances)
        tolerances = []
        for name, raw in self.document["tolerances"].items():
            with at(f"[tolerances] {name}"):
                tolerances.append(read_tolerance(name, raw, inputs))
        return tuple(tolerance for tolerance in tolerances if tolerance.size > 0)

    def _settings(self) -> Settings:
        given = {key: value for key, value in _plain(self.overrides.search).items() if value is not None}
        self.document["search"] = self.tables.search | given
        with at("[search]"):
            table = check_shape(SearchTable, self.document["search"])
            if table.jobs == 0:
                raise InputError("jobs must be at least 1, or -1 for all cores, not 0.")
        self.document["search"] |= {"driver": table.driver, "seed": table.seed}
        timeout = self.model.timeout
        if table.timeout is not None:
            with at("[search] timeout"):
                raw = table.timeout
                raw = typed(raw, "s") if type(raw) in (int, float) else raw
                timeout = float(read_value(raw, Quantity("s", above=0, below=1e9)))
        return Settings(table.driver, table.evaluations, table.seed, table.jobs, table.robust, timeout)


def _check_corners(study: Study) -> None:
    count = len(study.tolerances)
    if study.settings.robust and not count:
        raise InputError("[search] robust = true needs tolerances above 0. Add a [tolerances] table.")
    if study.settings.robust and 2**count > MAX_CORNERS:
        raise InputError(
            f"[tolerances] has {count} entries, which make 2^{count} corners; a robust search takes at most "
            f"{MAX_CORNERS:,}. Keep the {MAX_CORNERS.bit_length() - 1} that matter most, and give the others to "
            "`designopt pick --tolerance`, whose Monte Carlo yield takes any number."
        )


def _plain(value: Any) -> Any:
    """What a Python caller wrote, as the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if hasattr(value, "__fspath__") else value
