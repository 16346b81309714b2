"""A spring as people state it, turned into what the formulas take: mean diameter, active coils, free length, preload.

Each function gives a value that the study left out. NaN says that the stated values fit no spring.
"""

import numpy as np

from designopt import Design, InputError
from designopt.models import coil_spring as physics
from designopt.models.units import MM, MPA, N_PER_MM
from designopt.typing import Array

END_COILS = 2

_ROUND_OFF = 1e-9


def coil_diameter(spring: Design) -> Array:
    if "outside_diameter" in spring:
        return spring.outside_diameter - spring.wire_diameter
    return spring.inside_diameter + spring.wire_diameter


def active_coils(spring: Design) -> Array:
    if "total_coils" in spring:
        return spring.total_coils - END_COILS
    if "free_length" in spring:
        rate = spring.largest_force / (spring.preload + spring.spring_deflection)
    else:
        _require_installed_length(spring)
        rate = (spring.largest_force - spring.preload_force) / spring.spring_deflection
    return rate_of(spring, spring.coil_diameter, 1.0) / np.where(np.isfinite(rate) & (rate > 0), rate, np.nan)


def free_length(spring: Design) -> Array:
    _require_installed_length(spring)
    return spring.installed_length + spring.preload_force / spring.spring_rate


def _require_installed_length(spring: Design) -> None:
    if "installed_length" not in spring:
        raise InputError(
            "preload_force stands instead of free_length, and needs the length at which it acts. "
            "Give installed_length instead of preload."
        )


def preload(spring: Design) -> Array:
    if "installed_length" not in spring:
        return np.zeros_like(spring.wire_diameter)
    return _not_negative(spring.free_length - spring.installed_length)


def spring_deflection(spring: Design) -> Array:
    installed = spring.installed_length if "installed_length" in spring else spring.free_length - spring.preload
    return _not_negative(installed - spring.shortest_length)


def spring_rate(spring: Design) -> Array:
    return rate_of(spring, spring.coil_diameter, spring.active_coils)


def rate_of(spring: Design, coil_diameter: Array, active_coils: float | Array) -> Array:
    """With the spring's wire, in N/mm."""
    diameters = spring.wire_diameter * MM, coil_diameter * MM
    return physics.spring_rate(*diameters, active_coils, spring.shear_modulus * MPA) / N_PER_MM


def _not_negative(length: Array) -> Array:
    return np.where(length > -_ROUND_OFF, np.maximum(length, 0), np.nan)
