"""The ram's path over one turn of an orbit, for drawing."""

import math

import numpy as np

from designopt.models._jit import kernel
from designopt.models._orbit.flow import (
    advance,
    at_tool,
    cross,
    deflection_of,
    has_reached,
    height_of,
    make_rig,
    respond,
    safe_step,
)
from designopt.models._orbit.linear import TURN
from designopt.models._orbit.turn import step_budget
from designopt.typing import Array


@kernel
def trace_path(
    ratio: float, decay: float, preload: float, gap: float, restitution: float, phase: float, speed: float, parts: int
) -> Array:
    """Rows of the angle since the strike, the height above the tool, and −x''.

    There is a column at the end of each of `parts` equal parts of the turn, and on both sides of each crossing, where
    the force jumps.
    """
    rig = make_rig(ratio, decay, preload, gap, restitution)
    state = at_tool(rig, math.sin(phase), math.cos(phase), restitution * speed)
    path = np.empty((3, 2 * step_budget(rig) + parts))
    time, part, count, crossed = 0.0, 0, 0, False
    for _ in range(path.shape[1]):
        deflection = deflection_of(rig, state)
        crossing = preload > 0 and has_reached(state.side * state.deflection, state.side * state.rate)
        due = time == TURN * part / parts
        if due or crossing or crossed:
            height = height_of(rig, state, deflection)
            path[0, count], path[1, count], path[2, count] = time, height[0], -height[2]
            count, part, crossed = count + 1, part + due, crossing
        if part > parts:
            break
        if crossing:
            state = cross(state)
            continue
        left = TURN * part / parts - time
        step = min(rig.step, left)
        if preload > 0:
            step = safe_step(rig, deflection, state.side, rig.crank_force, step)
        state = advance(rig, state, respond(rig, step))
        time = TURN * part / parts if step == left else min(time + step, TURN * part / parts)
    return path[:, :count]
