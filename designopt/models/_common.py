"""What the physics modules share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from designopt._types import Array

GRAVITY = 9.80665

Real: TypeAlias = float | Array
"""A number, or an array that broadcasts against the other arguments."""


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64)
