"""Turns the rows of a sheet or a text file into columns, without title, empty rows and comments."""

import array
import itertools
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from designopt._errors import InputError
from designopt._reading.cells import Cell, Cells, Grid, check_size, text_of
from designopt._reading.headers import SEARCHED_ROWS, filled, is_number, units_in
from designopt._reading.words import shown

Row: TypeAlias = tuple[int, Sequence[Cell]]
"""A line number and that line's cells."""

_CHUNK = 200
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "gesamtsumme", "ergebnis", "gesamtergebnis")


def to_grid(rows: Iterator[Row], source: str, delimiter: str | None) -> Grid:
    """`rows` start at the header and none is empty. A sheet has no `delimiter`, and its cells cannot slip."""
    header_line, header = next(rows, (0, ()))
    if not header:
        raise no_table(source)
    check_size(source, 1, len(header))
    if all(is_number(cell) for cell in header if text_of(cell).strip()):
        raise InputError(f"{source}, line {header_line}: there is no header. Add a first row that names the columns.")
    first = list(itertools.islice(rows, SEARCHED_ROWS))
    units = units_in(first[0][1], [cells for _, cells in first[1:]]) if first else {}
    if units:
        del first[0]
    width = len(header)
    # Some programs end every line but the header with a delimiter.
    padded = len({len(cells) for _, cells in first}) == 1
    # Tuples of text drop out of garbage collection, which would otherwise walk the growing columns again and again.
    parts: list[list[tuple[Cell, ...]]] = [[] for _ in header]
    lines = array.array("q")
    short: dict[int, int] = {}
    rows = itertools.chain(first, rows)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        kept = []
        for line, cells in chunk:
            if cells == header or (cells[0][:1] == "#" and _is_comment(cells, width)):
                continue
            if len(cells) > width and delimiter is not None:
                if filled(cells[width:]) or (delimiter == "," and not padded):
                    raise InputError(_too_many_cells(f"{source}, line {line}", cells, width, delimiter))
            elif len(cells) < width:
                short[len(lines)] = len(cells)
                cells = [*cells, *[""] * (width - len(cells))]
            kept.append(cells)
            lines.append(line)
        check_size(source, len(lines), width)
        for column, part in zip(parts, zip(*kept, strict=False), strict=False):
            column.append(part)
    columns = [list(itertools.chain.from_iterable(parts.pop(0))) for _ in header]
    notes = []
    if len(lines) > 1 and _is_total([column[-1] for column in columns]):
        notes.append(f"{source}: line {lines.pop()} is a row of totals, and is left out.")
        short.pop(len(lines), None)
        for values in columns:
            values.pop()
    headers = [text_of(cell) for cell in header]
    used = [at for at in range(width) if headers[at].strip() or filled(columns[at])]
    kept_columns: list[Cells] = [columns[at] for at in used]
    return Grid(
        [headers[at] for at in used],
        kept_columns,
        np.array(lines, np.intp),
        delimiter or "",
        {new: units[old] for new, old in enumerate(used) if old in units},
        {} if delimiter is None else _slipped(short, columns[used[-1]], used[-1] + 1),
        tuple(notes),
    )


def no_table(source: str) -> InputError:
    return InputError(f"{source} holds no table. It needs a row of column names, and rows of values below.")


def _is_total(cells: Sequence[Cell]) -> bool:
    return any(text_of(cell).strip(" :").lower() in _TOTALS for cell in cells[:2])


def _is_comment(cells: Sequence[Cell], width: int) -> bool:
    """A part may be called "# 12", and its row is then as long as the others and holds numbers."""
    data = len(cells) == width and any(text_of(cell).strip()[:1].isdigit() for cell in cells)
    return cells[0][1:2] in ("", " ", "#") and not data


def _slipped(short: dict[int, int], last_column: list[Cell], width: int) -> dict[int, str]:
    """A row may leave out a remark at its end. If a number is missing there, any cell may be the one left out."""
    if not short or not any(map(is_number, last_column)):
        return {}
    reason = f"the row has fewer cells than the header's {width}, so they may have slipped. Add the missing ones."
    return {row: reason for row, count in short.items() if count < width}


def _too_many_cells(place: str, cells: Sequence[Cell], width: int, delimiter: str) -> str:
    cure = f"Name every column, and put quotes around a cell that holds {shown(delimiter)}."
    if delimiter == ",":
        cure += " With decimal commas, separate the columns by semicolons."
    row = delimiter.join(map(text_of, cells[:60]))
    return f"{place}: {shown(row)} has {len(cells)} cells and the header has {width}. {cure}"
