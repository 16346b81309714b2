"""Figures of merit of a coil spring, beside outputs such as `installed_length` and `fatigue_safety`."""

from designopt._contract.objective import objective
from designopt._machines._coil import END_COILS, Coil
from designopt.typing import Array


@objective(unit="kg")
def spring_mass(spring: Coil) -> Array:
    """Mass of the spring with its end coils, before grinding."""
    return spring.active_mass * (1 + END_COILS / spring.active_coils)
