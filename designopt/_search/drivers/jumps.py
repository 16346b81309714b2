"""Finds where a model jumps or starts to fail, as at a row of a table. SLSQP would run against that place for ever."""

from collections.abc import Callable

import numpy as np

from designopt.typing import Array

_PARTS, _ROUNDS = 8, 7  # Together they narrow a step down to under a millionth.
_CLEAR = 5.0  # Times the next largest change. At a kink and in noise, several are alike.


def find_jump(table_at: Callable[[Array], Array], near: Array, far: Array) -> tuple[int, float] | None:
    """The one axis along which a column jumps between two points, and its last value on the `near` side."""
    for _ in range(_ROUNDS):
        line = np.linspace(near, far, _PARTS + 1)
        table = table_at(line)
        changes = np.nan_to_num(np.diff(table, axis=0))
        odd = np.abs(changes - np.median(changes, axis=0))
        part, column = np.unravel_index(odd.argmax(), odd.shape)
        if odd[part, column] <= _CLEAR * np.sort(odd[:, column])[-2]:
            return None
        near, far = line[part], line[part + 1]
    alone = table_at(near + np.diag(far - near))[:, column]
    axes = np.flatnonzero(np.abs(alone - table[part, column]) > odd[part, column] / 2)
    return (int(axes[0]), float(near[axes[0]])) if len(axes) == 1 else None
