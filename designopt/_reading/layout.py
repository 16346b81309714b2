"""Turns the rows of a sheet or a text file into columns, without title, empty rows and comments."""

import array
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from designopt._errors import InputError
from designopt._reading.body import Body
from designopt._reading.cells import Cell, Cells, Grid, Reach, Remark, check_size, joined, text_of
from designopt._reading.headers import SEARCHED_ROWS, Names, filled, is_number
from designopt._reading.row_kinds import is_measure
from designopt._reading.words import listed_lines, shown

Row: TypeAlias = tuple[int, Sequence[Cell]]
"""A line number and that line's cells."""

_CHUNK = 200
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "gesamtsumme", "ergebnis", "gesamtergebnis")


def to_grid(
    rows: Iterator[Row],
    above: Sequence[Row],
    source: str,
    names: Names,
    delimiter: str | None,
    remarks: Sequence[Remark] = (),
) -> Grid:
    """`rows` start at the header and none is empty. A sheet has no `delimiter`, and its cells cannot slip.

    `remarks` are those that the file holds outside its rows.
    """
    header_line, header = next(rows, (0, ()))
    if not header:
        raise no_table(source)
    check_size(source, 1, len(header))
    if all(is_number(cell) for cell in header if text_of(cell).strip()):
        raise InputError(f"{source}, line {header_line}: there is no header. Add a first row that names the columns.")
    _refuse_table_above(above, (header_line, header), source, names)
    remarks = [*(Remark(f"line {line}", joined(cells)) for line, cells in above), *remarks]
    first = list(itertools.islice(rows, SEARCHED_ROWS))
    body = Body(header, [cells for _, cells in first], source, names)
    width = len(header)
    # Some programs end every line but the header with a delimiter.
    padded = len({len(cells) for _, cells in first if any(map(is_measure, cells))}) <= 1
    # Tuples of text drop out of garbage collection, which would otherwise walk the growing columns again and again.
    parts: list[list[tuple[Cell, ...]]] = [[] for _ in header]
    lines = array.array("q")
    short: dict[int, int] = {}
    rows = itertools.chain(first, rows)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        kept = [cells for _, cells in chunk]
        if lines and body.keeps_all(kept):
            lines.extend([line for line, _ in chunk])
            chunk.clear()
        else:
            kept.clear()
        for line, cells in chunk:
            if not body.keeps(line, cells, len(lines)):
                continue
            if len(cells) > width and delimiter is None:
                remarks.append(Remark(f"line {line}", joined(cells[width:]), Reach.ASIDE))
            elif len(cells) > width and delimiter is not None:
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
    remarks += body.remarks(len(lines))
    columns = [list(itertools.chain.from_iterable(parts.pop(0))) for _ in header]
    notes = []
    if body.left_out:
        notes.append(f"{source}: text that is no row of the table is left out ({listed_lines(body.left_out)}).")
    if len(lines) > 1 and _is_total([column[-1] for column in columns]):
        notes.append(f"{source}: line {lines.pop()} is a row of totals, and is left out.")
        short.pop(len(lines), None)
        for values in columns:
            values.pop()
    headers = [text_of(cell) for cell in header]
    used = [at for at in range(width) if headers[at].strip() or filled(columns[at])]
    place = {at: new for new, at in enumerate(used)}
    kept_columns: list[Cells] = [columns[at] for at in used]
    return Grid(
        [headers[at] for at in used],
        kept_columns,
        np.array(lines, np.intp),
        delimiter or "",
        {place[at]: unit for at, unit in body.units.items() if at in place},
        {} if delimiter is None else _slipped(short, columns[used[-1]], used[-1] + 1),
        tuple(notes),
        tuple(r if r.column is None else replace(r, column=place.get(r.column, -1)) for r in remarks),
        {place[at]: changes for at, changes in body.later_units.items() if at in place},
    )


def no_table(source: str) -> InputError:
    return InputError(f"{source} holds no table. It needs a row of column names, and rows of values below.")


def _is_total(cells: Sequence[Cell]) -> bool:
    return any(text_of(cell).strip(" :").lower() in _TOTALS for cell in cells[:2])


def _refuse_table_above(above: Sequence[Row], header: Row, source: str, names: Names) -> None:
    """The header is the row with the most known names, so it may be that of a second table."""
    # The two may even differ in their delimiters.
    rows = [(line, re.split("[,;\t|]", text_of(cells[0])) if len(cells) == 1 else cells) for line, cells in above]
    # A row of units may stand between a header and its numbers.
    pairs = [*itertools.pairwise(rows), *zip(rows, rows[2:], strict=False)]
    for (line, cells), (_, below) in pairs:
        is_header = filled(cells) > 1 and not any(map(is_number, cells)) and not text_of(cells[0]).startswith("# ")
        has_data = filled(below) >= filled(cells) - 1 and 2 * sum(map(is_measure, below)) >= filled(cells)
        if is_header and has_data and (names.among(cells) > 1 or filled(cells) >= filled(header[1]) > 2):
            raise InputError(
                f"{source} has two headers that differ, in lines {line} and {header[0]}. Give both the same columns in "
                "the same order, or put each table in a file of its own."
            )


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
