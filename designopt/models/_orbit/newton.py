"""Newton's method, from a guess to the phase and speed of a strike that repeats, with a preloaded spring.

It gives a root and a shortfall. The shortfall is zero for an exact root. A root that is sure to be of no use is left
rough, and its shortfall says how deep it dips or how unstable it is. Where there is no root it is NaN, and the
shortfall is the least by which a turn missed its start.

The size of a step is its change of phase in radians, or its relative change of speed if that is larger.
"""

import math

from designopt.models._jit import helper, inlined
from designopt.models._orbit.flow import Rig
from designopt.models._orbit.linear import Root
from designopt.models._orbit.turn import Shot, shoot, strike_map

MOST_STEPS = 20
"""Near a root each step doubles the digits, so a guess that needs more is not near one."""
LONGEST_DELAY = 0.3
"""How far a straight-line estimate of a strike's phase is trusted, in radians."""
_LARGEST_STEP = 0.6
"""A larger step is shortened: it would leave for another root, or make the speed negative."""
_PROGRESS = 0.9
"""A miss that is not below this share of the least so far is a setback."""
_CONVERGED = 1e-7
"""After a step of this size, the error is about its square: rounding."""

# A root is given up early if it is sure to be useless. The margins grow with the step, which is the root's error.
_CLOSE = 0.05  # With a larger step, the shot says too little about the root.
_SURE_SAG, _SAG_BY_STEP = 0.02, 4.0
_SURE_TRACE, _TRACE_BY_STEP = 3.0, 300.0  # A stable map's trace is below 2, but the trace changes quickly.

_DRIFT_TURNS = 6  # Enough to come within reach of Newton's method, at the cost of one use of it.
_SLOWEST_DRIFT = 0.05  # Keeps the speed positive, as a shot needs it.

Equations = tuple[float, float, float, float, float, float]
"""Two residuals, then their Jacobian by phase and speed, row by row."""


@helper
def refine(rig: Rig, phase: float, speed: float) -> tuple[Root, float]:
    """Newton's method on the height and speed by which a turn misses its start. It gives up at its second setback."""
    nearest, least, setbacks = math.inf, math.inf, 0
    for _ in range(MOST_STEPS):
        shot = shoot(rig, phase, speed)
        delay, gain = newton_step(shot[:6])
        root, shortfall = verdict(shot, phase, speed, delay, gain)
        if shortfall >= 0:
            return root, shortfall
        miss = math.sqrt(shot.height**2 + shot.speed**2)
        nearest = min(nearest, miss + shot.sag)
        if miss < _PROGRESS * least:
            least = miss
        else:
            setbacks += 1
        size = max(abs(delay), abs(gain) / speed)
        if setbacks > 1 or not size < math.inf:
            break
        share = min(1.0, _LARGEST_STEP / size)
        phase, speed = phase + share * delay, speed + share * gain
    return no_root(), nearest


@helper
def drift(rig: Rig, phase: float, speed: float) -> tuple[float, float]:
    """Roughly the strike some turns later. A stable orbit attracts from farther off than Newton's method reaches."""
    for _ in range(_DRIFT_TURNS):
        shot = shoot(rig, phase, speed)
        arrival = speed - shot.speed
        if not arrival > 0:
            break
        delay = within(shot.height / arrival, LONGEST_DELAY)
        phase, speed = phase + delay, max(_SLOWEST_DRIFT, arrival - shot.acceleration * delay)
    return phase, speed


@inlined
def no_root() -> Root:
    return Root(math.nan, math.nan, math.nan)


@inlined
def newton_step(equations: Equations) -> tuple[float, float]:
    """The changes of phase and speed that would make both residuals zero."""
    first, second, a, b, c, d = equations
    return (b * second - d * first) / (a * d - b * c), (c * first - a * second) / (a * d - b * c)


@inlined
def verdict(shot: Shot, phase: float, speed: float, delay: float, gain: float) -> tuple[Root, float]:
    """The root that a Newton step points at, and its shortfall, which is NaN while it is too early to tell."""
    size = max(abs(delay), abs(gain) / speed)
    jacobian = strike_map(shot, speed)
    root = Root(phase + delay, speed + gain, jacobian[0] + jacobian[3])
    if size < _CONVERGED:
        return root, 0.0
    if size < _CLOSE and shot.sag > _SURE_SAG + _SAG_BY_STEP * size * (1 + speed):
        return root, shot.sag
    if size < _CLOSE and abs(root.trace) > _SURE_TRACE + _TRACE_BY_STEP * size:
        return root, shot.sag + 1 - 1 / abs(root.trace)
    return root, math.nan


@inlined
def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
