"""Designs moved within their tolerances."""

from collections.abc import Sequence

import numpy as np

from designopt._columns import length, take
from designopt._study.study import Study
from designopt.typing import Array, Columns


def all_corners(study: Study) -> tuple[int, ...]:
    """Each corner next to its opposite: a design near a limit tends to break it at one of the two."""
    count = 2 ** len(study.tolerances)
    return tuple(corner for low in range(count // 2) for corner in (low, count - 1 - low))


def at_corners(study: Study, designs: Columns, corners: Sequence[int]) -> Columns:
    """All designs at the first corner, then all at the next. Bit i of a corner puts tolerance i at its upper end."""
    count = length(designs)
    bits = np.repeat(corners, count)[:, None] >> np.arange(len(study.tolerances)) & 1
    return shifted(study, take(designs, np.tile(np.arange(count), len(corners))), 2.0 * bits - 1.0)


def shifted(study: Study, designs: Columns, shifts: Array) -> Columns:
    """`shifts` run from -1 to 1, one for each tolerance along the last axis. Clipped to what an input can be."""
    moved = dict(designs)
    count = length(designs)
    for index, tolerance in enumerate(study.tolerances):
        name = tolerance.name
        nominal = designs[name] if name in designs else np.full(count, study.fixed[name])
        size = np.abs(nominal) * tolerance.size if tolerance.relative else tolerance.size
        moved[name] = study.inputs[name].clip(_decimal(nominal + shifts[..., index] * size, np.abs(nominal) + size))
    return moved


def _decimal(values: Array, size: Array) -> Array:
    """To 14 digits of `size`, so that 0.2 + 0.1 holds a limit of 0.3."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (13 - np.floor(np.log10(size)))
        return np.where((scale >= 1) & (scale <= 1e22), np.rint(values * scale) / scale, values)
