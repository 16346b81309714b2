"""A model: a function on arrays, with everything that it declares about itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from designopt._contract.constraint import Constraint
from designopt._contract.datasheet import Datasheet
from designopt._contract.design import Design
from designopt._contract.drawing import Draw
from designopt._contract.objective import Objective
from designopt._contract.quantity import Quantity
from designopt._contract.simulation import Simulate
from designopt.typing import Column, Mask, Values


@dataclass(frozen=True)
class Check:
    """A rule across several inputs or outputs, which `holds` takes by name. A design that breaks it is infeasible."""

    reason: str
    holds: Callable[..., Mask]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.holds).parameters)


@dataclass(frozen=True)
class Alert:
    """What must be read before a picked design is built. `check_with` names a model that can settle the doubt."""

    text: str
    check_with: str | None = None


FindAlert: TypeAlias = Callable[[Values], Alert | None]

AsBuilt: TypeAlias = Callable[[Any, Any], Mapping[str, Column]]
"""From the nominal `Design` and the one moved within its tolerances: the further inputs that move as a result."""


@dataclass(frozen=True, eq=False)
class Model:
    """What `@model` makes, which explains the fields. Calling it calls the function."""

    name: str
    function: Callable[..., Mapping[str, Any]]
    inputs: Mapping[str, Quantity]
    outputs: Mapping[str, Quantity]
    description: str = ""
    design: type[Design] = Design
    objectives: Mapping[str, Objective] = field(default_factory=dict)
    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    drawings: tuple[Draw, ...] = ()
    datasheet: Datasheet | None = None
    simulate: Simulate | None = None
    caveats: tuple[str, ...] = ()
    alerts: tuple[FindAlert, ...] = ()
    as_built: AsBuilt | None = None
    vectorized: bool = True
    quick: bool = False
    timeout: float | str | None = None
    version: str = ""
    takes_any_input: bool = False
    takes_workdir: bool = False

    def __call__(self, *arguments: Any, **inputs: Any) -> Mapping[str, Any]:
        return self.function(*arguments, **inputs)

    @property
    def declares_outputs(self) -> bool:
        """Then `outputs` is the whole list, and NaN in one of them is an answer: it does not exist for that design."""
        return self.design is not Design

    def alternatives(self, name: str) -> list[str]:
        """The inputs that a study can give instead of this one."""
        return [other for other, quantity in self.inputs.items() if quantity.instead_of == name]
