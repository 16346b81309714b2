"""The limits of a coil spring."""

import numpy as np

from designopt import Design, Margin, at_least, at_most, constraint
from designopt.models.coil_spring import least_coil_clearance, shear_strength


@constraint(sizes={"safety": ""}, quick=True)
def coil_fatigue(spring: Design, safety: float) -> Margin:
    """The stress cycle stays within the endurance limit by this safety factor."""
    # For weak, peened wire the Goodman line passes above the wire's strength, where it would break at the first stroke.
    against_fracture = shear_strength(spring.tensile_strength) / spring.shear_stress
    return at_least(np.minimum(spring.fatigue_safety, against_fracture), safety, "")


@constraint(quick=True)
def coils_clear(spring: Design) -> Margin:
    """At the shortest length the coils keep the clearance that a moving spring needs."""
    clearance = least_coil_clearance(spring.wire_diameter, spring.coil_diameter, spring.active_coils)
    # Where waves run along the spring, the coils are closest at the place of the largest force.
    length = spring.free_length - spring.largest_force / spring.spring_rate
    return at_least(length, spring.solid_length + clearance, "mm")


@constraint(quick=True)
def solid_safe(spring: Design) -> Margin:
    """The spring can be pressed solid without taking a set: its stress stays within 56 % of the tensile strength."""
    return at_most(spring.solid_stress, 0.56 * spring.tensile_strength)


@constraint(sizes={"safety": ""}, quick=True)
def coil_buckling(spring: Design, safety: float = 1.0) -> Margin:
    """The spring stands without a rod or a sleeve, with this safety on its deflection."""
    return at_least(spring.buckling_safety, safety)
