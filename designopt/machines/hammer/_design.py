"""The inputs and outputs of the hammers with a lumped spring, and their way into SI."""

import math
from typing import Any

from designopt import Design, gives, takes
from designopt.machines.coil_spring import Coil
from designopt.models.hammer_load import crank_power, idle_deflection
from designopt.models.units import MM, N_PER_MM, RPM
from designopt.typing import Array, Mask, Values

CRANK_POWER = "Mean power that the crank delivers."
IDLE_FORCE = "Largest force in the spring once the tool is taken away: 20 turns, and a run-down of 1 s."


def _crank_power(hammer: "Hammer") -> Array:
    return crank_power(**hammer.in_si(), impact_speed=hammer.impact_speed, strike_phase=hammer.strike_phase)


def _idle_force(hammer: "Hammer") -> Array:
    deflection = idle_deflection(**hammer.in_si(), impact_speed=hammer.impact_speed, strike_phase=hammer.strike_phase)
    return hammer.spring_rate * (hammer.preload + deflection / MM)


class Hammer(Design):
    ram_mass: Array = takes("kg", "Mass of the ram.", above=0)
    crank_radius: Array = takes("mm", "Radius of the crank, half the crosshead's travel.", above=0)
    crank_speed: Array = takes("rpm", "Speed of the crank.", above=0)
    spring_rate: Array = takes("N/mm", "Rate of the spring between crosshead and ram.", above=0)
    gap: Array = takes("mm", "Distance from the ram's neutral position to the tool.", at_least=0)
    preload: Array = takes(
        "mm", "Compression of the installed spring, which works in both directions.", default=0.0, at_least=0
    )
    restitution: Array = takes(
        "", "Rebound over impact speed: lead 0, chisel or iron 0.2, hard aluminium 0.42.", at_least=0, below=1
    )
    decay_rate: Array = takes("1/s", "Decay rate of the ram's free oscillation.", default=0.0, at_least=0)
    press_force: Array = takes("N", "All that holds the housing down, its weight included.", optional=True, at_least=0)
    housing_mass: Array = takes("kg", "Mass of the housing, which matters only once it lifts.", optional=True, above=0)

    single_strike: Mask = gives("", "Whether a stable orbit with one strike a turn exists.", kind="bool")
    impact_speed: Array = gives("m/s", "Speed of the ram just before the strike.")
    strike_clearance: Array = gives("mm", "Height of the lowest dip between strikes; the stroke if there is no dip.")
    lift_force: Array = gives("N", "Peak upward force on the housing, from spring and damper together.")
    spring_deflection: Array = gives("mm", "Largest deflection of the spring, not counting the preload.")
    stroke: Array = gives("mm", "Greatest height of the ram above the tool.")
    frequency_ratio: Array = gives("", "Natural frequency without preload, over the crank's.")
    effective_ratio: Array = gives("", "Natural frequency with preload, at the orbit's deflection, over the crank's.")
    multiplier: Array = gives("", "Factor by which a disturbance shrinks from strike to strike; stable below 1.")
    crank_power: Array = gives("W", CRANK_POWER, computed=_crank_power)
    idle_force: Array = gives("N", IDLE_FORCE, computed=_idle_force)

    # Objectives and constraints see these too, but they are not stored.
    moving_mass: Array
    """The ram with any share of the spring, in kg."""
    strike_phase: Array
    """Crank angle of the strike, in radians."""
    orbit_shortfall: Array
    """Zero, or how far the design is from having an orbit, in mm."""
    impact_energy: Array

    def in_si(self) -> dict[str, Any]:
        """The arguments of `operating_orbit`."""
        return {
            "ram_mass": self.moving_mass if "moving_mass" in self else self.ram_mass,
            "crank_radius": self.crank_radius * MM,
            "crank_speed": self.crank_speed * RPM,
            "spring_rate": self.spring_rate * N_PER_MM,
            "gap": self.gap * MM,
            "restitution": self.restitution,
            "preload": self.preload * MM,
            "decay_rate": self.decay_rate,
        }


class CoilHammer(Coil, Hammer):
    moving_mass: Array = gives("kg", "The ram and a third of the spring's active coils.")
    surge_ratio: Array = gives("", "The spring's surge frequency over the crank's frequency.")


def in_si(values: Values) -> dict[str, Any]:
    return Hammer(values).in_si()


def given(values: Values, name: str) -> float | None:
    """An optional input of one design."""
    value = values.get(name)
    return None if value is None or math.isnan(value) else float(value)


def solid_force(values: Values) -> float:
    """What presses a coil spring solid, in N."""
    return float(values["spring_rate"] * (values["free_length"] - values["solid_length"]))
