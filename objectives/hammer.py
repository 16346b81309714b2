"""Objectives of a hammer."""

from designopt import Design, objective
from designopt.models import hammer as physics
from designopt.models.units import MM, RPM
from designopt.typing import Array


@objective(unit="J", quick=True)
def impact_energy(hammer: Design) -> Array:
    """Energy that one strike gives to the tool."""
    return physics.impact_energy(hammer.moving_mass, hammer.impact_speed, hammer.restitution)


@objective(unit="W", quick=True)
def impact_power(hammer: Design) -> Array:
    """Impact energy times strikes per second."""
    return hammer.impact_energy * hammer.crank_speed / 60


@objective(optional=True, quick=True)
def energy_gain(hammer: Design) -> Array:
    """Impact energy over that of the same hammer without preload, with its spring tuned to resonance."""
    tuned = physics.resonance_speed(
        hammer.crank_radius * MM,
        hammer.crank_speed * RPM,
        hammer.gap * MM,
        hammer.restitution,
        decay_rate=hammer.decay_rate,
    )
    return (hammer.impact_speed / tuned) ** 2
