"""The rows of a sheet, with each cell as its author sees it."""

import datetime
import itertools
from collections.abc import Iterator
from typing import Any

from designopt._limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from designopt._reading.cells import Cell, Stored, check_size
from designopt._reading.frames import cell_of
from designopt._reading.headers import filled
from designopt._reading.layout import Row
from designopt._reading.number_formats import as_shown, text_as_shown
from designopt._reading.words import shown
from designopt._reading.workbook_parts import Span, span

RECALCULATE = "Open the workbook in a spreadsheet program, recalculate all of it (Ctrl+Shift+Alt+F9) and save it."


class SheetRows:
    """`formulas` is the same sheet with its formulas in place of their results, if it has any.

    In a `stale` workbook, a result of 0 is what a program wrote because it could not calculate.
    """

    def __init__(self, sheet: Any, source: str, formulas: Any = None, stale: bool = False) -> None:
        self.has_results = False
        self.has_only_zeros = True
        self._sheet, self._source, self._formulas, self._stale = sheet, source, formulas, stale
        self._arrays: list[Span] = []

    def __iter__(self) -> Iterator[Row]:
        self._sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
        if self._formulas is not None:
            self._formulas.reset_dimensions()
        written = itertools.repeat(()) if self._formulas is None else self._formulas.iter_rows()
        spanned = 0
        for line, (row, entries) in enumerate(zip(self._sheet.iter_rows(), written, strict=False), 1):
            spanned += len(row)
            if line > MAX_TABLE_ROWS or spanned > MAX_TABLE_CELLS:
                check_size(self._source, line, spanned // line + 1)
            cells = ["" if cell.value is None else _cell(cell) for cell in row]
            for at, formula in self._formulas_in(line, entries).items():
                if at < len(row) and self._lacks_result(row[at]):
                    cells[at] = Stored(formula, problem=f"the formula has no stored result. {RECALCULATE}")
            while cells and cells[-1] == "":
                cells.pop()
            if filled(cells):
                yield line, cells

    def _formulas_in(self, line: int, entries: Any) -> dict[int, str]:
        """By column. An array formula stands in the first of its cells only."""
        found = {at: entry.value for at, entry in enumerate(entries) if entry.data_type == "f"}
        self._arrays = [array for array in self._arrays if array[3] >= line]
        self._arrays += [span(formula.ref) for formula in found.values() if hasattr(formula, "ref")]
        spilled = {at: "=" for left, _, right, _ in self._arrays for at in range(left - 1, min(right, len(entries)))}
        return spilled | {at: formula for at, formula in found.items() if isinstance(formula, str)}

    def _lacks_result(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")
        is_zero = cell.value in (0, "0")
        self.has_results = self.has_results or not (is_zero and self._stale)
        self.has_only_zeros = self.has_only_zeros and is_zero
        return is_zero and self._stale


def with_merged_cells(rows: Iterator[Row], merged: list[Span]) -> Iterator[Row]:
    """A cell that is merged down a column holds for each of its rows."""
    waiting = sorted((array for array in merged if array[3] > array[1]), key=lambda array: -array[1])
    current: dict[int, tuple[int, Cell]] = {}
    for line, cells in rows:
        while waiting and waiting[-1][1] <= line:
            left, top, _, bottom = waiting.pop()
            if top == line and left <= len(cells):
                current[left - 1] = bottom, cells[left - 1]
        current = {at: entry for at, entry in current.items() if entry[0] >= line}
        if current:
            cells = [*cells, *[""] * (max(current) + 1 - len(cells))]
            cells = [current[at][1] if at in current else cell for at, cell in enumerate(cells)]
        yield line, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        text = str(value).removesuffix(" 00:00:00")
        cure = "If a number such as 1.5 was typed there, format the column as numbers and type it again."
        return Stored(text, problem=f"{shown(text)} is a date or a time. {cure}")
    stored, number_format = cell_of(value), cell.number_format
    if number_format in (None, "General") or (isinstance(stored, Stored) and stored.problem):
        return stored
    return text_as_shown(stored, number_format) if isinstance(stored, str) else as_shown(stored, number_format)
