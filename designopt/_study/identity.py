"""What makes two runs the same study, so that one may continue the other."""

import functools
import hashlib
import types
from typing import Any

import numpy as np

from designopt._modeling.constraint import Constraint
from designopt._modeling.model import Model
from designopt._modeling.objective import Objective
from designopt._study.study import Study
from designopt._study.variables import Listed
from designopt._version import __version__


def identity(study: Study) -> dict[str, str]:
    """By meaning, not by spelling: comments, units, file locations, the budget and the number of jobs may change."""
    entries: dict[str, object] = {
        "model": study.model.name,
        "driver": study.settings.driver,
        "seed": study.settings.seed,
        "robust": study.settings.robust,
        "[variables]": [variable.name for variable in study.variables],
        "[objectives]": dict(study.objectives),
        "[constraints]": [limit.name for limit in study.limits],
        "[tolerances]": [(entry.name, entry.size, entry.relative) for entry in study.tolerances],
    }
    entries |= {f"[fixed] {name}": value for name, value in study.fixed.items()}
    entries |= {f"[constraints] {limit.name}": dict(limit.parameters) for limit in study.limits}
    for variable in study.variables:
        entries[f"[variables] {variable.name}"] = (
            variable.choices.tolist() if isinstance(variable, Listed) else variable
        )
    if study.catalog:
        entries["[catalog]"] = _digest(vars(study.catalog))
    if study.model.built_in:
        entries["designopt's version"] = __version__
    return {key: str(value) for key, value in entries.items()} | code_identity(study)


def code_identity(study: Study) -> dict[str, str]:
    files = {f"file {name}": digest for entry in study.references for name, digest in entry.script.digests.items()}
    return files | {f"function {_name(entry)}": _digest(_function(entry)) for entry in study.callables}


def captured(study: Study) -> dict[str, str]:
    """Digests of the global and enclosed values that functions handed over in Python read."""
    found: dict[str, str] = {}
    for entry in study.callables:
        _capture(_function(entry), found, set())
    return found


def _function(entry: Any) -> Any:
    return entry.function if isinstance(entry, Model | Constraint | Objective) else entry


def _name(entry: Any) -> str:
    return str(getattr(_function(entry), "__name__", type(entry).__name__))


def _capture(function: Any, found: dict[str, str], visited: set[int]) -> None:
    if id(function) in visited:
        return
    visited.add(id(function))
    if isinstance(function, functools.partial):
        _capture(function.func, found, visited)
    elif not isinstance(function, types.FunctionType):
        owner = getattr(function, "__self__", function)
        found |= {f"the value of {name}": _digest(value) for name, value in getattr(owner, "__dict__", {}).items()}
        for method in vars(type(owner)).values():
            if isinstance(method, types.FunctionType):
                found[f"function {method.__qualname__}"] = _digest(method)
                _capture(method, found, visited)
    else:
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        values = {
            name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
        }
        values |= {name: cell.cell_contents for name, cell in cells.items() if cell != types.CellType()}
        for name, value in values.items():
            found[f"the value of {name} in {function.__name__}"] = _digest(value)
            if isinstance(value, types.FunctionType) and value.__module__ == function.__module__:
                _capture(value, found, visited)


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return set(code.co_names).union(*inner)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(_content(value, 8)).encode(errors="replace")).hexdigest()[:32]


def _content(value: Any, depth: int) -> object:
    """A description that is the same in another process for an equal value."""
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.hasobject else (value.shape, hashlib.sha256(value.tobytes()).digest())
    parts: list[Any] = []
    if isinstance(value, types.FunctionType):
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, dict):
        parts = list(value.items())
    elif isinstance(value, list | tuple):
        parts = list(value)
    elif isinstance(value, set | frozenset):
        return sorted(repr(_content(entry, depth - 1)) for entry in value)
    elif hasattr(value, "to_numpy") and not isinstance(value, type):
        parts = [value.to_numpy()]
    elif hasattr(value, "__dataclass_fields__") or isinstance(value, types.SimpleNamespace):
        parts = [] if isinstance(value, type) else [getattr(value, "__dict__", None)]
    return type(value).__name__, [_content(part, depth - 1) for part in parts] if depth > 0 else None
