"""A crank-spring hammer whose spring has mass, so that waves run through it. All values are SI.

The spring lies loose between two seats inside the ram (Gradewald, §5.1). With u(ξ, t) the displacement of the active
coils, from ξ = 0 at the bottom to 1 at the top:

    m_s u_tt = c (u + β u_t)_ξξ        β = 2 ζ / (π √(c / m_s))        F = c (a₀ − u_ξ)

F is the elastic compression, which stresses the wire. Stops on the ram and on the crosshead push the seats, never pull
them, and give no rebound: u(0) ≥ max(x, y) and u(1) ≤ min(x, y). The ram feels these stops, −2 ρ m x' and its weight,
and rebounds from the tool at x = −e with k times its speed. The crank lies above the crosshead:

    y = r sin θ + l − √(l² − r² cos² θ)

The method follows the two travelling waves; docs/hammer.md describes it and its errors. Tested against a chain of
masses for a surge frequency of 2.5 to 40 times the crank's, and against the lumped orbit beyond. Errors stay within 1 %
for ζ from 0.005 to 0.1, and within 2 % from 0.002 to 0.2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from designopt.models._common import Real, require
from designopt.models._surge.mechanism import MOST_SURGE_DAMPING, RANGE, Mechanism
from designopt.typing import Array, Mask

__all__ = [
    "MOST_SURGE_DAMPING",
    "RANGE",
    "Idling",
    "Mechanism",
    "Operation",
    "Starts",
    "idle_force",
    "idling",
    "operation",
    "starting_margin",
    "starts",
]


@dataclass(frozen=True, eq=False)
class Operation:
    """One entry a design. Where `single_strike` is false, all but `shortfall` and `strike_spread` are NaN."""

    single_strike: Mask
    """One strike in each turn, with speeds within 5 %. Touches slower than 0.01 r ω do not count."""
    impact_speed: Array
    """Of the weakest strike, in m/s."""
    strike_clearance: Array
    """Height above the tool of the lowest dip between strikes, in m; the stroke if there is no dip."""
    stroke: Array
    """max x + e, in m."""
    spring_deflection: Array
    """max |x − y|, in m."""
    least_forces: Array
    """The least F, in N. A further, last axis holds 13 places from the bottom of the spring to its top."""
    largest_forces: Array
    lift_force: Array
    """The press force from which on the housing hops no more than 0.01 mm, in N."""
    crank_power: Array
    """The mean, in W."""
    multiplier: Array
    """An estimate of the factor by which the motion nears its final one in a turn; 1 if it does not."""
    shortfall: Array
    """Zero, or a positive guide to how far the design is from single strikes, in m.

    It adds up how far the ram misses the tool, the speed of further strikes over ω, and r times the spread of the
    strikes' speeds beyond 5 %. It is NaN for a design that is not `computable`.
    """
    strike_spread: Array
    """The share by which the weakest strike is slower than the hardest. NaN unless each turn has exactly one."""


def operation(hammer: Mechanism, housing_mass: Real, *, refinement: int = 1) -> Operation:
    """The last 8 of 60 turns from rest, or the last turn if the motion repeats sooner. The housing stays down.

    `refinement` divides the step in time, to show how much a result depends on it.

    >>> hammer = Mechanism(
    ...     ram_mass=0.444, crank_radius=0.02, crank_speed=125.66, spring_rate=4732, spring_mass=0.0484,
    ...     seat_mass=0.0081, gap=0.0245, restitution=0.2, preload=0.027, decay_rate=3,
    ... )
    >>> found = operation(hammer, housing_mass=15)
    >>> print(f"{found.impact_speed:.2f} m/s, {found.largest_forces.max():.0f} N")
    6.34 m/s, 327 N
    """
    from designopt.models._surge.runs import operate

    shape, flat, (housing,) = hammer.flattened(housing_mass)
    found = {name: value.reshape(shape + value.shape[1:]) for name, value in operate(flat, housing, refinement).items()}
    return Operation(single_strike=found["shortfall"] == 0, **found)


def starting_margin(hammer: Mechanism, *, refinement: int = 1, overload: float = 0.03) -> Array:
    """From −1 to 1, and zero or above if four starts from rest all give single strikes within 5 % of each other.

    The crank jumps to full speed at 0°, 90°, 180° or 270°. Two more conditions keep out hammers that pass by luck.
    Strikes that do not repeat must stay single until turn 120. And no start, nor a longer run, may load the spring by
    more than the share `overload` beyond what `operation` says.
    """
    from designopt.models._surge.runs import start

    require("positive", overload=overload)
    shape, flat, _ = hammer.flattened()
    return start(flat, refinement, overload)[0].reshape(shape)


class Starts(NamedTuple):
    """One entry a design. The forces are those of `Operation`, over all starts; NaN where all reach the same motion."""

    margin: Array
    """As `starting_margin`, whatever the load on the spring."""
    least_forces: Array
    largest_forces: Array


def starts(hammer: Mechanism) -> Starts:
    """Where a harmonic of the crank meets the surge, some starts lead to a second motion with stronger waves."""
    from designopt.models._surge.runs import start

    shape, flat, _ = hammer.flattened()
    return Starts(*(part.reshape(shape + part.shape[1:]) for part in start(flat, 1, math.inf)))


class Idling(NamedTuple):
    """One entry a design."""

    force: Array
    """The largest F, in N."""
    buffer_speed: Array
    """Of the hardest blow on the buffer, in m/s; zero if the ram meets none."""


def idling(hammer: Mechanism, *, refinement: int = 1) -> Idling:
    """What happens once the tool is taken away: 20 turns, and then the crank runs down evenly in 1 s.

    The tool goes at the crank angle 0, from the motion that `operation` describes. The spring stays linear.

    >>> hammer = Mechanism(
    ...     ram_mass=0.444, crank_radius=0.02, crank_speed=125.66, spring_rate=4732, spring_mass=0.0484,
    ...     seat_mass=0.0081, gap=0.0245, restitution=0.2, preload=0.027, decay_rate=3, buffer_travel=0.008,
    ... )
    >>> found = idling(hammer)
    >>> print(f"{found.force:.0f} N, {found.buffer_speed:.1f} m/s")
    327 N, 5.8 m/s
    """
    from designopt.models._surge.runs import idle

    shape, flat, _ = hammer.flattened()
    return Idling(*(row.reshape(shape) for row in idle(flat, refinement)))


def idle_force(hammer: Mechanism, *, refinement: int = 1) -> Array:
    """The `force` of `idling`, in N."""
    return idling(hammer, refinement=refinement).force
