"""How far the closed form's roots stay above the tool, for `hammer_theory`."""

import math

import numpy as np

from designopt.models._jit import kernel
from designopt.models._orbit.flow import make_rig
from designopt.models._orbit.turn import measure
from designopt.typing import Array


@kernel
def clearances(ratio: Array, decay: Array, gap: Array, restitution: Array, phase: Array, speed: Array) -> Array:
    """The lowest dip between strikes in crank radii, or the stroke if there is none. NaN without a strike."""
    found = np.empty(len(ratio))
    for i in range(len(ratio)):
        found[i] = math.nan
        if speed[i] > 0:
            path = measure(make_rig(ratio[i], decay[i], 0.0, gap[i], restitution[i]), phase[i], speed[i])
            found[i] = min(path.dip, path.top)
    return found
