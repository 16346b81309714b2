"""The hammer's inputs and outputs, and their way into SI."""

from collections.abc import Mapping
from typing import Any

from designopt import Design, gives, takes
from designopt.models.units import MM, N_PER_MM, RPM
from designopt.typing import Array, Mask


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

    # Objectives and constraints see these too, but they are not stored.
    moving_mass: Array
    """The ram with any share of the spring, in kg."""
    strike_phase: Array
    """Crank angle of the strike, in radians."""
    orbit_shortfall: Array
    """Zero, or how far the design is from having an orbit, in mm."""
    impact_energy: Array


def in_si(values: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `operating_orbit`, from one design or a batch in the model's units."""
    return {
        "ram_mass": values["moving_mass" if "moving_mass" in values else "ram_mass"],
        "crank_radius": values["crank_radius"] * MM,
        "crank_speed": values["crank_speed"] * RPM,
        "spring_rate": values["spring_rate"] * N_PER_MM,
        "gap": values["gap"] * MM,
        "restitution": values["restitution"],
        "preload": values.get("preload", 0.0) * MM,
        "decay_rate": values.get("decay_rate", 0.0),
    }
