"""Follows the lumped ram while it meets no tool, by the leapfrog rule. The units are r, ω and m."""

import math

import numpy as np

from designopt.models._jit import kernel
from designopt.typing import Array

_STEPS_PER_SWING = 240
"""For the crank's turn or the ram's own swing, whichever is shorter. Forces are then good to 1 %."""
_MOST_STEPS = 5e7


@kernel
def swing(designs: Array, turns: float) -> Array:
    """The largest |s|, and the mean of x'², for `turns` at full speed and the run-down after them.

    A row of `designs` has η, ρ, a₀, the crank's angle, the ram's height and speed, and the run-down's duration.
    """
    found = np.full((2, len(designs)), np.nan)
    for index in range(len(designs)):
        ratio, decay, preload, angle, ram, speed, run_down = designs[index]
        per_turn = np.ceil(_STEPS_PER_SWING * max(1.0, ratio))
        step = math.tau / per_turn
        steps = turns * per_turn + run_down / step
        if not (steps < _MOST_STEPS and math.isfinite(ram + speed + angle + decay + preload)):
            continue
        stiffness, friction = (ratio * step) ** 2, decay * step
        sine, cosine = math.sin(angle), math.cos(angle)
        # Speeds are per step from here on. The first is that of the step's beginning, so it gains half as much.
        move, largest, squares = speed * step, 0.0, 0.0
        for count in range(round(steps)):
            deflection = ram - sine
            turn = step * min(1.0, (steps - count - 0.5) * step / run_down) if run_down else step
            closing = move - turn * cosine
            # Near s = 0 the preload changes sides within a step, and each side counts for its share.
            side = math.copysign(1.0, deflection)
            if abs(deflection) < abs(closing):
                side *= 1 - (1 - abs(deflection / closing)) ** 2
            gain = -stiffness * (deflection + preload * side) - 2 * friction * move
            move += gain / (1 + friction) if count else gain / 2
            ram, largest, squares = ram + move, max(largest, abs(deflection)), squares + move * move
            across, inward = turn * (1 - turn * turn / 6), turn * turn * (0.5 - turn * turn / 24)
            sine, cosine = sine + across * cosine - inward * sine, cosine - across * sine - inward * cosine
        found[0, index], found[1, index] = largest, squares / (round(steps) * step**2)
    return found
