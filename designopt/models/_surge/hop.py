"""Finds the press force from which on the housing hops no higher than a limit.

More force does not always give a lower hop: a housing that has landed takes the next push from rest, while one that is
still falling uses it up. So a force can hold by luck while a greater one fails. The answer is the last one that fails.
"""

from designopt.models._jit import helper, inlined
from designopt.models._surge.lanes import Lanes, flags, load, store, where
from designopt.typing import Column

STEPS, HOP, LIFT_FORCE, FOR_BLOWS = range(4)
"""Rows: the steps that count, the limit times the housing's mass, the answer, and what the hardest blows need."""

_NEWTON_STEPS = 10
"""Five mostly reach single precision; the short flight after a hard blow needs more."""
_LEAST_BLOW = 0.03
"""As a share of the limit. The time of a softer blow changes the answer by less than 0.1 %."""
_SHORT_RISE = 12.0
"""A hop that peaks within so many steps is too coarse to be trusted."""
_PROBES = 8


@inlined
def _bulge(forces: Column, step: int) -> Lanes:
    """How far this step and the next stand out together. A blow is shared between two steps."""
    return load(forces, 2 * step) + load(forces, 2 * step + 2) - load(forces, 2 * step - 2) - load(forces, 2 * step + 4)


@inlined
def _time_blows(found: Column, forces: Column, steps: int) -> Lanes:
    """Beside each force, put the time within its step at which a blow falls, or −1.

    Gives an estimate of the press force that the hardest blows need, whose hops are too short for the steps.
    """
    limit, own_steps = load(found, HOP), load(found, STEPS)
    needed = 0.0 * limit
    for step in range(steps):
        store(forces, 2 * step + 1, -1.0)
    for step in range(2, steps - 3):
        bulge, before, after = _bulge(forces, step), load(forces, 2 * step - 2), load(forces, 2 * step + 4)
        stands_out = (bulge > max(_LEAST_BLOW * limit, _bulge(forces, step - 1))) & (bulge >= _bulge(forces, step + 1))
        is_blow = stands_out & (own_steps > step + 3)
        time = min(max((load(forces, 2 * step + 2) - after) / bulge, 0.0), 1.0)
        store(forces, 2 * step + 1, where(is_blow, time, -1.0))
        impulse = bulge - (after - before) * (0.5 - time)
        is_short = is_blow & (_SHORT_RISE * impulse > 2.0 * limit)
        needed = max(needed, where(is_short, after + impulse * impulse / (2.0 * limit), 0.0))
    return needed


@inlined
def _lacking(found: Column, forces: Column, steps: int, press: Lanes, falls: bool) -> Lanes:
    """The further force that the worst flight needs, or zero. Unless it `falls`, the housing is put down at its peak.

    A flight of n steps ends lower by n (n + 1) / 2 for each unit of press force.
    """
    limit, own_steps = load(found, HOP), load(found, STEPS)
    height = speed = flight = excess = 0.0 * press
    lever = excess + 1.0
    owed = excess
    for step in range(steps):
        force, blow = load(forces, 2 * step), load(forces, 2 * step + 1)
        # The press force acts on a housing that a blow lifts only from that blow on, not for all of the step.
        lifts = (blow >= 0.0) & (height == 0.0)
        spared = where(lifts, max(press - load(forces, 2 * max(step - 1, 0)), 0.0), 0.0)
        speed += force - press + owed + spared * (1.0 - 0.5 * (1.0 - blow) * (1.0 - blow))
        owed = spared * 0.5 * blow * blow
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
    """`forces` has those on the housing in every second row, with a spare row after each."""
    store(found, FOR_BLOWS, _time_blows(found, forces, steps))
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
