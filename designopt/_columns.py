"""Tables as dicts of equally long numpy arrays. A missing number is NaN, missing text is None."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from designopt.typing import Array, Column, Columns, Indices, Mask, Value


def length(columns: Mapping[str, Column]) -> int:
    return len(next(iter(columns.values()), ()))


def take(columns: Mapping[str, Column], rows: Indices | Mask | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def row(columns: Mapping[str, Column], index: int) -> dict[str, Any]:
    """One row as plain Python values."""
    return {name: column.item(index) for name, column in columns.items()}


def repeated(value: Value | None, count: int) -> Column:
    return np.full(count, value, dtype=object if value is None or isinstance(value, str) else None)


def missing_like(column: Column, count: int) -> Column:
    if column.dtype.kind == "b":
        return np.zeros(count, bool)
    return repeated(np.nan if is_numeric(column) else None, count)


def is_numeric(column: Column) -> bool:
    return column.dtype.kind in "fiu"


def join(parts: Sequence[Columns]) -> Columns:
    """Stack tables. A column that a part lacks, as when all its designs failed, is missing there."""
    if len(parts) == 1:
        return dict(parts[0])
    examples = {name: column for part in sorted(parts, key=len, reverse=True) for name, column in part.items()}
    return {
        name: np.concatenate([part[name] if name in part else missing_like(example, length(part)) for part in parts])
        for name, example in examples.items()
    }


def from_rows(rows: Sequence[Mapping[str, Any]]) -> Columns:
    return join([{name: repeated(value, 1) for name, value in values.items()} for values in rows])


def differing(first: Mapping[str, Any], second: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Those of `names` in which two rows hold numbers that differ by more than round-off."""
    pairs = {name: (first.get(name), second.get(name)) for name in names}
    return [
        name
        for name, (one, other) in pairs.items()
        if isinstance(one, float)
        and isinstance(other, float)
        and not np.isclose(one, other, 1e-6, 1e-9, equal_nan=True)
    ]


def to_minimise(columns: Mapping[str, Column], senses: Mapping[str, str]) -> Array:
    """The named columns side by side, those to be maximised negated."""
    return np.column_stack([columns[name] * (-1.0 if sense == "max" else 1.0) for name, sense in senses.items()])
