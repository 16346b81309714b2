"""What one unit symbol means: from a table of exact factors, or else from pint, which is slow to import."""

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from designopt._errors import InputError

Dimension = frozenset[tuple[str, int]]


@dataclass(frozen=True)
class Scale:
    """A unit as a multiple of base units. An angle is a dimension, counted in turns, so that no 2π gets lost."""

    factor: Fraction = Fraction(1)
    dimension: Dimension = frozenset()

    def __mul__(self, other: "Scale") -> "Scale":
        powers = dict(self.dimension)
        for base, power in other.dimension:
            powers[base] = powers.get(base, 0) + power
        return Scale(self.factor * other.factor, frozenset(item for item in powers.items() if item[1]))

    def __rmul__(self, factor: int | str | Fraction) -> "Scale":
        return Scale(Fraction(factor) * self.factor, self.dimension)

    def __pow__(self, power: int) -> "Scale":
        return Scale(self.factor**power, frozenset((base, own * power) for base, own in self.dimension if power))

    def __truediv__(self, other: "Scale") -> "Scale":
        return self * other**-1


def base(name: str) -> Scale:
    return Scale(dimension=frozenset({(name, 1)}))


METRE, KILOGRAM, SECOND, KELVIN, TURN = map(base, ("meter", "kilogram", "second", "kelvin", "turn"))
GRAVITY = "9.80665" * METRE / SECOND**2
_RADIAN = 1 / (2 * Fraction("3.14159265358979323846264338327950288419716939937511")) * TURN
_NEWTON = KILOGRAM * METRE / SECOND**2
_PASCAL = _NEWTON / METRE**2
_WATT = _NEWTON * METRE / SECOND
_INCH = "0.0254" * METRE
_POUND = "0.45359237" * KILOGRAM
_PSI = _POUND * GRAVITY / _INCH**2

_SPELLINGS = {
    "m meter metre meters metres": METRE,
    "mm millimeter millimetre millimeters millimetres": "1e-3" * METRE,
    "cm": "1e-2" * METRE,
    "dm": "1e-1" * METRE,
    "km": 1000 * METRE,
    "µm μm um": "1e-6" * METRE,
    "nm": "1e-9" * METRE,
    'in inch inches Zoll "': _INCH,
    "ft foot feet": 12 * _INCH,
    "mil mils thou": "1e-3" * _INCH,
    "kg": KILOGRAM,
    "g": "1e-3" * KILOGRAM,
    "t": 1000 * KILOGRAM,
    "lb lbs lbm": _POUND,
    "s sec sek": SECOND,
    "ms": "1e-3" * SECOND,
    "min": 60 * SECOND,
    "h hr": 3600 * SECOND,
    "N": _NEWTON,
    "daN": 10 * _NEWTON,
    "kN": 1000 * _NEWTON,
    "MN": 10**6 * _NEWTON,
    "kp kgf kilopond": KILOGRAM * GRAVITY,
    "Mp tf megapond": 1000 * KILOGRAM * GRAVITY,
    "lbf": _POUND * GRAVITY,
    "Pa": _PASCAL,
    "kPa": 1000 * _PASCAL,
    "MPa": 10**6 * _PASCAL,
    "GPa": 10**9 * _PASCAL,
    "bar": 10**5 * _PASCAL,
    "psi": _PSI,
    "ksi kpsi": 1000 * _PSI,
    "Msi Mpsi": 10**6 * _PSI,
    "J": _WATT * SECOND,
    "kJ": 1000 * _WATT * SECOND,
    "W": _WATT,
    "kW": 1000 * _WATT,
    "PS": 75 * KILOGRAM * GRAVITY * METRE / SECOND,
    "U Umdr rev revs revolution revolutions turn turns tr r cycle cycles": TURN,
    "rad": _RADIAN,
    "° deg degree degrees Grad": Fraction(1, 360) * TURN,
    "rpm Upm cpm": TURN / (60 * SECOND),
    "Hz hertz rps cps": TURN / SECOND,
    "kHz": 1000 * TURN / SECOND,
    "% percent Prozent": "1e-2" * Scale(),
    "‰": "1e-3" * Scale(),
    "K kelvin °C ℃ degC celsius": KELVIN,
    "°F ℉ degF fahrenheit": Fraction(5, 9) * KELVIN,
    "EUR € Euro": base("EUR"),
    "USD $": base("USD"),
    "GBP £": base("GBP"),
    "CHF": base("CHF"),
}
SYMBOLS = {symbol: scale for spellings, scale in _SPELLINGS.items() for symbol in spellings.split()}
ZERO_POINTS = {
    **dict.fromkeys(("°C", "℃", "degC", "celsius"), Fraction("273.15")),
    **dict.fromkeys(("°F", "℉", "degF", "fahrenheit"), Fraction("459.67") * Fraction(5, 9)),
}
"""Where the zero of a temperature scale lies, in kelvin."""

# In another letter case these are other units, such as mN, Ms, PA, T or H.
_CASE_MATTERS = {"MN", "Mp", "ms", "nm", "t", "h", "K", "PS", "r", "U", "Msi", "Mpsi", "µm", "μm"}
_ANY_CASE = {symbol.lower(): symbol for symbol in SYMBOLS if symbol not in _CASE_MATTERS} | {"u": "U"}
_DOUBTFUL = {
    "Mm": "mm, or km if it is that long",
    "ton": "t for 1000 kg, or Mp for its weight",
    "tons": "t for 1000 kg, or Mp for its weight",
    "mp": "Mp for 1000 kp, or MPa",
    "MP": "Mp for 1000 kp, or MPa",
}


def spelling(symbol: str) -> str:
    """The table's spelling of a symbol that was typed in another letter case."""
    if symbol in SYMBOLS or symbol in ("mPa", "Mm"):
        return symbol
    return _ANY_CASE.get(symbol.lower(), symbol)


def look_up(symbol: str) -> Scale | None:
    if symbol in _DOUBTFUL:
        raise InputError(f"the unit '{symbol}' is ambiguous. Write {_DOUBTFUL[symbol]}.")
    return SYMBOLS.get(spelling(symbol)) or from_pint(symbol)


@functools.lru_cache(maxsize=1024)
def from_pint(symbol: str) -> Scale | None:
    import pint

    registry = _registry()
    try:
        name = registry.get_name(symbol)
        factor, root = registry.get_root_units(name)
        if not name or registry.Quantity(Fraction(0), name).to_root_units().magnitude != 0:
            return None
    except (pint.PintError, ArithmeticError, AttributeError, TypeError, ValueError):
        return None
    scale = Scale(Fraction(str(factor)))
    for root_name, power in registry.Quantity(1, root).unit_items():
        if power != int(power):
            return None
        scale *= {"gram": SYMBOLS["g"], "radian": _RADIAN}.get(root_name, base(root_name)) ** int(power)
    if name.endswith("hertz"):
        scale *= TURN
    return scale if scale.factor > 0 else None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)
