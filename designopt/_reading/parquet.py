"""Reads a parquet file, with the units in its metadata."""

import io
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from designopt._errors import InputError
from designopt._limits import MAX_UNPACKED_BYTES
from designopt._reading.cells import Cell, Cells, Grid, Reach, Remark, check_size, check_text_size
from designopt._reading.frames import cell_of, cells_of, declared_units
from designopt._reading.headers import Names
from designopt._reading.words import shown

_DESCRIPTIVE = re.compile("(?:.*_)?units?|uom|title|description|comments?|notes?|remarks?")


def read_parquet(data: bytes, source: str, names: Names) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(io.BytesIO(data))
        _check_unpacked(metadata, source)
        # As a dictionary, one long text that every row repeats is held once.
        table = pq.ParquetFile(io.BytesIO(data), read_dictionary=metadata.schema.names).read(use_threads=False)
        fields = [(at, field) for at, field in enumerate(table.schema) if not field.name.startswith("__index_level_")]
        columns = [_arrow_cells(table.column(at)) for at, _ in fields]
        headers, about = [field.name for _, field in fields], _words(table.schema.metadata)
        attributes = json.loads(about.pop("pandas_attrs", "{}"))
        layout = json.loads(about.pop("pandas", "{}"))
        units = declared_units(headers, attributes)
        remarks = _remarks({**about, **attributes}, None)
        for at, (_, field) in enumerate(fields):
            about = _words(field.metadata)
            unit = about.pop("unit", "") or about.pop("units", "")
            units |= {at: unit} if unit else {}
            remarks += _remarks(about, at)
        # pandas stores an index of evenly spaced whole numbers by its start and its step alone.
        for level in layout.get("index_columns", ()):
            if isinstance(level, dict) and isinstance(level.get("name"), str) and names.among([level["name"]]):
                values = range(level["start"], level["stop"], level["step"])
                if level["name"] not in headers and len(values) == table.num_rows:
                    headers.append(level["name"])
                    columns.append(np.array(values))
    except InputError:
        raise
    except (
        pa.ArrowException,
        OSError,
        ValueError,
        OverflowError,
        TypeError,
        KeyError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"{source} is damaged or not a parquet file ({shown(error)}). Write it again.") from None
    check_text_size(source, columns)
    lines = np.arange(1, table.num_rows + 1)
    return Grid(headers, columns, lines, ",", units, remarks=tuple(remarks))


def _words(metadata: Mapping[bytes, bytes] | None) -> dict[str, str]:
    return {
        key.decode(errors="replace").lower(): text.decode(errors="replace") for key, text in (metadata or {}).items()
    }


def _remarks(about: Mapping[str, object], column: int | None) -> list[Remark]:
    """Of the metadata, only what people write: programs keep their own records there too."""
    texts = [
        f"{key}: {text}" if "unit" in key else text
        for key, text in about.items()
        if _DESCRIPTIVE.fullmatch(key) and isinstance(text, str)
    ]
    return [Remark("its metadata", str(text), Reach.ASIDE, column=column) for text in texts]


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
        return cells_of(column.to_numpy())
    if not pa.types.is_dictionary(column.type):
        return cells_of(column.to_pylist())
    cells: list[Cell] = []
    for chunk in column.chunks:
        words = [cell_of(word) for word in chunk.dictionary.to_pylist()]
        cells.extend("" if at is None else words[at] for at in chunk.indices.to_pylist())
    return cells
