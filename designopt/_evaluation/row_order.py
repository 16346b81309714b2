"""Makes sure that each row of a vectorised model's answer belongs to the design in that row.

Where that is in doubt, a design is evaluated alone, and its answer looked for in the batch's. An index cannot settle
it: a sorted frame and a look-up in a table can have the same one.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from designopt._columns import length
from designopt._contract.model import Model
from designopt._errors import ModelError
from designopt._evaluation.foreign import is_from_table, row_labels
from designopt.typing import Column, Columns, Indices, Mask

_Alone: TypeAlias = Callable[[int], Columns]

_REPEATS = 8
"""Even a coin falls the same way so often only once in 256 times."""
_CONVINCING_COUNT = 12
"""So many values are in order by chance once in 240 million batches."""
_ROUND_OFF = 1e-9
"""Vector instructions may give a design other last digits in a batch than alone."""
_SHOWN_IN_ORDER: WeakKeyDictionary[Model, set[str]] = WeakKeyDictionary()
_SHOWN_UPRIGHT: WeakKeyDictionary[Model, set[str]] = WeakKeyDictionary()
"""The vectors that have come in a shape that shows which axis counts the designs."""


def in_design_order(
    model: Model, inputs: Columns, returned: Mapping[str, Any], arrays: Columns, alone: _Alone
) -> Columns:
    """`arrays` were made from what the model `returned`. `alone` calls it again, for the design in one row."""
    count, again, alone = length(inputs), alone, functools.cache(alone)
    for name, array in arrays.items():
        if array.ndim == 2 and name not in (upright := _SHOWN_UPRIGHT.setdefault(model, set())):
            if array.shape == (count, count):
                alone(0)  # A square may be either way round. For one design the wrong way is refused.
            upright.add(name)
    ordered = dict(arrays)
    for name, array in arrays.items() if count > 1 else ():
        if is_from_table(returned[name]):
            if (order := _order_by_label(returned[name], count)) is not None:
                ordered[name] = _by_label_or_position(name, array, order, alone)
                continue
        elif model.quick or not _looks_sorted(array, inputs):
            continue
        if name not in (shown := _SHOWN_IN_ORDER.setdefault(model, set())):
            _refuse_moved(name, array, alone, again)
            if count >= _CONVINCING_COUNT and not equal_rows(array, array[0]).all():
                shown.add(name)
    return ordered


def _order_by_label(value: object, count: int) -> Indices | None:
    labels, positions = row_labels(value), np.arange(count)
    if labels is None or labels.dtype.kind not in "iu" or np.array_equal(labels, positions):
        return None
    return np.argsort(labels) if np.array_equal(np.sort(labels), positions) else None


def _by_label_or_position(name: str, array: Column, order: Indices, alone: _Alone) -> Column:
    by_label = array[order]
    differing = np.flatnonzero(~equal_rows(array, by_label))
    if not len(differing):
        return array
    rows = differing[[0, -1]].tolist()
    for reading in (by_label, array):
        if all(name in alone(row) and equal_rows(reading[row : row + 1], alone(row)[name]).all() for row in rows):
            return reading
    raise _moved(name)


def _looks_sorted(array: Column, inputs: Columns) -> bool:
    """An output that follows a sorted input, as in a sweep, is no cause for doubt."""
    if len(array) < _CONVINCING_COUNT or not _is_sorted(array) or any(map(_is_sorted, inputs.values())):
        return False
    return len(np.unique(array)) >= _CONVINCING_COUNT


def _is_sorted(column: Column) -> bool:
    if column.dtype.kind not in "fiu" or column.ndim > 1:
        return False
    # The first rows settle nearly every case, and a batch may have a million.
    if sorted(head := column[:_CONVINCING_COUNT].tolist()) not in (head, head[::-1]) or column[0] == column[-1]:
        return False
    rising = column if column[0] < column[-1] else column[::-1]
    return bool((rising[:-1] <= rising[1:]).all())


def _refuse_moved(name: str, array: Column, alone: _Alone, again: _Alone) -> None:
    """A noisy model passes: its answer is in no row, or does not repeat."""
    for row in dict.fromkeys([0, len(array) // 2, len(array) - 1]):
        if name not in alone(row) or not (found := equal_rows(array, alone(row)[name])).any() or found[row]:
            continue
        if all(equal_rows(alone(row)[name], again(row).get(name)).all() for _ in range(_REPEATS)):
            raise _moved(name)


def equal_rows(array: Column, other: Any) -> Mask:
    if array.dtype.kind == np.asarray(other).dtype.kind == "f":
        equal = np.isclose(array, other, rtol=_ROUND_OFF, atol=0, equal_nan=True)
    else:
        equal = np.asarray(array == other)
    return np.asarray(equal.reshape(len(array), -1).all(axis=1))


def _moved(name: str) -> ModelError:
    return ModelError(
        f"'{name}' comes in another order than the designs: a design gets another value alone than in a batch. Do not "
        "sort, group or join the rows. Or declare @designopt.model(vectorized=False) to get one design at a time."
    )
