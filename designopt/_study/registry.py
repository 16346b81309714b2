"""The built-in models, by the names that studies use."""

import functools
import importlib
import pkgutil

from designopt._contract.model import Model
from designopt._errors import InputError, suggest

_MACHINES = "designopt.machines"


def model_names() -> list[str]:
    return sorted(_models())


def built_in_model(name: str) -> Model:
    if name not in _models():
        raise InputError(f"there is no built-in model '{name}'. {suggest(name, model_names())}")
    return _models()[name]


def is_built_in(model: Model) -> bool:
    """Only for the record of a run: such a model can be loaded by name, without running a stranger's code."""
    return _models().get(model.name) is model


@functools.cache
def _models() -> dict[str, Model]:
    folders = pkgutil.iter_modules(importlib.import_module(_MACHINES).__path__)
    machines = [importlib.import_module(f"{_MACHINES}.{folder.name}") for folder in folders]
    return {entry.name: entry for machine in machines for entry in vars(machine).values() if isinstance(entry, Model)}
