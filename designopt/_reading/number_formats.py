"""What a workbook's number format makes of a stored number: the unit that it shows, its scale and its zeros."""

import functools
import operator
import re
from dataclasses import dataclass
from decimal import Decimal

from designopt._reading.cells import Cell, Stored
from designopt._reading.mentions import mentions, unit_named
from designopt._reading.unit_kinds import is_known_unit
from designopt._reading.units import is_common_unit, is_count
from designopt._reading.words import shown

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"?|\\(?P<escaped>.)|\[\$(?P<money>[^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|.', re.I
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]{1,3})?) *\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_MULTIPLES = {"k": 1, "K": 1, "Tsd": 1, "T": 1, "M": 2, "Mio": 2}
"""By how many thousands a number is shortened before each of these."""


@dataclass(frozen=True)
class _Section:
    """One of the parts between a format's semicolons. Each comma after its digits shows a thousandth of the number."""

    condition: tuple[str, Decimal] | None
    shows: str
    words: str
    thousands: int
    percent: bool
    zeros: str
    moves_point: bool


def as_shown(stored: Stored, number_format: str) -> Stored:
    """A number as its cell shows it, to full precision."""
    number = Decimal(stored.number)
    section = _section_for(number, _sections(number_format))
    if section is None:
        return stored
    if section.percent:
        return _with_unit(number * 100, "%")
    if section.zeros and stored.text.isdigit():
        padded = stored.text.zfill(section.zeros.count("0"))
        extra = len(padded) - section.zeros.count("0")
        return Stored(padded[:extra] + section.zeros.replace("0", "{}").format(*padded[extra:]), stored.number)
    multiple, _, rest = section.words.partition(" ")
    shortened = section.thousands and _MULTIPLES.get(multiple.removesuffix(".")) == section.thousands
    unit = _unit_in(rest if shortened else section.words)
    if unit is None or section.moves_point or (section.thousands and not (unit or shortened)):
        problem = f"the cell holds {stored.text}, and its number format {shown(number_format)} shows something else."
        return Stored(stored.text, problem=f"{problem} Format it as a plain number, and put the unit in the header.")
    if section.thousands and not shortened:
        return _with_unit(number / 1000**section.thousands, unit)
    return Stored(f"{stored.text} {unit}", stored.number, unit) if unit else stored


def text_as_shown(text: str, number_format: str) -> Cell:
    """Digits that are stored as text get the unit of the format's section for text."""
    unit = next((_unit_in(section.words) for section in _sections(number_format) if section.shows == "text"), "")
    return f"{text} {unit}" if unit and text[-1:].isdigit() else text


def units_shown(number_format: str) -> list[str]:
    return [unit for section in _sections(number_format) if (unit := _unit_in(section.words))]


def _with_unit(number: Decimal, unit: str) -> Stored:
    digits = f"{number.normalize():f}"
    return Stored(f"{digits} {unit}", digits, unit)


def _section_for(number: Decimal, sections: tuple[_Section, ...]) -> _Section | None:
    numeric = [section for section in sections[:3] if section.shows != "text"]
    if any(section.condition for section in numeric):
        fitting = (s for s in numeric if s.condition is None or _COMPARE[s.condition[0]](number, s.condition[1]))
        chosen = next(fitting, None)
        if chosen is None or chosen.shows:
            return chosen
    elif numeric:
        chosen = numeric[1 if number < 0 and len(numeric) > 1 else 2 if number == 0 and len(numeric) > 2 else 0]
        if chosen.shows and _unit_in(chosen.words):
            return chosen
    # A dash for zero, or brackets for a minus, leave the number in the unit of the others.
    return next((section for section in numeric if section.shows), None)


@functools.lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    parts: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(number_format):
        if token[0] == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return tuple(map(_section, parts))


def _section(tokens: list[re.Match[str]]) -> _Section:
    condition, code, words = None, "", ""
    for token in tokens:
        literal = token["quoted"] or token["escaped"] or token["money"]
        if found := _CONDITION.fullmatch(token[0]):
            condition = found[1], Decimal(found[2])
        elif token[0].lower() == "general" or token[0] in "0#?@":
            code, words = code + token[0][0].replace("G", "#").replace("g", "#"), words + " "
        elif token[0] in ".,%" or (token[0] in "Ee+-/" and re.search("[0#?][.Ee]?$", code)):
            code += token[0]
        elif literal or len(token[0]) == 1:
            literal = literal or token[0]
            code, words = (
                code + "".join("·" if c in ".," else c if c in " -" else "x" for c in literal),
                words + literal,
            )
    scaling = re.search(r"[0#?](,+)(?![0#?,])", code)
    return _Section(
        condition,
        "text" if "@" in code else "number" if re.search("[0#?]", code) else "",
        " ".join(words.split()),
        len(scaling[1]) if scaling else 0,
        "%" in code,
        code if re.fullmatch(r"0[0 -]*0", code) else "",
        bool(re.search("[0#?]·[0#?]", code) or re.search(r"(?<![\w/])0+\b", words)),
    )


@functools.lru_cache(maxsize=256)
def _unit_in(words: str) -> str | None:
    """The unit among a format's words: empty if there is none, and None if it is in doubt."""
    words = words.strip("Øø⌀∅≈~±+-()[] ")
    if not words or is_count(words):
        return ""
    if is_common_unit(words):
        return words
    units = {unit for word in words.split() if len(word) > 1 and word != "min" and (unit := unit_named(word))}
    units |= {found.unit for found in mentions(words)}
    if len(units) > 1 or re.search(r"(?:^| )[x×*·] ?10", words) or (units and re.search(r"(?<![\w^])[0-9]|^k ", words)):
        return None
    return units.pop() if units else words if len(words) > 1 and is_known_unit(words) else ""
