"""Finds the operating orbit: of the strikes that repeat, are stable and clear the tool in between, the hardest."""

import math
from typing import NamedTuple

import numpy as np

from designopt._types import Array
from designopt.models._jit import helper, kernel
from designopt.models._orbit_flow import Rig, make_rig
from designopt.models._orbit_linear import TURN, Root, largest_eigenvalue, linear_roots
from designopt.models._orbit_turn import measure, shoot, strike_map

_SOFTEST_STRIKE = 1e-9
_LEAST_SHORTFALL = 1e-12
_NEWTON_STEPS = 14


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


_FIELDS = len(Found._fields)


@helper
def _missing(shortfall: float) -> Found:
    nan = math.nan
    return Found(nan, nan, nan, nan, nan, nan, nan, max(shortfall, _LEAST_SHORTFALL) if shortfall < 1e6 else 1e6)


@helper
def _judge(rig: Rig, root: Root) -> Found:
    multiplier = largest_eigenvalue(root.trace, rig.restitution**2 * math.exp(-TURN * rig.damping))
    dip, top, deflection, lift = measure(rig, root.phase, root.speed)
    if dip > 0 and multiplier < 1 and root.speed > _SOFTEST_STRIKE:
        return Found(root.phase % TURN, root.speed, min(dip, top), top, deflection, lift, multiplier, 0.0)
    instability = 1 - 1 / multiplier if multiplier > 1 else 0.0
    return _missing((0.0 if dip > 0 else -dip) + instability + max(0.0, -root.speed))


@helper
def _better(first: Found, second: Found) -> Found:
    return second if second.shortfall < first.shortfall or second.speed > first.speed else first


@helper
def _without_preload(rig: Rig, ratio: float, decay: float) -> Found:
    faster, slower, reach = linear_roots(ratio, decay, rig.gap, rig.restitution)
    best = _judge(rig, faster)
    if rig.gap > reach:
        return _missing(rig.gap - reach)
    if best.shortfall > 0 and slower.speed > 0:
        best = _better(best, _judge(rig, slower))
    return best


@helper
def newton(rig: Rig, phase: float, speed: float) -> tuple[Root, float]:
    """A strike that repeats and zero, or else the least distance by which a turn missed its start."""
    nearest = math.inf
    for _ in range(_NEWTON_STEPS):
        shot = shoot(rig, phase, speed)
        if math.isnan(shot.height):
            break
        nearest = min(nearest, math.sqrt(shot.height**2 + shot.speed**2))
        determinant = shot.height_by_phase * shot.speed_by_speed - shot.height_by_speed * shot.speed_by_phase
        delay = (shot.height_by_speed * shot.speed - shot.speed_by_speed * shot.height) / determinant
        gain = (shot.speed_by_phase * shot.height - shot.height_by_phase * shot.speed) / determinant
        size = max(abs(delay), abs(gain) / speed)
        if size < 1e-7:
            jacobian = strike_map(shot, speed)
            return Root(phase + delay, speed + gain, jacobian[0] + jacobian[3]), 0.0
        if not size < math.inf:
            break
        scale = min(1.0, 0.7 / size)
        phase, speed = phase + scale * delay, speed + scale * gain
    return Root(math.nan, math.nan, math.nan), nearest


@helper
def _with_preload(rig: Rig, ratio: float, decay: float) -> Found:
    best = _missing(math.inf)
    for start in range(12):
        root, miss = newton(rig, TURN * start / 6, 1.0 if start < 6 else 4.0)
        best = _better(best, _missing(miss) if miss > 0 else _judge(rig, root))
    return best


@kernel
def find_orbits(ratio: Array, decay: Array, preload: Array, gap: Array, restitution: Array) -> Array:
    """One row for each field of `Found`, and one column a design."""
    table = np.empty((_FIELDS, len(ratio)))
    for i in range(len(ratio)):
        rig = make_rig(ratio[i], decay[i], preload[i], gap[i], restitution[i])
        found = _with_preload(rig, ratio[i], decay[i]) if preload[i] > 0 else _without_preload(rig, ratio[i], decay[i])
        for field in range(_FIELDS):
            table[field, i] = found[field]
    return table
