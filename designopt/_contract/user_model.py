"""A user's plain function as a `Model`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, overload

from designopt._contract.constraint import Constraint, summary
from designopt._contract.drawing import Draw
from designopt._contract.model import Model
from designopt._contract.objective import Objective
from designopt._contract.quantity import Quantity
from designopt._errors import InputError

Function = Callable[..., Mapping[str, Any]]


@overload
def model(function: Function, /) -> Model: ...
@overload
def model(
    *,
    units: Mapping[str, str] | None = None,
    descriptions: Mapping[str, str] | None = None,
    objectives: Iterable[Objective] = (),
    constraints: Iterable[Constraint] = (),
    drawings: Iterable[Draw] = (),
    caveats: Iterable[str] = (),
    vectorized: bool = True,
    timeout: float | None = None,
) -> Callable[[Function], Model]: ...
def model(
    function: Function | None = None,
    /,
    *,
    units: Mapping[str, str] | None = None,
    descriptions: Mapping[str, str] | None = None,
    objectives: Iterable[Objective] = (),
    constraints: Iterable[Constraint] = (),
    drawings: Iterable[Draw] = (),
    caveats: Iterable[str] = (),
    vectorized: bool = True,
    timeout: float | None = None,
) -> Model | Callable[[Function], Model]:
    """Say more about a function that takes inputs by keyword and returns a dict of outputs.

    `units` and `descriptions` cover inputs and outputs by name. With `vectorized=False` the function gets one design
    at a time, as plain numbers. A call that takes over `timeout` seconds is stopped and its design recorded as failed.
    """
    unit_of, description_of = dict(units or {}), dict(descriptions or {})
    if timeout is not None and not 0 < timeout < 1e9:
        raise InputError(f"a model's timeout must be a number of seconds above 0, not {timeout!r}.")

    def quantity(name: str, default: object = None) -> Quantity:
        has_default = default is not inspect.Parameter.empty
        plain = default if isinstance(default, int | float | str) else None
        return Quantity(
            unit_of.get(name, ""), description_of.get(name, ""), "any", plain, has_default and plain is None
        )

    def decorate(function: Function) -> Model:
        parameters = inspect.signature(function).parameters.values()
        named = [entry for entry in parameters if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)]
        inputs = {entry.name: quantity(entry.name, entry.default) for entry in named}
        return Model(
            name=getattr(function, "__name__", type(function).__name__),
            function=function,
            inputs=inputs,
            outputs={name: quantity(name) for name in unit_of | description_of if name not in inputs},
            description=summary(function),
            objectives={entry.name: entry for entry in map(as_objective, objectives)},
            constraints={entry.name: entry for entry in map(as_constraint, constraints)},
            drawings=tuple(drawings),
            caveats=tuple(caveats),
            vectorized=vectorized,
            takes_any_input=any(entry.kind is entry.VAR_KEYWORD for entry in parameters),
            timeout=timeout,
        )

    return decorate if function is None else decorate(function)


def as_model(function: Any) -> Model:
    return function if isinstance(function, Model) else model(function)


def as_objective(function: Any) -> Objective:
    return function if isinstance(function, Objective) else Objective(function)


def as_constraint(function: Any) -> Constraint:
    return function if isinstance(function, Constraint) else Constraint(function)
