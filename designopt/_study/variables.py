"""What a search varies. Each kind maps the levels of one axis to input values, and back."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from designopt._columns import CATALOG_ROW, is_numeric, take
from designopt._contract.design import Quantity
from designopt.typing import Array, Column, Columns

_FINEST_LATTICE_BITS = 40
_EXACT_INTEGERS = 2**53
_HUGE_BOUND = 1e8  # From here on, an even lattice leaves a value near one with fewer than five digits.


@dataclass(frozen=True)
class Continuous:
    name: str
    low: float
    high: float
    log: bool = False

    @cached_property
    def levels(self) -> int:
        """As many as stay well apart in floating point, so that `encode` undoes `decode`."""
        low, high = self._ends
        resolution = 64 * math.ulp(max(abs(low), abs(high), 1.0 if self.log else 0.0))
        return (1 << min(_FINEST_LATTICE_BITS, max(0, int(math.log2(max((high - low) / resolution, 1.0)))))) + 1

    def decode(self, levels: Array) -> Columns:
        low, high = self._ends
        values = low + (high - low) / (self.levels - 1) * levels
        if self.log:
            values = np.exp(values)
            values[levels == 0] = self.low
        if self.log or low + (high - low) != high:
            values[levels == self.levels - 1] = self.high
        return {self.name: values}

    def encode(self, columns: Columns) -> Array:
        low, high = self._ends
        values = np.log(columns[self.name]) if self.log else columns[self.name]
        levels: Array = np.rint((values - low) / (high - low) * (self.levels - 1))
        return levels

    @property
    def _ends(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)


@dataclass(frozen=True)
class Stretched:
    """A continuous variable whose bounds stand for none. Its levels are even near zero, and logarithmic far out."""

    name: str
    low: float
    high: float
    levels: int = 2**_FINEST_LATTICE_BITS + 1

    @staticmethod
    def suits(variable: Continuous) -> bool:
        nearest = max(variable.low, -variable.high, 1.0)
        return not variable.log and max(-variable.low, variable.high) >= _HUGE_BOUND * nearest

    def decode(self, levels: Array) -> Columns:
        low, high = math.asinh(self.low), math.asinh(self.high)
        values = np.sinh(low + (high - low) / (self.levels - 1) * levels)
        values[levels == 0], values[levels == self.levels - 1] = self.low, self.high
        return {self.name: values}

    def encode(self, columns: Columns) -> Array:
        low, high = math.asinh(self.low), math.asinh(self.high)
        levels: Array = np.rint((np.arcsinh(columns[self.name]) - low) / (high - low) * (self.levels - 1))
        return levels


@dataclass(frozen=True)
class Stepped:
    name: str
    low: float
    step: float
    levels: int
    whole: bool = False

    @property
    def high(self) -> float:
        return float(self.decode(np.array([self.levels - 1.0]))[self.name][0])

    def decode(self, levels: Array) -> Columns:
        values = decimal_steps(self.low, self.step, levels)
        return {self.name: values.astype(np.int64) if self.whole else values}

    def encode(self, columns: Columns) -> Array:
        levels: Array = np.rint((columns[self.name] - self.low) / self.step)
        return levels


@dataclass(frozen=True, eq=False)
class Listed:
    """Numbers are in ascending order."""

    name: str
    choices: Column

    @property
    def levels(self) -> int:
        return len(self.choices)

    def decode(self, levels: Array) -> Columns:
        return {self.name: self.choices[levels.astype(np.intp)]}

    def encode(self, columns: Columns) -> Array:
        order = np.argsort(self.choices)
        return order[np.searchsorted(self.choices[order], columns[self.name])].astype(float)


@dataclass(frozen=True, eq=False)
class CatalogRows:
    """A row gives some `inputs`, and pass-through `extras`. `lines` ascend, and name the rows as the file does."""

    inputs: Columns
    extras: Columns
    units: dict[str, str]
    lines: Column

    @property
    def levels(self) -> int:
        return len(self.lines)

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {
            name: Quantity(self.units.get(name, ""), kind="real" if is_numeric(column) else "text", optional=True)
            for name, column in self.extras.items()
        }

    def decode(self, levels: Array) -> Columns:
        return take({CATALOG_ROW: self.lines, **self.extras, **self.inputs}, levels.astype(np.intp))

    def encode(self, columns: Columns) -> Array:
        return np.searchsorted(self.lines, columns[CATALOG_ROW]).astype(float)


Variable: TypeAlias = Continuous | Stepped | Listed


def decimal_steps(start: float, step: float, counts: Array) -> Array:
    """start + counts * step as the floats nearest the decimal results: 0.3, not 0.30000000000000004."""
    first, size, denominator = _over_one_denominator(float(start), float(step))
    reach = abs(first) + size * int(np.abs(counts).max(initial=0))
    if reach < _EXACT_INTEGERS and denominator < _EXACT_INTEGERS:
        return (first + counts * size) / denominator
    distinct, where = np.unique(counts, return_inverse=True)
    return np.array([(first + size * int(count)) / denominator for count in distinct])[where].reshape(counts.shape)


@lru_cache
def _over_one_denominator(start: float, step: float) -> tuple[int, int, int]:
    """The numerators of both as decimals, and their common denominator."""
    first, size = Fraction(repr(start)), Fraction(repr(step))
    denominator = math.lcm(first.denominator, size.denominator)
    return int(first * denominator), int(size * denominator), denominator
