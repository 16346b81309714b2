"""The ram at rest on the tool, or locked to the crosshead. Each skips to the time and state at which that ends."""

import math

from designopt.models._jit import helper, inlined
from designopt.models._orbit.flow import Rig, State
from designopt.models._orbit.linear import TURN

_LOCKING_SPEED = 1e-3
"""A rattle about the crosshead has ever more crossings as it fades. One that is slower than this counts as over."""


@inlined
def _until(angle: float, time: float) -> float:
    return (angle - time) % TURN


@helper
def rest(rig: Rig, time: float) -> tuple[float, State]:
    """The ram lies on the tool until the rising crosshead passes it."""
    cosine = math.sqrt(1 - rig.gap**2)
    return time + _until(-math.asin(rig.gap), time), State(0.0, -cosine, -rig.gap, cosine, -1.0)


@helper
def lock(rig: Rig, time: float) -> tuple[float, State]:
    """The ram rides with the crosshead until the preload gives way or it meets the tool, which may be never."""
    wait, side = math.inf, 1.0
    if rig.preload_force < rig.crank_force:
        release = math.atan(rig.damping) + math.asin(rig.preload_force / rig.crank_force)
        wait = _until(release, time)
        if wait >= math.pi:
            wait, side = wait - math.pi, -1.0
    if rig.gap < 1:
        wait = min(wait, _until(math.pi + math.asin(rig.gap), time))
    time += wait
    return time, State(0.0, 0.0, math.sin(time), math.cos(time), side)


@inlined
def can_lock(rig: Rig, state: State) -> bool:
    return abs(state.rate) < _LOCKING_SPEED and abs(state.sine - rig.damping * state.cosine) < rig.preload_force


@helper
def begin(rig: Rig, time: float, sine: float, cosine: float) -> tuple[float, State]:
    """The ram stands still at the crosshead or on the tool, whichever is higher, as the crank jumps to full speed."""
    if sine < -rig.gap:
        return rest(rig, time)
    state = State(0.0, -cosine, sine, cosine, -cosine if cosine != 0 else sine)
    return lock(rig, time) if can_lock(rig, state) else (time, state)
