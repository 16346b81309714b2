"""The real part that results when inputs move within their tolerances.

The nominal design is solved once for its coils, free length and housing, and every error moves it from there. So a
spring fares the same however the study states it.
"""

from collections import defaultdict

import numpy as np

from designopt import Design
from designopt.typing import Array, Columns

from ._stated import rate_of

_SIZES = frozenset(
    {"coil_diameter", "outside_diameter", "inside_diameter", "active_coils", "total_coils", "spring_rate"}
    | {"free_length", "preload", "installed_length", "spring_deflection", "shortest_length"}
    | {"preload_force", "largest_force"}
)


def as_built(nominal: Design, moved: Design) -> Columns:
    error = _errors(nominal, moved)

    def own(name: str) -> Array:
        value: Array = getattr(moved, name) if name in nominal else getattr(nominal, name) + error[name]
        return value

    # Wire that is thicker grows inward from a stated outside diameter, and outward from an inside one.
    thicker = (moved.wire_diameter - nominal.wire_diameter) * (
        ("inside_diameter" in nominal) - ("outside_diameter" in nominal)
    )
    diameter = own("coil_diameter") + error["outside_diameter"] + error["inside_diameter"] + thicker
    coils = own("active_coils") + error["total_coils"]
    rate = moved.spring_rate if "spring_rate" in nominal else rate_of(moved, diameter, coils)
    if "spring_rate" in moved and "spring_rate" not in nominal:
        rate = rate * moved.spring_rate / (moved.spring_rate - error["spring_rate"])
    # An error in one load alone is one of the length (F1) or of the rate (F2). With both, the line runs through both.
    built_rate, lengthening = rate, 0.0 * rate
    if "largest_force" in moved and "preload_force" in moved:
        built_rate = rate + (error["largest_force"] - error["preload_force"]) / nominal.spring_deflection
    elif "largest_force" in moved:
        built_rate = rate + error["largest_force"] / (nominal.preload + nominal.spring_deflection)
    if "preload_force" in moved:
        lengthening = ((rate - built_rate) * nominal.preload + error["preload_force"]) / built_rate
    # The housing is machined, so a longer spring has more preload.
    squeeze = np.where(nominal.shimmed, 0, error["free_length"] + lengthening) - error["installed_length"]
    part = {
        "coil_diameter": diameter,
        "active_coils": coils,
        "spring_rate": built_rate,
        "free_length": own("free_length") + lengthening,
        "preload": own("preload") + squeeze,
    }
    if "shortest_length" in moved:
        longer_stroke = error["installed_length"] * ("shortest_length" in nominal) - error["shortest_length"]
        part["spring_deflection"] = own("spring_deflection") + longer_stroke
    return part


def _errors(nominal: Design, moved: Design) -> defaultdict[str, float | Array]:
    """Each input's own error. One that the study leaves out had first followed those before it."""
    errors: defaultdict[str, float | Array] = defaultdict(float)
    columns = dict(vars(moved))
    before = {name: column for name, column in columns.items() if name in nominal}
    for name, column in columns.items():
        if name in _SIZES:
            errors[name] = column - getattr(nominal if name in nominal else type(moved)(before), name)
        before[name] = column
    return errors
