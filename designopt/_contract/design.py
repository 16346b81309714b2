"""A batch of designs as objectives and constraints see it, and the declaration of its quantities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from designopt._contract.quantity import Quantity
from designopt._errors import InputError, suggest
from designopt.typing import Column


class Design:
    """Every input and output as an attribute: an array with one entry a design, in the model's units.

    A built-in model subclasses it and declares its quantities with `takes` and `gives`.
    """

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.__dict__.update(columns)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(f"the model has no input or output '{name}'. {suggest(name, self.__dict__)}")


@dataclass
class _Declared:
    quantity: Quantity
    is_input: bool
    is_output: bool
    name: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, design: Design | None, owner: type) -> "_Declared":
        # An instance's own column shadows this, so it is reached only for an optional input that was left out.
        if design is None:
            return self
        raise InputError(f"'{self.name}' is needed and not given. Add it to [fixed] or [variables].")


def takes(unit: str, description: str, *, also_output: bool = False, **details: Any) -> Any:
    """Declare an input; `details` are fields of `Quantity`. With `also_output` the model computes it when left out."""
    return _Declared(Quantity(unit, description, **details), True, also_output)


def gives(unit: str, description: str, **details: Any) -> Any:
    """Declare an output; `details` are fields of `Quantity`."""
    return _Declared(Quantity(unit, description, **details), False, True)


def declared(design: type[Design]) -> tuple[dict[str, Quantity], dict[str, Quantity]]:
    """The inputs and the outputs that a `Design` subclass declares, those of its bases first."""
    found: dict[str, _Declared] = {}
    for base in reversed(design.__mro__):
        found.update({name: entry for name, entry in vars(base).items() if isinstance(entry, _Declared)})
    return (
        {name: entry.quantity for name, entry in found.items() if entry.is_input},
        {name: entry.quantity for name, entry in found.items() if entry.is_output},
    )
