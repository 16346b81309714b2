"""The one way in for tables: text, xlsx and parquet files, and columns from Python."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._errors import InputError
from designopt._limits import MAX_TABLE_BYTES
from designopt._reading.columns import BLANK
from designopt._reading.delimited import read_delimited
from designopt._reading.designs import find_columns, read_columns
from designopt._reading.frames import read_frame
from designopt._reading.headers import Names
from designopt._reading.parquet import read_parquet
from designopt._reading.table import ReadColumn, Table
from designopt._reading.text import decode, read_bytes
from designopt._reading.workbook import read_workbook

__all__ = ["BLANK", "ReadColumn", "Table", "find_columns", "read_columns", "read_table", "table_from_frame"]


def read_table(path: Path, expected: Collection[str] = (), sheet: str | None = None) -> Table:
    """The content tells the format, whatever the suffix. `expected` names help to find the header under a title."""
    data, source, names = read_bytes(path, MAX_TABLE_BYTES), str(path), Names(expected)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old xls workbook or has a password. Save it as xlsx or CSV, without one.")
    if data.startswith(b"PK\x03\x04"):
        grid = read_workbook(data, source, names, sheet)
    elif sheet is not None:
        raise InputError(f"{source} is not an xlsx workbook, so it has no sheet '{sheet}'. Leave out the sheet.")
    elif data.startswith(b"PAR1") and (data.endswith(b"PAR1") or path.suffix.lower() == ".parquet"):
        grid = read_parquet(data, source, names)
    else:
        text, notes = decode(data, source)
        grid = read_delimited(text, source, names)
        grid = replace(grid, notes=notes + grid.notes)
    return Table(grid, source, names)


def table_from_frame(frame: Any, expected: Collection[str] = ()) -> Table:
    """A DataFrame or a dict of columns. Its `lines` count the rows from 1."""
    names = Names(expected)
    return Table(read_frame(frame, "the table", names), "the table", names, is_file=False)
