"""The filters that delay and blur a wave.

Over the length ξ the damped wave equation multiplies the frequency p by exp(−p ξ T / √(1 + β p)). That is a delay with
the mean ξ T, the variance β ξ T and the third cumulant 9/4 β² ξ T. A filter is a bell, bent by a cubic to have exactly
these three. So the spring keeps its rate, and its low modes their frequency and damping, however short the filter is.
"""

import math

import numpy as np

from designopt.models._jit import kernel
from designopt.typing import Array

_NARROWEST_BELL = 0.25
"""A variance. A narrower bell has too few weights for four conditions."""
_LEAN = 0.75
"""The bell widens toward the past, which gives it about the right third cumulant."""
_RESOLUTION = 2.0**-22
"""Weights are multiples of this, so that they sum to exactly 1 in single precision, and the spring does not creep."""
_MOMENTS = 4


@kernel
def filter_weights(delay: Array, viscosity: Array, middle: int, reach: int) -> Array:
    """A row for each design: the weights of the wave `middle − reach` to `middle + reach` steps ago.

    `delay` is ξ T and `viscosity` is β, in steps.
    """
    weights = np.empty((len(delay), 2 * reach + 1))
    system = np.empty((_MOMENTS, _MOMENTS + 1))
    for design in range(len(delay)):
        row, first = weights[design], middle - reach - delay[design]
        variance = viscosity[design] * delay[design]
        system[:] = 0.0
        system[0, _MOMENTS], system[2, _MOMENTS] = 1.0, variance
        system[3, _MOMENTS] = 2.25 * viscosity[design] * variance
        for tap in range(len(row)):
            offset = first + tap
            width = max(variance + _LEAN * viscosity[design] * offset, _NARROWEST_BELL)
            term = row[tap] = math.exp(-0.5 * offset * offset / width)
            for power in range(2 * _MOMENTS - 1):
                for moment in range(max(0, power - _MOMENTS + 1), min(power + 1, _MOMENTS)):
                    system[moment, power - moment] += term
                term *= offset
        # Gauss-Jordan. The matrix is positive definite, and numba's own solver would take seconds to compile.
        for pivot in range(_MOMENTS):
            for other in range(_MOMENTS):
                factor = system[other, pivot] / system[pivot, pivot] if other != pivot else 0.0
                for column in range(_MOMENTS + 1):
                    system[other, column] -= factor * system[pivot, column]
        total = 0.0
        for tap in range(len(row)):
            cubic = 0.0
            for power in range(_MOMENTS - 1, -1, -1):
                cubic = cubic * (first + tap) + system[power, _MOMENTS] / system[power, power]
            row[tap] = np.rint(row[tap] * cubic / _RESOLUTION) * _RESOLUTION
            total += row[tap]
        row[reach] += 1.0 - total
    return weights
