"""Objectives of an abutment, beside outputs such as `abutment_frequency`."""

from designopt import Design, objective
from designopt.typing import Array


@objective(unit="kg", quick=True)
def abutment_mass(post: Design) -> Array:
    """Mass of the post up to the actuator's axis."""
    return post.post_mass
