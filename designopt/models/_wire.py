"""Spring wire: strength, shear modulus and density by material."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from designopt._errors import InputError, suggest
from designopt.models._common import Real, floats
from designopt.typing import Array


class Fit(NamedTuple):
    """R_m = strength / d ** exponent, in MPa and mm, for wire up to `thickest`."""

    thickest: float
    strength: float
    exponent: float


class Material(NamedTuple):
    thinnest: float
    fits: tuple[Fit, ...]
    shear_modulus: float = 79.3e9
    density: float = 7860.0


TABLE = {
    "music-wire": Material(0.1, (Fit(6.5, 2211, 0.145),)),
    "oil-tempered": Material(0.5, (Fit(12.7, 1855, 0.187),)),
    "hard-drawn": Material(0.7, (Fit(12.7, 1783, 0.190),)),
    "chrome-vanadium": Material(0.8, (Fit(11.1, 2005, 0.168),)),
    "chrome-silicon": Material(1.6, (Fit(9.5, 1974, 0.108),)),
    "stainless-302": Material(0.3, (Fit(2.5, 1867, 0.146), Fit(5, 2065, 0.263), Fit(10, 2911, 0.478)), 68.95e9, 7910.0),
}

MATERIALS = tuple(TABLE)


class Wire(NamedTuple):
    """Properties of a spring wire, in Pa and kg/m³."""

    tensile_strength: Array
    shear_modulus: Array
    density: Array


def wire_properties(material: ArrayLike, wire_diameter: Real) -> Wire:
    """The properties of wire of one of the `MATERIALS`, with its diameter in m.

    The tensile strength is A / dᵐ after Shigley's table 10-4, and NaN outside the range of diameters of that table.

    >>> print((wire_properties("music-wire", [0.002, 0.008]).tensile_strength / 1e6).round())
    [2000.   nan]
    """
    # Rounding keeps a diameter on the edge of a range inside it after a change of units.
    names, diameter = np.broadcast_arrays(np.asarray(material, dtype=object), np.round(floats(wire_diameter) * 1e3, 9))
    wire = Wire(*(np.full(diameter.shape, np.nan) for _ in Wire._fields))
    pending = np.ones(diameter.shape, bool)
    # One pass for each material that occurs: comparing text is the slow part.
    while pending.any():
        name = names.flat[pending.argmax()]
        if name not in TABLE:
            raise InputError(f"there is no spring material '{name}'. {suggest(str(name), MATERIALS)}")
        rows, entry = names == name, TABLE[name]
        wire.shear_modulus[rows], wire.density[rows] = entry.shear_modulus, entry.density
        for fit in reversed(entry.fits):
            covered = rows & (diameter >= entry.thinnest) & (diameter <= fit.thickest)
            wire.tensile_strength[covered] = 1e6 * fit.strength / diameter[covered] ** fit.exponent
        pending &= ~rows
    return wire


def wire_range(material: str) -> tuple[float, float]:
    """The thinnest and the thickest wire, in m, for which a material has a strength."""
    return TABLE[material].thinnest / 1000, TABLE[material].fits[-1].thickest / 1000
