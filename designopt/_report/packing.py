"""The page's data as compressed JSON in base64, in which no name can be mistaken for markup."""

import base64
import gzip
import json
import math
from typing import Any

from designopt.typing import Column

_EXACT_IN_A_BROWSER = 2**53


def pack(data: object) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def kind_of(column: Column) -> str:
    """What the page takes a column for: "number", "flag" or "text"."""
    if column.dtype.kind in "iu":
        return "number" if all(abs(value) <= _EXACT_IN_A_BROWSER for value in column.tolist()) else "text"
    if column.dtype.kind == "O" and {type(value) for value in column} - {type(None)} == {bool}:
        return "flag"
    return {"f": "number", "b": "flag"}.get(column.dtype.kind, "text")


def cells(column: Column) -> list[Any]:
    """The exact values. JSON has no NaN and no infinity, so they become null and "Infinity"."""
    values: list[Any] = column.tolist()
    if column.dtype.kind == "f":
        return [value if math.isfinite(value) else None if value != value else json.dumps(value) for value in values]
    return [None if value is None else str(value) for value in values] if kind_of(column) == "text" else values
