"""Reads a sheet of an xlsx workbook as its author sees it."""

import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from designopt._errors import InputError, suggest
from designopt._limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS, MAX_UNPACKED_BYTES, MAX_WORKBOOK_ELEMENTS
from designopt._reading.cells import Cell, Grid, Stored, check_size, check_text_size
from designopt._reading.frames import cell_of
from designopt._reading.headers import SEARCHED_ROWS, Names, filled, find_header
from designopt._reading.layout import Row, to_grid
from designopt._reading.units import is_common_unit
from designopt._reading.words import folded, shown

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([€$£])')
_UNCALCULATED = "the formula has no stored result. Open the workbook in a spreadsheet program and save it."


def read_workbook(data: bytes, source: str, names: Names, sheet: str | None) -> Grid:
    import openpyxl

    try:
        has_formulas = _inspect(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of every style and extension that it skips.
            load = functools.partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            sheets = load(io.BytesIO(data), data_only=True).worksheets
            chosen, notes = _choose(sheets, source, names, sheet)
            formulas = load(io.BytesIO(data))[chosen.title] if has_formulas else None
            rows = _rows(chosen, formulas, source)
            first = list(itertools.islice(rows, SEARCHED_ROWS))
            if not first:
                raise InputError(f"{source}: the sheet {shown(chosen.title)} is empty. Name the one with the table.")
            first = first[find_header([cells for _, cells in first], names) :]
            # A column may have values and no header.
            width = max(len(cells) for _, cells in first)
            first[0] = (first[0][0], [*first[0][1], *[""] * (width - len(first[0][1]))])
            grid = to_grid(itertools.chain(first, rows), source, None)
            check_text_size(source, grid.columns)
            return replace(grid, notes=notes + grid.notes)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises almost any type from the zip and XML readers.
        raise InputError(
            f"{source} is damaged or not an xlsx workbook ({shown(error)}). Save it again as xlsx or CSV."
        ) from None


def _inspect(data: bytes, source: str) -> bool:
    """Refuse a workbook that is small only while packed, and say whether it may hold formulas."""
    too_large = f"{source} is too large for a workbook: the limit is {{}}. Save the table as CSV."
    elements, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(too_large.format(f"{MAX_UNPACKED_BYTES / 1e6:g} MB unpacked"))
        for part in archive.infolist():
            with archive.open(part) as file:
                content = file.read(part.file_size)
            if not content[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
                continue
            content = content.replace(b"\0", b"")  # The same search then serves UTF-16.
            if b"<!DOCTYPE" in content and b"<!ENTITY" in content:
                raise InputError(f"{source} defines XML entities, which no spreadsheet writes. Save it again as xlsx.")
            # Cells and texts are streamed. All else becomes objects at several times the cost.
            streamed = "worksheets/" in part.filename or "sharedStrings" in part.filename or "calc" in part.filename
            elements += (content.count(b"<") - content.count(b"</")) * (1 if streamed else 5)
            if elements > MAX_WORKBOOK_ELEMENTS:
                raise InputError(too_large.format(f"{MAX_WORKBOOK_ELEMENTS:,} XML elements, about half as many cells"))
            has_formulas = has_formulas or bool(_FORMULA.search(content))
    return has_formulas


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
        first = [cells for _, cells in itertools.islice(_rows(sheet, None, source), SEARCHED_ROWS)]
        merits.append((max(map(names.among, first), default=-1), any(filled(cells) > 1 for cells in first)))
    chosen = visible[merits.index(max(merits))]
    least = min(max(merits)[0], 1)
    others = ", ".join(
        shown(s.title) for s, m in zip(visible, merits, strict=True) if s is not chosen and m[0] >= least
    )
    return chosen, (f"{source}: read the sheet {shown(chosen.title)}, and not {others}.",) if others else ()


def _rows(sheet: Any, formulas: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    if formulas is not None:
        formulas.reset_dimensions()
    written = itertools.repeat(()) if formulas is None else formulas.iter_rows(values_only=True)
    spanned = 0
    for line, (row, entries) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        spanned += len(row)
        if line > MAX_TABLE_ROWS or spanned > MAX_TABLE_CELLS:
            check_size(source, line, spanned // line + 1)
        cells = ["" if cell.value is None else _cell(cell) for cell in row]
        for at, entry in enumerate(entries):
            if entry is not None and row[at].value is None and row[at].data_type != "str":
                cells[at] = Stored(entry if isinstance(entry, str) else "=", problem=_UNCALCULATED)
        while cells and cells[-1] == "":
            cells.pop()
        if filled(cells):
            yield line, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        text = str(value).removesuffix(" 00:00:00")
        cure = "If a number such as 1.5 was typed there, format the column as numbers and type it again."
        return Stored(text, problem=f"{shown(text)} is a date or a time. {cure}")
    stored = cell_of(value)
    if isinstance(stored, str) or stored.problem:
        return stored
    unit, digits = _meaning(cell.number_format or "")
    if unit == "percent":
        percent = f"{(Decimal(stored.number) * 100).normalize():f}"
        return Stored(f"{percent} %", percent, "%")
    if digits and stored.text.isdigit():
        padded = stored.text.zfill(digits.count("0"))
        extra = len(padded) - digits.count("0")
        return Stored(padded[:extra] + digits.replace("0", "{}").format(*padded[extra:]), stored.number)
    return Stored(f"{stored.text} {unit}", stored.number, unit) if unit else stored


@functools.lru_cache(maxsize=256)
def _meaning(number_format: str) -> tuple[str, str]:
    """The unit that a number format shows, and its pattern if it pads whole numbers with zeros, as 000-00 does."""
    positive = number_format.split(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return "percent", ""
    literal = "".join("".join(parts) for parts in _LITERAL.findall(positive)).strip()
    if is_common_unit(literal):
        return literal, ""
    pattern = positive.replace("\\", "").replace('"', "")
    return "", pattern if re.fullmatch(r"0[0 -]*0", pattern) else ""
