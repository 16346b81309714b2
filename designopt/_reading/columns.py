"""Reads the numbers of one column: all at once where they are plain, else each different cell once."""

import decimal
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import cast

import numpy as np

from designopt._errors import InputError
from designopt._reading.cells import Cell, Cells, Stored, is_missing, text_of
from designopt._reading.marks import TOLERANCE_SIGN, cell_numeral
from designopt._reading.quantities import MAX_EXACT_INTEGER
from designopt._reading.units import Conversion, conversion
from designopt._reading.words import shown
from designopt.typing import Array

BLANK = "the cell is blank, or marked as having no value."
_NOT_PLAIN = re.compile(r"[^0-9eE+\-., \n]")
_HUGE_POWER = re.compile(r"[eE][+-]?[0-9]{3}")
_DOUBTFUL = {mark: re.compile(rf"[{mark}](?<=[0-9].)[0-9]{{3}}(?![0-9eE])") for mark in ".,"}
_PROOF = {mark: re.compile(rf"[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}})$", re.MULTILINE) for mark in ".,"}
_PLACES = 10**7
_PRECISE = decimal.Context(prec=80, traps=[])

Decide = Callable[[str], str | None]
"""Gives the decimal mark for cells such as 1,200 from the mark in them, or None if nothing tells."""


class AmbiguousCell(Exception):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


@dataclass
class Numbers:
    """`values` is NaN where there is a problem. `bare` says whether any number came without a unit of its own."""

    values: Array
    problems: dict[int, str] = field(default_factory=dict)
    bare: bool = True
    had_tolerances: bool = False


def read_numbers(cells: Cells, unit: str | None, target: str, decide: Decide) -> Numbers:
    """The cells in the unit `target`. A cell's own unit comes first, then the column's `unit`, then `target`."""
    of_column = conversion(target if unit is None else unit, target)
    bare = True
    plain = _plain_numbers(cells, decide) if isinstance(cells, list) else cells.astype(float)
    if plain is None:
        try:
            own, stripped = _without_shared_unit(list(cells))
            of_column, bare = conversion(own, target), False
            plain = _plain_numbers(stripped, decide)
        except InputError:
            pass  # Each cell will say what is wrong with it.
    if plain is None:
        return _read_each(list(cells), unit, target, decide)
    values = _converted(plain, of_column)
    problems = {
        row: BLANK if math.isnan(plain[row]) else f"{shown(plain[row])} is too large to compute with."
        for row in np.flatnonzero(~np.isfinite(values)).tolist()
    }
    values[list(problems)] = math.nan
    return Numbers(values, problems, bare)


def number_and_unit(cell: Cell, decide: Decide, row: int) -> tuple[Fraction, str]:
    if isinstance(cell, Stored):
        if cell.problem:
            raise InputError(cell.problem)
        return Fraction(cell.number), cell.unit
    if is_missing(cell):
        raise InputError(BLANK)
    numeral = cell_numeral(cell.strip().removeprefix("'"))
    mark = decide(numeral.doubtful_mark) if numeral.doubtful_mark else "."
    if mark is None:
        raise AmbiguousCell(row, numeral.ambiguity())
    return numeral.value(mark), numeral.unit


def _without_shared_unit(cells: list[Cell]) -> tuple[str, list[Cell]]:
    """The unit that follows a space in every cell, and the cells without it."""
    unit = cell_numeral(text_of(cells[0]) if cells else "").unit
    ending = f" {unit}"
    stripped: list[Cell] = [cell[: -len(ending)] for cell in cells if isinstance(cell, str) and cell.endswith(ending)]
    if not unit or len(stripped) < len(cells):
        raise InputError("the cells differ in their units.")
    return unit, stripped


def _plain_numbers(cells: list[Cell], decide: Decide) -> Array | None:
    """The column if it holds only blanks and numbers with one kind of decimal mark, else None."""
    try:
        joined = "\n".join(cast(list[str], cells))
    except TypeError:
        if any(cell if isinstance(cell, str) else cell.unit or cell.problem for cell in cells):
            return None
        return np.array([float(cell.number) if isinstance(cell, Stored) else math.nan for cell in cells])
    mark = "," if "," in joined else "."
    if _NOT_PLAIN.search(joined) or joined.count("\n") != len(cells) - 1 or (mark == "," and "." in joined):
        return None
    if ("e" in joined or "E" in joined) and _HUGE_POWER.search(joined):
        return None
    if _DOUBTFUL[mark].search(joined) and not _PROOF[mark].search(joined) and decide(mark) != mark:
        return None
    try:
        return np.array([float(text) if text else math.nan for text in joined.replace(",", ".").split("\n")])
    except ValueError:
        return None


def _converted(values: Array, convert: Conversion) -> Array:
    """Through each number's shortest decimal, so that 0.0034 m is 3.4 mm and not 3.3999999999999995."""
    if convert == Conversion():
        return values
    result = _scaled_exactly(values, convert)
    distinct, inverse = np.unique(values[np.isnan(result)], return_inverse=True)
    factor, offset = convert.factor, convert.offset
    times, plus, over = (
        decimal.Decimal(whole)
        for whole in (
            factor.numerator * offset.denominator,
            offset.numerator * factor.denominator,
            factor.denominator * offset.denominator,
        )
    )
    with decimal.localcontext(_PRECISE):
        exact = [float((decimal.Decimal(repr(value)) * times + plus) / over) for value in distinct.tolist()]
    result[np.isnan(result)] = np.array(exact)[inverse]
    return result


def _scaled_exactly(values: Array, convert: Conversion) -> Array:
    """Short decimals as a quotient of two whole numbers that floats hold exactly, which rounds once. NaN for others."""
    times, over = convert.factor.numerator, convert.factor.denominator * _PLACES
    if convert.offset or max(times, over) >= MAX_EXACT_INTEGER:
        return np.full(len(values), math.nan)
    with np.errstate(over="ignore"):
        whole = np.rint(values * _PLACES)
        short = (whole / _PLACES == values) & (abs(whole * times) < 1e15)
        return np.where(short, whole * times / over, math.nan)


def _read_each(cells: list[Cell], unit: str | None, target: str, decide: Decide) -> Numbers:
    values: dict[Cell, float] = {}
    problems: dict[Cell, str] = {}
    bare: set[Cell] = set()
    foreign = ""
    for row, cell in enumerate(cells):
        if cell in values:
            continue
        values[cell], own = math.nan, ""
        try:
            number, own = number_and_unit(cell, decide, row)
            convert = conversion(own or (target if unit is None else unit), target)
            values[cell] = convert(number)
        except InputError as error:
            problems[cell] = f"{shown(text_of(cell))}: {error}" if own else str(error)
            continue
        if not own:
            bare.add(cell)
        elif convert != Conversion():
            foreign = own
    if foreign and target and unit is None:
        for cell in bare:
            values[cell] = math.nan
            problems[cell] = f"{shown(text_of(cell))} has no unit, while other cells are in {foreign}. Add its unit."
        bare.clear()
    toleranced = any(TOLERANCE_SIGN.search(text_of(cell), 1) for cell in values if cell not in problems)
    by_row = {row: problems[cell] for row, cell in enumerate(cells) if cell in problems} if problems else {}
    return Numbers(np.array([values[cell] for cell in cells], float), by_row, bool(bare), toleranced)
