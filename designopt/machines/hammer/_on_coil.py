"""The hammer on a coil spring that can be ordered."""

from typing import Any

from designopt import Entry, EntryGroup, gives, model
from designopt.constraints import coil_spring as coil_spring_constraints
from designopt.constraints import hammer as hammer_constraints
from designopt.machines.coil_spring import CAVEATS, CHECKS, Coil, as_made, at_work, coil_datasheet
from designopt.objectives import coil_spring as coil_spring_objectives
from designopt.objectives import hammer as hammer_objectives
from designopt.typing import Array, Columns, Values

from ._design import Hammer
from ._lumped import hammer


class CoilHammer(Coil, Hammer):
    moving_mass: Array = gives("kg", "The ram and a third of the spring's active coils.")
    surge_ratio: Array = gives("", "The spring's surge frequency over the crank's frequency.")


def datasheet(values: Values) -> tuple[EntryGroup, ...]:
    entry = Entry.of(values)
    machine = (
        entry("Crank speed (two spring strokes a turn)", "crank_speed", "rpm"),
        entry("Surge over crank frequency", "surge_ratio"),
        entry("Gap", "gap", "mm"),
        entry("Ram mass", "ram_mass", "kg"),
        entry("Impact energy", "impact_energy", "J"),
    )
    return *coil_datasheet(values), EntryGroup("Hammer", machine)


@model(
    name="coil-hammer",
    design=CoilHammer,
    objectives=[hammer_objectives, coil_spring_objectives],
    constraints=[hammer_constraints, coil_spring_constraints],
    checks=CHECKS,
    drawings=hammer.drawings,
    datasheet=datasheet,
    simulate=hammer.simulate,
    caveats=(
        "Springs for this duty surge at only about five times the crank frequency, far below the customary 15 to 20. "
        "A lumped third of the spring's mass is an approximation there, and surge adds stress that is not computed: "
        "run an endurance test.",
        *CAVEATS,
        *hammer.caveats,
    ),
    quick=True,
    version="0.1.0",
)
def coil_hammer(**inputs: Any) -> Columns:
    """The crank-spring hammer on a coil spring, which gives the rate and a part of the moving mass."""
    made = as_made(inputs)
    moving_mass = inputs["ram_mass"] + made["active_mass"] / 3
    driven = inputs | {"ram_mass": moving_mass, "spring_rate": made["spring_rate"]}
    orbit = hammer(**{name: column for name, column in driven.items() if name in hammer.inputs})
    working = at_work(inputs | made, orbit["spring_deflection"], inputs["crank_speed"] / 60)
    return {**made, **orbit, **working, "moving_mass": moving_mass}
