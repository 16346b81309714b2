"""What a simulation gives beyond that of the lumped hammer. `surge_motion` makes these names public."""

from dataclasses import dataclass

from designopt.models.hammer_motion import History, Peaks, SettledState, Strikes
from designopt.typing import Array


@dataclass(frozen=True)
class PowerBalance:
    """Mean powers in the settled state, in W. Each is computed on its own, so that `residual` checks the simulation.

    `spring` is lost to the wire's damping and in the seats' blows on their stops, and `housing` when that lands.
    """

    crank: float
    strikes: float
    friction: float
    spring: float
    housing: float

    @property
    def residual(self) -> float:
        return self.crank - self.strikes - self.friction - self.spring - self.housing


@dataclass(frozen=True)
class SpringLoad:
    """The elastic compression F, in N. The last axis of an array holds 13 places from the bottom to the top."""

    least: Array
    """In the settled state."""
    largest: Array
    peak: float
    """Over the whole run."""
    first_solid: float | None
    """The time at which F first passes the `solid_force`, or None."""
    history: Array | None
    """A row for each line of the motion's history. It is taken about half a step later than that line."""


@dataclass(frozen=True)
class SurgeMotion:
    """The parts that the lumped `Motion` has too mean the same, with two exceptions.

    A strike is an impact faster than 0.01 r ω. `lift_force` is the least press force that would keep a housing, pushed
    as this one is, from hopping more than 0.01 mm.
    """

    settled: SettledState
    peaks: Peaks
    strikes: Strikes
    history: History | None
    spring: SpringLoad
    power: PowerBalance
