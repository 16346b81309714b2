"""How a picked design stands against each limit, in words: value, limit and verdict."""

from dataclasses import dataclass

from designopt._pick.as_built import Comparison
from designopt._pick.choice import Choice
from designopt._reading.display import Display
from designopt._text import is_missing

_OPPOSITES = {"≥": "<", "≤": ">", "=": "≠"}
_DIGITS = range(4, 10)


@dataclass(frozen=True)
class LimitVerdict:
    """`comparisons` follow `checked_at`, and are in `unit`."""

    name: str
    unit: str
    comparisons: list[str]
    verdict: str

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"


def checked_at(choice: Choice) -> list[str]:
    return ["nominal"] * bool(choice.nominal) + ["worst corner"] * bool(choice.worst)


def verdicts(choice: Choice, display: Display) -> list[LimitVerdict]:
    found = []
    for name, unit, *both in choice.margins():
        places = zip((choice.nominal, choice.worst), both, choice.comparisons[name], strict=True)
        checked = [(margin, comparison) for values, margin, comparison in places if values]
        texts = [_compared(comparison, margin, unit, display) for margin, comparison in checked]
        margins = [margin for margin, _ in checked]
        broken = any(margin is not None and margin < 0 for margin in margins)
        verdict = "FAILS" if broken else "not known" if any(map(is_missing, margins)) else "holds"
        found.append(LimitVerdict(name, display.unit(unit), texts, verdict))
    return found


def _compared(comparison: Comparison | None, margin: float | None, unit: str, display: Display) -> str:
    """A true statement, with enough digits to tell the value from its limit."""
    if comparison is None:
        return "-" if is_missing(margin) else f"margin {display.cell(margin, unit, _DIGITS[0])}"
    sides = float(comparison.value), float(comparison.limit)
    texts = [[display.cell(side, unit, digits) for side in sides] for digits in _DIGITS]
    differing = (pair for pair in texts if pair[0] != pair[1])
    value, limit = texts[0] if comparison.holds else next(differing, texts[0])
    return f"{value} {comparison.relation if comparison.holds else _OPPOSITES[comparison.relation]} {limit}"
