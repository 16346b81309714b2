"""Reads columns that come typed: data frames, dicts of arrays and parquet files."""

import io
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from designopt._errors import InputError
from designopt._limits import MAX_UNPACKED_BYTES
from designopt._reading.cells import Cell, Cells, Grid, Stored, check_size, check_text_size
from designopt._reading.words import shown


def read_frame(frame: Any, source: str) -> Grid:
    """A single value among the columns holds for every row."""
    if not hasattr(frame, "items"):
        raise InputError(f"{source} must be a DataFrame or a dict of columns, and is a {type(frame).__name__}.")
    given = [(str(name), values) for name, values in frame.items()]
    columns = [_cells(values if _is_column(values) else [values]) for _, values in given]
    lengths = {name: len(cells) for (name, values), cells in zip(given, columns, strict=True) if _is_column(values)}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{shown(name)} has {length}" for name, length in lengths.items())
        raise InputError(f"{source}: the columns differ in length ({listed}). Give each one value a row.")
    rows = next(iter(lengths.values()), 1 if given else 0)
    for at, cells in enumerate(columns):
        if len(cells) != rows:
            columns[at] = cells * rows if isinstance(cells, list) else np.repeat(cells, rows)
    return Grid([name for name, _ in given], columns, np.arange(1, rows + 1), ",")


def read_parquet(data: bytes, source: str) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(io.BytesIO(data))
        _check_unpacked(metadata, source)
        # As a dictionary, one long text that every row repeats is held once.
        table = pq.ParquetFile(io.BytesIO(data), read_dictionary=metadata.schema.names).read(use_threads=False)
        fields = [(at, field) for at, field in enumerate(table.schema) if not field.name.startswith("__index_level_")]
        columns = [_arrow_cells(table.column(at)) for at, _ in fields]
        units = [(field.metadata or {}).get(b"unit", b"").decode() for _, field in fields]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source} is damaged or not a parquet file ({shown(error)}). Write it again.") from None
    check_text_size(source, columns)
    lines = np.arange(1, table.num_rows + 1)
    return Grid([field.name for _, field in fields], columns, lines, ",", {a: u for a, u in enumerate(units) if u})


def _check_unpacked(metadata: Any, source: str) -> None:
    check_size(source, metadata.num_rows, metadata.num_columns)
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    check_size(source, sum(chunk.num_values for chunk in chunks) // max(metadata.num_columns, 1), metadata.num_columns)
    if sum(chunk.total_uncompressed_size for chunk in chunks) > MAX_UNPACKED_BYTES:
        raise InputError(f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Split it.")


def _arrow_cells(column: Any) -> Cells:
    import pyarrow as pa

    if pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count):
        return _cells(column.to_numpy())
    if not pa.types.is_dictionary(column.type):
        return _cells(column.to_pylist())
    cells: list[Cell] = []
    for chunk in column.chunks:
        words = [cell_of(word) for word in chunk.dictionary.to_pylist()]
        cells.extend("" if at is None else words[at] for at in chunk.indices.to_pylist())
    return cells


def _is_column(values: Any) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str | bytes) and getattr(values, "ndim", 1) > 0


def _cells(values: Any) -> Cells:
    if hasattr(values, "magnitude"):  # As an array, a pint quantity would lose its unit.
        return [f"{number!r} {values.units:~}" for number in np.atleast_1d(values.magnitude).tolist()]
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "fiu" and values.ndim == 1:
        array = np.asarray(values)
        # By its digits a single-precision 0.1 is 0.1, and not 0.10000000149.
        return array.astype(str).astype(float) if array.dtype in (np.float32, np.float16) else array
    return [cell_of(value) for value in values]


def cell_of(value: Any) -> Cell:
    """The cell for a Python value."""
    if isinstance(value, str):
        return str(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not isinstance(value, int | float | Decimal | np.integer | np.floating):
        return Stored(str(value), problem=f"{shown(value)} is neither a number nor text.")
    if isinstance(value, int) and value.bit_length() > 1000:
        return Stored("inf", problem="the number is too large to compute with.")
    if math.isinf(value):
        return Stored(str(value), problem=f"{shown(value)} is not a finite number.")
    return "" if math.isnan(value) else Stored(str(value).removesuffix(".0"), str(value))
