"""The inputs that a fit may change: where each starts, and how far it may go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from designopt._errors import InputError, suggest
from designopt._study.study import Study
from designopt._study.variables import Listed

_INSIDE = 1e-9
"""So far, of an input's size, a fit stays from a bound that the input may not reach."""


@dataclass(frozen=True)
class FreeInput:
    """`size` is a usual magnitude of it, never 0. If `has_range`, the bounds are those under [variables]."""

    name: str
    unit: str
    start: float
    size: float
    low: float
    high: float
    has_range: bool


def free_inputs(study: Study, names: Sequence[str]) -> list[FreeInput]:
    if not names:
        raise InputError("name at least one input to fit, with --free (free= in Python).")
    return [_free_input(study, name) for name in dict.fromkeys(names)]


def _free_input(study: Study, name: str) -> FreeInput:
    place, model = f"{study.label}: --free {name}", study.model
    if name not in study.inputs:
        if name in model.inputs:
            example = f"{name}=... {model.inputs[name].unit}".strip()
            raise InputError(f'{place}: the study has no value to start from. Give a guess with --set "{example}".')
        if name in study.quantities:
            raise InputError(f"{place}: that is an output. Put its measured values in the table, and free an input.")
        raise InputError(f"{place}: the model has no such input. {suggest(name, {**study.inputs, **model.inputs})}")
    quantity = study.inputs[name]
    if quantity.kind not in ("real", "any"):
        raise InputError(f"{place}: only a continuous input can be fitted. Try each of its values with --set.")
    low, high = quantity.lowest, quantity.highest
    variable = next((entry for entry in study.variables if entry.name == name), None)
    if isinstance(variable, Listed):
        start = float(variable.choices[variable.levels // 2])
    elif variable is not None:
        low, high = variable.low, variable.high
        start = math.sqrt(low * high) if low > 0 else (low + high) / 2
    elif name in study.fixed:
        start = float(study.fixed[name])
    else:
        raise InputError(f"{place}: it comes from the [catalog]. Fit it in a study that has it under [fixed].")
    if not low < high:
        raise InputError(f"{place}: its range is one value. Widen it, or give a guess with --set.")
    size = abs(start) or ((high - low) / 10 if math.isfinite(high - low) else 1.0)
    if quantity.above is not None and low == quantity.lowest:
        low += _INSIDE * size
    if quantity.below is not None and high == quantity.highest:
        high -= _INSIDE * size
    has_range = variable is not None and not isinstance(variable, Listed)
    return FreeInput(name, quantity.unit, min(max(start, low), high), size, low, high, has_range)
