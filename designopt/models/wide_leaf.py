"""What the beam formulas of `leaf_spring` leave out: the leaf's width, its mass, and soft clamps. All values are SI.

A bent beam curls the other way across its width. A clamp prevents that, and so does a large width: the leaf is then a
plate, which is stiffer and more highly stressed at the same deflection.
"""

from typing import NamedTuple

import numpy as np

from designopt.models._common import Real, floats
from designopt.typing import Array

__all__ = [
    "MOVING_SHARE",
    "PlateFactors",
    "frame_load",
    "inertia_stress",
    "plate_factors",
    "soft_clamp_factors",
    "weight_softening",
]

MOVING_SHARE = 13 / 35
"""The part of a leaf's mass that moves with the table: the mean square of its bending line 3 ξ² − 2 ξ³."""

# Kirchhoff's plate with ν = 0.3, solved by Ritz's method in tests/support/plates.py. The stress is rounded up.
_PLATE = np.array(
    [
        # width / length, stiffness, stress, buckling load, frequency squared
        (0.0, 1.0, 1.23, 1.0, 1.0),
        (0.05, 1.011, 1.23, 1.008, 1.014),
        (0.1, 1.021, 1.21, 1.016, 1.026),
        (0.2, 1.037, 1.21, 1.031, 1.043),
        (0.35, 1.056, 1.19, 1.051, 1.057),
        (0.5, 1.068, 1.17, 1.064, 1.065),
        (0.75, 1.078, 1.14, 1.075, 1.074),
        (1.0, 1.083, 1.14, 1.081, 1.079),
        (1.4, 1.088, 1.14, 1.086, 1.084),
        (2.0, 1.091, 1.14, 1.090, 1.088),
        (4.0, 1.095, 1.14, 1.095, 1.093),
        (8.0, 1.097, 1.14, 1.097, 1.095),
    ]
).T
_CLAMPED_ROOT = 2.3650204
"""Of tan v + tanh v = 0."""


class PlateFactors(NamedTuple):
    """The plate's value over the beam's. `stress` is the largest along a clamp, at the same deflection."""

    stiffness: Array
    stress: Array
    buckling: Array
    frequency: Array


def plate_factors(length: Real, width: Real) -> PlateFactors:
    """For a leaf in rigid clamps. Tested to 1 % against shells, from 0.1 to 4 lengths wide.

    >>> print(*(f"{factor:.2f}" for factor in plate_factors(0.4, 0.65)))
    1.09 1.14 1.09 1.04
    """
    stiffness, stress, buckling, squared = (np.interp(floats(width) / length, _PLATE[0], row) for row in _PLATE[1:])
    return PlateFactors(stiffness, stress, buckling, np.sqrt(squared))


def soft_clamp_factors(stiffness_share: Real) -> tuple[Array, Array]:
    """Buckling load and leaf frequency over those in rigid clamps, where soft clamps leave this share of the stiffness.

    Both clamps are springs of k per radian, so the share is 1 / (1 + 6 ε) with ε = E I / (k L). The buckling load is
    Dunkerley's lower bound 1 / (1 + π² ε / 2). The frequency goes with v², where tan v + tanh v = −4 ε v.

    >>> print(*(f"{factor:.2f}" for factor in soft_clamp_factors(0.8)))
    0.83 0.87
    """
    softness = (1 / np.minimum(floats(stiffness_share), 1.0) - 1) / 6
    root = np.full_like(softness, _CLAMPED_ROOT)
    for _ in range(8):  # Each pass gains more than half a digit.
        root = np.pi - np.arctan(np.tanh(root) + 4 * softness * root)
    return 1 / (1 + np.pi**2 / 2 * softness), (root / _CLAMPED_ROOT) ** 2


def weight_softening(weight: Real, length: Real) -> Array:
    """The sideways stiffness that standing leaves lose under a weight in N, (6/5) W / L, in N/m.

    >>> print(f"{weight_softening(12550, 0.4):.0f}")
    37650
    """
    return 6 / 5 * floats(weight) / length


def frame_load(spring_force: Real, length: Real, pack_spacing: Real, leaf_count: Real) -> Array:
    """The load along a leaf, F L / (n b), in N, by which the packs balance the moments of their upper clamps.

    F is the sideways force of all leaves. It adds to the load from the tipping payload.

    >>> print(f"{frame_load(13550, 0.4, 0.9, 6):.0f}")
    1004
    """
    return floats(spring_force) * length / (floats(leaf_count) * pack_spacing)


def inertia_stress(acceleration: Real, thickness: Real, length: Real, density: Real) -> Array:
    """The bending stress that a leaf's own mass adds at its foot, (13/70) ρ a L² / h, in Pa.

    It holds well below the leaf's frequency: at a third of it, the true value is a seventh higher.

    >>> print(f"{inertia_stress(95, 0.006, 0.4, 7850) / 1e6:.1f}")
    3.7
    """
    return 13 / 70 * floats(density) * acceleration * floats(length) ** 2 / thickness
