"""The hammer on a coil spring that can be ordered, as a quick estimate without the spring's waves."""

from typing import Any

from designopt import model
from designopt.constraints import coil_hammer as own_constraints
from designopt.constraints import coil_spring as coil_spring_constraints
from designopt.constraints import hammer as hammer_constraints
from designopt.machines.coil_spring import ALERTS, CAVEATS, CHECKS, Coil
from designopt.objectives import coil_spring as coil_spring_objectives
from designopt.objectives import hammer as hammer_objectives
from designopt.typing import Columns

from ._alerts import driven_solid, surge_left_out
from ._datasheet import on_coil_datasheet
from ._design import CoilHammer
from ._fatigue_drawing import goodman_diagram
from ._lumped import hammer


@model(
    name="coil-hammer",
    design=CoilHammer,
    objectives=[hammer_objectives, coil_spring_objectives],
    constraints=[hammer_constraints, coil_spring_constraints, own_constraints],
    checks=CHECKS,
    drawings=(*hammer.drawings, goodman_diagram),
    datasheet=on_coil_datasheet,
    simulate=hammer.simulate,
    alerts=[surge_left_out, driven_solid, *ALERTS],
    as_built=Coil.as_built,
    caveats=(
        "A third of the spring's mass moves with the ram, and its waves are left out. At a `surge_ratio` below the "
        "customary 15 to 20 they can break the spring: check with `surge-hammer`.",
        *CAVEATS,
        *hammer.caveats[1:],
    ),
    quick=True,
    version="0.2.0",
)
def coil_hammer(**inputs: Any) -> Columns:
    """The crank-spring hammer on a coil spring, which gives the rate and a part of the moving mass."""
    spring = CoilHammer(inputs)
    made = spring.as_made()
    moving_mass = spring.ram_mass + made["active_mass"] / 3
    driven = inputs | made | {"ram_mass": moving_mass}
    orbit = hammer(**{name: column for name, column in driven.items() if name in hammer.inputs})
    working = spring.at_work(orbit["spring_deflection"], spring.crank_speed / 60)
    return {**made, **orbit, **working, "moving_mass": moving_mass}
