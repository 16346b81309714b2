"""A compression spring that works between two lengths."""

import math
from typing import Any

from designopt import Check, gives, model, takes
from designopt.constraints import coil_spring as constraints
from designopt.objectives import coil_spring as objectives
from designopt.typing import Array, Columns

from ._datasheet import coil_datasheet
from ._design import CAVEATS, CHECKS, Coil


class CoilSpring(Coil):
    spring_deflection: Array = takes("mm", "Working stroke beyond the preload.", at_least=0)
    working_frequency: Array = takes("Hz", "Strokes a second; needed only for `surge_ratio`.", optional=True, above=0)

    surge_ratio: Array = gives("", "Surge frequency over `working_frequency`; missing without one.", optional=True)


@model(
    name="coil-spring",
    design=CoilSpring,
    objectives=[objectives],
    constraints=[constraints],
    checks=(
        *CHECKS,
        Check(
            "preload and spring_deflection are both zero, so the spring carries no load and has no safety factor",
            lambda preload, spring_deflection: preload + spring_deflection > 0,
        ),
    ),
    datasheet=coil_datasheet,
    caveats=(
        "Stresses are those of slow motion. That needs a `surge_ratio` of the customary 15 to 20; "
        "below it, waves along the spring add stress that is not computed.",
        *CAVEATS,
    ),
    as_built=Coil.as_built,
    quick=True,
    version="0.2.0",
)
def coil_spring(**inputs: Any) -> Columns:
    """A cold-coiled compression spring with closed ends, working from a preload through a stroke."""
    spring = CoilSpring(inputs)
    return spring.as_made() | spring.at_work(spring.spring_deflection, inputs.get("working_frequency", math.nan))
