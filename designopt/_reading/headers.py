"""Finds the header row under a title, and the name and unit in a header."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from designopt._reading.cells import Cell, text_of
from designopt._reading.units import is_common_unit
from designopt._reading.words import INVISIBLE, folded

SEARCHED_ROWS = 100
NO_UNIT = ("", "-", "–", "—", "1", "/")
_MAX_HEADER_LENGTH = 200
_BRACKETS = (re.compile(r"(.*)\[([^\[\]]*)\]()"), re.compile(r"(.*?)\(((?:[^()]|\([^()]*\))*)\)()"))
_INNER_BRACKETS = re.compile(r"(.*?)\[([^\[\]]*)\](.+)")
_INDEX = re.compile(r"\[ ?[0-9]+ ?\]")
_BEFORE_UNIT = re.compile(r" in |, | ?/ ?|[ _]")
_NUMBER = re.compile(r"\s*[-+−]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?\s*")


class Names:
    """The header names that a caller expects."""

    def __init__(self, expected: Collection[str]) -> None:
        self._keys = {folded(spelling) for name in expected for spelling in (name, split_header(name)[0])} - {""}

    def split(self, header: str) -> tuple[str, str | None]:
        """As `split_header`. After an expected name the unit needs no brackets: gap in mm, gap / mm, gap_mm."""
        name, unit = split_header(header)
        if unit is None and self._keys and len(name) <= _MAX_HEADER_LENGTH and not self._knows(name):
            for gap in _BEFORE_UNIT.finditer(name):
                before, after = name[: gap.start()], name[gap.end() :].replace("_per_", "/")
                # In length_min, "min" is no minute.
                if self._knows(before) and after.lower() != "min" and is_common_unit(after):
                    return before, after
        return name, unit

    def among(self, row: Sequence[Cell]) -> int:
        """How many different cells of a row are expected names."""
        names = {self.split(cell)[0] for cell in row if isinstance(cell, str)} if self._keys else set()
        return sum(map(self._knows, names))

    def split_all(self, headers: Sequence[str]) -> list[tuple[str, str | None]]:
        """With no `n[0]` or `n[2]` beside it, the [1] in `n [1]` is the unit of a pure number."""
        split = [self.split(header) for header in headers]
        known = self._keys | {folded(name) for name, _ in split}
        for at, (name, unit) in enumerate(split):
            stem = name.removesuffix("[1]").strip()
            if stem and stem != name and unit is None and known.isdisjoint(f"{folded(stem)}[{n}]" for n in (0, 2)):
                split[at] = stem, None
        return split

    def _knows(self, name: str) -> bool:
        """An entry of an array is known by the array's name too."""
        return folded(name) in self._keys or (name.endswith("]") and folded(_INDEX.sub("", name)) in self._keys)


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit in `gap [mm]` or `gap (mm)`. In `gap[0]`, the index is part of the name."""
    header = " ".join(header.translate(INVISIBLE).split())
    if len(header) <= _MAX_HEADER_LENGTH:
        for pattern in (*_BRACKETS, _INNER_BRACKETS):
            match = pattern.fullmatch(header)
            if (
                match
                and not _INDEX.fullmatch(f"[{match[2]}]" if pattern is not _BRACKETS[1] else "")
                and (name := f"{match[1].strip()} {match[3].strip()}".strip())
            ):
                unit = match[2].strip().removeprefix("in ").replace("Mm", "mm")  # As in "Free Length [Mm]".
                return name, None if unit in NO_UNIT else unit
    return header, None


def is_number(cell: Cell) -> bool:
    return bool(len(cell) < 50 and _NUMBER.fullmatch(cell) if isinstance(cell, str) else cell.number)


def filled(row: Sequence[Cell]) -> int:
    return sum(bool(text_of(cell).strip()) for cell in row)


def find_header(rows: Sequence[Sequence[Cell]], names: Names) -> int:
    """Which of the first rows, none of them empty, is the header: the one with the most expected names.

    Without any, it is the fullest row of words above the data.
    """
    widths = [filled(row) for row in rows]
    matches = [names.among(row) for row in rows]
    if max(matches):
        return max(range(len(rows)), key=lambda at: (matches[at], not any(map(is_number, rows[at])), widths[at]))
    usual = max(Counter(widths).items(), key=lambda item: item[::-1])[0]
    worded = []
    for at, row in enumerate(rows):
        if not any(map(is_number, row)):
            worded.append(at)
        elif worded and widths[at] >= usual and 2 * max(widths[above] for above in worded) > usual:
            break
    titles = [at for at in worded if text_of(rows[at][0]).startswith("# ")]
    worded = [at for at in worded if at not in titles] or worded
    return max(worded, key=lambda at: min(widths[at], usual), default=0)


def units_in(row: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> dict[int, str]:
    """The units by column, if this row under the header holds units and no design."""
    texts = [text_of(cell).strip() for cell in row]
    units = {at: text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text for at, text in enumerate(texts)}
    units = {at: unit for at, unit in units.items() if unit not in NO_UNIT}
    over_numbers = {
        at: unit for at, unit in units.items() if any(at < len(other) and is_number(other[at]) for other in below)
    }
    if any(re.match(r"[-+−]?[.,]?[0-9](?! ?/ ?[^\W\d])", unit) for unit in units.values()):
        return {}
    return over_numbers if any(map(is_common_unit, over_numbers.values())) else {}
