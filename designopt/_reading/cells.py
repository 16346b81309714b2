"""What the readers of CSV, xlsx and parquet files hand to a table."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from designopt._errors import InputError
from designopt._limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS, MAX_UNPACKED_BYTES
from designopt.typing import Column, Indices

_MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "k.a.", "k. a."}
    | {"on request", "auf anfrage", "a.a."}
)


class Stored(NamedTuple):
    """A cell that its file holds as a number, so no decimal mark is in doubt, or one that has a `problem`."""

    text: str
    number: str = ""
    unit: str = ""
    problem: str = ""


Cell: TypeAlias = str | Stored
Cells: TypeAlias = list[Cell] | Column
"""One column: its cells, or a numeric array."""


@dataclass(frozen=True)
class Grid:
    """`units` are those given apart from the headers, by column. `damaged` says why a row cannot be trusted."""

    headers: list[str]
    columns: list[Cells]
    lines: Indices
    delimiter: str = ""
    units: dict[int, str] = field(default_factory=dict)
    damaged: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or says that there is no number."""
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def check_text_size(source: str, columns: list[Cells]) -> None:
    """A packed file can repeat one long text in every row at no cost."""
    if sum(sum(map(len, cells)) for cells in columns if isinstance(cells, list)) > MAX_UNPACKED_BYTES:
        raise InputError(f"{source} holds more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB of text. Split it.")


def check_size(source: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_TABLE_ROWS, "rows"),
        (columns, MAX_TABLE_COLUMNS, "columns"),
        (rows * columns, MAX_TABLE_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. Split it, or leave some out.")
