"""What a command or a call changes in a study."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designopt._contract.model import Model
from designopt._study.variables import CatalogRows


@dataclass(frozen=True)
class Overrides:
    """A bare number among `values` or `tolerances` is in the input's own unit."""

    values: Mapping[str, object] = field(default_factory=dict)
    search: Mapping[str, object] = field(default_factory=dict)
    tolerances: Mapping[str, object] = field(default_factory=dict)
    supplied: Callable[[Model, Collection[str]], Iterable[str]] | None = None
    """Names the inputs that the caller will give with each design, so that the study need not. Gets those it has."""
    catalog: CatalogRows | None = None
    """Stands in for the catalogue's file."""


def plain(value: Any) -> Any:
    """What a Python caller wrote, as the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, np.ndarray) or hasattr(value, "to_numpy"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if hasattr(value, "__fspath__") else value


def typed(raw: object, unit: str) -> object:
    """A bare number with its unit, as a user would write it. Anything else stays as it is."""
    return f"{raw!r} {unit}" if unit and type(raw) in (int, float) else raw
