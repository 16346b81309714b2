"""A table that has been split into cells, whose columns are read as they are needed."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._reading.cells import Cell, Grid, Stored, is_missing, text_of
from designopt._reading.columns import BLANK, AmbiguousCell, Numbers, number_and_unit, read_numbers
from designopt._reading.headers import Names, split_header
from designopt._reading.marks import DecimalMarks, is_identifier
from designopt._reading.quantities import MAX_EXACT_INTEGER, impossible
from designopt._reading.units import Conversion, conversion, is_common_unit
from designopt._reading.words import folded, read_choice, read_flag, shown, squeezed
from designopt.typing import Column

# Leading zeros, more digits than a float holds, a date or a size such as 3/4, and a code such as 12E3.
_LABEL = re.compile(r"^ *(?:'?0[0-9]|[0-9]{16,} *$|[0-9 -]+/[0-9]+ *$|[0-9]+[eE][0-9]+ *$)", re.MULTILINE)


@dataclass(frozen=True)
class ReadColumn:
    """`problems` says by row index why a cell cannot be used; for a blank one that is `BLANK`.

    `assumed_unit`: neither the header nor the cells name a unit, so the quantity's own was taken.
    """

    values: Column
    problems: dict[int, str]
    assumed_unit: bool = False


class Table:
    """`source` names the table in messages, and `notes` are what a user should hear about how it was read."""

    def __init__(self, grid: Grid, source: str, names: Names) -> None:
        self.headers = grid.headers
        self.lines = grid.lines
        self.notes = grid.notes
        self.source = source
        self._grid = grid
        self._split = [names.split(header) for header in grid.headers]
        self._marks = DecimalMarks(grid, [name for name, _ in self._split])

    def __len__(self) -> int:
        return len(self.lines)

    def name(self, index: int) -> str:
        return self._split[index][0]

    def unit(self, index: int) -> str | None:
        return self._split[index][1] or self._grid.units.get(index)

    def find(self, name: str) -> int | None:
        """The column of that name or whole header. Letter case counts only where it tells two columns apart."""
        for key in (squeezed, folded):
            wanted = key(name)
            found = [at for at, header in enumerate(self.headers) if wanted in (key(header), key(self.name(at)))]
            if len(found) > 1:
                both = " and ".join(f"{at + 1} ({shown(self.headers[at])})" for at in found[:2])
                raise InputError(f"{self.source}: columns {both} could both be {shown(name)}. Rename one of them.")
            if found:
                return found[0]
        return None

    def read(
        self,
        index: int,
        quantity: Quantity,
        *,
        unit: str | None = None,
        aliases: Mapping[str, str] = MappingProxyType({}),
    ) -> ReadColumn:
        """A column as values of `quantity`. `unit` is that of its bare cells, should the header not say."""
        if quantity.kind == "any" and not quantity.unit:
            column = self._read_anything(index, aliases)
        elif quantity.kind in ("bool", "text"):
            column = self._read_words(index, quantity, aliases)
        else:
            column = self._read_measures(index, quantity, self.agreed_unit(index, unit))
        column.problems.update(self._grid.damaged)
        return column

    def passthrough(self, index: int) -> Column:
        """Floats if the column is clearly numeric, else its text."""
        return self.passthrough_with_unit(index)[0]

    def passthrough_with_unit(self, index: int) -> tuple[Column, str]:
        """As `passthrough`, with the unit that the header or the cells give the numbers."""
        cells = self._grid.columns[index]
        if is_identifier(self.name(index)) and self.unit(index) is None:
            return self.texts(index), ""
        if isinstance(cells, list) and _LABEL.search("\n".join(map(text_of, cells))):
            return self.texts(index), ""
        if not isinstance(cells, list) and cells.dtype.kind in "iu" and (abs(cells) >= MAX_EXACT_INTEGER).any():
            return self.texts(index), ""
        decide = functools.partial(self._marks.decide, index)
        try:
            first = next((cell for cell in cells if not is_missing(cell)), None) if isinstance(cells, list) else None
            own = "" if first is None else number_and_unit(first, decide, 0)[1]
            # 302 K is a temperature, and 302K may be a part.
            attached = isinstance(first, str) and len(own) == 1 and own.isalpha() and f" {own}" not in first
            if own and (attached or not is_common_unit(own)):
                return self.texts(index), ""
            unit = self.unit(index) or own
            numbers = read_numbers(cells, self.unit(index), unit, decide)
        except (InputError, AmbiguousCell):
            return self.texts(index), ""
        if set(numbers.problems.values()) - {BLANK}:
            return self.texts(index), ""
        numbers.values[list(self._grid.damaged)] = math.nan
        return numbers.values, unit

    def texts(self, index: int, rows: int | None = None) -> Column:
        """The cells as text, all of them or the first `rows`."""
        cells = self._cells(index)[:rows]
        return np.array([text_of(cell).strip() for cell in cells], object)

    def agreed_unit(self, index: int, stated: str | None) -> str | None:
        """The unit of a column's bare cells. One that is stated elsewhere must not contradict the header."""
        own = self.unit(index)
        if stated is None or own is None:
            return own if stated is None else stated
        try:
            agree = conversion(own, stated) == Conversion()
        except InputError:
            agree = not is_common_unit(own)  # A remark, as in "D (mean)".
        if not agree:
            raise InputError(f"{self._place(index)} is in {own}, and is said to be in {stated}. Correct one of them.")
        return stated

    def _cells(self, index: int) -> list[Cell]:
        cells = self._grid.columns[index]
        if isinstance(cells, list):
            return cells
        return ["" if math.isnan(number) else repr(number).removesuffix(".0") for number in cells.tolist()]

    def _place(self, index: int) -> str:
        return f"{self.source}, column {shown(self.headers[index])}"

    def _numbers(self, index: int, unit: str | None, target: str) -> Numbers:
        try:
            return read_numbers(self._grid.columns[index], unit, target, functools.partial(self._marks.decide, index))
        except AmbiguousCell as error:
            raise InputError(f"{self._place(index)}, line {self.lines[error.row]}: {error}") from None
        except InputError as error:
            raise InputError(f"{self._place(index)}: {error}") from None

    def _read_measures(self, index: int, quantity: Quantity, unit: str | None) -> ReadColumn:
        numbers = self._numbers(index, unit, quantity.unit)
        allowed = quantity.allows(numbers.values)
        if quantity.kind == "integer":
            allowed &= abs(numbers.values) < MAX_EXACT_INTEGER
        for row in np.flatnonzero(~allowed).tolist():
            if row not in numbers.problems:
                numbers.problems[row] = impossible(f"{numbers.values[row]:.12g} {quantity.unit}".strip(), quantity)
        return ReadColumn(numbers.values, numbers.problems, bool(quantity.unit) and unit is None and numbers.bare)

    def _read_words(self, index: int, quantity: Quantity, aliases: Mapping[str, str]) -> ReadColumn:
        cells = self._cells(index)
        words: dict[Cell, str | bool] = {}
        problems: dict[Cell, str] = {}
        for cell in dict.fromkeys(cells):
            text = text_of(cell).strip()
            words[cell] = False if quantity.kind == "bool" else text
            try:
                if isinstance(cell, Stored) and cell.problem:
                    raise InputError(cell.problem)
                word = read_choice(text, quantity.choices, aliases)
                words[cell] = read_flag(word) if quantity.kind == "bool" else word
                if not word:
                    problems[cell] = BLANK
            except InputError as error:
                problems[cell] = str(error) if text else BLANK
        values = np.array([words[cell] for cell in cells], bool if quantity.kind == "bool" else object)
        return ReadColumn(values, {row: problems[cell] for row, cell in enumerate(cells) if cell in problems})

    def _read_anything(self, index: int, aliases: Mapping[str, str]) -> ReadColumn:
        """An input that its model does not declare is what most of its cells are: numbers, flags or text."""
        cells = self._grid.columns[index]
        if isinstance(cells, list):
            words = {text_of(cell).strip().lower() for cell in cells} - {""}
            if words and words <= {"true", "false", "wahr", "falsch"}:
                return self._read_words(index, Quantity(kind="bool"), aliases)
            if aliases or any(re.fullmatch("0[0-9]+", word) for word in words):
                return self._read_words(index, Quantity(kind="text"), aliases)
        numbers = self._numbers(index, None, "")
        if 2 * sum(problem != BLANK for problem in numbers.problems.values()) > len(self):
            return self._read_words(index, Quantity(kind="text"), aliases)
        if split_header(self.headers[index])[1] == "%":
            numbers = self._numbers(index, "%", "")
        return ReadColumn(numbers.values, numbers.problems)
