"""Decides the unit of a column's bare numbers from what the file says outside that column's header.

A plain statement is followed. Anything less that points to another unit refuses the table, since a hint is no ground
for multiplying by 25.4, and no less a ground for leaving it.
"""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

from designopt._errors import InputError
from designopt._reading.cells import Cell, Grid, Reach, Remark, text_of
from designopt._reading.mentions import TELLING_WORD, Mention, mentions, unit_named
from designopt._reading.unit_kinds import IMPERIAL, METRIC, SI, is_coherent, is_same_unit, same_kind, system_of
from designopt._reading.words import folded, shown

_MOST_TEXTS = 200
_MOST_UNITS = 10


@dataclass(frozen=True)
class StatedUnit:
    unit: str | None = None
    note: str = ""


class Remarks:
    """All the free text of a table's file."""

    def __init__(self, grid: Grid, names: list[str], unit_columns: set[int]) -> None:
        self._grid, self._names, self._unit_columns = grid, names, unit_columns

    def unit_of_bare(self, index: int, target: str, own: str = "") -> StatedUnit:
        """For a column that names no unit. `own` is a header that may hold one in words."""
        heard = [*self._heard(index, target), *((Remark("its header", own), found) for found in _in_header(own))]
        general = (
            (remark, found)
            for remark, found in heard
            if found.general and remark.reach is Reach.TABLE and same_kind(found.unit, target) and not found.scaled
        )
        ground, unit = next(((remark, found.unit) for remark, found in general), (None, target))
        confirmed = any(not found.sized and is_same_unit(found.unit, unit) for _, found in heard)
        for remark, found in heard:
            if _contradicts(found, unit, confirmed):
                example = f"{self._names[index]} [{found.unit if same_kind(found.unit, target) else '...'}]"
                raise InputError(
                    f"it names no unit, and {remark.place} says {shown(remark.text)}. Write the column's unit in "
                    f'its header, as in {shown(example)}, or for a catalogue as unit = "..." in the study.'
                )
        if ground is None or is_same_unit(unit, target):
            return StatedUnit(unit if ground else None)
        return StatedUnit(unit, f"its unit is {shown(unit)}, as {ground.place} says")

    def check_named(self, index: int, unit: str, in_header: bool) -> str:
        """For a column whose unit is named, by its header or by the study. Returns a note on weaker doubts."""
        note = ""
        heard = [(remark, found) for remark, found in self._heard(index, unit) if not found.sized]
        for remark, found in heard:
            current = self._grid.unit_at(index, remark.row) or unit
            if remark.reach is Reach.ASIDE or not _contradicts(found, current, confirmed=remark.row is None):
                continue
            if not found.scaled and any(is_same_unit(other.unit, current) for same, other in heard if same is remark):
                continue
            if remark.reach is Reach.ROWS or (found.general and not in_header):
                raise InputError(
                    f"it is in {current}, but {remark.place} says {shown(remark.text)}. If rows are in another unit, "
                    "give them a header of their own with that unit. If not, remove that text."
                )
            note = f"its unit is {shown(current)} as given, although {remark.place} says {shown(remark.text)}"
        return note

    def _heard(self, index: int, target: str) -> list[tuple[Remark, Mention]]:
        heard = [(remark, found) for remark, found in self._mentions if remark.column in (None, index)]
        if target:
            return heard
        # Most pure numbers are counts, so "in %" is never followed, and is a doubt only if it may mean this column.
        name = folded(self._names[index])
        return [
            (remark, found._replace(general=False))
            for remark, found in heard
            if found.general or remark.column == index or (len(name) > 2 and name in folded(remark.text))
        ]

    @functools.cached_property
    def _mentions(self) -> list[tuple[Remark, Mention]]:
        read = functools.cache(mentions)
        remarks = [*self._grid.remarks, *self._in_cells()]
        return [(remark, found) for remark in remarks for found in read(remark.text)]

    def _in_cells(self) -> Iterator[Remark]:
        """Remarks that stand in the table itself, and columns that hold nothing but units."""
        for at, (header, cells) in enumerate(zip(self._grid.headers, self._grid.columns, strict=True)):
            place = f"the column {shown(header)}" if header.strip() else "a column without a name"
            words = re.split(r"[()\[\]]", header)
            if unit_named(header) == "in" != header or any(
                found.general for text in words if " " in text.strip() for found in mentions(text)
            ):
                yield Remark("the header", header, Reach.ASIDE)
            if not isinstance(cells, list) or at in self._unit_columns or _are_digits(cells):
                continue
            texts = [text for text in dict.fromkeys(cells) if isinstance(text, str)]
            if len(texts) <= _MOST_UNITS and all(_is_unit(text_of(cell)) for cell in dict.fromkeys(cells)):
                yield from (Remark(place, text, Reach.ASIDE) for text in texts)
            elif TELLING_WORD.search("\n".join(texts)):
                shapes = {re.sub("[0-9]+", "1", text): text for text in texts if TELLING_WORD.search(text)}
                for text in list(shapes.values())[:_MOST_TEXTS]:
                    found = [mention for mention in mentions(text) if not mention.sized]
                    if any(mention.general for mention in found):
                        yield Remark(place, text, Reach.ROWS, cells.index(text))
                    elif found:
                        yield Remark(place, text, Reach.ASIDE)


def _are_digits(cells: list[Cell]) -> bool:
    """A quick way past the usual column of numbers."""
    try:
        return not "".join(cast(list[str], cells)).encode(errors="replace").translate(None, b"0123456789.,+-eE ")
    except TypeError:
        return False


def _is_unit(text: str) -> bool:
    """Most capitals, as in CM or US, are more often a price group or a country."""
    text = text.strip()
    return not text or (bool(unit_named(text)) and (not text.isupper() or text in ("IN", "MM", "INCH")))


def _in_header(header: str) -> list[Mention]:
    """In "OD in." the last word is a unit. In "D_m", "mean dm" and "L min" it is part of the name."""
    *first, last = re.split(r"[\s_,-]+", header.strip())
    if header.endswith('"'):
        return [Mention("in")]
    trailing = unit_named(last) if len(last) > 1 and last.lower() not in ("min", "dm") else ""
    return [*mentions(header), *[Mention(trailing)] * bool(trailing)] if first or "/" in header else []


def _contradicts(found: Mention, unit: str, confirmed: bool) -> bool:
    """Where the file has `confirmed` the unit, it takes another unit of the same kind to cast doubt on it."""
    if not found.unit:
        return True
    if found.unit in (IMPERIAL, METRIC):
        return system_of(unit) not in ("", found.unit)
    if found.unit == SI:
        return not confirmed and bool(system_of(unit)) and not is_coherent(unit)
    if same_kind(found.unit, unit) and not found.sized:
        return found.scaled or not is_same_unit(found.unit, unit)
    # Beside lengths in inches, forces are seldom in newtons.
    return not confirmed and {system_of(found.unit), system_of(unit)} == {IMPERIAL, METRIC}
