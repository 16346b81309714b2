"""Fatigue limits for 10⁷ cycles, as the calculator SpringONE quotes EN 13906-1. We did not read the standard."""

import numpy as np
from numpy.typing import ArrayLike

from designopt.models._common import Real, floats
from designopt.models._wire import TABLE, by_material, in_millimetres
from designopt.typing import Array

# A, B and C for wire of 1 mm, and what each loses as the wire gets ten times thicker, in MPa. Unpeened, then peened.
_LIMITS = {
    "SH": np.array([[[506, 1118, 832], [175, 410, 322]], [[601, 1119, 698], [193, 409, 273]]]),
    "FDC": np.array([[[375, 889, 669], [117, 263, 183]], [[490, 881, 552], [138, 248, 195]]]),
}


def fatigue_grade(material: str) -> str | None:
    """The grade, "SH" or "FDC", whose limits `allowed_stress_range` uses for a material.

    Alloyed wire has no limits of its own, and those of SH stand in. None for wire that is weaker, or stainless.

    >>> fatigue_grade("EN 10270-2 VDSiCr"), fatigue_grade("hard-drawn")
    ('SH', None)
    """
    return TABLE[material].fatigue_grade


def allowed_stress_range(
    lower_stress: Real, material: ArrayLike, wire_diameter: Real, shot_peened: ArrayLike = False
) -> Array:
    """How far the corrected stress may rise above `lower_stress` τ_U for 10⁷ cycles after EN 13906-1, in Pa.

    The upper stress may reach min(B, A + (B − A) τ_U / C). A negative τ_U allows the range A. NaN for a material
    without a `fatigue_grade`.

    >>> print(f"{allowed_stress_range(0, 'EN 10270-1 SH', 0.0038, shot_peened=True) / 1e6:.0f}")
    489
    """
    names, diameter, peened = np.broadcast_arrays(
        np.asarray(material, dtype=object), in_millimetres(wire_diameter), shot_peened
    )
    limits = np.full((*names.shape, 3), np.nan)
    for entry, rows in by_material(names):
        if entry.fatigue_grade:
            lines = _LIMITS[entry.fatigue_grade][peened[rows].astype(int)]
            limits[rows] = 1e6 * (lines[:, 0] - lines[:, 1] * np.log10(diameter[rows])[:, None])
    from_zero, highest, knee = np.moveaxis(limits, -1, 0)
    lower = np.maximum(floats(lower_stress), 0)
    return floats(np.maximum(np.minimum(highest, from_zero + (highest - from_zero) * lower / knee) - lower, 0))
