"""Finds the operating orbit: of the strikes that repeat, are stable and clear the tool in between, the hardest.

With preload there is no closed form, so guesses are refined. Which guesses a design needs was read from dense
multi-start searches, and `python -m benchmarks.orbit_misses` counts what they still miss. A guess can cost time or miss
an orbit, but every orbit that is returned has been solved and checked exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from designopt.models._jit import helper, inlined, kernel
from designopt.models._orbit_flow import Rig, make_rig
from designopt.models._orbit_linear import TURN, Root, largest_eigenvalue, linear_roots
from designopt.models._orbit_newton import drift, refine, track
from designopt.models._orbit_turn import measure
from designopt.typing import Array

_SOFTEST_STRIKE = 1e-9
_LEAST_SHORTFALL = 1e-12
_LARGEST_SHORTFALL = 1e6
_MOST_SWINGS = 60
_SPREAD = 0.5 * (math.sqrt(5) - 1)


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


@kernel
def find_orbits(
    ratio: Array, decay: Array, preload: Array, gap: Array, restitution: Array, extra_guesses: int
) -> Array:
    """One row for each field of `Found`, and one column a design. `extra_guesses` makes the search more thorough."""
    table = np.empty((_FIELDS, len(ratio)))
    for i in range(len(ratio)):
        rig = make_rig(ratio[i], decay[i], preload[i], gap[i], restitution[i])
        if rig.preload_force > 0:
            found = _scatter(rig, _with_preload(rig), extra_guesses)
        else:
            found = _without_preload(rig, ratio[i], decay[i])
        for field in range(_FIELDS):
            table[field, i] = found[field]
    return table


@helper
def _without_preload(rig: Rig, ratio: float, decay: float) -> Found:
    faster, slower, reach = linear_roots(ratio, decay, rig.gap, rig.restitution)
    if rig.gap > reach:
        return _missing(rig.gap - reach)
    best = _judge(rig, faster)
    return _better(best, _judge(rig, slower)) if best.shortfall > 0 and slower.speed > 0 else best


@helper
def _with_preload(rig: Rig) -> Found:
    best = _missing(math.inf)
    firmness = rig.stiffness + rig.preload_force  # The spring's force at a deflection of one crank radius.

    # A firm spring swings the ram about the crosshead several times a turn. The fewest swings strike hardest.
    if rig.gap > 0.7 and firmness > 0.85:
        phase = min(4.4, max(3.5, 4.75 - 0.3 * firmness))
        for swings in range(2, _MOST_SWINGS):
            root, shortfall, phase = track(rig, phase, swings)
            best = _consider(rig, best, root, shortfall)
            if best.shortfall == 0 and (swings > 2 or firmness < 3.5):
                return best
            if math.isnan(phase) or rig.gap < 0.9 or firmness < 1.8:
                break

    # Otherwise the orbit is much like that of a somewhat stiffer spring without preload.
    ratio = math.sqrt(rig.stiffness + 0.7 * rig.preload_force)
    guess = linear_roots(ratio, rig.damping / 2, rig.gap, rig.restitution)[0]
    root, shortfall = refine(rig, guess.phase, max(guess.speed, 0.1))
    best = _consider(rig, best, root, shortfall)

    # Near resonance the ram strikes as the crank passes its lowest point, and on a soft spring half a turn later.
    if best.shortfall > 0 and firmness < 2.5 and (rig.gap > 0.9 or math.isnan(root.speed)):
        best = _guess(rig, best, 4.55, 1.9)
    if best.shortfall > 0 and rig.gap > 1 and 0.6 < firmness < 2:
        phase, speed = drift(rig, 4.55, 2.2)
        best = _guess(rig, best, phase, speed)
    if best.shortfall > 0 and 1 < rig.gap < 1.5 and firmness > 2:
        best = _guess(rig, best, 4.62, 0.15)  # The ram follows the crosshead, and only just taps the tool.
    if rig.gap > 1.1 and 4.3 < best.phase < 4.8:
        best = _guess(rig, best, best.phase - 0.03, 1.25 * best.speed)  # A harder orbit may lie close beside.
    if firmness < 1 and (best.shortfall > 0 or rig.gap < 0.5):
        best = _guess(rig, best, 1.0, 2.0)

    # Where two crossings merge, roots lie close together, and a near miss hints at one that was passed over.
    if 0 < best.shortfall < 0.02 and rig.gap > 1:
        for n in range(6):
            phase, speed = drift(rig, 4.7 - 0.1 * n, 0.3 + 2 * ((n + 1) * _SPREAD % 1))
            best = _guess(rig, best, phase, speed)

    # A lively rebound, a long preload or strong damping brings orbits that follow no such rule.
    unusual = rig.restitution > 0.5 or rig.preload_force > 2 * rig.stiffness or rig.damping > 0.2
    if unusual and (rig.gap < 0.5 if best.shortfall == 0 else rig.gap > 0.85 or firmness < 1.5 or rig.damping > 1):
        best = _scatter(rig, best, 16)
    return best


@helper
def _scatter(rig: Rig, best: Found, guesses: int) -> Found:
    """Try evenly scattered guesses, at the phases and speeds at which such a spring can strike."""
    firm = rig.stiffness + rig.preload_force > 1.5
    for n in range(guesses):
        along, across = (n + 0.5) / guesses, (n + 1) * _SPREAD % 1
        phase = 4.85 - 1.6 * along**1.5 if firm else 4.2 + 3.7 * along
        best = _guess(rig, best, phase, 0.1 + 3.5 * across * (math.sqrt(along) if firm else across))
    return best


@helper
def _guess(rig: Rig, best: Found, phase: float, speed: float) -> Found:
    root, shortfall = refine(rig, phase, speed)
    return _consider(rig, best, root, shortfall)


@helper
def _consider(rig: Rig, best: Found, root: Root, shortfall: float) -> Found:
    if shortfall > 0:
        return _better(best, _missing(shortfall))
    return best if root.speed < best.speed * (1 + 1e-8) else _better(best, _judge(rig, root))


@helper
def _judge(rig: Rig, root: Root) -> Found:
    multiplier = largest_eigenvalue(root.trace, rig.restitution**2 * math.exp(-TURN * rig.damping))
    dip, top, deflection, lift = measure(rig, root.phase, root.speed)
    if dip > 0 and multiplier < 1 and root.speed > _SOFTEST_STRIKE:
        return Found(root.phase % TURN, root.speed, min(dip, top), top, deflection, lift, multiplier, 0.0)
    instability = 1 - 1 / multiplier if multiplier > 1 else 0.0
    return _missing((0.0 if dip > 0 else -dip) + instability + max(0.0, -root.speed))


@inlined
def _better(first: Found, second: Found) -> Found:
    return second if second.shortfall < first.shortfall or second.speed > first.speed else first


@inlined
def _missing(shortfall: float) -> Found:
    nan = math.nan
    bounded = max(shortfall, _LEAST_SHORTFALL) if shortfall < _LARGEST_SHORTFALL else _LARGEST_SHORTFALL
    return Found(nan, nan, nan, nan, nan, nan, nan, bounded)
