"""Questions about a unit that may be any word: what it measures, and to which system it belongs."""

import functools

from designopt._errors import InputError
from designopt._reading import symbols
from designopt._reading.numerals import plain
from designopt._reading.symbols import GRAVITY, Scale
from designopt._reading.units import RATES, Conversion, conversion, scale_of, terms_of

IMPERIAL, METRIC, SI = "imperial", "metric", "SI"
_IMPERIAL_SYMBOLS = {'"', "in", "inch", "inches", "Zoll", "ft", "foot", "feet", "mil", "mils", "thou", "oz", "ozf"}
_IMPERIAL_SYMBOLS |= {"lb", "lbs", "lbm", "lbf", "psi", "ksi", "kpsi", "Msi", "Mpsi", "kip"}


def is_known_unit(text: str) -> bool:
    try:
        return all(symbols.look_up(symbol) for symbol, _ in terms_of(text))
    except InputError:
        return False


def is_same_unit(unit: str, other: str) -> bool:
    try:
        return conversion(unit, other) == Conversion() if same_kind(unit, other) else plain(unit) == plain(other)
    except InputError:
        return False


def is_weight_of(force: str, mass: str) -> bool:
    """Whether one unit is the other as trade writes it, as lb/in for lbf/in."""
    of_force, of_mass = _scale_or_none(force), _scale_or_none(mass)
    return of_mass is not None and of_force == of_mass * GRAVITY


def same_kind(unit: str, other: str) -> bool:
    """Whether two units measure the same thing. Rates do, whether they count turns or not."""
    first, second = _scale_or_none(unit), _scale_or_none(other)
    if first is None or second is None:
        return False
    return first.dimension == second.dimension or {first.dimension, second.dimension} == RATES


def is_coherent(unit: str) -> bool:
    """Whether a unit is made of metres, kilograms and seconds alone."""
    scale = _scale_or_none(unit)
    return scale is not None and scale.factor == 1


def system_of(unit: str) -> str:
    """`IMPERIAL` or `METRIC` for a unit that holds a length or a mass, and else no text."""
    scale = _scale_or_none(unit)
    if scale is None or not dict(scale.dimension).keys() & {"meter", "kilogram"}:
        return ""
    return IMPERIAL if any(symbol in _IMPERIAL_SYMBOLS for symbol, _ in terms_of(unit)) else METRIC


@functools.lru_cache(maxsize=1024)
def _scale_or_none(unit: str) -> Scale | None:
    try:
        return None if unit in (IMPERIAL, METRIC, SI) else scale_of(terms_of(unit))
    except InputError:
        return None
