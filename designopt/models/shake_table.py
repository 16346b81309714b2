"""A hydraulic shake table as one mass on a spring: what it can reach, and what its resonances reveal, in SI units.

Source: H. Hupfer and D. Möller, Zwei Horizontalschwingtische für die Hydropulsanlage POZ 0225, Heinrich-Hertz-Institut,
Technischer Bericht 140, 1971. The motion is sinusoidal and undamped, and the table and its payload are rigid.
"""

import numpy as np

from designopt._errors import InputError
from designopt.models._common import GRAVITY, Real, floats, shear_modulus
from designopt.typing import Array

__all__ = [
    "GRAVITY",
    "acceleration_envelope",
    "amplitude_envelope",
    "amplitude_limits",
    "clamping_factor",
    "mass_and_stiffness",
    "natural_frequency",
    "peak_acceleration",
    "shear_modulus",
]


def natural_frequency(stiffness: Real, mass: Real) -> Array:
    """√(c/M) / 2π, in Hz.

    >>> print(f"{natural_frequency(2.375e6, 290):.2f}")
    14.40
    """
    return np.sqrt(floats(stiffness) / mass) / (2 * np.pi)


def peak_acceleration(mass: Real, stiffness: Real, amplitude: Real, force: Real) -> Array:
    """(P + c x₀) / M, in m/s²: at full stroke the springs help the actuator (eq. 11).

    It bounds `acceleration_envelope`, which reaches it if the actuator is as fast as √(a x₀).

    >>> print(f"{peak_acceleration(1280, 2.71e6, 0.005, 15690):.2f}")
    22.84
    """
    return (force + floats(stiffness) * amplitude) / mass


def amplitude_limits(
    frequency: Real, mass: Real, stiffness: Real, amplitude: Real, force: Real, speed: Real = np.inf
) -> tuple[Array, Array, Array]:
    """The amplitudes that the stroke, the actuator's speed and its force allow: x₀, v / Ω and P / |M Ω² − c|, in m.

    `frequency` is Ω / 2π in Hz, and `mass` includes the payload. A limit that does not apply is infinite.

    >>> print(*(f"{1000 * limit:.2f}" for limit in amplitude_limits(20, 1250, 0, 0.05, 15690, 1.27)))
    50.00 10.11 0.79
    """
    omega = 2 * np.pi * floats(frequency)
    with np.errstate(divide="ignore"):
        limits = floats(amplitude), speed / np.abs(omega), force / np.abs(mass * omega**2 - stiffness)
    by_stroke, by_speed, by_force = np.broadcast_arrays(*limits)
    return by_stroke, by_speed, by_force


def amplitude_envelope(
    frequency: Real, mass: Real, stiffness: Real, amplitude: Real, force: Real, speed: Real = np.inf
) -> Array:
    """The largest amplitude at a frequency, in m: the least of the `amplitude_limits` (§5.1.2 and §8).

    A roller-guided table has `stiffness` 0. Tested from standstill to 1 kHz, resonance included.

    >>> print(f"{1000 * amplitude_envelope(20, 1280, 2.71e6, 0.005, 15690, 1.27):.3f}")
    0.896
    """
    by_stroke, by_speed, by_force = amplitude_limits(frequency, mass, stiffness, amplitude, force, speed)
    return floats(np.minimum(by_stroke, np.minimum(by_speed, by_force)))


def acceleration_envelope(
    frequency: Real, mass: Real, stiffness: Real, amplitude: Real, force: Real, speed: Real = np.inf
) -> Array:
    """The largest acceleration at a frequency, in m/s²: Ω² times the `amplitude_envelope`.

    >>> print(f"{acceleration_envelope(20, 1280, 2.71e6, 0.005, 15690, 1.27):.2f}")
    14.16
    """
    omega = 2 * np.pi * floats(frequency)
    return omega**2 * amplitude_envelope(frequency, mass, stiffness, amplitude, force, speed)


def mass_and_stiffness(empty_frequency: Real, loaded_frequency: Real, added_mass: Real) -> tuple[Array, Array]:
    """Moving mass in kg and stiffness in N/m, from the resonances in Hz without and with an added mass (§7.3).

    M = Δm / ((f₁/f₂)² − 1) and c = M (2π f₁)². An error of 1 % in f₁/f₂ changes both by 2 (1 + M/Δm) %, so add a mass
    that is comparable to the table's.

    >>> print(*(f"{value:.4g}" for value in mass_and_stiffness(14.40, 11.15, 193.8)))
    290.2 2.375e+06
    """
    _require_positive(empty_frequency=empty_frequency, loaded_frequency=loaded_frequency, added_mass=added_mass)
    if np.any(floats(loaded_frequency) >= empty_frequency):
        raise InputError(
            f"loaded_frequency ({loaded_frequency} Hz) must be below empty_frequency ({empty_frequency} Hz), "
            "as an added mass lowers the resonance. Are the two swapped?"
        )
    mass = added_mass / ((floats(empty_frequency) / loaded_frequency) ** 2 - 1)
    return mass, mass * (2 * np.pi * floats(empty_frequency)) ** 2


def clamping_factor(measured_stiffness: Real, ideal_stiffness: Real) -> Array:
    """κ, the measured stiffness over that of the same leaves in rigid clamps (§7.1).

    >>> print(f"{clamping_factor(2.354e6, 2.711e6):.2f}")
    0.87
    """
    _require_positive(measured_stiffness=measured_stiffness, ideal_stiffness=ideal_stiffness)
    return floats(measured_stiffness) / ideal_stiffness


def _require_positive(**measured: Real) -> None:
    for name, value in measured.items():
        if not np.all(np.isfinite(value) & (floats(value) > 0)):
            raise InputError(f"{name} must be a finite number above 0, not {value}.")
