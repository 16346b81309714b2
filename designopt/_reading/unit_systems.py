"""The unit that stands for another in the inch or the metric system."""

import functools
import re

from designopt._errors import InputError
from designopt._reading.units import conversion


def _by_symbol(groups: dict[str, str]) -> dict[str, str]:
    return {symbol: counterpart for symbols, counterpart in groups.items() for symbol in symbols.split()}


# Temperatures stay, since a unit does not tell a temperature from a rise, and their conversions differ.
_SYMBOLS = {
    "inch": _by_symbol(
        {
            "nm µm μm um mm cm dm m meter metre meters metres millimeter millimetre millimeters millimetres": "in",
            "km": "ft",
            "mg g kg t": "lb",
            "mN N daN kN MN kp kgf Mp": "lbf",
            "Pa kPa bar": "psi",
            "MPa GPa": "ksi",
            "mJ Nmm": "in·lbf",
            "J kJ MJ Nm kNm": "ft·lbf",
        }
    ),
    "metric": _by_symbol(
        {
            "in inch inches mil mils thou": "mm",
            "ft foot feet": "m",
            "lb lbs lbm oz": "kg",
            "lbf ozf": "N",
            "kip": "kN",
            "psi ksi kpsi Msi Mpsi": "MPa",
            "hp": "kW",
        }
    ),
}
# Where engineers do not simply change each symbol. A lone "g" may be an acceleration.
_CUSTOMARY = {
    "inch": {
        "g": "g",
        "N/mm^2": "ksi",
        "kN/mm^2": "ksi",
        "N/m^2": "psi",
        "kp/cm^2": "psi",
        "N·m": "ft·lbf",
        "kN·m": "ft·lbf",
        "N·mm": "in·lbf",
        "m/s": "ft/s",
        "m/s^2": "ft/s^2",
        "km/h": "mph",
        "W": "hp",
        "kW": "hp",
    },
    "metric": {
        "lbf/in^2": "MPa",
        "ft·lbf": "N·m",
        "lbf·ft": "N·m",
        "in·lbf": "N·mm",
        "lb/in^3": "kg/m^3",
        "mph": "km/h",
    },
}
_SYMBOL = re.compile(r"[A-Za-zµμ]+")
_TIMES = re.compile(r"(?<=[A-Za-z])[ *⋅.-](?=[A-Za-z])")


@functools.lru_cache(maxsize=1024)
def counterpart(unit: str, system: str) -> tuple[str, float]:
    """The system's unit and the factor to it. A unit that it has no other word for stays."""
    spelt = _TIMES.sub("·", unit.replace("²", "^2").replace("³", "^3").replace("**", "^"))

    def change(symbol: re.Match[str]) -> str:
        new = _SYMBOLS[system].get(symbol[0], symbol[0])
        leads = symbol.start() == 0 and spelt[symbol.end() : symbol.end() + 1] in ("", "/", "·")
        return f"({new})" if "·" in new and not leads else new

    new = _CUSTOMARY[system].get(spelt) or _SYMBOL.sub(change, spelt)
    try:
        return (unit, 1.0) if new == spelt else (new, float(conversion(unit, new, True).factor))
    except InputError:
        return unit, 1.0
