"""The entries of a study's [objectives], [constraints] and [tolerances]."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designopt._contract.constraint import Constraint, Margin, at_least, at_most
from designopt._contract.design import Design
from designopt._contract.model import Model
from designopt._contract.quantity import Quantity
from designopt._errors import InputError, suggest
from designopt._reading.quantities import read_value
from designopt._study.read_variables import read_number
from designopt._study.schema import RangeTable, check_shape
from designopt._study.source import at
from designopt._study.study import Limit, Tolerance
from designopt._text import format_value

_SENSES = {"min": "min", "minimize": "min", "minimise": "min", "max": "max", "maximize": "max", "maximise": "max"}


@dataclass(frozen=True)
class KnownColumns:
    """The columns that a study may name. Unless the model declares its outputs, only a first evaluation shows them all."""

    model: Model
    quantities: Mapping[str, Quantity]

    def number(self, name: str, *, also: Mapping[str, object] = {}) -> Quantity:
        if name not in self.quantities:
            if name in self.model.inputs:
                raise InputError(f"'{name}' has no value in this study. Add it to [fixed] or [variables].")
            if not self.model.declares_outputs:
                return Quantity(kind="any")
            raise InputError(
                f"the model '{self.model.name}' has no '{name}'. {suggest(name, [*also, *self.quantities])}"
            )
        if self.quantities[name].kind == "text":
            raise InputError(f"'{name}' is text, so it has no minimum or maximum. Name a number.")
        return self.quantities[name]


def read_sense(raw: object) -> str:
    if not isinstance(raw, str) or raw.strip().lower() not in _SENSES:
        raise InputError(f'write "min" or "max", not {raw!r:.80}.')
    return _SENSES[raw.strip().lower()]


def read_limit(name: str, entry: object, constraint: Constraint | None, names: KnownColumns) -> Limit:
    """`constraint` is the named one, if there is any. An output of the same name can still be given a range."""
    if not isinstance(entry, Mapping):
        raise InputError(f"write a table in braces, such as {{}} or {{ max = ... }}, not {entry!r:.80}.")
    is_range = bool(entry) and set(entry) <= {"min", "max"}
    if constraint and not (is_range and name in names.quantities and not set(entry) <= set(constraint.parameters)):
        return _named(constraint, entry)
    if not is_range and name not in names.quantities:
        known = [*names.model.constraints, *names.quantities]
        raise InputError(f"there is no constraint '{name}'; a range needs min or max. {suggest(name, known)}")
    return _range(name, check_shape(RangeTable, entry), names.number(name, also=names.model.constraints))


def read_tolerance(name: str, raw: object, inputs: Mapping[str, Quantity]) -> Tolerance:
    if name not in inputs:
        raise InputError(f"'{name}' is not an input that this study gives a value. {suggest(name, inputs)}")
    quantity = inputs[name]
    if quantity.kind not in ("real", "any"):
        raise InputError("only a continuous quantity can have a tolerance. Remove this one.")
    relative = isinstance(raw, str) and raw.strip().endswith("%") and quantity.unit != "%"
    size = float(read_number(raw, Quantity("%") if relative else quantity, difference=True))
    if size < 0:
        raise InputError(f"a tolerance is plus and minus one size; write it without a sign, not {raw!r}.")
    text = f"±{format_value(size, '%' if relative else quantity.unit, digits=8)}"
    return Tolerance(name, size / 100 if relative else size, relative, text)


def _named(constraint: Constraint, entry: Mapping[str, Any]) -> Limit:
    accepted = constraint.parameters
    for key in entry:
        if key not in accepted:
            raise InputError(f"it has no parameter '{key}'. {suggest(str(key), accepted)}")
    parameters, words = {}, []
    for key, parameter in accepted.items():
        unit = constraint.units.get(key, "")
        if key in entry:
            quantity = Quantity(unit, at_least=0) if key in constraint.sizes else Quantity(unit, kind="any")
            with at(key):
                parameters[key] = read_value(entry[key], quantity)
        elif parameter.default is inspect.Parameter.empty:
            example = f'"... {unit}"' if unit else "..."
            raise InputError(f"it needs the parameter '{key}'. Add {key} = {example} inside the braces.")
        elif isinstance(parameter.default, int | float | str):
            parameters[key] = parameter.default
        if key in parameters:
            words.append(f"{key} {format_value(parameters[key], unit)}")
    description = f"{constraint.description} ({', '.join(words)})" if words else constraint.description
    return Limit(constraint.name, constraint, parameters, description.strip())


def _range(name: str, table: RangeTable, quantity: Quantity) -> Limit:
    bounds: dict[str, float] = {}
    unbounded = Quantity(quantity.unit, kind="any" if quantity.kind == "any" else "real")
    for key, raw in {"min": table.min, "max": table.max}.items():
        if raw is not None:
            with at(key):
                bounds[key] = (
                    float(raw)
                    if isinstance(raw, bool) and quantity.kind in ("bool", "any")
                    else read_number(raw, unbounded)
                )
    if not bounds:
        raise InputError("give min, max or both.")
    if bounds.get("min", -np.inf) > bounds.get("max", np.inf):
        raise InputError(f"min ({table.min}) is above max ({table.max}). Swap them.")
    words = [f"{'≥' if key == 'min' else '≤'} {format_value(bound, quantity.unit)}" for key, bound in bounds.items()]
    return Limit(name, Constraint(_Within(name), quick=True), bounds, f"{name} {' and '.join(words)}", column=name)


@dataclass(frozen=True)
class _Within:
    column: str

    def __call__(self, design: Design, **bounds: float) -> Margin:
        values = getattr(design, self.column)
        if "min" not in bounds:
            return at_most(values, bounds["max"])
        margin = at_least(values, bounds["min"])
        if "max" not in bounds:
            return margin
        nearer = np.minimum(margin.value, bounds["max"] - values)
        return replace(margin, value=nearer, _limit=bounds["max"] - bounds["min"])
