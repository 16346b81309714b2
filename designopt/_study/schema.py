"""The shape of a study's tables, before any value is given meaning."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from designopt._errors import InputError, suggest
from designopt._limits import MAX_JOBS


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class StudyTables(_Table):
    model: Any
    fixed: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    catalog: dict[str, Any] | None = None
    objectives: dict[Any, Any] = {}
    constraints: dict[Any, Any] = {}
    tolerances: dict[str, Any] = {}
    search: dict[str, Any] = {}


class VariableTable(_Table):
    min: Any = None
    max: Any = None
    step: Any = None
    log: bool = False
    choices: list[Any] | None = None
    unit: str | None = None
    size: Any = None


class RangeTable(_Table):
    equals: Any = None
    within: Any = None
    min: Any = None
    max: Any = None


class SearchTable(_Table):
    driver: str = "auto"
    evaluations: int | None = Field(None, ge=1, le=2_000_000_000)
    seed: int = Field(0, ge=0, lt=2**32)
    jobs: int | None = Field(None, ge=-1, le=MAX_JOBS)
    robust: bool = False
    timeout: Any = None
    batch: int | None = Field(None, ge=1, le=100_000)
    start: Any = []
    reuse: Any = []
    time_limit: Any = None
    retry_failed: bool = False
    repeats: int = Field(1, ge=1, le=1_000)
    inside: int | None = Field(None, ge=0, le=100_000)
    learn: str | None = None
    weak_points: list[dict[str, list[float]]] = Field([], max_length=1_000)


Shape = TypeVar("Shape", bound=_Table)


def check_shape(shape: type[Shape], table: object) -> Shape:
    if not isinstance(table, Mapping):
        keys = ", ".join(shape.model_fields)
        raise InputError(f"expected a table in braces, with entries from: {keys}. Got {table!r:.80}.")
    try:
        return shape.model_validate(dict(table))
    except ValidationError as error:
        first = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
        key = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            raise InputError(f"'{key}' is not known here. {suggest(key, shape.model_fields)}") from None
        if first["type"] == "missing":
            bench = " For designs that are built and measured, use `designopt suggest`." * (key == "model")
            raise InputError(f"'{key}' is missing. Add it above the first table: {key} = \"...\".{bench}") from None
        rule = first["msg"].removeprefix("Input ").replace("a valid dictionary", f"a table, [{key}]")
        raise InputError(f"{key} {rule.replace('a valid ', 'a plain ')}, not {first['input']!r:.80}.") from None
