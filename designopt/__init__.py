"""Design-space search for mechanical engineers. `__all__` and `designopt.models` are public; the rest is not."""

import importlib
from typing import TYPE_CHECKING

from designopt._errors import DesignoptError, InputError, ModelError, NoFeasibleDesign
from designopt._version import __version__

if TYPE_CHECKING:
    from designopt._api.functions import evaluate, load, read_study, run
    from designopt._api.pick import Pick
    from designopt._api.result import Result
    from designopt._contract.constraint import Margin, at_least, at_most, constraint
    from designopt._contract.design import Design
    from designopt._contract.drawing import Curve, Drawing, Guide
    from designopt._contract.objective import objective
    from designopt._contract.user_model import model

__all__ = [
    "Curve",
    "Design",
    "DesignoptError",
    "Drawing",
    "Guide",
    "InputError",
    "Margin",
    "ModelError",
    "NoFeasibleDesign",
    "Pick",
    "Result",
    "__version__",
    "at_least",
    "at_most",
    "constraint",
    "evaluate",
    "load",
    "model",
    "objective",
    "read_study",
    "run",
]

# Loaded on first use, so that `designopt --help` and a worker process import only what they need.
_HOMES = {
    "_api.functions": ("evaluate", "load", "read_study", "run"),
    "_api.pick": ("Pick",),
    "_api.result": ("Result",),
    "_contract.constraint": ("Margin", "at_least", "at_most", "constraint"),
    "_contract.design": ("Design",),
    "_contract.drawing": ("Curve", "Drawing", "Guide"),
    "_contract.objective": ("objective",),
    "_contract.user_model": ("model",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module 'designopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
