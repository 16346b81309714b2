"""The column names that the toolkit adds to a model's own."""

from collections.abc import Iterable, Mapping
from typing import Any

from designopt._vectors import vector_of

TRIAL = "trial"
FEASIBLE = "feasible"
FAILURE = "failure"
FAILED_CORNER = "failed_corner"
CATALOG_ROW = "catalog_row"
ON_FRONT = "on_front"
"""Not reserved, since a released model may have such an output."""

RESERVED = frozenset({TRIAL, FEASIBLE, FAILURE, FAILED_CORNER, CATALOG_ROW})


def margin_column(limit: str) -> str:
    return f"margin_{limit}"


def worst_column(objective: str) -> str:
    return f"worst_{objective}"


def comparison_columns(limit: str) -> tuple[str, str, str]:
    """The value, the relation and the bound of a limit. These are never stored."""
    return f"value of {limit}", f"relation of {limit}", f"bound of {limit}"


def base_name(column: str) -> str:
    """The vector that a column such as "x[0]" belongs to; any other name as it is."""
    return vector_of(column) or column


def fault(design: Mapping[str, Any], limits: Iterable[str]) -> str:
    """Why an evaluated design is not feasible."""
    broken = ", ".join(name for name in limits if design.get(margin_column(name), 0) < 0)
    return "; ".join(filter(None, [design[FAILURE], broken and f"breaks {broken}"]))
