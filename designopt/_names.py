"""The column names that the toolkit adds to a model's own."""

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
