"""Finds the press force from which on the housing hops no higher than a limit.

More force does not always give a lower hop: a housing that has landed takes the next push from rest, while one that is
still falling uses it up. So a force can hold by luck while a greater one fails. The answer is the last one that fails.
"""

from designopt.models._jit import helper, inlined
from designopt.models._surge.lanes import Lanes, flags, load, store, where
from designopt.typing import Column

STEPS, HOP, LIFT_FORCE = range(3)
"""Rows: the steps that count, the limit times the housing's mass, and the answer."""

_NEWTON_STEPS = 7
"""Five mostly reach single precision."""
_PROBES = 8


@inlined
def _lacking(found: Column, forces: Column, steps: int, press: Lanes, falls: bool) -> Lanes:
    """The further force that the worst flight needs, or zero. Unless it `falls`, the housing is put down at its peak.

    A flight of n steps ends lower by n (n + 1) / 2 for each unit of press force.
    """
    limit, own_steps = load(found, HOP), load(found, STEPS)
    height = speed = flight = excess = 0.0 * press
    lever = excess + 1.0
    for step in range(steps):
        speed += load(forces, step) - press
        height += speed
        flies = ((height if falls else speed) > 0.0) & (own_steps > step)
        speed, height, flight = where(flies, speed, 0.0), where(flies, height, 0.0), where(flies, flight + 1.0, 0.0)
        arm = 0.5 * flight * (flight + 1.0)
        needs_more = (height - limit) * lever > excess * arm
        excess, lever = where(needs_more, height - limit, excess), where(needs_more, arm, lever)
    return excess / lever


@inlined
def _enough(found: Column, forces: Column, steps: int, press: Lanes, falls: bool) -> Lanes:
    for _ in range(_NEWTON_STEPS):
        more = press + _lacking(found, forces, steps, press, falls)
        if not flags(more > press):
            break
        press = more
    return press


@helper
def find_lift_force(found: Column, forces: Column, steps: int) -> None:
    press = _enough(found, forces, steps, 0.0 * load(found, HOP), True)
    # A housing that meets every push at rest tells how far up a force can still fail.
    least, most = press, _enough(found, forces, steps, press, False)
    doubtful = most > least * 1.001
    if flags(doubtful):
        for probe in range(1, _PROBES + 1):
            tried = least + (most - least) * ((probe - 0.1) / _PROBES)
            more = _lacking(found, forces, steps, tried, True)
            press = where(doubtful & (more > 0.0), max(press, tried + more), press)
        press = where(doubtful, _enough(found, forces, steps, press, True), press)
    store(found, LIFT_FORCE, press)
