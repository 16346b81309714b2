"""Figures of merit of an abutment, beside outputs such as `abutment_frequency`."""

from designopt._contract.objective import objective
from designopt._machines.abutment import Abutment
from designopt.typing import Array


@objective(unit="kg")
def abutment_mass(post: Abutment) -> Array:
    """Mass of the post up to the actuator's axis."""
    return post.post_mass
