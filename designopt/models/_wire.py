"""Spring wire: strength, shear modulus and density by material."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from designopt._errors import InputError, suggest
from designopt.models._common import Real, floats
from designopt.typing import Array, Column, Mask


class PowerFit(NamedTuple):
    """R_m = strength / d ** exponent, in MPa and mm, for wire up to `thickest`."""

    thickest: float
    strength: float
    exponent: float

    def __call__(self, diameter: Array) -> Array:
        return self.strength / diameter**self.exponent


class LogFit(NamedTuple):
    """R_m = min(strength − loss lg d, most), in MPa and mm, for wire up to `thickest`."""

    thickest: float
    strength: float
    loss: float
    most: float

    def __call__(self, diameter: Array) -> Array:
        return np.minimum(self.strength - self.loss * np.log10(diameter), self.most)


class Material(NamedTuple):
    standard: str
    thinnest: float
    fits: tuple[PowerFit | LogFit, ...]
    fatigue_grade: str | None
    """The grade whose limits after EN 13906-1 apply. None where that would flatter a weaker wire."""
    shear_modulus: float = 79.3e9
    density: float = 7860.0


def _drawn(grade: str, thinnest: float, fit: LogFit, fatigue_grade: str | None = None) -> dict[str, Material]:
    name = f"EN 10270-1 {grade}"
    return {name: Material(name, thinnest, (fit,), fatigue_grade, 81.5e9, 7850.0)}


def _tempered(grades: str, fit: LogFit, fatigue_grade: str) -> dict[str, Material]:
    names = [f"EN 10270-2 {grade}" for grade in grades.split()]
    return {name: Material(name, 0.5, (fit,), fatigue_grade, 79.5e9, 7850.0) for name in names}


_STAINLESS = (PowerFit(2.5, 1867, 0.146), PowerFit(5, 2065, 0.263), PowerFit(10, 2911, 0.478))

TABLE = {
    "music-wire": Material("ASTM A228", 0.1, (PowerFit(6.5, 2211, 0.145),), "SH"),
    "oil-tempered": Material("ASTM A229", 0.5, (PowerFit(12.7, 1855, 0.187),), "FDC"),
    "hard-drawn": Material("ASTM A227", 0.7, (PowerFit(12.7, 1783, 0.190),), None),
    "chrome-vanadium": Material("ASTM A232", 0.8, (PowerFit(11.1, 2005, 0.168),), "SH"),
    "chrome-silicon": Material("ASTM A401", 1.6, (PowerFit(9.5, 1974, 0.108),), "SH"),
    "stainless-302": Material("ASTM A313 type 302", 0.3, _STAINLESS, None, 68.95e9, 7910.0),
    **_drawn("SL", 0.95, LogFit(10, 1712, 660, 1720)),
    **_drawn("SM", 0.28, LogFit(20, 1971, 740, 2370)),
    **_drawn("DM", 0.28, LogFit(20, 1971, 740, 2370)),
    **_drawn("SH", 0.28, LogFit(20, 2220, 820, 2660), "SH"),
    **_drawn("DH", 0.05, LogFit(20, 2218, 817, 2800), "SH"),
    **_tempered("FDC", LogFit(17, 1834, 488, 1900), "FDC"),
    **_tempered("FDCrV", LogFit(17, 1906, 464, 2000), "SH"),
    **_tempered("FDSiCr", LogFit(17, 2103, 435, 2100), "SH"),
    **_tempered("TDC VDC", LogFit(10, 1781, 391, 1850), "FDC"),
    **_tempered("TDCrV VDCrV", LogFit(10, 1900, 518, 1910), "SH"),
    **_tempered("TDSiCr VDSiCr", LogFit(10, 2125, 466, 2080), "SH"),
    "EN 10270-3 1.4310": Material("EN 10270-3 1.4310", 0.3, _STAINLESS, None, 70e9, 7910.0),
}

MATERIALS = tuple(TABLE)


class Wire(NamedTuple):
    """Properties of a spring wire, in Pa and kg/m³."""

    tensile_strength: Array
    shear_modulus: Array
    density: Array


def wire_properties(material: ArrayLike, wire_diameter: Real) -> Wire:
    """The properties of wire of one of the `MATERIALS`, with its diameter in m.

    The tensile strength is A / dᵐ after Shigley's table 10-4, or for a grade of EN 10270-1 or -2 the fit that the
    calculator SpringONE quotes. It is NaN outside the fit's range of diameters. 1.4310 has the strength of type 302.

    >>> print((wire_properties("music-wire", [0.002, 0.008]).tensile_strength / 1e6).round())
    [2000.   nan]
    """
    names, diameter = np.broadcast_arrays(np.asarray(material, dtype=object), in_millimetres(wire_diameter))
    wire = Wire(*(np.full(diameter.shape, np.nan) for _ in Wire._fields))
    for entry, rows in by_material(names):
        wire.shear_modulus[rows], wire.density[rows] = entry.shear_modulus, entry.density
        for fit in reversed(entry.fits):
            covered = rows & (diameter >= entry.thinnest) & (diameter <= fit.thickest)
            wire.tensile_strength[covered] = 1e6 * fit(diameter[covered])
    return wire


def in_millimetres(length: Real) -> Array:
    """Rounded, which keeps a size on the edge of a range inside it after a change of units."""
    return np.round(floats(length) * 1e3, 9)


def by_material(names: Column) -> Iterator[tuple[Material, Mask]]:
    """One pass for each material that occurs: comparing text is the slow part."""
    pending = np.ones(names.shape, bool)
    while pending.any():
        name = names.flat[pending.argmax()]
        if name not in TABLE:
            raise InputError(f"there is no spring material '{name}'. {suggest(str(name), MATERIALS)}")
        rows = names == name
        yield TABLE[name], rows
        pending &= ~rows


def wire_standard(material: str) -> str:
    """The standard and grade under which a material is ordered.

    >>> wire_standard("chrome-silicon")
    'ASTM A401'
    """
    return TABLE[material].standard


def wire_range(material: str) -> tuple[float, float]:
    """The thinnest and the thickest wire, in m, for which a material has a strength."""
    return TABLE[material].thinnest / 1000, TABLE[material].fits[-1].thickest / 1000
