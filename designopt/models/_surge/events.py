"""The two events whose time within a step matters: the strike, and the ram passing the crosshead.

A step looks only at the stops that hold at its end. So a stop that lets go during the step would seem to have let go
before it, and the error would fall with the step rather than with its square. Here such a stop gets its impulse back.

An impulse at the time t of a step, from 0 to 1, moves a body by 1 − t times as much in that step. The rest is owed to
the next one. A force that acts until t thus counts with 1 − (1 − t)² / 2 in this step, and with t² / 2 in the next.
"""

from designopt.models._jit import helper
from designopt.models._surge import layout as at
from designopt.typing import Column

LEAST_STRIKE = 0.01
"""A touch slower than this share of r ω is no strike."""
_LEAST_FLIGHT = 1.5
"""A ram that is pressed on the tool has not struck, unless it has fallen for this many steps."""
_NEVER = 2.0


@helper
def _give(bank: Column, lane: int, body: int, now: float, later: float) -> None:
    bank[at.GIVEN + body, lane] += now
    bank[at.OWED + body, lane] += later


@helper
def _hold(bank: Column, lane: int, body: int, impulse: float, force: float, until: float) -> None:
    """Of the `impulse` that a stop would give in a whole step, `force` is steady. The rest is from an earlier blow."""
    _give(bank, lane, body, impulse - 0.5 * force * (1 - until) ** 2, 0.5 * force * until**2)


@helper
def _strike(bank: Column, lane: int, time: float, speed: float, gain: float) -> float:
    """Gives the jump in the ram's speed."""
    closing = max(-speed, 0.0)
    if closing > max(LEAST_STRIKE * bank[at.STEP_ANGLE, lane], -_LEAST_FLIGHT * gain):
        bank[at.STRIKES, lane] += 1
        bank[at.SPEED_SUM, lane] += closing
        bank[at.HARDEST, lane] = max(bank[at.HARDEST, lane], closing)
        bank[at.STRIKE, lane], bank[at.STRIKE_TIME, lane] = closing, time
    else:
        bank[at.LOWEST_DIP, lane] = bank[at.TOOL, lane]
    jump = (1 + bank[at.RESTITUTION, lane]) * closing
    _give(bank, lane, at.BY_TOOL, jump * (1 - time), jump * time)
    return float(jump)


@helper
def resolve(bank: Column, lane: int) -> None:
    """Add the impulses of a step with an event. The bank holds where the bodies would get to without them."""
    deflection = bank[at.DEFLECTION, lane]
    free, crosshead = bank[at.AIM + at.FREE_RAM, lane], bank[at.AIM + at.NEXT_CROSSHEAD, lane]
    floor, impedance = bank[at.TOOL, lane] - bank[at.RAM, lane], bank[at.IMPEDANCE, lane]
    seat = bank[at.SEAT_MASS, lane] + impedance * bank[at.VISCOSITY, lane]
    ram_inertia, seat_inertia = 1 + bank[at.FRICTION, lane], seat + 0.5 * impedance
    # The ram carries one seat, which pushes it toward the crosshead. The other rests on the crosshead.
    carried, resting, toward = (1, 0, 1.0) if deflection < 0 else (0, 1, -1.0)
    pull = bank[at.PULL, lane]

    # The step as it would be without any event.
    share = seat_inertia / (ram_inertia + seat_inertia)
    speed = free + toward * share * max(toward * (bank[at.AIM + carried, lane] - free), 0.0)
    if not deflection:  # It is locked to the crosshead.
        speed = bank[at.AIM + at.STOPPED_RAM, lane]
    on_ram = ram_inertia * (speed - free)
    carried_push = seat_inertia * max(toward * (bank[at.AIM + carried, lane] - speed), 0.0)
    resting_push = seat_inertia * max(toward * (crosshead - bank[at.AIM + resting, lane]), 0.0)
    preload = bank[at.PRELOAD_FORCE, lane]
    carried_force = min(carried_push, max(preload + impedance * bank[at.SEAT_WAVES + carried, lane], 0.0))
    resting_force = min(resting_push, max(preload + impedance * bank[at.SEAT_WAVES + resting, lane], 0.0))
    is_carried, is_resting = bank[at.SEAT_PUSH + carried, lane] > 0, bank[at.SEAT_PUSH + resting, lane] > 0
    steady = toward * carried_force if deflection else on_ram
    gain = (pull + steady) / (1 + seat) if is_carried else pull

    # The times at which the ram passes the crosshead and hits the tool.
    closing = speed - crosshead - deflection
    passes = -deflection / closing if deflection * (speed - crosshead) < 0 else _NEVER
    hits = floor / speed if speed < floor else _NEVER
    if min(passes, hits) > 1:
        # The old stops hold to the end of the step.
        passes = 1.0
    first = min(passes, hits)
    if hits <= passes:
        jump = _strike(bank, lane, hits, speed + gain * (hits - 0.5), gain)
        # The rebound may take it past the crosshead.
        apart = deflection + closing * hits
        passes = hits if not deflection else hits - apart / (closing + jump) if apart * (closing + jump) < 0 else _NEVER
    else:
        # The ram meets the resting seat and takes it along, and may strike with it before the step is over.
        blow = -closing * seat / (1 + seat) if is_resting else 0.0
        after = speed + blow
        if speed + blow * (1 - passes) < floor < 0:
            hits = passes + (floor - speed * passes) / after
            force = -toward * resting_force - impedance * closing if is_resting else 0.0
            new_gain = (pull + force) / (1 + seat)
            _strike(bank, lane, hits, after + gain * (passes - 0.5) + new_gain * (hits - passes), new_gain)
            soon = 0.5 * ((1 - passes) ** 2 - (1 - hits) ** 2)
            now, later = blow * (1 - passes) + force * soon, blow * passes + force * (hits - passes - soon)
            _give(bank, lane, at.ON_RAM, now, later)
            _give(bank, lane, resting, -toward * now, -toward * later)
    # Each old stop holds until its seat leaves it.
    if is_carried:
        _hold(bank, lane, carried, carried_push, carried_force, first)
    if is_carried or not deflection:
        _hold(bank, lane, at.ON_RAM, on_ram, steady, first)
    if is_resting and passes <= 1:
        _hold(bank, lane, resting, resting_push, resting_force, passes)
