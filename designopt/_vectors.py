"""A vector `x` is one array to a function, and the columns `x[0]`, `x[1]`, ... everywhere else."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from designopt.typing import Column, Columns

_ENTRY = re.compile(r"(?P<vector>.+)\[(?:0|[1-9][0-9]*)\]")


def entry_name(name: str, index: int) -> str:
    return f"{name}[{index}]"


def vector_of(name: str) -> str | None:
    """The vector that a column is an entry of, if any."""
    found = _ENTRY.fullmatch(name) if name.endswith("]") else None
    return found["vector"] if found else None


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
