"""Digests of Python functions and of the values that they read, to notice a change between two runs."""

import functools
import hashlib
import sys
import types
from typing import Any

import numpy as np

# Values may hold themselves, and an object may reach half the program. What lies deeper is left to a fresh evaluation.
_DEPTH, _OBJECT_DEPTH = 8, 5


def capture(function: Any, found: dict[str, str], visited: set[int]) -> None:
    if id(function) in visited:
        return
    visited.add(id(function))
    if isinstance(function, functools.partial):
        capture(function.func, found, visited)
    elif not isinstance(function, types.FunctionType):
        owner = getattr(function, "__self__", function)
        found |= {f"the value of {name}": digest(value) for name, value in getattr(owner, "__dict__", {}).items()}
        for method in vars(type(owner)).values():
            if isinstance(method, types.FunctionType):
                found[f"function {method.__qualname__}"] = digest(method)
                capture(method, found, visited)
    else:
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        values = {
            name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
        }
        values |= {name: cell.cell_contents for name, cell in cells.items() if cell != types.CellType()}
        for name, value in values.items():
            found[f"the value of {name} in {function.__name__}"] = digest(value)
            if isinstance(value, types.FunctionType) and value.__module__ == function.__module__:
                capture(value, found, visited)


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return set(code.co_names).union(*inner)


def digest(value: object) -> str:
    return hashlib.sha256(repr(_content(value, _DEPTH)).encode(errors="replace")).hexdigest()[:32]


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
    elif hasattr(type(value), "to_numpy"):
        parts = [value.to_numpy()]
    elif isinstance(value, types.SimpleNamespace) or _is_users(value):
        owners = [value] if isinstance(value, type | types.ModuleType) else [type(value), value]
        members = [member for owner in owners for member in getattr(owner, "__dict__", {}).items()]
        parts = [member for member in members if not member[0].startswith("_")]
        depth = min(depth, _OBJECT_DEPTH)
    return type(value).__name__, [_content(part, depth - 1) for part in parts] if depth > 0 else None


def _is_users(value: object) -> bool:
    """Whether a class, its instance or a module is the user's own. A library's holds caches that come and go."""
    kind = value if isinstance(value, type) else type(value)
    name = value.__name__ if isinstance(value, types.ModuleType) else str(kind.__module__)
    is_installed = "-packages" in str(getattr(sys.modules.get(name), "__file__", ""))
    return name == "__main__" or not (is_installed or name.partition(".")[0] in {*sys.stdlib_module_names, "designopt"})
