"""Turns hammers in SI into the flat, dimensionless arrays that the kernels take, and their results back."""

import math
from dataclasses import dataclass

import numpy as np

from designopt.models._common import Real, floats
from designopt.typing import Array, Mask

FASTEST_RATE = 1000.0
"""The largest √(c/m) / ω and ρ / ω that are solved. The work for a turn grows in proportion to both."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """`ratio` and `solvable` have the shape to which the inputs broadcast."""

    ratio: Array
    solvable: Mask
    solvable_designs: tuple[Array, Array, Array, Array, Array]
    """η, δ = ρ / ω, a₀ / r, e / r and k."""

    def select(self, values: Real) -> Array:
        return np.broadcast_to(floats(values), self.solvable.shape)[self.solvable]

    def spread(self, results: Array, fill: float = math.nan) -> Array:
        """Give the last axis, which has an entry for each solvable design, the shape of the inputs."""
        shape = results.shape[:-1] + self.solvable.shape
        if results.shape[-1] == self.solvable.size:
            return results.reshape(shape)
        spread = np.full(shape, fill)
        spread[..., self.solvable] = results
        return spread


def scale(
    ram_mass: Real,
    crank_radius: Real,
    crank_speed: Real,
    spring_rate: Real,
    gap: Real,
    restitution: Real,
    preload: Real,
    decay_rate: Real,
) -> Scaled:
    mass, radius, speed = floats(ram_mass), floats(crank_radius), floats(crank_speed)
    with np.errstate(all="ignore"):
        ratio, decay, preload, gap, restitution = np.broadcast_arrays(
            np.sqrt(spring_rate / mass) / speed, decay_rate / speed, preload / radius, gap / radius, floats(restitution)
        )
        solvable = np.asarray(
            (mass > 0)
            & (radius > 0)
            & (ratio > 0)
            & (np.maximum(ratio, decay) <= FASTEST_RATE)
            & (np.minimum(np.minimum(decay, preload), np.minimum(gap, restitution)) >= 0)
            & (restitution < 1)
            & np.isfinite(radius + preload + gap)
        )
    designs = ratio[solvable], decay[solvable], preload[solvable], gap[solvable], restitution[solvable]
    return Scaled(ratio.copy(), solvable, designs)
