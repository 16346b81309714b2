"""Decides from a table's other numbers whether 1,200 and 1.200 are about one or about a thousand."""

import functools
import re
from dataclasses import replace

from designopt._errors import InputError
from designopt._reading.cells import Cell, Grid, text_of
from designopt._reading.numerals import Numeral, read_numeral
from designopt._reading.quantities import point_may_group
from designopt._reading.units import is_common_unit
from designopt._reading.words import shown

_CURRENCY_FIRST = re.compile(r"\s*(-?)([€$£]|EUR|USD|GBP|CHF)\s*(.+)")
_WHOLE_AMOUNT = re.compile(r"(?<=[0-9])[.,][-–]{1,2}(?=\s*(?:[€$£]|EUR|CHF|$))")
_IDENTIFIER = re.compile(
    r"(?:^|[\W_])(?:id|no|nr|ref|sku|pn|p/n|ean|gtin|pos|code|name|version|rev|norm|mat|material|werkstoff)\.?$"
    r"|^(?:part|item|article|artikel|teil|order|type|typ|model|grade|drawing)$"
    r"|^(?:part|item|article|order|stock|catalog(?:ue)?|serial|drawing|model|material)[\W_]*(?:number|num|no|id|#)$"
    r"|(?:nummer|[lgsfh]nr\.?|bezeichnung)$",
    re.IGNORECASE,
)
TOLERANCE_SIGN = re.compile(r"±|\+ ?/? ?[-−]")
_FINE_UNITS = ("µm", "μm", "um", "mil", "mils", "thou")
_EXAMINED_CELLS = 2000


def is_identifier(name: str) -> bool:
    """Whether a column's name says that its digits are labels, such as part numbers or the steel 1.4310."""
    return bool(_IDENTIFIER.search(name))


def cell_numeral(text: str) -> Numeral:
    """As `read_numeral`, and also prices such as $1.50 and 12,- €, and the nominal size in 3.4 ±0.02."""
    if TOLERANCE_SIGN.search(text, 1):
        return _nominal(text)
    price = _CURRENCY_FIRST.fullmatch(text)
    return read_numeral(_WHOLE_AMOUNT.sub("", f"{price[1]}{price[3]} {price[2]}" if price else text))


def _nominal(text: str) -> Numeral:
    size, tolerance = (read_numeral(part.strip("() ")) for part in TOLERANCE_SIGN.split(text, maxsplit=1))
    if size.unit or tolerance.unit in ("", "%"):
        return size
    if tolerance.unit in _FINE_UNITS:
        raise InputError(f"{shown(text)} is ambiguous: is the size in {tolerance.unit} too? Give each its unit.")
    return replace(size, unit=tolerance.unit)


def _shapes(cells: list[Cell]) -> list[Cell]:
    """The different cells once every digit but 0 is a 1. They prove the same as the real ones, and are far fewer."""
    text = "\0".join([cell for cell in cells if isinstance(cell, str)]).encode(errors="replace")
    return list(dict.fromkeys(text.translate(bytes.maketrans(b"23456789", b"11111111")).decode().split("\0")))


class DecimalMarks:
    def __init__(self, grid: Grid, names: list[str]) -> None:
        self._grid = grid
        self._names = names
        self._numerals = functools.cache(self._read_numerals)
        self._decided: dict[tuple[int, str], str | None] = {}

    def decide(self, index: int, doubtful: str) -> str | None:
        """The decimal mark for those cells of a column in which the `doubtful` mark may be one. None is unknown."""
        if (index, doubtful) not in self._decided:
            self._decided[index, doubtful] = self._weigh(index, doubtful)
        return self._decided[index, doubtful]

    def _weigh(self, index: int, doubtful: str) -> str | None:
        own = self._proven(index)
        if own == {doubtful}:
            return doubtful
        if len(own) == 1 and any(n.proven_mark and doubtful in n.written for n in self._numerals(index)):
            return own.pop()  # The column groups its thousands elsewhere, as in 1.250,5.
        measured = (at for at, name in enumerate(self._names) if not is_identifier(name))
        everywhere = own.union(*map(self._proven, measured))
        if not everywhere:
            return self._customary(index, doubtful)
        if len(everywhere) == 2:
            return None
        (mark,) = everywhere
        # Among 1,5 and 2,5 a 1.250 is more likely a slip of the hand than a thousand times as large.
        if mark != doubtful and own and all(abs(n.value()) < 100 for n in self._numerals(index) if not n.doubtful_mark):
            return None
        return mark

    def _customary(self, index: int, doubtful: str) -> str | None:
        """With no evidence: commas go with decimal points and semicolons with decimal commas, bar round numbers."""
        delimiter = self._grid.delimiter
        numerals = [numeral for numeral in self._numerals(index) if numeral.doubtful_mark == doubtful]
        if doubtful != ("," if delimiter == ";" else ".") or any(map(point_may_group, numerals)):
            return None
        comma_separated = delimiter == "," and len(self._names) > 1
        return doubtful if comma_separated or not all(n.written.endswith("0") for n in numerals) else None

    def _proven(self, index: int) -> set[str]:
        numerals = self._numerals(index)
        if self._grid.delimiter == ";" and all(re.fullmatch(r"1\.[0-9]{4}", n.written) for n in numerals):
            return set()  # Steel grades.
        return {numeral.proven_mark for numeral in numerals if numeral.proven_mark}

    def _read_numerals(self, index: int) -> list[Numeral]:
        """A column's different numbers that hold a mark. There are none in a column that is mostly other text."""
        cells = self._grid.columns[index]
        if not isinstance(cells, list):
            return []
        examined = list(dict.fromkeys(cells)) if len(cells) <= _EXAMINED_CELLS else _shapes(cells)
        examined = [cell for cell in examined if isinstance(cell, str) and ("," in cell or "." in cell)]
        del examined[_EXAMINED_CELLS:]
        numerals = []
        for text in map(text_of, examined):
            try:
                numeral = cell_numeral(text)
            except InputError:
                continue
            if not numeral.written.endswith(".") and (not numeral.unit or is_common_unit(numeral.unit)):
                numerals.append(numeral)
        return numerals if 2 * len(numerals) >= len(examined) else []
