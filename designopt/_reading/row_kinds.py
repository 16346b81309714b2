"""Tells numbers, footnotes and comments apart by their looks."""

import re
from collections.abc import Sequence

from designopt._errors import InputError
from designopt._reading.cells import Cell, Remark, is_missing, joined, text_of
from designopt._reading.headers import is_number
from designopt._reading.marks import cell_numeral
from designopt._reading.mentions import FOOTNOTE_MARK
from designopt._reading.units import is_common_unit

_USUAL_MEASURE = re.compile(r"[0-9.,]*[0-9] ?(?:[cm]?m|in|k?g|N|€)")


def is_measure(cell: Cell) -> bool:
    """Whether a cell is a number, with or without an everyday unit."""
    if is_number(cell) or not isinstance(cell, str):
        return is_number(cell)
    if _USUAL_MEASURE.fullmatch(cell):
        return True
    try:
        unit = cell_numeral(cell).unit
    except InputError:
        return False
    return not unit or is_common_unit(unit)


def holds_numbers(rows: list[Sequence[Cell]], at: int) -> bool:
    """In a short table, headers and remarks may outnumber the numbers."""
    cells = [row[at] for row in rows if at < len(row) and not is_missing(row[at])]
    return bool(cells) and 4 * sum(map(is_measure, cells)) >= len(cells)


def is_for_all(remark: Remark) -> bool:
    """An asterisk ties a footnote to the rows that have one."""
    return not FOOTNOTE_MARK.match(remark.text) or bool(re.search(r"(?i)\b(?:all|alle|toutes)\b", remark.text))


def is_marked(cells: Sequence[Cell]) -> bool:
    """Whether a row begins as a footnote does, or as "Source:"."""
    text = joined(cells)
    return bool(FOOTNOTE_MARK.match(text) or re.match(r"©|[^\W\d][\w .]*:(?: |$)", text))


def is_comment(cells: Sequence[Cell], width: int) -> bool:
    """A part may be called "# 12", and its row is then as long as the others and holds numbers."""
    if cells[0][:1] != "#":
        return False
    data = len(cells) == width and any(text_of(cell).strip()[:1].isdigit() for cell in cells)
    return cells[0][1:2] in ("", " ", "#") and not data
