"""Writes columns as an Excel workbook."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from designopt._columns import length
from designopt._errors import InputError
from designopt._text import is_missing
from designopt.typing import Columns

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384  # What a sheet holds under its header.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NARROWEST, _WIDEST = 12, 40  # In letters: room for a number, and no header that fills the screen.


def check_sheet_size(path: Path, columns: Columns) -> None:
    if length(columns) > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and this table has "
            f"{length(columns):,} and {len(columns):,}. Write .csv or .parquet."
        )


def write_workbook(path: Path, headers: Sequence[str], columns: Columns) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("designs")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(headers), 1))}{length(columns) + 1}"
    for number, header in enumerate(headers, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(max(len(header) + 4, _NARROWEST), _WIDEST)

    def cell(value: Any) -> Any:
        if is_missing(value) or isinstance(value, int):
            return None if is_missing(value) else value
        is_number = isinstance(value, float) and math.isfinite(value)
        # openpyxl would drop a number's 17th digit, and take text such as "=1+1" or "#N/A" for a formula or an error.
        written = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        written.data_type = "n" if is_number else "s"
        return written

    sheet.append([cell(header) for header in headers])
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        sheet.append([cell(value) for value in values])
    with path.open("wb") as file:
        book.save(file)
