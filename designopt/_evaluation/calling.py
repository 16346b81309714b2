"""Calls a model, and checks that what comes back is one value, or one vector, a design."""

import math
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from designopt._columns import join, length, repeated, row, take
from designopt._contract.model import Model
from designopt._errors import InputError, ModelError
from designopt._study.scripts import describe_error
from designopt._vectors import MAX_ENTRIES, gathered, scattered, vectors
from designopt.typing import Column, Columns

_ROW_A_DESIGN: WeakKeyDictionary[Model, set[str]] = WeakKeyDictionary()
"""The vector outputs that have come in a shape that shows which axis counts the designs."""


def call_model(model: Model, inputs: Columns, failures: Column, scalars: list[tuple[str, float, int]]) -> Columns:
    """The outputs. Adds to `failures` the designs that raise, if called one at a time, and to `scalars` as it says."""
    if not model.vectorized:
        return _one_at_a_time(model, inputs, failures)
    count, arguments = length(inputs), read_only(gathered(inputs))
    try:
        outputs = _as_dict(model.function(**(arguments if model.quick else copied(arguments))))
    except InputError as error:
        if model.declares_outputs:
            raise
        # From physics of ours that the user's function calls: it concerns a design, not the study.
        raise ValueError(str(error)).with_traceback(error.__traceback__) from None
    arrays = {name: _as_array(name, value, count, scalars) for name, value in outputs.items()}
    if widths := {name: array.shape[1] for name, array in arrays.items() if array.ndim == 2}:
        known = _ROW_A_DESIGN.setdefault(model, set())
        if any(width == count and name not in known for name, width in widths.items()):
            # A square array may be either way round. With one design it shows, and a wrong one is refused.
            call_model(model, take(inputs, slice(1)), failures, [])
        known.update(widths)
    return _as_columns(arrays)


def copied(columns: Columns) -> Columns:
    """For a function that may write into its arguments."""
    return {name: column.copy() for name, column in columns.items()}


def read_only(columns: Columns) -> Columns:
    """Views that no function can spoil. Whole numbers become floats, because their powers overflow silently."""
    views = {
        name: column.astype(float) if column.dtype.kind == "i" else column.view() for name, column in columns.items()
    }
    for view in views.values():
        view.flags.writeable = False
    return views


def changing_kind(name: str) -> ModelError:
    return ModelError(f"'{name}' changes between a number, a flag and text from design to design. Return one kind.")


def changing_size(name: str) -> ModelError:
    return ModelError(
        f"'{name}' has more entries for some designs than for others. Return the same number for every design, "
        "or only what you need of them, such as their maximum."
    )


def as_column(name: str, value: object, count: int, scalars: list[tuple[str, float, int]]) -> Column:
    column = _as_array(name, value, count, scalars)
    if column.ndim > 1:
        raise ModelError(f"'{name}' has shape {column.shape} for {count} design(s). Return one value for each design.")
    return column


def _as_array(name: str, value: object, count: int, scalars: list[tuple[str, float, int]]) -> Column:
    """Of shape (count,), or (count, entries)."""
    if type(value) is np.ndarray and value.shape == (count,) and value.dtype in (float, bool):
        return value.copy()
    column = np.asarray(np.nan if value is None else value)
    if np.ma.isMaskedArray(value):
        column = np.ma.filled(np.ma.asarray(value).astype(float), np.nan)
    if column.dtype.kind == "c":
        column = np.where(column.imag == 0, column.real, np.nan)
    if column.dtype.kind == "O" and not any(isinstance(cell, str) for cell in column.flat):
        column = column.astype(float)
    if column.dtype.kind != "b":
        column = np.array(column, float) if column.dtype.kind in "fiu" else column.astype(str).astype(object)
    if column.ndim == 0:
        if column.dtype.kind != "O":
            if count > 1 and not np.isfinite(column):
                # It may stand for a single design among them; smaller batches will tell.
                raise ArithmeticError(f"'{name}' is {column} for the whole batch")
            scalars.append((name, float(column), count))
        return np.full(count, column)
    if column.ndim > 2 or len(column) != count or not column.size:
        raise ModelError(
            f"'{name}' has shape {column.shape} for {count} design(s). Return one value for each design, or one row "
            "for each design, as np.stack([a, b], axis=1) does. "
            "Or declare @designopt.model(vectorized=False) to get one design at a time."
        )
    if column.size > count * MAX_ENTRIES:
        raise ModelError(
            f"'{name}' has {column.size // count:,} entries a design; the limit is {MAX_ENTRIES:,}. "
            "Return only what you need of them, such as their maximum."
        )
    return column.reshape(count) if column.size == count else column


def _as_columns(arrays: Columns) -> Columns:
    columns: Columns = {}
    for name, array in arrays.items():
        for entry, column in scattered(name, array).items():
            if columns.setdefault(entry, column) is not column:
                raise ModelError(f"the model returns '{entry}' twice: by that name, and in a vector. Rename one.")
    return columns


def _one_at_a_time(model: Model, inputs: Columns, failures: Column) -> Columns:
    arguments = gathered(inputs)
    arrays = read_only({name: arguments.pop(name) for name in vectors(inputs)})
    answers: list[Mapping[str, Any]] = []
    for index in range(length(inputs)):
        design = row(arguments, index) | {name: array[index].copy() for name, array in arrays.items()}
        try:
            answer = _as_dict(model.function(**design))
        except ModelError:
            raise
        except (Exception, SystemExit) as error:
            failures[index] = describe_error(error)
            answer = {}
        gaps = [name for name, cell in answer.items() if cell is None or _is_no_number(cell)]
        if gaps and not model.declares_outputs:
            failures[index] = not_a_number(gaps[0])
        answers.append({name: cell for name, cell in answer.items() if name not in gaps or model.declares_outputs})
    names = {name: None for answer in answers for name in answer}
    return _as_columns({name: _stacked(name, [answer.get(name) for answer in answers]) for name in names})


def _stacked(name: str, cells: list[Any]) -> Column:
    if all(isinstance(cell, float) for cell in cells):
        return np.array(cells)
    rows = [None if cell is None else _as_row(name, cell) for cell in cells]
    given = [entry for entry in rows if entry is not None]
    if not given:
        return repeated(np.nan, len(cells))
    if len({entry.dtype for entry in given}) > 1:
        raise changing_kind(name)
    if len({entry.shape for entry in given}) > 1:
        raise changing_size(name)
    width = given[0].size
    parts = [{"": repeated(0, width)} if entry is None else {name: entry.ravel()} for entry in rows]
    return join(parts)[name].reshape(len(cells), *given[0].shape[1:])


def _as_row(name: str, cell: object) -> Column:
    shape = np.shape(np.asarray(cell))
    if not shape or math.prod(shape) == 1:
        return _as_array(name, cell, 1, [])
    if len(shape) > 1 or not shape[0]:
        raise ModelError(f"'{name}' has shape {shape} for one design. Return one value, or a flat list of values.")
    return _as_array(name, np.asanyarray(cell)[None], 1, [])


def not_finite(name: str) -> str:
    return f"returned NaN, infinity or nothing for '{name}'"


def not_a_number(name: str) -> str:
    return f"returned NaN or nothing for '{name}'"


def _is_no_number(cell: object) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    column = np.asarray(cell)
    return column.dtype.kind in "fc" and bool((np.isnan(column) | (column.imag != 0)).any())


def _as_dict(outputs: object) -> Mapping[str, Any]:
    if hasattr(outputs, "items") and all(isinstance(name, str) for name, _ in outputs.items()):
        return dict(outputs.items())
    raise ModelError(
        f'the model returned {type(outputs).__name__}. Return a dict of outputs, such as {{"mass": mass}}.'
    )
