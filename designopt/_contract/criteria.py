"""What a design is judged by: named constraints with their signed margins, and objectives."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from designopt._contract.design import Quantity, parameters_of
from designopt.typing import Array

_ROUND_OFF = 16 * float(np.finfo(float).eps)
"""Covers a formula of some dozen steps, and is far too small for a search to gain by."""
_LARGEST_REMAINDER = 1e-10
_REMAINDER_STEPS = 16


@dataclass(frozen=True)
class Margin:
    """How far each design is from its limit. The constraint holds at zero or more. See `at_most` and `at_least`."""

    value: Array
    _limit: Any = None
    _compared: Any = None
    _unit: str | None = None
    _relation: Any = 0
    """1 for at least, -1 for at most, 0 for equal."""
    _scale: Any = None
    """What the margin is large or small against, where that is not the limit."""


def at_most(value: ArrayLike, limit: ArrayLike, unit: str | None = None) -> Margin:
    """The margin of `value <= limit`. If either is an input or output, the margin has its unit; else name one."""
    return Margin(_difference(limit, value), limit, value, unit, -1)


def at_least(value: ArrayLike, limit: ArrayLike, unit: str | None = None) -> Margin:
    """The margin of `value >= limit`. If either is an input or output, the margin has its unit; else name one."""
    return Margin(_difference(value, limit), limit, value, unit, 1)


def _difference(larger: ArrayLike, smaller: ArrayLike) -> Array:
    """Zero where the two differ only by round-off, so that 0.1 + 0.2 is at most 0.3."""
    if _may_carry_a_unit(larger) or _may_carry_a_unit(smaller):
        # The study knows the other side's unit, and makes the margin again from plain numbers.
        return np.array(np.nan)
    difference: Array = np.subtract(larger, smaller, dtype=float)
    # Hardly any difference is that small, and one side is enough to show it.
    side = smaller if isinstance(smaller, float | int) else larger
    reach = abs(side) if isinstance(side, float | int) else np.abs(np.asarray(side, float))
    if not np.count_nonzero((difference < 0) & (difference >= -_ROUND_OFF * reach - _LARGEST_REMAINDER)):
        return difference
    size = np.minimum(np.abs(np.asarray(larger, float)), np.abs(np.asarray(smaller, float)))
    is_near = (difference < 0) & (difference >= -np.maximum(_ROUND_OFF * size, _LARGEST_REMAINDER))
    # Against a limit of 0, as in a + b - c <= 0, round-off shows as a tiny number that has only a few bits.
    is_remainder = (size == 0) & (np.frexp(np.where(is_near, difference, 0.0))[0] * _REMAINDER_STEPS % 1 == 0)
    return np.where(is_near & (is_remainder | (difference >= -_ROUND_OFF * size)), 0.0, difference)


def _may_carry_a_unit(side: object) -> bool:
    if type(side) in (np.ndarray, float, int):
        return False
    if isinstance(side, list | tuple):
        return any(map(_may_carry_a_unit, side))
    # A series has its unit in its type, and an array of xarray in its data.
    holders = (side, getattr(side, "dtype", None), getattr(side, "data", None))
    return any(hasattr(holder, name) for holder in holders for name in ("unit", "units"))


@dataclass(frozen=True, eq=False)
class Constraint:
    function: Callable[..., Margin]
    units: Mapping[str, str] = field(default_factory=dict)
    costly: bool = False
    quick: bool = False
    sizes: tuple[str, ...] = ()

    def __call__(self, design: Any, /, *arguments: Any, **parameters: Any) -> Margin:
        return self.function(design, *arguments, **parameters)

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def description(self) -> str:
        return summary(self.function)

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        return dict(list(parameters_of(self.function).items())[1:])


@overload
def constraint(function: Callable[..., Margin], /) -> Constraint: ...
@overload
def constraint(
    *,
    units: Mapping[str, str] | None = None,
    costly: bool = False,
    quick: bool = False,
    sizes: Mapping[str, str] | None = None,
) -> Callable[[Callable[..., Margin]], Constraint]: ...
def constraint(
    function: Callable[..., Margin] | None = None,
    /,
    *,
    units: Mapping[str, str] | None = None,
    costly: bool = False,
    quick: bool = False,
    sizes: Mapping[str, str] | None = None,
) -> Constraint | Callable[[Callable[..., Margin]], Constraint]:
    """Make `function(design, **parameters) -> Margin` a constraint that a study can name.

    `units` gives the unit in which each parameter arrives. `sizes` does the same for parameters that must be numbers
    of 0 or more. A `costly` constraint runs only on designs that pass the others. For `quick`, see `model`.
    """

    def decorate(function: Callable[..., Margin]) -> Constraint:
        return Constraint(function, {**(units or {}), **(sizes or {})}, costly, quick, tuple(sizes or ()))

    return decorate if function is None else decorate(function)


def as_constraint(function: Any) -> Constraint:
    return function if isinstance(function, Constraint) else Constraint(function)


@dataclass(frozen=True, eq=False)
class Objective:
    function: Callable[[Any], Array]
    unit: str = ""
    optional: bool = False
    quick: bool = False

    def __call__(self, design: Any) -> Array:
        return self.function(design)

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.unit, summary(self.function), optional=self.optional)


@overload
def objective(function: Callable[[Any], Array], /) -> Objective: ...
@overload
def objective(
    *, unit: str = "", optional: bool = False, quick: bool = False
) -> Callable[[Callable[[Any], Array]], Objective]: ...
def objective(
    function: Callable[[Any], Array] | None = None, /, *, unit: str = "", optional: bool = False, quick: bool = False
) -> Objective | Callable[[Callable[[Any], Array]], Objective]:
    """Make `function(design) -> array` an output under the function's name, which a study can optimise or constrain.

    A design for which it is NaN is infeasible, unless it is `optional` and the study does not use it. For `quick`,
    see `model`.
    """

    def decorate(function: Callable[[Any], Array]) -> Objective:
        return Objective(function, unit, optional, quick)

    return decorate if function is None else decorate(function)


def as_objective(function: Any) -> Objective:
    return function if isinstance(function, Objective) else Objective(function)


def summary(function: Callable[..., Any]) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
