"""Tables of designs: dicts of equally long numpy arrays, and the names of their columns.

A missing number is NaN, and missing text is None. A vector `x` is one array to a function, and the columns `x[0]`,
`x[1]`, ... everywhere else.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from designopt.typing import Array, Column, Columns, Indices, Mask, Value

# The columns that the toolkit adds to a model's own.
TRIAL = "trial"
FEASIBLE = "feasible"
FAILURE = "failure"
FAILED_CORNER = "failed_corner"
CATALOG_ROW = "catalog_row"
ON_FRONT = "on_front"
"""Not reserved, since a released model may have such an output."""
CASE = "case"
FAILURE_RATE, FAILURE_RATE_LOW, FAILURE_RATE_HIGH = "failure_rate", "failure_rate_low", "failure_rate_high"
"""Reserved only in a study that allows a failure rate."""
WHOLE_PART = ""
"""In place of a constraint's name: the rate is of parts that violate any."""

_SEARCH = "search "
CHECKED = f"{_SEARCH}depth"
"""The `Depth` to which a trial's scenarios were checked."""
WORST_POINTS = f"{_SEARCH}points"
"""The codes of the scenarios that a trial adds to the pool."""
PASSED = f"{_SEARCH}passed"
"""How many points a trial passed before the first at which it failed."""

RESERVED = frozenset({TRIAL, FEASIBLE, FAILURE, FAILED_CORNER, CATALOG_ROW})

_ENTRY = re.compile(r"(?P<vector>.+)\[(?:0|[1-9][0-9]*)\]")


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


def to_minimise(columns: Mapping[str, Column], senses: Mapping[str, str]) -> Array:
    """The named columns side by side, those to be maximised negated."""
    return np.column_stack([columns[name] * (-1.0 if sense == "max" else 1.0) for name, sense in senses.items()])


def entry_name(name: str, index: int) -> str:
    return f"{name}[{index}]"


def vector_of(name: str) -> str | None:
    """The vector that a column is an entry of, if any."""
    found = _ENTRY.fullmatch(name) if name.endswith("]") else None
    return found["vector"] if found else None


def base_name(column: str) -> str:
    """The vector that a column such as "x[0]" belongs to; any other name as it is."""
    return vector_of(column) or column


def entries(names: Iterable[str], name: str) -> list[str]:
    """The entries of the vector `name` among `names`, in order; none if it is no vector."""
    known = set(names)
    found: list[str] = []
    while (entry := entry_name(name, len(found))) in known:
        found.append(entry)
    return found


def vectors(names: Iterable[str]) -> dict[str, list[str]]:
    """Every vector among `names`, with its entries."""
    candidates = [name for name in names if name.endswith("]")]
    firsts = [name.removesuffix("[0]") for name in candidates if name.endswith("[0]")]
    return {name: entries(candidates, name) for name in firsts}


def gathered(columns: Mapping[str, Column]) -> Columns:
    """With the entries of each vector replaced by one array of shape (designs, entries)."""
    result = dict(columns)
    for name, names in vectors(columns).items():
        result[name] = np.stack([result.pop(entry) for entry in names], axis=1)
    return result


def scattered(name: str, array: Column) -> Columns:
    """The columns of an array of shape (designs, entries). One of shape (designs,) is the column `name`."""
    if array.ndim == 1:
        return {name: array}
    return {entry_name(name, index): column for index, column in enumerate(np.ascontiguousarray(array.T))}


def margin_column(constraint: str) -> str:
    return f"margin_{constraint}"


def worst_column(objective: str) -> str:
    return f"worst_{objective}"


def rate_column(constraint: str) -> str:
    return f"{FAILURE_RATE}_{constraint}"


def rate_columns(constraints: Iterable[str]) -> list[str]:
    return [FAILURE_RATE, FAILURE_RATE_LOW, FAILURE_RATE_HIGH, *map(rate_column, constraints)]


def comparison_columns(constraint: str) -> tuple[str, str, str]:
    """The value, the relation and the limit that a constraint compares. These are never stored."""
    return f"value of {constraint}", f"relation of {constraint}", f"limit of {constraint}"


def place_column(column: str) -> str:
    """That of the `WorstPoint` of a margin, a worst objective or a failure. It is never stored."""
    return f"place of {column}"


def where_column(column: str) -> str:
    """That of the same place in words."""
    return f"where_{column}"


def score_column(column: str, case: int | None = None) -> str:
    """What a driver is told of a worst objective, or of a margin in one case."""
    return f"{_SEARCH}{column}" if case is None else f"{_SEARCH}{column} in {case}"


def is_search_column(name: str) -> bool:
    """Whether a stored column is only there for the search to go on as it began. Users' tables leave these out."""
    return name.startswith(_SEARCH)


def for_users(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if not is_search_column(name)}


def fault(design: Mapping[str, Any], constraints: Iterable[str]) -> str:
    """Why an evaluated design is not feasible, and where, if that is known."""
    reasons = []
    if design[FAILURE]:
        where = design.get(where_column(FAILURE))
        reasons.append(f"{design[FAILURE]} ({where})" if where else design[FAILURE])
    violated: dict[str, list[str]] = {}
    for name in constraints:
        if design.get(margin_column(name), 0) < 0:
            violated.setdefault(design.get(where_column(margin_column(name))) or "", []).append(name)
    reasons += [f"violates {', '.join(names)} {where}".rstrip() for where, names in violated.items()]
    return "; ".join(reasons)
