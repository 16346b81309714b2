"""What a spring maker can hold, as the calculator SpringONE quotes EN 15800 and EN 10270. We did not read those."""

import numpy as np

from designopt._errors import InputError
from designopt.models._common import Real, floats
from designopt.models._wire import in_millimetres
from designopt.typing import Array, Mask

_GRADE_FACTORS = {1: 0.63, 2: 1.0, 3: 1.6}

# The thinnest wire, and the ± for wire up to each diameter, in mm.
# fmt: off
_WIRE = {
    "EN 10270-1": (0.05, {0.09: 0.003, 0.16: 0.004, 0.25: 0.005, 0.63: 0.008, 0.75: 0.01, 1: 0.015, 1.7: 0.02,
                          2.6: 0.025, 4: 0.03, 5.3: 0.035, 7: 0.04, 9: 0.045, 10: 0.05, 11: 0.07, 14: 0.08,
                          18: 0.09, 20: 0.1}),
    "EN 10270-2": (0.5, {0.85: 0.01, 1.05: 0.015, 1.7: 0.02, 3: 0.025, 4.2: 0.03, 6: 0.035, 7.5: 0.04, 9: 0.045,
                         11: 0.05, 13: 0.07, 16: 0.08, 17: 0.09}),
}
# fmt: on

_SMALLEST_COIL = 0.63
_INDEX_STEPS = (8, 14)
# Mean diameter up to which a row holds; then the ± for grades 1 to 3, each for an index up to 8, 14 and 20. In mm.
_COIL = np.array(
    [
        [1, 0.05, 0.07, 0.1, 0.07, 0.1, 0.15, 0.1, 0.15, 0.2],
        [1.6, 0.05, 0.07, 0.1, 0.08, 0.1, 0.15, 0.15, 0.2, 0.3],
        [2.5, 0.07, 0.1, 0.15, 0.1, 0.15, 0.2, 0.2, 0.3, 0.4],
        [4, 0.1, 0.1, 0.15, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5],
        [6.3, 0.1, 0.15, 0.2, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6],
        [10, 0.15, 0.15, 0.2, 0.25, 0.3, 0.35, 0.5, 0.6, 0.7],
        [16, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.6, 0.7, 0.8],
        [25, 0.2, 0.25, 0.3, 0.35, 0.45, 0.5, 0.7, 0.9, 1],
        [31.5, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.8, 1, 1.2],
        [40, 0.25, 0.3, 0.35, 0.5, 0.6, 0.7, 1, 1.2, 1.5],
        [50, 0.3, 0.4, 0.5, 0.6, 0.8, 0.9, 1.2, 1.5, 1.8],
        [63, 0.4, 0.5, 0.6, 0.8, 1, 1.1, 1.5, 2, 2.3],
        [80, 0.5, 0.7, 0.8, 1, 1.2, 1.4, 1.8, 2.4, 2.8],
        [100, 0.6, 0.8, 0.9, 1.2, 1.5, 1.7, 2.3, 3, 3.5],
        [125, 0.7, 1, 1.1, 1.4, 1.9, 2.2, 2.8, 3.7, 4.4],
        [160, 0.9, 1.2, 1.4, 1.8, 2.3, 2.7, 3.5, 4.6, 5.4],
        [200, 1.2, 1.5, 1.7, 2.1, 2.9, 3.3, 4.2, 5.7, 6.6],
    ]
)


def wire_tolerance(wire_diameter: Real, standard: str) -> Array:
    """The ± of a wire's diameter after "EN 10270-1" or "EN 10270-2", in m. NaN for a size that it does not list.

    >>> print(f"{wire_tolerance(0.0038, 'EN 10270-2') * 1000:.3f}")
    0.030
    """
    if standard not in _WIRE:
        raise InputError(f"there are no wire tolerances after {standard!r}. Name {' or '.join(_WIRE)}.")
    thinnest, sizes = _WIRE[standard]
    diameter = in_millimetres(wire_diameter)
    size = np.array([*sizes.values(), np.nan])[np.searchsorted(list(sizes), diameter)]
    return np.where(diameter >= thinnest, size / 1000, np.nan)


def coil_diameter_tolerance(wire_diameter: Real, coil_diameter: Real, grade: int) -> Array:
    """The ± of the mean, outside or inside diameter after EN 15800, in m. NaN outside its range.

    >>> print(f"{coil_diameter_tolerance(0.0034, 0.036, 2) * 1000:.2f}")
    0.60
    """
    _check(grade)
    wire, mean = in_millimetres(wire_diameter), in_millimetres(coil_diameter)
    row = np.minimum(np.searchsorted(_COIL[:, 0], mean), len(_COIL) - 1)
    column = 3 * grade - 2 + np.searchsorted(_INDEX_STEPS, np.round(mean / wire, 9))
    covered = _is_covered(wire, mean) & (mean > _SMALLEST_COIL) & (mean <= _COIL[-1, 0])
    return np.where(covered, _COIL[row, column] / 1000, np.nan)


def force_tolerance(
    force: Real, wire_diameter: Real, coil_diameter: Real, active_coils: Real, free_length: Real, grade: int
) -> Array:
    """The ± of the force at a given length after EN 15800, Q (a + 0.015 F), in N. NaN outside its range.

    That of the free length is this at no force, divided by the rate. The range: wire of 0.07 to 16 mm, an index of
    4 to 20, at least two active coils, and a free length up to 630 mm.

    >>> print(f"{force_tolerance(0, 0.0034, 0.036, 6, 0.098, 2) / 4.732:.2f}")
    2.82
    """
    _check(grade)
    wire, mean, coils = in_millimetres(wire_diameter), in_millimetres(coil_diameter), floats(active_coils)
    by_index = np.polyval([-0.84, 3.781, -4.244, 2.274], mean / (10 * wire))
    by_coils = 1 / (3 * coils**2) + 8 / (5 * coils) + 0.803
    scatter = 65.92 * wire**3.3 / mean**1.6 * by_index * by_coils
    covered = _is_covered(wire, mean) & (coils >= 2) & (in_millimetres(free_length) <= 630)
    return np.where(covered, _GRADE_FACTORS[grade] * (scatter + 0.015 * force), np.nan)


def _is_covered(wire: Array, mean: Array) -> Mask:
    index = np.round(mean / wire, 9)
    return (wire >= 0.07) & (wire <= 16) & (index >= 4) & (index <= 20)


def _check(grade: int) -> None:
    if grade not in _GRADE_FACTORS:
        raise InputError(f"EN 15800 has the grades 1, 2 and 3, not {grade!r}.")
