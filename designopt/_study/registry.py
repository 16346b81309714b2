"""Finds a built-in model, its objectives and its constraints by the model's name."""

import dataclasses
import functools
import importlib
import importlib.util
import pkgutil
from typing import Any

from designopt._contract.constraint import Constraint
from designopt._contract.model import Model
from designopt._contract.objective import Objective
from designopt._errors import InputError, suggest

_MACHINES = "designopt._machines"


def model_names() -> list[str]:
    """A module of `_machines` whose name has no leading underscore is a model, which it holds as `MODEL`."""
    modules = pkgutil.iter_modules(importlib.import_module(_MACHINES).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


@functools.cache
def built_in_model(name: str) -> Model:
    if name not in model_names():
        raise InputError(f"there is no built-in model '{name}'. {suggest(name, model_names())}")
    model: Model = importlib.import_module(f"{_MACHINES}.{name.replace('-', '_')}").MODEL
    family = (*model.extends, name)
    return dataclasses.replace(
        model,
        built_in=True,
        objectives=_collect("designopt.objectives", family, Objective),
        constraints=_collect("designopt.constraints", family, Constraint),
    )


def _collect(package: str, family: tuple[str, ...], kind: type[Objective | Constraint]) -> dict[str, Any]:
    found = {}
    for name in family:
        module = f"{package}.{name.replace('-', '_')}"
        if importlib.util.find_spec(module):
            members = vars(importlib.import_module(module)).values()
            found.update({member.name: member for member in members if isinstance(member, kind)})
    return found
