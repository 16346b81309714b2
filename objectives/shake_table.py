"""Objectives of a shake table, beside outputs such as `max_acceleration`."""

from designopt import Design, objective
from designopt.typing import Array


@objective(unit="W", quick=True)
def actuator_power(table: Design) -> Array:
    """The actuator's largest force times its largest speed, which sizes the hydraulic supply."""
    return table.actuator_force * table.actuator_speed
