"""A crank-spring hammer on its operating orbit."""

from designopt._contract.design import declared
from designopt._contract.model import Model
from designopt._machines._hammer_datasheet import hammer_datasheet
from designopt._machines._hammer_design import Hammer, in_si
from designopt._machines._hammer_drawings import energy_over_ratio, housing_force, ram_path
from designopt._machines._hammer_simulation import simulate
from designopt.models._orbit_scaling import FASTEST_RATE
from designopt.models.hammer import operating_orbit
from designopt.models.units import MM
from designopt.typing import Array, Columns

__all__ = ["MODEL", "Hammer", "hammer"]


def hammer(**inputs: Array) -> Columns:
    design = in_si(inputs)
    orbit = operating_orbit(**design)
    return {
        "single_strike": orbit.single_strike,
        "impact_speed": orbit.impact_speed,
        "strike_clearance": orbit.strike_clearance / MM,
        "lift_force": orbit.lift_force,
        "spring_deflection": orbit.spring_deflection / MM,
        "stroke": orbit.stroke / MM,
        "frequency_ratio": orbit.frequency_ratio,
        "effective_ratio": orbit.effective_ratio,
        "multiplier": orbit.multiplier,
        "moving_mass": design["ram_mass"],
        "strike_phase": orbit.strike_phase,
        "orbit_shortfall": orbit.shortfall / MM,
    }


MODEL = Model(
    "hammer",
    hammer,
    *declared(Hammer),
    description="A crank drives a ram through a spring, and the ram strikes a tool once a turn.",
    design=Hammer,
    drawings=(ram_path, housing_force, energy_over_ratio),
    datasheet=hammer_datasheet,
    simulate=simulate,
    caveats=(
        "The crank turns at a constant speed, and its connecting rod is long: the crosshead moves as a pure sine.",
        "A strike is instantaneous, on a tool that stays in place, with a constant restitution.",
        "The spring is linear and the damping viscous. Dry friction and the ram's weight are left out.",
        "The orbit assumes that the housing stays down, so it holds only while `lift_force` is below the press force.",
        "With preload the orbit is searched for. A rare one, mostly with a rattling ram, is missed.",
        f"A natural frequency or decay rate above {FASTEST_RATE:g} times the crank speed counts as having no orbit.",
    ),
)
