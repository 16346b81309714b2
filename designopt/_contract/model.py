"""A model: a function on arrays with all that it declares about itself, and `@model`, which makes one."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, overload

from designopt._contract.criteria import Constraint, Objective, as_constraint, as_objective, summary
from designopt._contract.design import Design, Quantity, declared, parameters_of
from designopt._contract.presentation import Datasheet, Draw, Simulate
from designopt._errors import InputError, suggest
from designopt.typing import Column, Mask, Values


@dataclass(frozen=True)
class Check:
    """A rule across several inputs or outputs, which `holds` takes by name. Only a design that meets it is feasible."""

    reason: str
    holds: Callable[..., Mask]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameters_of(self.holds))


@dataclass(frozen=True)
class Alert:
    """What must be read before a picked design is built. `check_with` names a model that can settle the question."""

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


Function = Callable[..., Mapping[str, Any]]
_Named = TypeVar("_Named", Objective, Constraint)

_LONGEST_TIMEOUT = 1e9


@overload
def model(function: Function, /) -> Model: ...
@overload
def model(
    *,
    units: Mapping[str, str] | None = None,
    descriptions: Mapping[str, str] | None = None,
    objectives: Iterable[Objective | ModuleType] = (),
    constraints: Iterable[Constraint | ModuleType] = (),
    drawings: Iterable[Draw] = (),
    caveats: Iterable[str] = (),
    vectorized: bool = True,
    timeout: float | str | None = None,
    name: str | None = None,
    design: type[Design] | None = None,
    checks: Iterable[Check] = (),
    datasheet: Datasheet | None = None,
    simulate: Simulate | None = None,
    alerts: Iterable[FindAlert] = (),
    as_built: AsBuilt | None = None,
    quick: bool = False,
    version: str = "",
) -> Callable[[Function], Model]: ...
def model(
    function: Function | None = None,
    /,
    *,
    units: Mapping[str, str] | None = None,
    descriptions: Mapping[str, str] | None = None,
    objectives: Iterable[Objective | ModuleType] = (),
    constraints: Iterable[Constraint | ModuleType] = (),
    drawings: Iterable[Draw] = (),
    caveats: Iterable[str] = (),
    vectorized: bool = True,
    timeout: float | str | None = None,
    name: str | None = None,
    design: type[Design] | None = None,
    checks: Iterable[Check] = (),
    datasheet: Datasheet | None = None,
    simulate: Simulate | None = None,
    alerts: Iterable[FindAlert] = (),
    as_built: AsBuilt | None = None,
    quick: bool = False,
    version: str = "",
) -> Model | Callable[[Function], Model]:
    """Say more about a function that takes inputs by keyword and returns a dict of outputs.

    `units` and `descriptions` cover inputs and outputs by name. `design`, a subclass of `Design`, replaces both and
    declares them in full; whatever else the function returns then reaches objectives and constraints, unstored.
    A module among `objectives` or `constraints` stands for all that it holds; of two with one name the later counts.

    With `vectorized=False` the function gets one design at a time, as plain numbers. A call that takes over `timeout`
    is stopped and its design recorded as failed. `quick` promises that the function only computes: in milliseconds,
    without files or shared state. It then runs in this process, on all cores, and gets arrays that it cannot change.
    Results of another `version` are not continued.
    """
    _check_timeout(timeout)
    if design is not None:
        _check_design(design, has_own_declarations=bool(units or descriptions))

    def decorate(function: Function) -> Model:
        parameters = parameters_of(function).values()
        named = [entry for entry in parameters if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)]
        takes_others = any(entry.kind is entry.VAR_KEYWORD for entry in parameters)
        inputs, outputs = declared(design) if design else _from_signature(named, units or {}, descriptions or {})
        if design:
            _check_arguments(inputs, named, takes_others)
        return Model(
            name=name or str(getattr(function, "__name__", type(function).__name__)),
            function=function,
            inputs=inputs,
            outputs=outputs,
            description=summary(function),
            design=design or Design,
            objectives=_by_name(objectives, Objective, as_objective),
            constraints=_by_name(constraints, Constraint, as_constraint),
            checks=tuple(checks),
            drawings=tuple(drawings),
            datasheet=datasheet,
            simulate=simulate,
            caveats=tuple(caveats),
            alerts=tuple(alerts),
            as_built=as_built,
            vectorized=vectorized,
            quick=quick,
            timeout=timeout,
            version=str(version),
            takes_any_input=takes_others and not design,
        )

    return decorate if function is None else decorate(function)


def as_model(function: Any) -> Model:
    return function if isinstance(function, Model) else model(function)


def _check_timeout(timeout: object) -> None:
    is_seconds = isinstance(timeout, int | float) and 0 < timeout < _LONGEST_TIMEOUT
    if not is_seconds and not isinstance(timeout, str | None):
        raise InputError(
            f'a model\'s timeout must be a number of seconds above 0, or a time such as "90 s", not {timeout!r}.'
        )


def _check_design(design: object, has_own_declarations: bool) -> None:
    if not (isinstance(design, type) and issubclass(design, Design) and design is not Design):
        raise InputError(f"design= takes a subclass of designopt.Design, not {design!r:.80}.")
    if has_own_declarations:
        raise InputError("design= declares units and descriptions itself. Move them into its `takes` and `gives`.")


def _from_signature(
    arguments: list[inspect.Parameter], units: Mapping[str, str], descriptions: Mapping[str, str]
) -> tuple[dict[str, Quantity], dict[str, Quantity]]:
    def quantity(name: str, default: object = inspect.Parameter.empty) -> Quantity:
        has_default = default is not inspect.Parameter.empty
        plain = default if isinstance(default, int | float | str) else None
        optional = has_default and plain is None
        return Quantity(
            units.get(name, ""), descriptions.get(name, ""), "any", plain, optional, states_unit=name in units
        )

    inputs = {entry.name: quantity(entry.name, entry.default) for entry in arguments}
    return inputs, {name: quantity(name) for name in {**units, **descriptions} if name not in inputs}


def _check_arguments(inputs: Mapping[str, Quantity], arguments: list[inspect.Parameter], takes_others: bool) -> None:
    names = [entry.name for entry in arguments]
    for name, quantity in inputs.items():
        if name not in names and not takes_others:
            raise InputError(f"the design declares the input '{name}', and the function has no such argument. Add it.")
        if quantity.instead_of is not None and quantity.instead_of not in inputs:
            raise InputError(
                f"'{name}' stands instead of '{quantity.instead_of}', which is no input. "
                f"{suggest(quantity.instead_of, inputs)}"
            )
    for entry in arguments:
        if entry.name not in inputs and entry.default is entry.empty and entry.name != "workdir":
            raise InputError(f"the function takes '{entry.name}', which the design lacks. Declare it with `takes`.")


def _by_name(entries: Iterable[Any], kind: type[_Named], convert: Callable[[Any], _Named]) -> dict[str, _Named]:
    found: list[_Named] = []
    for entry in entries:
        if isinstance(entry, ModuleType):
            found += [member for member in vars(entry).values() if isinstance(member, kind)]
        else:
            found.append(convert(entry))
    return {entry.name: entry for entry in found}
