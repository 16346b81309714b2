"""One number of a study, changed by a little."""

import math
from dataclasses import dataclass
from typing import Any

from designopt._reading.display import Display
from designopt._text import format_value

EASING = 0.1
"""The share by which each number is eased: one for all, so that gains compare, and small enough to be granted."""
_STEP_DIGITS = 2
_SHORT_DIGITS, _EXACT_DIGITS = 6, 12


@dataclass(frozen=True)
class Easing:
    """`document` is the study with `name` changed by `amount`, and `edit` says the same to a user.

    `eases` is a limit's name, or words for a bound.
    """

    eases: str
    name: str
    amount: float
    unit: str
    edit: str
    document: dict[str, Any]


def eased(value: float, change: float, unit: str, display: Display) -> float:
    """About `value + change`: a number that is short in the units that the user reads."""
    factor = display.value(1.0, unit)
    decimals = _STEP_DIGITS - 1 - math.floor(math.log10(abs(change * factor)))
    return float(round(float(value + change) * factor, decimals) / factor)


def written(value: float, unit: str, display: Display) -> float | str:
    """As a study has it: in the units that the user reads, if it is short in those."""
    if not unit:
        return value if isinstance(value, int) else float(f"{value:.{_EXACT_DIGITS}g}")
    short, exact = (display.text(float(value), unit, digits) for digits in (_SHORT_DIGITS, _EXACT_DIGITS))
    return short if short == exact else format_value(float(value), unit, _EXACT_DIGITS)


def as_toml(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else repr(value)
