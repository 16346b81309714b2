"""The hammer on a coil spring that can be ordered."""

from typing import Any

from designopt._contract.datasheet import Section
from designopt._contract.design import declared, gives
from designopt._contract.model import Model
from designopt._machines._coil import CAVEATS, CHECKS, Coil, as_made, at_work
from designopt._machines._coil_aliases import ALIASES
from designopt._machines._coil_datasheet import coil_datasheet
from designopt._machines._entries import entries_of
from designopt._machines.hammer import MODEL as HAMMER
from designopt._machines.hammer import Hammer
from designopt.typing import Array, Columns, Values


class CoilHammer(Coil, Hammer):
    moving_mass: Array = gives("kg", "The ram and a third of the spring's active coils.")
    surge_ratio: Array = gives("", "The spring's surge frequency over the crank's frequency.")


def coil_hammer(**inputs: Any) -> Columns:
    made = as_made(inputs)
    moving_mass = inputs["ram_mass"] + made["active_mass"] / 3
    driven = inputs | {"ram_mass": moving_mass, "spring_rate": made["spring_rate"]}
    orbit = HAMMER(**{name: column for name, column in driven.items() if name in HAMMER.inputs})
    working = at_work(inputs | made, orbit["spring_deflection"], inputs["crank_speed"] / 60)
    return {**made, **orbit, **working, "moving_mass": moving_mass}


def datasheet(values: Values) -> tuple[Section, ...]:
    entry = entries_of(values)
    hammer = (
        entry("Crank speed (two spring strokes a turn)", "crank_speed", "rpm"),
        entry("Surge over crank frequency", "surge_ratio"),
        entry("Gap", "gap", "mm"),
        entry("Ram mass", "ram_mass", "kg"),
        entry("Impact energy", "impact_energy", "J"),
    )
    return *coil_datasheet(values), Section("Hammer", hammer)


MODEL = Model(
    "coil-hammer",
    coil_hammer,
    *declared(CoilHammer),
    description="The crank-spring hammer on a coil spring, which gives the rate and a part of the moving mass.",
    design=CoilHammer,
    checks=(*CHECKS, *HAMMER.checks),
    drawings=HAMMER.drawings,
    datasheet=datasheet,
    simulate=HAMMER.simulate,
    caveats=(
        "Springs for this duty surge at only about five times the crank frequency, far below the customary 15 to 20. "
        "A lumped third of the spring's mass is an approximation there, and surge adds stress that is not computed: "
        "run an endurance test.",
        *CAVEATS,
        *HAMMER.caveats,
    ),
    aliases=ALIASES,
    extends=("hammer", "coil-spring"),
)
