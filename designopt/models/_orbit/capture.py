"""Tells from two strikes near the orbit that the ram will settle on it, so that it need not be followed there.

A strike's offset is its phase less the orbit's, and its speed over the orbit's less 1. Its distance is their length.
"""

import math
from typing import NamedTuple

from designopt.models._jit import helper
from designopt.models._orbit.flow import Rig
from designopt.models._orbit.linear import largest_eigenvalue
from designopt.models._orbit.turn import shoot, strike_map

SETTLED = 1e-5
"""A strike at this distance has settled."""
CAPTURE = 0.05
"""Within this distance the linearised map may be trusted, once it has predicted a strike."""
_SWELLING_STRIKES = 8
"""Enough for a disturbance that spirals inwards to pass its widest."""
_ALLOWED_ERROR, _ROUNDING = 0.25, 1e-9
"""The map's error may use up this share of what a strike gains on the orbit, so the ram still closes in."""


class Target(NamedTuple):
    """The orbit's strike, its map's Jacobian for relative speeds, and the distance from which it may capture."""

    phase: float
    speed: float
    jacobian: tuple[float, float, float, float]
    multiplier: float
    radius: float


@helper
def make_target(rig: Rig, phase: float, speed: float, clearance: float, capture: float) -> Target:
    a, b, c, d = strike_map(shoot(rig, phase, speed), speed)
    b, c = b * speed, c / speed
    # A disturbance may swell for a few strikes before it dies, and must not bring the dip down to the tool meanwhile.
    p, q, r, s, swell = a, b, c, d, 1.0
    for _ in range(_SWELLING_STRIKES):
        swell = max(swell, p * p + q * q + r * r + s * s)
        p, q, r, s = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
    multiplier = largest_eigenvalue(a + d, a * d - b * c)
    # The less stable the orbit, and the closer its dip to the tool, the smaller the region that it surely captures.
    radius = min(capture * min(1.0, 2 * (1 - multiplier)), clearance / (2 * (1 + speed))) / math.sqrt(swell)
    return Target(phase, speed, (a, b, c, d), multiplier, radius)


@helper
def turns_to_go(target: Target, before: tuple[float, float], now: tuple[float, float]) -> float:
    """From the offsets of two strikes a turn apart: how many more turns it takes to settle. Infinite if unsure."""
    was, distance = math.sqrt(before[0] ** 2 + before[1] ** 2), math.sqrt(now[0] ** 2 + now[1] ** 2)
    if not distance < target.radius:
        return math.inf
    a, b, c, d = target.jacobian
    error = math.sqrt((now[0] - a * before[0] - b * before[1]) ** 2 + (now[1] - c * before[0] - d * before[1]) ** 2)
    if error > _ALLOWED_ERROR * (1 - target.multiplier) * was + _ROUNDING:
        return math.inf
    return 0.0 if distance < SETTLED else math.log(SETTLED / distance) / math.log(target.multiplier)
