"""Figures of merit of a hammer."""

from designopt._contract.objective import objective
from designopt._machines.hammer import Hammer
from designopt.models import hammer as physics
from designopt.models.units import MM, RPM
from designopt.typing import Array


@objective(unit="J")
def impact_energy(hammer: Hammer) -> Array:
    """Energy that one strike gives to the tool."""
    return physics.impact_energy(hammer.moving_mass, hammer.impact_speed, hammer.restitution)


@objective(unit="W")
def impact_power(hammer: Hammer) -> Array:
    """Impact energy times strikes per second."""
    return hammer.impact_energy * hammer.crank_speed / 60


@objective(optional=True)
def energy_gain(hammer: Hammer) -> Array:
    """Impact energy over that of the same hammer without preload, with its spring tuned to resonance."""
    tuned = physics.resonance_speed(
        hammer.crank_radius * MM,
        hammer.crank_speed * RPM,
        hammer.gap * MM,
        hammer.restitution,
        decay_rate=hammer.decay_rate,
    )
    return (hammer.impact_speed / tuned) ** 2
