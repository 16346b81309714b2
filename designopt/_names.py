"""The column names that the toolkit adds to a model's own."""

from collections.abc import Iterable, Mapping
from typing import Any

TRIAL = "trial"
FEASIBLE = "feasible"
FAILURE = "failure"
FAILED_CORNER = "failed_corner"
CATALOG_ROW = "catalog_row"

RESERVED = frozenset({TRIAL, FEASIBLE, FAILURE, FAILED_CORNER, CATALOG_ROW})


def margin_column(limit: str) -> str:
    return f"margin_{limit}"


def worst_column(objective: str) -> str:
    return f"worst_{objective}"


def fault(design: Mapping[str, Any], limits: Iterable[str]) -> str:
    """Why an evaluated design is not feasible."""
    broken = ", ".join(name for name in limits if design.get(margin_column(name), 0) < 0)
    return "; ".join(filter(None, [design[FAILURE], broken and f"breaks {broken}"]))
