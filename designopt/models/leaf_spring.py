"""Standing leaf springs, clamped at both ends, that carry a horizontal shake table. All values are SI.

Source: H. Hupfer and D. Möller, Zwei Horizontalschwingtische für die Hydropulsanlage POZ 0225, Heinrich-Hertz-Institut,
Technischer Bericht 140, 1971. Sections and equation numbers are theirs. The theory is that of a slender beam with small
slopes: it holds for an amplitude of a few per cent of the length, and a length of at least twenty thicknesses.
"""

import numpy as np

from designopt.models._common import GRAVITY, Real, floats
from designopt.typing import Array

__all__ = [
    "axial_loads",
    "bending_stress",
    "buckling_load",
    "cross_motion",
    "leaf_frequency",
    "leaf_stiffness",
    "stress_cycle",
]


def leaf_stiffness(thickness: Real, length: Real, width: Real, modulus: Real) -> Array:
    """Sideways stiffness of one rigidly clamped leaf without axial load, E B h³ / L³, in N/m (eq. 5).

    >>> print(f"{leaf_stiffness(0.006, 0.4, 0.65, 206e9):.0f}")
    451912
    """
    return floats(modulus) * width * (floats(thickness) / length) ** 3


def cross_motion(amplitude: Real, length: Real) -> Array:
    """How far the table sinks at full stroke, as a fraction of the amplitude: (2/3) x₀ / L (eq. 7).

    The exact beam has 0.6 in place of 2/3, so this errs on the safe side.

    >>> print(f"{cross_motion(0.005, 0.4):.5f}")
    0.00833
    """
    return 2 / 3 * floats(amplitude) / length


def leaf_frequency(thickness: Real, length: Real, modulus: Real, density: Real, *, guided: bool = False) -> Array:
    """Lowest natural frequency of a leaf, 1.028 (h / L²) √(E/ρ), in Hz (eq. 25).

    That is for both ends held, as under a heavy table. With one end `guided` the factor is 0.257 (eq. 26).

    >>> print(f"{leaf_frequency(0.006, 0.4, 206e9, 7850):.1f}")
    197.5
    """
    return (0.257 if guided else 1.028) * floats(thickness) / floats(length) ** 2 * np.sqrt(floats(modulus) / density)


def buckling_load(thickness: Real, length: Real, width: Real, modulus: Real) -> Array:
    """The compression at which a leaf whose upper clamp can sway buckles, π² E B h³ / (12 L²), in N (eq. 22).

    >>> print(f"{buckling_load(0.006, 0.4, 0.65, 206e9):.0f}")
    148673
    """
    return np.pi**2 / 12 * leaf_stiffness(thickness, length, width, modulus) * length


def axial_loads(
    acceleration: Real, payload_mass: Real, table_mass: Real, payload_height: Real, pack_spacing: Real, leaf_count: Real
) -> tuple[Array, Array]:
    """The load along one leaf at the two ends of the stroke, ± 2 s m a / (n b) − M g / n, in N (eq. 12).

    Tension is positive. Under a light or low payload the first is a compression too.

    >>> print(*(f"{load:.0f}" for load in axial_loads(22.8, 1000, 280, 1.0, 0.9, 6)))
    6352 -10537
    """
    tipping = 2 * floats(payload_height) * payload_mass * acceleration / pack_spacing
    weight = (floats(payload_mass) + table_mass) * GRAVITY
    return (tipping - weight) / leaf_count, (-tipping - weight) / leaf_count


def bending_stress(
    axial_load: Real, amplitude: Real, thickness: Real, length: Real, width: Real, modulus: Real
) -> Array:
    """Bending stress at the clamps of a leaf that is deflected by x₀ under the axial load Q, in Pa (eqs. 13 to 17).

    It is 3 Q x₀ tanh u / ((u − tanh u) B h²) with u = (L/2) √(Q / E I), which is 3 E h x₀ / L² at Q = 0. Under
    compression tanh turns into tan. A buckled leaf gives NaN. Tested from 99.9 % of the buckling load to u = 10⁶.

    >>> print(f"{bending_stress(0, 0.005, 0.006, 0.4, 0.65, 206e9) / 1e6:.3f}")
    115.875
    """
    load_ratio = floats(axial_load) / buckling_load(thickness, length, width, modulus)
    stress = _moment_factor((np.pi / 2) ** 2 * load_ratio) * modulus * thickness * amplitude / floats(length) ** 2
    return np.where(load_ratio > -1, stress, np.nan)


def stress_cycle(
    loads: tuple[Real, Real], amplitude: Real, thickness: Real, length: Real, width: Real, modulus: Real
) -> tuple[Array, Array]:
    """Amplitude and mean of the stress in a leaf's worst fibre, in Pa, for the two `axial_loads` (eqs. 18 and 19).

    The stress swings between Q₁/(B h) + σ_b(Q₁) and Q₂/(B h) − σ_b(Q₂). A buckled leaf gives NaN.

    >>> print(*(f"{stress / 1e6:.2f}" for stress in stress_cycle((6352, -10537), 0.005, 0.006, 0.4, 0.65, 206e9)))
    117.77 0.55
    """
    area = floats(width) * thickness
    highest = loads[0] / area + bending_stress(loads[0], amplitude, thickness, length, width, modulus)
    lowest = loads[1] / area - bending_stress(loads[1], amplitude, thickness, length, width, modulus)
    return (highest - lowest) / 2, (highest + lowest) / 2


def _moment_factor(u_squared: Array) -> Array:
    """u² tanh u / (u − tanh u), for u² above −(π/2)²."""
    # Lambert's continued fraction for tanh turns this into 3 + u²/(5 + u²/(7 + ...)), which covers both signs of the
    # load and has no 0/0. Up to u² = 3 it has converged to rounding; beyond, the plain formula loses nothing.
    small = np.clip(u_squared, -3.0, 3.0)
    fraction = np.full_like(small, 23.0)
    for odd in range(21, 1, -2):
        fraction = odd + small / fraction
    u = np.sqrt(np.maximum(u_squared, 3.0))
    tanh = np.tanh(u)
    return np.where(u_squared <= 3.0, fraction, u * tanh / (1 - tanh / u))
