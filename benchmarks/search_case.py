"""A search problem, in one form for designopt and one for its peers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Case:
    """`function` takes a design a row, and returns objectives to minimise and constraints that hold at zero or less.

    A variable is written as in a study: {"min", "max"} or {"choices"}.
    """

    name: str
    variables: tuple[dict, ...]
    objectives: int
    constraints: int
    function: Callable
    reference: tuple[float, ...] | None = None

    def study(self):
        names = [f"x{index}" for index in range(len(self.variables))]

        def model(**inputs):
            f, g = self.function(np.column_stack([inputs[name] for name in names]).astype(float))
            return {f"{kind}{i}": column for kind, table in (("f", f), ("g", g)) for i, column in enumerate(table.T)}

        return {
            "model": model,
            "variables": dict(zip(names, self.variables, strict=True)),
            "objectives": {f"f{index}": "min" for index in range(self.objectives)},
            "constraints": {f"g{index}": {"max": 0} for index in range(self.constraints)},
        }

    def objectives_of(self, table):
        """The objectives to minimise, from a result's front or trials."""
        return table[[f"f{index}" for index in range(self.objectives)]].to_numpy(float)

    def peer_bounds(self):
        """Peers see a listed variable as its index in the list."""
        return [(0, len(v["choices"]) - 1) if "choices" in v else (v["min"], v["max"]) for v in self.variables]

    def peer_function(self, x):
        x = np.array(x, float)
        for column, variable in enumerate(self.variables):
            if "choices" in variable:
                x[:, column] = np.take(variable["choices"], np.rint(x[:, column]).astype(int))
        return self.function(x)
