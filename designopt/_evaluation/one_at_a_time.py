"""Calls a model that takes one design at a time, and stacks its answers into columns."""

import math
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from designopt._columns import missing_like, repeated, row
from designopt._contract.model import Model
from designopt._errors import DesignoptError, InputError, ModelError
from designopt._evaluation.answers import as_dict, changing_kind, check_entries, unit_of
from designopt._evaluation.foreign import changing_size, plain
from designopt._study.scripts import describe_error
from designopt.typing import Column, Columns

_SOMETIMES_LEFT_OUT: WeakKeyDictionary[Model, set[str]] = WeakKeyDictionary()
_FLOATS = (float, np.float64)
_MISSING_BY_KIND = {"text": None, "bool": False}


def sometimes_left_out(model: Model) -> set[str]:
    """The outputs that the model was seen to return for some designs of a batch, and not for others."""
    return _SOMETIMES_LEFT_OUT.get(model, set())


def call_one_at_a_time(model: Model, arguments: Columns, failures: Column) -> Columns:
    """A design that fails gets its reason in `failures`, and no outputs."""
    vectors = {name: array for name, array in arguments.items() if array.ndim == 2}
    singles = {name: column for name, column in arguments.items() if name not in vectors}
    answers: list[Mapping[str, Any]] = []
    for index in range(len(failures)):
        design = row(singles, index)
        for name, array in vectors.items():
            design[name] = array[index].astype(float if array.dtype.kind == "i" else array.dtype)
        answer = _answer(model, design)
        if isinstance(answer, str):
            failures[index], answer = answer, {}
        answers.append(answer)
    names = {name: None for answer in answers for name in answer}
    for answer, failure in zip(answers, failures, strict=True):
        if len(answer) < len(names) and not failure:
            _SOMETIMES_LEFT_OUT.setdefault(model, set()).update(names.keys() - answer.keys())
    return {name: _stacked(model, name, [answer.get(name) for answer in answers]) for name in names}


def _answer(model: Model, design: dict[str, Any]) -> Mapping[str, Any] | str:
    """Floats and arrays, with None for what does not exist; or why the design failed."""
    try:
        returned = as_dict(model.function(**design))
        answer = {name: cell if type(cell) in _FLOATS else _cell(model, name, cell) for name, cell in returned.items()}
    except (Exception, SystemExit) as error:
        # An InputError is from physics of ours that the user's function calls: it concerns a design, not the study.
        if isinstance(error, DesignoptError) and not isinstance(error, InputError):
            raise
        return describe_error(error)
    for name, cell in answer.items():
        if math.isnan(cell) if isinstance(cell, float) else cell.dtype.kind == "f" and np.isnan(cell).any():
            if not model.declares_outputs:
                return f"returned NaN or nothing for '{name}'"
            answer[name] = cell if np.ndim(cell) else None
    return answer


def _cell(model: Model, name: str, value: object) -> Any:
    if type(value) is int:
        return float(value)
    cell = plain(name, value, unit_of(model, name))
    if cell.size == 1:
        return cell.item() if cell.dtype.kind == "f" else cell.reshape(())
    if cell.ndim > 1 or not cell.size:
        raise ModelError(f"'{name}' has shape {cell.shape} for one design. Return one value, or a flat list of values.")
    check_entries(name, cell.size)
    return cell


def _stacked(model: Model, name: str, cells: list[Any]) -> Column:
    given = [cell for cell in cells if cell is not None]
    if not given:
        kind = model.outputs[name].kind if name in model.outputs else "real"
        return repeated(_MISSING_BY_KIND.get(kind, np.nan), len(cells))
    if all(isinstance(cell, float) for cell in given):
        return np.array(cells, float)
    given = [np.asarray(cell) for cell in given]
    if len({cell.dtype for cell in given}) > 1:
        raise changing_kind(name)
    if len({cell.shape for cell in given}) > 1:
        raise changing_size(name)
    stacked = missing_like(given[0], len(cells) * given[0].size).reshape(len(cells), *given[0].shape)
    stacked[[cell is not None for cell in cells]] = np.stack(given)
    return stacked
