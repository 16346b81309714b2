"""Objectives of a mounting plate, beside outputs such as `tilt` and `relative_sway`."""

from designopt import Design, objective
from designopt.models.units import MM
from designopt.typing import Array


@objective(unit="kg", quick=True)
def plate_mass(plate: Design) -> Array:
    """Mass of the plate with its ribs, which the actuator has to move."""
    return plate.density * plate.section_area * plate.length * MM**3
