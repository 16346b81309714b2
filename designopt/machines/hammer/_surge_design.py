"""The inputs and outputs of the hammer whose spring has mass, and their way into SI."""

from functools import cached_property

import numpy as np

from designopt import gives, takes
from designopt.models import surge_hammer as physics
from designopt.models.units import MM, RPM
from designopt.typing import Array, Mask

from ._design import CRANK_POWER, IDLE_FORCE, CoilHammer

ALLOWANCE = 1.003
"""On the largest forces. A search ends right at a limit, so the method's usual error must lie on the safe side."""
_HOUSING_OVER_RAM = 30
"""About that of the source's hand-held hammer."""


def _idle_force(hammer: "SurgeHammer") -> Array:
    shape, mechanism, _ = hammer.mechanism.flattened()
    works, force = np.flatnonzero(hammer.single_strike), np.full(shape, np.nan)
    force.flat[works] = physics.idle_force(mechanism.part(works))
    return force


def _surge_decay_rate(hammer: "SurgeHammer") -> Array:
    return hammer.surge_damping * hammer.surge_ratio * hammer.crank_speed * RPM


class SurgeHammer(CoilHammer):
    decay_rate: Array = takes(
        "1/s", "Decay rate of the ram from friction alone, without the spring's losses.", default=0.0, at_least=0
    )
    housing_mass: Array = takes(
        "kg",
        f"Mass of the housing, which evens out the seats' blows; {_HOUSING_OVER_RAM} times the ram's if not given.",
        optional=True,
        above=0,
    )
    surge_damping: Array = takes(
        "",
        "Damping ratio of the spring's first surge mode. The default is an assumption: measure it.",
        default=0.02,
        at_least=0,
        at_most=physics.MOST_SURGE_DAMPING,
    )
    plate_mass: Array = takes("kg", "Mass of each of the two plates at the spring's ends.", default=0.0, at_least=0)
    rod_length: Array = takes(
        "mm", "Length of the connecting rod; without it the crosshead moves as a pure sine.", optional=True, above=0
    )
    gravity: Array = takes("m/s^2", "Along the blow: 9.81 working downward, -9.81 overhead.", default=0.0)

    single_strike: Mask = gives("", "Whether each turn has one strike, with speeds within 5 %.", kind="bool")
    impact_speed: Array = gives("m/s", "Speed of the ram just before the weakest strike.")
    lift_force: Array = gives("N", "Least press force under which the housing hops no more than 0.01 mm.")
    multiplier: Array = gives("", "Estimate of the factor by which a disturbance shrinks in a turn; 1 if it stays.")
    crank_power: Array = gives("W", CRANK_POWER)
    idle_force: Array = gives("N", IDLE_FORCE, computed=_idle_force)
    largest_force: Array = gives("N", "Largest force in the wire, at any place and time.")
    least_force: Array = gives("N", "Least force in the wire; below zero, coils are pulled apart.")
    surge_decay_rate: Array = gives(
        "1/s", "Decay rate of the spring's own ringing, which a measurement can match.", computed=_surge_decay_rate
    )

    @property
    def housing(self) -> Array:
        """Its mass, given or assumed."""
        return self.housing_mass if "housing_mass" in self else _HOUSING_OVER_RAM * self.ram_mass

    @cached_property
    def mechanism(self) -> physics.Mechanism:
        spring_mass = self.active_mass if "active_mass" in self else self.as_made()["active_mass"]
        return physics.Mechanism(
            **self.in_si() | {"ram_mass": self.ram_mass},
            spring_mass=spring_mass,
            seat_mass=spring_mass / self.active_coils + self.plate_mass,
            surge_damping=self.surge_damping,
            rod_length=self.rod_length * MM if "rod_length" in self else np.inf,
            gravity=self.gravity,
        )
