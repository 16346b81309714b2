"""Judges whether a root is an operating orbit, and keeps the best that has been found."""

import math
from typing import NamedTuple

from designopt.models._jit import helper, inlined
from designopt.models._orbit.flow import Rig
from designopt.models._orbit.linear import TURN, Root, largest_eigenvalue
from designopt.models._orbit.turn import measure

_SOFTEST_STRIKE = 1e-9
"""A slower root is a ram that touches the tool without striking, give or take rounding."""
_SAME_SPEED = 1e-8
"""A root that is not faster by this share is the best orbit found again, and is not measured twice."""
_LEAST_SHORTFALL, _LARGEST_SHORTFALL = 1e-12, 1e6
"""A search needs a shortfall that is finite, and that is zero for an orbit only."""


class Found(NamedTuple):
    """An operating orbit, with a `shortfall` of zero; or else NaN, and how far off the nearest candidate is."""

    phase: float
    speed: float
    clearance: float
    stroke: float
    deflection: float
    lift: float
    multiplier: float
    shortfall: float


@helper
def consider(rig: Rig, best: Found, root: Root, shortfall: float) -> Found:
    """The better of `best` and the root, given with its shortfall as by `refine` and `track`."""
    if shortfall > 0:
        return better(best, missing(shortfall))
    return best if root.speed < best.speed * (1 + _SAME_SPEED) else better(best, judge(rig, root))


@helper
def judge(rig: Rig, root: Root) -> Found:
    multiplier = largest_eigenvalue(root.trace, rig.restitution**2 * math.exp(-TURN * rig.damping))
    dip, top, deflection, lift = measure(rig, root.phase, root.speed)
    if dip > 0 and multiplier < 1 and root.speed > _SOFTEST_STRIKE:
        return Found(root.phase % TURN, root.speed, min(dip, top), top, deflection, lift, multiplier, 0.0)
    instability = 1 - 1 / multiplier if multiplier > 1 else 0.0
    return missing((0.0 if dip > 0 else -dip) + instability + max(0.0, -root.speed))


@inlined
def better(first: Found, second: Found) -> Found:
    return second if second.shortfall < first.shortfall or second.speed > first.speed else first


@inlined
def missing(shortfall: float) -> Found:
    nan = math.nan
    bounded = max(shortfall, _LEAST_SHORTFALL) if shortfall < _LARGEST_SHORTFALL else _LARGEST_SHORTFALL
    return Found(nan, nan, nan, nan, nan, nan, nan, bounded)
