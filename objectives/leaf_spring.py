"""Objectives of a leaf-spring table, beside outputs such as `peak_acceleration` and `stress_amplitude`."""

from designopt import Design, objective
from designopt.models.units import MM
from designopt.typing import Array


@objective(quick=True)
def acceleration_gain(table: Design) -> Array:
    """Peak acceleration over that of the same table without springs; at most 2 if the full stroke can be held."""
    return 1 + table.stiffness * table.amplitude / table.actuator_force


@objective(unit="kg", quick=True)
def leaf_mass(table: Design) -> Array:
    """Mass of all leaves between their clamps."""
    return table.leaf_count * table.density * table.thickness * table.free_length * table.width * MM**3
