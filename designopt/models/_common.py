"""What the physics modules share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from designopt.typing import Array

GRAVITY = 9.80665
POISSON_RATIO = 0.3

Real: TypeAlias = float | Array
"""A number, or an array that broadcasts against the other arguments."""


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64)


def shear_modulus(modulus: Real) -> Array:
    """G = E / (2 (1 + ν)), for a metal."""
    return floats(modulus) / (2 * (1 + POISSON_RATIO))
