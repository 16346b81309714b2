"""Reads a sheet of an xlsx workbook as its author sees it."""

import functools
import io
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from designopt._errors import InputError, suggest
from designopt._reading.cells import Grid, Reach, Remark, check_text_size, joined
from designopt._reading.headers import SEARCHED_ROWS, Names, filled, find_header, is_number
from designopt._reading.layout import Row, to_grid
from designopt._reading.mentions import mentions
from designopt._reading.sheet_rows import RECALCULATE, SheetRows, with_merged_cells
from designopt._reading.words import folded, listed_lines, shown
from designopt._reading.workbook_parts import SheetParts, inspect, read_sheet_parts


def read_workbook(data: bytes, source: str, names: Names, sheet: str | None) -> Grid:
    import openpyxl

    try:
        formulas = inspect(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of every style and extension that it skips.
            load = functools.partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            sheets = load(io.BytesIO(data), data_only=True).worksheets
            chosen, notes = _choose(sheets, source, names, sheet)
            written = load(io.BytesIO(data))[chosen.title] if formulas.present else None
            rows = SheetRows(chosen, source, written, formulas.stale)
            parts = read_sheet_parts(data, chosen._worksheet_path)
            remarks = [Remark("the sheet's name", chosen.title, Reach.ASIDE), *parts.remarks]
            remarks += _in_other_sheets([other for other in sheets if other is not chosen], source, names)
            grid = _read_sheet(iter(rows), chosen.title, replace(parts, remarks=remarks), source, names)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises almost any type from the zip and XML readers.
        raise InputError(
            f"{source} is damaged or not an xlsx workbook ({shown(error)}). Save it again as xlsx or CSV."
        ) from None
    check_text_size(source, grid.columns)
    if rows.has_results and (formulas.stale or rows.has_only_zeros):
        notes += (f"{source}: the stored results of its formulas may be out of date. {RECALCULATE}",)
    if hidden := sorted(set(parts.hidden_lines).intersection(grid.lines.tolist())):
        notes += (f"{source}: hidden rows are read too ({listed_lines(hidden)}). Delete those that should not count.",)
    return replace(grid, notes=notes + grid.notes)


def _read_sheet(rows: Iterator[Row], title: str, parts: SheetParts, source: str, names: Names) -> Grid:
    first = list(itertools.islice(rows, SEARCHED_ROWS))
    if not first:
        raise InputError(f"{source}: the sheet {shown(title)} is empty. Name the one with the table.")
    at = find_header([cells for _, cells in first], names)
    line, header = first[at]
    # A column may have values and no header.
    width = max(len(cells) for _, cells in first[at:])
    body = with_merged_cells(itertools.chain(first[at + 1 :], rows), parts.merged)
    table = itertools.chain([(line, [*header, *[""] * (width - len(header))])], body)
    return to_grid(table, first[:at], source, names, None, parts.remarks)


def _in_other_sheets(sheets: list[Any], source: str, names: Names) -> Iterator[Remark]:
    """A cover sheet may state the units of all the others. One with a table of its own speaks for itself."""
    for sheet in sheets:
        first = _first_rows(sheet, source)
        if not any(names.among(cells) > 1 or sum(map(is_number, cells)) > 1 for _, cells in first):
            for text in (joined(cells) for _, cells in first):
                if any(not found.sized for found in mentions(text)):
                    yield Remark(f"the sheet {shown(sheet.title)}", text, Reach.ASIDE)


def _first_rows(sheet: Any, source: str) -> list[Row]:
    return list(itertools.islice(SheetRows(sheet, source), SEARCHED_ROWS))


def _choose(sheets: list[Any], source: str, names: Names, wanted: str | None) -> tuple[Any, tuple[str, ...]]:
    """The sheet asked for, or else the first visible one among those with the most expected names."""
    if wanted is not None:
        found = [s for s in sheets if s.title == wanted] or [s for s in sheets if folded(s.title) == folded(wanted)]
        if not found:
            raise InputError(f"{source} has no sheet {shown(wanted)}. {suggest(wanted, [s.title for s in sheets])}")
        return found[0], ()
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0], ()
    merits = []
    for sheet in visible:
        first = [cells for _, cells in _first_rows(sheet, source)]
        merits.append((max(map(names.among, first), default=-1), any(filled(cells) > 1 for cells in first)))
    chosen = visible[merits.index(max(merits))]
    least = min(max(merits)[0], 1)
    others = ", ".join(
        shown(s.title) for s, m in zip(visible, merits, strict=True) if s is not chosen and m[0] >= least
    )
    return chosen, (f"{source}: read the sheet {shown(chosen.title)}, and not {others}.",) if others else ()
