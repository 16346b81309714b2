"""The hammer on a coil spring with mass, through which the seats and the strike send waves."""

from typing import Any

import numpy as np

from designopt import Check, model
from designopt.constraints import coil_hammer as coil_hammer_constraints
from designopt.constraints import coil_spring as coil_spring_constraints
from designopt.constraints import hammer as hammer_constraints
from designopt.constraints import surge_hammer as own_constraints
from designopt.machines.coil_spring import ALERTS, CAVEATS, CHECKS, Coil
from designopt.models.surge_hammer import RANGE, operation
from designopt.models.units import MM
from designopt.objectives import coil_spring as coil_spring_objectives
from designopt.objectives import hammer as hammer_objectives
from designopt.objectives import surge_hammer as own_objectives
from designopt.typing import Columns

from ._alerts import driven_solid
from ._datasheet import on_coil_datasheet
from ._fatigue_drawing import goodman_diagram
from ._surge_design import ALLOWANCE, SurgeHammer
from ._surge_drawings import housing_force, ram_path, stress_along_spring, stress_over_turn
from ._surge_simulation import simulate


@model(
    name="surge-hammer",
    design=SurgeHammer,
    objectives=[hammer_objectives, coil_spring_objectives, own_objectives],
    constraints=[hammer_constraints, coil_spring_constraints, coil_hammer_constraints, own_constraints],
    checks=(
        *CHECKS,
        Check(
            "the connecting rod is not longer than the crank's radius",
            lambda rod_length, crank_radius: rod_length > crank_radius,
        ),
        Check(
            f"its waves cannot be computed: that needs {RANGE}", lambda orbit_shortfall: np.isfinite(orbit_shortfall)
        ),
    ),
    drawings=(stress_over_turn, stress_along_spring, goodman_diagram, ram_path, housing_force),
    datasheet=on_coil_datasheet,
    simulate=simulate,
    alerts=[driven_solid, *ALERTS],
    as_built=Coil.as_built,
    caveats=(
        "`surge_damping` is an assumption until you measure it, and the stress depends on it. Run an endurance test.",
        "Rod, plates and weight count only if the study gives them. Each can break a limit that barely holds.",
        "The crank keeps its speed, the tool stays in place and the seats do not rebound.",
        "Ten million load cycles are 69 hours at 1200 rpm.",
        *CAVEATS,
    ),
    quick=True,
    version="0.2.0",
)
def surge_hammer(**inputs: Any) -> Columns:
    """The crank-spring hammer on a coil spring with mass, whose waves add stress and take energy."""
    made = SurgeHammer(inputs).as_made()
    hammer = SurgeHammer(inputs | made)
    found = operation(hammer.mechanism, hammer.housing)
    deflection, moving_mass = found.spring_deflection / MM, hammer.ram_mass + hammer.active_mass / 3
    ratio = np.sqrt(hammer.mechanism.spring_rate / moving_mass) / hammer.mechanism.crank_speed
    forces = found.least_forces, ALLOWANCE * found.largest_forces
    return {
        **made,
        **hammer.at_work(deflection, hammer.crank_speed / 60, forces),
        "single_strike": found.single_strike,
        "impact_speed": found.impact_speed,
        "strike_clearance": found.strike_clearance / MM,
        "lift_force": ALLOWANCE * found.lift_force,
        "spring_deflection": deflection,
        "stroke": found.stroke / MM,
        "frequency_ratio": ratio,
        "effective_ratio": ratio * (np.pi / 2) / np.arccos(hammer.preload / (hammer.preload + deflection)),
        "multiplier": found.multiplier,
        "crank_power": found.crank_power,
        "moving_mass": moving_mass,
        "orbit_shortfall": found.shortfall / MM,
    }
