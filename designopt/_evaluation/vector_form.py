"""Tells whether a plain function is written for a batch of vectors, or for the vectors of one design.

`np.sum(loads) / width` runs on both. On a batch it adds up the loads of all designs, and gives no sign of it.
"""

import itertools
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from designopt._columns import take
from designopt._contract.model import Model
from designopt._evaluation.row_order import equal_rows
from designopt.typing import Column, Columns

_AGREEMENTS = 2
"""At one design the two forms may agree by chance, as a sum of zeros does."""
_ROW_BY_ROW = -1
_AGREED: WeakKeyDictionary[Model, int] = WeakKeyDictionary()


def wants_single_vectors(
    model: Model, arguments: Columns, as_batch: Callable[[Columns], Columns], singly: Callable[[Columns], Columns]
) -> bool:
    """Tries the last design both ways. A model that declares its outputs, or that it is quick, knows the contract."""
    widths = {array.shape[1] for array in arguments.values() if array.ndim == 2}
    if not widths or model.quick or model.declares_outputs:
        return False
    if 0 <= (agreed := _AGREED.get(model, 0)) < _AGREEMENTS:
        # As many copies as entries would let a sum along the wrong axis pass.
        copies = next(count for count in itertools.count(2) if count not in widths)
        alone = _attempt(singly, take(arguments, np.array([-1])))
        together = _attempt(as_batch, take(arguments, np.full(copies, -1)))
        if alone is not None and (together is None or not _agree(alone, together)):
            _AGREED[model] = _ROW_BY_ROW
        elif together is not None and not any(map(_has_gap, together.values())):
            _AGREED[model] = agreed + 1 if alone is not None else _AGREEMENTS
    return _AGREED.get(model) == _ROW_BY_ROW


def _attempt(call: Callable[[Columns], Columns], arguments: Columns) -> Columns | None:
    try:
        return call(arguments)
    except (Exception, SystemExit):  # The real call, which follows, reports it.
        return None


def _agree(alone: Columns, together: Columns) -> bool:
    return alone.keys() == together.keys() and all(
        array.shape[1:] == alone[name].shape[1:] and equal_rows(array, alone[name]).all()
        for name, array in together.items()
    )


def _has_gap(array: Column) -> bool:
    return array.dtype.kind == "f" and not np.isfinite(array).all()
