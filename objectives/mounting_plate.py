"""Figures of merit of a mounting plate, beside outputs such as `tilt` and `relative_sway`."""

from designopt._contract.objective import objective
from designopt._machines.mounting_plate import MountingPlate
from designopt.models.units import MM
from designopt.typing import Array


@objective(unit="kg")
def plate_mass(plate: MountingPlate) -> Array:
    """Mass of the plate with its ribs, which the actuator has to move."""
    return plate.density * plate.section_area * plate.length * MM**3
