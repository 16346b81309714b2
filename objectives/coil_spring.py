"""Objectives of a coil spring, beside outputs such as `installed_length` and `fatigue_safety`."""

from designopt import Design, objective
from designopt.typing import Array


@objective(unit="kg", quick=True)
def spring_mass(spring: Design) -> Array:
    """Mass of the spring with its two end coils, before grinding."""
    return spring.active_mass * (1 + 2 / spring.active_coils)
