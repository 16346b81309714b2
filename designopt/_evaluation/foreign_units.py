"""Values that carry a unit from a library such as pint. Our own tables convert them: pint takes 60 rpm for 6.28 Hz."""

from typing import Any

import numpy as np

from designopt._errors import InputError, ModelError
from designopt._reading.units import conversion
from designopt.typing import Column

_SIGNS_OF_A_UNIT = ("unit", "units", "dimensions", "dimensionality", "asUnit")
_RESPELT = {
    "dimensionless": "",
    "(dimensionless)": "",
    "degree_Celsius": "°C",
    "deg_C": "°C",
    "degree_Fahrenheit": "°F",
    "deg_F": "°F",
}
_DIFFERENCES = {
    "delta_degree_Celsius": "K",
    "delta_degC": "K",
    "Δ°C": "K",
    "delta_degree_Fahrenheit": "°F",
    "delta_degF": "°F",
    "Δ°F": "°F",
}
_LARGEST_EXACT = 2**53


def libraries(value: object) -> set[str]:
    """Those that a value's class and its bases come from. None of them has to be imported to tell."""
    return {str(kind.__module__).partition(".")[0] for kind in type(value).__mro__}


def split_unit(name: str, value: Any) -> tuple[Any, str] | None:
    """The bare numbers and the unit's text, if the value has a unit."""
    origin = libraries(value)
    if "pandas" in origin:
        values = getattr(value, "array", value)
        return split_unit(name, values.quantity) if "pint_pandas" in libraries(values) else None
    if "xarray" in origin:
        return split_unit(name, value.data) if hasattr(type(value), "data") else None
    if "pint" in origin and hasattr(value, "magnitude"):
        return _from_pint(value)
    if "astropy" in origin and hasattr(value, "unit"):
        return value.value, str(value.unit or "")
    if "unyt" in origin and hasattr(value, "units"):
        return value.value, str(value.units)
    if "quantities" in origin and hasattr(value, "magnitude"):
        return value.magnitude, value.dimensionality.string
    if isinstance(value, np.ndarray | np.timedelta64) and value.dtype.kind == "m":
        return value / np.timedelta64(1, "s"), "s"
    if "polars" not in origin and any(getattr(value, sign, None) is not None for sign in _SIGNS_OF_A_UNIT):
        raise ModelError(
            f"'{name}' is a {type(value).__name__}, whose unit designopt cannot read. "
            "Convert it in your function, and return plain numbers."
        )
    return None


def _from_pint(value: Any) -> tuple[Any, str]:
    powers = dict(value.unit_items())
    if any(power % 1 for power in powers.values()) or (len(powers) > 1 and powers.keys() & _DIFFERENCES.keys()):
        # Such as the root of N/m over kg, or W per °C.
        value = value.to_base_units()
        powers = dict(value.unit_items())
    return value.magnitude, " ".join(unit if power == 1 else f"{unit}^{power:g}" for unit, power in powers.items())


def respelt(unit: str) -> str:
    return _DIFFERENCES.get(unit) or _RESPELT.get(unit, unit)


def converted(name: str, numbers: Column, unit: str, target: str) -> Column:
    try:
        rule = conversion(respelt(unit), target, unit in _DIFFERENCES)
    except InputError as error:
        if target:
            raise ModelError(f"'{name}' is declared in {target}, and comes in {unit or 'no unit'}: {error}") from None
        raise ModelError(
            f"'{name}' comes in {unit}, and no unit is declared for it. Name one, with units= in @designopt.model, or "
            "unit= in @designopt.objective, at_most or at_least. Or return plain numbers."
        ) from None
    over, under = rule.factor.as_integer_ratio()
    # Dividing by 1000 rounds once; multiplying by 0.001 rounds twice.
    scaled = numbers * float(over) / under if max(over, under) < _LARGEST_EXACT else numbers * float(rule.factor)
    return np.asarray(scaled + float(rule.offset))


def check_label(name: str, value: Any, target: str) -> None:
    """xarray keeps the attribute `units` through arithmetic, so it may be out of date: a conflict is refused."""
    label = value.attrs.get("units") if "xarray" in libraries(value) else None
    if not label or not target:
        return
    try:
        rule = conversion(respelt(str(label)), target)
    except InputError:
        rule = None
    if rule is None or rule.factor != 1 or rule.offset:
        raise ModelError(
            f"'{name}' is declared in {target}, and its attribute 'units' says {label}. "
            f"Return its .values, in {target}."
        )
