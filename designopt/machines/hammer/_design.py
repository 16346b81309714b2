"""The hammers' inputs and outputs, their way into SI, and the alerts to read before a picked hammer is built."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from designopt import Alert, Design, gives, takes
from designopt.machines.coil_spring import Coil
from designopt.models import surge_hammer as physics
from designopt.models.hammer import impact_energy
from designopt.models.hammer_load import BUFFER_RESTITUTION, crank_power, idle_swing
from designopt.models.units import MM, N_PER_MM, RPM
from designopt.typing import Array, Column, Mask, Values

_CRANK_POWER = "Mean power that the crank delivers."


def _lumped_crank_power(hammer: "Hammer") -> Array:
    return crank_power(**hammer.in_si(), impact_speed=hammer.impact_speed, strike_phase=hammer.strike_phase)


def _idle_force(hammer: "Hammer") -> Array:
    return hammer.idling[0]


def _idle_energy(hammer: "Hammer") -> Array:
    if "buffer_travel" not in hammer:
        return np.full(np.shape(hammer.gap), np.nan)
    return hammer.idling[1]


class Hammer(Design):
    ram_mass: Array = takes("kg", "Mass of the ram.", above=0)
    crank_radius: Array = takes("mm", "Radius of the crank, half the crosshead's travel.", above=0)
    crank_speed: Array = takes("rpm", "Speed of the crank.", above=0)
    spring_rate: Array = takes("N/mm", "Rate of the spring between crosshead and ram.", above=0)
    gap: Array = takes("mm", "Distance from the ram's neutral position to the tool.", at_least=0)
    preload: Array = takes(
        "mm", "Compression of the installed spring, which works in both directions.", default=0.0, at_least=0
    )
    restitution: Array = takes(
        "", "Rebound over impact speed: lead 0, chisel or iron 0.2, hard aluminium 0.42.", at_least=0, below=1
    )
    decay_rate: Array = takes("1/s", "Decay rate of the ram's free oscillation.", default=0.0, at_least=0)
    press_force: Array = takes("N", "All that holds the housing down, its weight included.", optional=True, at_least=0)
    housing_mass: Array = takes("kg", "Mass of the housing, which matters only once it lifts.", optional=True, above=0)
    buffer_travel: Array = takes(
        "mm",
        "From the tool's place to the buffer that catches the idle ram. Without it the ram swings freely.",
        optional=True,
        at_least=0,
    )
    buffer_restitution: Array = takes(
        "", "Rebound over impact speed at the buffer.", default=BUFFER_RESTITUTION, at_least=0, below=1
    )

    single_strike: Mask = gives("", "Whether a stable orbit with one strike a turn exists.", kind="bool")
    impact_speed: Array = gives("m/s", "Speed of the ram just before the strike.")
    strike_clearance: Array = gives("mm", "Height of the lowest dip between strikes; the stroke if there is no dip.")
    lift_force: Array = gives("N", "Peak upward force on the housing, from spring and damper together.")
    spring_deflection: Array = gives("mm", "Largest deflection of the spring, not counting the preload.")
    stroke: Array = gives("mm", "Greatest height of the ram above the tool.")
    frequency_ratio: Array = gives("", "Natural frequency without preload, over the crank's.")
    effective_ratio: Array = gives("", "Natural frequency with preload, at the orbit's deflection, over the crank's.")
    multiplier: Array = gives("", "Factor by which a disturbance shrinks from strike to strike; stable below 1.")
    crank_power: Array = gives("W", _CRANK_POWER, computed=_lumped_crank_power)
    idle_force: Array = gives(
        "N",
        "Largest force in the spring once the tool is taken away: 20 turns, and a run-down of 1 s.",
        computed=_idle_force,
    )
    idle_energy: Array = gives(
        "J",
        "Energy that the hardest blow gives to the buffer; missing without one.",
        optional=True,
        computed=_idle_energy,
    )

    # Objectives and constraints see these too, but they are not stored.
    moving_mass: Array
    """The ram with any share of the spring, in kg."""
    strike_phase: Array
    """Crank angle of the strike, in radians."""
    orbit_shortfall: Array
    """Zero, or how far the design is from having an orbit, in mm."""
    impact_energy: Array

    def in_si(self) -> dict[str, Any]:
        """The arguments of `operating_orbit`."""
        return {
            "ram_mass": self.moving_mass if "moving_mass" in self else self.ram_mass,
            "crank_radius": self.crank_radius * MM,
            "crank_speed": self.crank_speed * RPM,
            "spring_rate": self.spring_rate * N_PER_MM,
            "gap": self.gap * MM,
            "restitution": self.restitution,
            "preload": self.preload * MM,
            "decay_rate": self.decay_rate,
        }

    def buffer_in_si(self) -> dict[str, Any]:
        travel = self.buffer_travel * MM if "buffer_travel" in self else np.inf
        return {"buffer_travel": travel, "buffer_restitution": self.buffer_restitution}

    @property
    def idling(self) -> tuple[Array, Array]:
        """`idle_force` and `idle_energy`."""
        # Not a cached_property: in Python 3.11 its lock lets only one thread at a time compute this.
        if "_idling" not in self:
            self._idling = self._idle()
        return self._idling

    def _idle(self) -> tuple[Array, Array]:
        design, strike = self.in_si(), {"impact_speed": self.impact_speed, "strike_phase": self.strike_phase}
        deflection, speed = idle_swing(**design, **self.buffer_in_si(), **strike)
        force = self.spring_rate * (self.preload + deflection / MM)
        return force, impact_energy(design["ram_mass"], speed, self.buffer_restitution)


class CoilHammer(Coil, Hammer):
    moving_mass: Array = gives("kg", "The ram and a third of the spring's active coils.")
    surge_ratio: Array = gives("", "The spring's surge frequency over the crank's frequency.")

    @property
    def load_frequency(self) -> Array:
        """One cycle a turn. The spring's other stroke in that turn is the smaller one."""
        return self.crank_speed / 60


def in_si(values: Values) -> dict[str, Any]:
    return Hammer(values).in_si()


def given(values: Values, name: str) -> float | None:
    """An optional input of one design."""
    value = values.get(name)
    return None if value is None or math.isnan(value) else float(value)


def solid_force(values: Values) -> float:
    """What presses a coil spring solid, in N."""
    free_length = values["free_length"] - values.get("permanent_set", 0.0)
    return float(values["spring_rate"] * (free_length - values["solid_length"]))


ALLOWANCE = 1.003
"""On the largest forces. A search ends right at a limit, so the method's usual error must lie on the safe side."""
_HOUSING_OVER_RAM = 30
"""About that of the source's hand-held hammer."""


def _strike_pattern(hammer: "SurgeHammer") -> Column:
    faults = np.where(np.isfinite(hammer.strike_spread), "uneven", "extra or missed")
    return np.where(hammer.single_strike, "single", faults).astype(object)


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
    permanent_set: Array = takes(
        "mm", "How much shorter the spring has become in service. It loses as much preload.", default=0.0, at_least=0
    )

    single_strike: Mask = gives("", "Whether each turn has one strike, with speeds within 5 %.", kind="bool")
    strike_pattern: Column = gives(
        "", "The strikes in words: single, uneven, or extra or missed.", kind="text", computed=_strike_pattern
    )
    strike_spread: Array = gives(
        "%", "How much slower the weakest strike is than the hardest; missing unless each turn has one.", optional=True
    )
    impact_speed: Array = gives("m/s", "Speed of the ram just before the weakest strike.")
    lift_force: Array = gives("N", "Least press force under which the housing hops no more than 0.01 mm.")
    multiplier: Array = gives("", "Estimate of the factor by which a disturbance shrinks in a turn; 1 if it stays.")
    crank_power: Array = gives("W", _CRANK_POWER)
    largest_force: Array = gives("N", "Largest force in the wire, at any place and time.")
    least_force: Array = gives("N", "Least force in the wire; below zero, coils are pulled apart.")
    surge_decay_rate: Array = gives(
        "1/s", "Decay rate of the spring's own ringing, which a measurement can match.", computed=_surge_decay_rate
    )

    @property
    def housing(self) -> Array:
        """Its mass, given or assumed."""
        return self.housing_mass if "housing_mass" in self else _HOUSING_OVER_RAM * self.ram_mass

    @property
    def remaining_preload(self) -> Array:
        """After the permanent set, in mm."""
        return self.preload - self.permanent_set

    def under(self, least_forces: Array, largest_forces: Array) -> "SurgeHammer":
        """The same hammer with other forces along its spring, in N."""
        forces = least_forces, ALLOWANCE * largest_forces
        return SurgeHammer(vars(self) | self.at_work(self.spring_deflection, self.load_frequency, forces))

    @cached_property
    def mechanism(self) -> physics.Mechanism:
        spring_mass = self.active_mass if "active_mass" in self else self.as_made()["active_mass"]
        return physics.Mechanism(
            **self.in_si() | {"ram_mass": self.ram_mass, "preload": self.remaining_preload * MM},
            spring_mass=spring_mass,
            seat_mass=spring_mass / self.active_coils + self.plate_mass,
            surge_damping=self.surge_damping,
            rod_length=self.rod_length * MM if "rod_length" in self else np.inf,
            gravity=self.gravity,
            **self.buffer_in_si(),
        )

    def _idle(self) -> tuple[Array, Array]:
        shape, mechanism, _ = self.mechanism.flattened()
        # A case without load judges the buffer alone, so a hammer that has one need not strike well for this.
        followed = np.flatnonzero(np.broadcast_to(self.single_strike | ("buffer_travel" in self), shape))
        force, speed = np.full(shape, np.nan), np.full(shape, np.nan)
        force.flat[followed], speed.flat[followed] = physics.idling(mechanism.part(followed))
        return force, impact_energy(self.ram_mass, speed, self.buffer_restitution)


_HARMLESS_RISE = 1.1
"""A spring that is made for its working force has about this much room left."""


def surge_left_out(values: Values) -> Alert:
    return Alert(
        f"Surge is left out. This spring surges at {values['surge_ratio']:.3g} times the crank's frequency. Below 15, "
        "its waves can add a third to the stress and take a quarter of the energy.",
        check_with="surge-hammer",
    )


def faulty_strikes(values: Values) -> Alert | None:
    if values["strike_pattern"] == "extra or missed":
        return Alert("The ram does not strike once in each turn: it adds strikes or misses some. `simulate` shows how.")
    if values["strike_pattern"] != "uneven":
        return None
    return Alert(
        f"The strikes are uneven. Each turn has one, but their speeds differ by {values['strike_spread']:.3g} %, and "
        "`single_strike` allows 5 %. A smaller clearance does not help: try another gap or preload."
    )


def driven_solid(values: Values) -> Alert | None:
    if not values["idle_force"] > solid_force(values):
        return None
    cure = "Shorten buffer_travel" if "buffer_travel" in values else "Catch the ram with a buffer (buffer_travel)"
    return Alert(
        f"Not idle-safe. Off the work, the ram swings up and drives the spring solid: it would take "
        f"{values['idle_force']:.0f} N, and is solid at {solid_force(values):.0f} N. "
        f"{cure}, or add the constraint `idle_safe`."
    )


def overloaded_when_idle(values: Values) -> Alert | None:
    """For a spring whose solid length is not known."""
    working = values["spring_rate"] * (values["preload"] + values["spring_deflection"])
    if not values["idle_force"] > _HARMLESS_RISE * working:
        return None
    return Alert(
        f"Not idle-safe, unless the spring has room for {values['idle_force'] / values['spring_rate']:.0f} mm of "
        f"compression. Off the work, the ram swings up and loads it with {values['idle_force']:.0f} N, against "
        f"{working:.0f} N at work."
    )
