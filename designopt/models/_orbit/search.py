"""Finds the operating orbit: of the strikes that repeat, are stable and clear the tool in between, the hardest."""

import numpy as np

from designopt.models._jit import helper, kernel
from designopt.models._orbit.flow import Rig, make_rig
from designopt.models._orbit.found import Found, better, judge, missing
from designopt.models._orbit.guesses import scatter, with_preload
from designopt.models._orbit.linear import linear_roots
from designopt.typing import Array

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
            found = scatter(rig, with_preload(rig), extra_guesses)
        else:
            found = _without_preload(rig, ratio[i], decay[i])
        for field in range(_FIELDS):
            table[field, i] = found[field]
    return table


@helper
def _without_preload(rig: Rig, ratio: float, decay: float) -> Found:
    faster, slower, reach = linear_roots(ratio, decay, rig.gap, rig.restitution)
    if rig.gap > reach:
        return missing(rig.gap - reach)
    best = judge(rig, faster)
    return better(best, judge(rig, slower)) if best.shortfall > 0 and slower.speed > 0 else best
