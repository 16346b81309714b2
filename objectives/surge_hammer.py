"""Objectives that differ for a hammer whose spring has mass."""

from designopt import Design, objective
from designopt.models import hammer as physics
from designopt.typing import Array


@objective(unit="J", quick=True)
def impact_energy(hammer: Design) -> Array:
    """Energy that the weakest strike gives to the tool. The ram strikes alone, without a share of the spring."""
    return physics.impact_energy(hammer.ram_mass, hammer.impact_speed, hammer.restitution)
