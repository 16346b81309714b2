"""Whether a hammer reaches its operating orbit from each of four starts, and not by luck."""

import math

import numpy as np

from designopt.models._jit import kernel
from designopt.models._orbit.capture import SETTLED, make_target
from designopt.models._orbit.flow import make_rig
from designopt.models._orbit.settle import TURNS, settle
from designopt.typing import Array

# A start that wanders chaotically settles by luck, and a search would collect the lucky ones. So it is tried again on
# twins: hammers that are all but equal. If they wander for a different number of turns, the start is chaotic.
_BRIEF = 25  # In fewer turns, round-off does not grow enough to change how a start ends.
_NUDGE = 1e-8  # The relative step in η from twin to twin: far above rounding, far below any tolerance.
_SCREENING_TWINS, _TWINS = 2, 16  # A few tell whether it is chaotic. Only then are the others worth their time.
_LONGEST_LUCK = 80  # A chaotic start must come near well within `TURNS`, since an untried twin may take longer.

# Sine and cosine of the four starts, exact, and the one that fails most often first.
_STARTS = ((0.5 * math.pi, 1.0, 0.0), (0.0, 0.0, 1.0), (1.5 * math.pi, -1.0, 0.0), (math.pi, 0.0, -1.0))


@kernel
def starting_margins(
    ratio: Array,
    decay: Array,
    preload: Array,
    gap: Array,
    restitution: Array,
    phase: Array,
    speed: Array,
    clearance: Array,
    capture: float,
) -> Array:
    """The share of the allowed turns that the slowest start leaves over, or down to −1 for one that does not settle.

    With a `capture` of zero every start that settles is followed to the last turn.
    """
    margins = np.full(len(ratio), -1.0)
    for i in range(len(ratio)):
        if not speed[i] > 0:
            continue
        rig = make_rig(ratio[i], decay[i], preload[i], gap[i], restitution[i])
        target = make_target(rig, phase[i], speed[i], clearance[i], capture)
        margins[i] = 1.0
        for settled in range(len(_STARTS)):
            time, sine, cosine = _STARTS[settled]
            turns, distance, wandered = settle(rig, target, time, sine, cosine)
            is_chaotic = False
            for twin in range(1, _TWINS + 1):
                if wandered < _BRIEF or turns > TURNS or (twin > _SCREENING_TWINS and not is_chaotic):
                    break
                nudged = make_rig(ratio[i] * (1 + twin * _NUDGE), decay[i], preload[i], gap[i], restitution[i])
                other, distance, strayed = settle(nudged, target, time, sine, cosine)
                is_chaotic = is_chaotic or strayed != wandered
                turns = math.inf if is_chaotic and max(strayed, wandered) > _LONGEST_LUCK else max(turns, other)
            if turns > TURNS:
                nearness = 1 / (1 + max(distance, SETTLED))
                margins[i] = (settled + nearness) / len(_STARTS) - 1
                break
            margins[i] = min(margins[i], 1 - turns / TURNS)
    return margins
