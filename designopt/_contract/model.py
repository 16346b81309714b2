"""A model: a function on arrays, with everything that a study may say about it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from designopt._contract.constraint import Constraint
from designopt._contract.datasheet import Datasheet
from designopt._contract.design import Design
from designopt._contract.drawing import Draw
from designopt._contract.objective import Objective
from designopt._contract.quantity import Quantity
from designopt._contract.simulation import Simulate
from designopt.typing import Mask


@dataclass(frozen=True)
class Check:
    """A rule across several inputs or outputs, which `holds` takes by name. A design that breaks it is infeasible."""

    reason: str
    holds: Callable[..., Mask]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.holds).parameters)


@dataclass(frozen=True, eq=False)
class Model:
    """`function` takes each given input as a 1-D array in its unit, and returns a dict of such arrays.

    Numbers arrive as float64 or int64, flags as bool, text as object arrays. An optional input that the study leaves
    out is not passed. What a built-in model returns beyond its `outputs` reaches its objectives and constraints, and
    is not stored.
    """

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
    """The model's limits of validity, a sentence each, for `describe` and the datasheet."""
    aliases: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Per text input, other spellings of its choices, as found in catalogues."""
    extends: tuple[str, ...] = ()
    """Built-in models whose objectives and constraints apply as well."""
    built_in: bool = False
    vectorized: bool = True
    takes_any_input: bool = False
    timeout: float | None = None

    def __call__(self, *arguments: Any, **inputs: Any) -> Mapping[str, Any]:
        return self.function(*arguments, **inputs)
