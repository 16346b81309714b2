"""Calls a model, and checks that what comes back is one value a design."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from designopt._columns import join, length, repeated, row
from designopt._contract.model import Model
from designopt._errors import InputError, ModelError
from designopt._study.scripts import describe_error
from designopt.typing import Column, Columns


def call_model(model: Model, inputs: Columns, failures: Column, scalars: list[tuple[str, float, int]]) -> Columns:
    """The outputs. Adds to `failures` the designs that raise, if called one at a time, and to `scalars` as it says."""
    if not model.vectorized:
        return _one_at_a_time(model, inputs, failures)
    try:
        outputs = _as_dict(model.function(**(read_only(inputs) if model.quick else copied(read_only(inputs)))))
    except InputError as error:
        if model.declares_outputs:
            raise
        # From physics of ours that the user's function calls: it concerns a design, not the study.
        raise ValueError(str(error)).with_traceback(error.__traceback__) from None
    return {name: as_column(name, value, length(inputs), scalars) for name, value in outputs.items()}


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


def as_column(name: str, value: object, count: int, scalars: list[tuple[str, float, int]]) -> Column:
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
                # It may stand for a single bad design among them; smaller batches will tell.
                raise ArithmeticError(f"'{name}' is {column} for the whole batch")
            scalars.append((name, float(column), count))
        return np.full(count, column)
    if column.shape not in ((count,), (count, 1)):
        raise ModelError(
            f"'{name}' has shape {column.shape} for {count} design(s). Return one value for each design, "
            "or declare @designopt.model(vectorized=False) to get one design at a time."
        )
    return column.reshape(count)


def _one_at_a_time(model: Model, inputs: Columns, failures: Column) -> Columns:
    answers: list[Mapping[str, Any]] = []
    for index in range(length(inputs)):
        try:
            answer = _as_dict(model.function(**row(inputs, index)))
        except ModelError:
            raise
        except (Exception, SystemExit) as error:
            failures[index] = describe_error(error)
            answer = {}
        gaps = [name for name, cell in answer.items() if cell is None or _is_not_finite(cell)]
        if gaps and not model.declares_outputs:
            failures[index] = not_finite(gaps[0])
        answers.append({name: cell for name, cell in answer.items() if name not in gaps or model.declares_outputs})
    columns = {}
    for name in {name: None for answer in answers for name in answer}:
        cells = [answer.get(name) for answer in answers]
        if all(isinstance(cell, float) for cell in cells):
            columns[name] = np.array(cells)
        else:
            parts = [{"": repeated(0, 1)} if cell is None else {name: as_column(name, cell, 1, [])} for cell in cells]
            if len({part[name].dtype for part in parts if name in part}) > 1:
                raise changing_kind(name)
            columns[name] = join(parts)[name]
    return columns


def not_finite(name: str) -> str:
    return f"returned NaN, infinity or nothing for '{name}'"


def _is_not_finite(cell: object) -> bool:
    if isinstance(cell, float):
        return not math.isfinite(cell)
    column = np.asarray(cell)
    return column.dtype.kind in "fc" and not (np.isfinite(column) & (column.imag == 0)).all()


def _as_dict(outputs: object) -> Mapping[str, Any]:
    if hasattr(outputs, "items") and all(isinstance(name, str) for name, _ in outputs.items()):
        return dict(outputs.items())
    raise ModelError(
        f'the model returned {type(outputs).__name__}. Return a dict of outputs, such as {{"mass": mass}}.'
    )
