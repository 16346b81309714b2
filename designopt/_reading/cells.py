"""What the readers of CSV, xlsx and parquet files hand to a table."""

import enum
from collections.abc import Sequence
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


class Reach(enum.Enum):
    """How far a remark's word on units goes."""

    TABLE = "a title or a footnote, whose plain statement is followed"
    ROWS = "one that may concern some rows only, so that no header overrules it"
    ASIDE = "one that may concern something else, and counts only against a column without a unit"


@dataclass(frozen=True)
class Remark:
    """Free text in a table's file. `row` is the row that follows it, and `column` the only one that it concerns."""

    place: str
    text: str
    reach: Reach = Reach.TABLE
    row: int | None = None
    column: int | None = None


@dataclass(frozen=True)
class Grid:
    """`units` are those given apart from the headers, by column. `damaged` says why a row cannot be trusted.

    `later_units` has, by column, each row at which a further header changes the unit, and that unit.
    """

    headers: list[str]
    columns: list[Cells]
    lines: Indices
    delimiter: str = ""
    units: dict[int, str] = field(default_factory=dict)
    damaged: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    remarks: tuple[Remark, ...] = ()
    later_units: dict[int, list[tuple[int, str]]] = field(default_factory=dict)

    def unit_at(self, column: int, row: int | None) -> str | None:
        """The unit that a further header has given to a row."""
        changes = self.later_units.get(column, [])
        return next((unit for first, unit in reversed(changes) if row is not None and first <= row), None)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text


def joined(cells: Sequence[Cell]) -> str:
    """A row as one text."""
    return ", ".join(filter(None, (text_of(cell).strip() for cell in cells))).replace(":, ", ": ")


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
