"""Figures of merit of a shake table, beside outputs such as `max_acceleration`."""

from designopt._contract.objective import objective
from designopt._machines._table import Table
from designopt.typing import Array


@objective(unit="W")
def actuator_power(table: Table) -> Array:
    """The actuator's largest force times its largest speed, which sizes the hydraulic supply."""
    return table.actuator_force * table.actuator_speed
