"""A crank-spring hammer on its operating orbit."""

from designopt import model
from designopt.constraints import hammer as constraints
from designopt.models.hammer import FASTEST_RATE, operating_orbit
from designopt.models.units import MM
from designopt.objectives import hammer as objectives
from designopt.typing import Array, Columns

from ._alerts import overloaded_when_idle
from ._datasheet import hammer_datasheet
from ._design import Hammer, in_si
from ._orbit_drawings import energy_over_ratio, housing_force, ram_path
from ._simulation import simulate


@model(
    name="hammer",
    design=Hammer,
    objectives=[objectives],
    constraints=[constraints],
    drawings=(ram_path, housing_force, energy_over_ratio),
    datasheet=hammer_datasheet,
    simulate=simulate,
    alerts=[overloaded_when_idle],
    caveats=(
        "The spring has no mass. A real one surges, which adds stress and takes energy: see `surge-hammer`.",
        "The crank turns at a constant speed, and its connecting rod is long: the crosshead moves as a pure sine.",
        "A strike is instantaneous, on a tool that stays in place, with a constant restitution.",
        "The spring is linear and the damping viscous. Dry friction and the ram's weight are left out.",
        "The orbit assumes that the housing stays down, so it holds only while `lift_force` is below the press force.",
        "With preload the orbit is searched for. A rare one, mostly with a rattling ram, is missed.",
        f"A natural frequency or decay rate above {FASTEST_RATE:g} times the crank speed counts as having no orbit.",
    ),
    quick=True,
    version="0.1.0",
)
def hammer(**inputs: Array) -> Columns:
    """A crank drives a ram through a spring, and the ram strikes a tool once a turn."""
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
