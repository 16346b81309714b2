"""Further outputs that are computed from a model's inputs and outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, overload

from designopt._contract.constraint import summary
from designopt._contract.quantity import Quantity
from designopt.typing import Array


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
    """Make `function(design) -> array` an output under the function's name, which a study can optimise or limit.

    A design for which it is NaN is infeasible, unless it is `optional` and the study does not use it. For `quick`,
    see `model`.
    """

    def decorate(function: Callable[[Any], Array]) -> Objective:
        return Objective(function, unit, optional, quick)

    return decorate if function is None else decorate(function)


def as_objective(function: Any) -> Objective:
    return function if isinstance(function, Objective) else Objective(function)
