"""The search benchmarks' problems, each in one form for designopt and one for its peers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FRONTS = ("hammer", "zdt1", "bnh", "osy", "tnk", "welded_beam", "dtlz2", "mixed_spring")
OPTIMA = {"tension_spring": 0.0126652, "sandgren_spring": 2.65856}

# Sandgren, J. Mech. Des. 112 (1990): the stock wire diameters, in inches.
WIRES = (
    *(0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023, 0.025),
    *(0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135, 0.148),
    *(0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5),
)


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


def get_case(name):
    if name == "hammer":
        from benchmarks.search_hammer import hammer_case

        return hammer_case()
    if name == "tension_spring":
        return Case(name, (_range(0.05, 2), _range(0.25, 1.3), _range(2, 15)), 1, 4, _tension_spring)
    variables = ({"choices": list(range(1, 71))}, _range(0.6, 3), {"choices": list(WIRES)})
    if name == "sandgren_spring":
        return Case(name, variables, 1, 5, lambda x: _compression_spring(x, objectives=1))
    if name == "mixed_spring":
        return Case(name, variables, 2, 5, lambda x: _compression_spring(x, objectives=2))
    return _from_pymoo(name)


def _range(low, high):
    return {"min": float(low), "max": float(high)}


def _from_pymoo(name):
    from pymoo.problems import get_problem

    problem = get_problem(name)

    def function(x):
        with np.errstate(all="ignore"):
            return problem.evaluate(x, return_values_of=["F", "G"])

    return Case(name, tuple(map(_range, problem.xl, problem.xu)), problem.n_obj, problem.n_ieq_constr, function)


def _tension_spring(x):
    """Arora's tension spring: least weight within limits on deflection, shear, surge and diameter."""
    wire, coil, turns = x.T
    with np.errstate(all="ignore"):
        shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    limits = [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]
    return ((turns + 2) * coil * wire**2)[:, None], np.column_stack(limits)


def _compression_spring(x, objectives):
    """Sandgren's spring, in inches and pounds: least volume, and as a second objective least stress.

    Of his eight limits the bounds hold two, and one is an identity.
    """
    turns, coil, wire = x.T
    load, preload, index = 1000.0, 300.0, coil / wire
    rate = 11.5e6 * wire**4 / (8 * turns * coil**3)
    stress = 8 * ((4 * index - 1) / (4 * index - 4) + 0.615 / index) * load * coil / (np.pi * wire**3)
    volume = np.pi**2 * coil * wire**2 * (turns + 2) / 4
    limits = [
        stress - 189_000,
        load / rate + 1.05 * (turns + 2) * wire - 14,
        np.maximum(0.2 - wire, 3 - index),
        preload / rate - 6,
        1.25 - (load - preload) / rate,
    ]
    return np.column_stack([volume, stress][:objectives]), np.column_stack(limits)
