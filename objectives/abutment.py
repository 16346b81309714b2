"""Figures of merit of an abutment, beside outputs such as `abutment_frequency`."""

from designopt._machines.abutment import Abutment
from designopt._modeling.objective import objective
from designopt._types import Array


@objective(unit="kg")
def abutment_mass(post: Abutment) -> Array:
    """Mass of the post up to the actuator's axis."""
    return post.post_mass
