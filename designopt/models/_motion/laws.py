"""The hammer's laws between two events: which contacts hold, the motion that follows, and when it ends.

Between events the equations are linear, so a recurrence gives the power series of the motion. Unlike a closed form,
that also serves a crank that gathers speed, resonance and critical damping.
"""

import math
from typing import NamedTuple

from designopt.models._jit import helper
from designopt.models._motion.series import first_negative
from designopt.typing import Array

# Rows of the series. Column 0 of the first STATES rows is the state. The ram's height counts from the tool. The
# deflection has rows of its own, because a rattle is far smaller than the rounding of the difference x - X - y.
HEIGHT, SPEED, LIFT, LIFT_SPEED, DEFLECTION, DEFLECTION_SPEED = range(6)
STATES = 6
SINE, COSINE, CROSSHEAD_SPEED, DAMPER_SPEED, SPRING_FORCE, HOUSING_FORCE = range(6, 12)
ROWS = 13  # The last is scratch space for `series`.

_SLACK = 1e-11  # A share of the forces at work: well above their rounding, far below any that matters.
_RAMP_RATE = 5.0  # The series of a crank that gathers speed converge more slowly, so its steps are shortened.


class Machine(NamedTuple):
    stiffness: float
    """η²"""
    damping: float
    """2 ρ / ω"""
    gap: float
    preload_force: float
    restitution: float
    mass_ratio: float
    """m / M, or 0 for a housing that is held fast."""
    press_force: float


class Contacts(NamedTuple):
    side: float
    """The sign of the deflection, or 0 while the preload locks the ram to the crosshead."""
    on_tool: bool
    lifted: bool


@helper
def force_slack(machine: Machine, deflection: float, crank_acceleration: float) -> float:
    """A contact ends when its force is this far past the limit, and holds within half of it: rounding cannot dither."""
    spring = machine.preload_force + machine.stiffness * (1.0 + abs(deflection))
    return _SLACK * (1.0 + spring + machine.damping + abs(crank_acceleration))


@helper
def find_contacts(series: Array, machine: Machine, crosshead_acceleration: float, slack: float) -> Contacts:
    """The contacts that hold from this state on, several of which may open or close at once."""
    touches = series[HEIGHT, 0] == 0.0 and series[SPEED, 0] == 0.0
    seated = series[LIFT, 0] == 0.0 and series[LIFT_SPEED, 0] == 0.0
    damper = machine.damping * (series[SPEED, 0] - series[LIFT_SPEED, 0])
    lifting_force = machine.press_force + slack / 2
    if machine.preload_force == 0.0:
        side = 1.0
    elif series[DEFLECTION, 0] != 0.0:
        side = math.copysign(1.0, series[DEFLECTION, 0])
    elif series[DEFLECTION_SPEED, 0] != 0.0:
        side = math.copysign(1.0, series[DEFLECTION_SPEED, 0])
    elif _parting(machine, damper + machine.preload_force + slack / 2, touches, seated) > crosshead_acceleration:
        side = 1.0
    elif _parting(machine, damper - machine.preload_force - slack / 2, touches, seated) < crosshead_acceleration:
        side = -1.0
    else:
        # A crosshead that pushes a locked ram against the tool can only lift the housing.
        lifts = machine.mass_ratio > 0.0 and -crosshead_acceleration > (slack / 2 if touches else lifting_force)
        lifted = lifts or not seated
        pressed = _parting(machine, -slack / 2, touches, seated) >= crosshead_acceleration
        return Contacts(0.0, touches and lifted and pressed, lifted)
    force = machine.stiffness * series[DEFLECTION, 0] + side * machine.preload_force + damper
    lifted = machine.mass_ratio > 0.0 and (not seated or force > lifting_force)
    return Contacts(side, touches and force > -slack / 2, lifted)


@helper
def _parting(machine: Machine, force: float, touches: bool, seated: bool) -> float:
    """x'' - X'' under a force that pushes the ram down and the housing up."""
    ram = max(-force, 0.0) if touches else -force
    housing = machine.mass_ratio * (force - machine.press_force)
    return ram - (max(housing, 0.0) if seated else housing)


@helper
def fastest_rate(machine: Machine, contacts: Contacts, crank_acceleration: float) -> float:
    """A bound on the angular frequencies and decay rates of the motion."""
    crank = 1.0 + _RAMP_RATE * math.sqrt(abs(crank_acceleration))
    if contacts.side == 0.0:
        return crank
    mobility = (0.0 if contacts.on_tool else 1.0) + (machine.mass_ratio if contacts.lifted else 0.0)
    return max(crank, math.sqrt(machine.stiffness * mobility), machine.damping * mobility)


@helper
def expand(
    series: Array, degree: int, machine: Machine, contacts: Contacts, crank_speed: float, crank_acceleration: float
) -> None:
    """Fill in the series from their first column."""
    sine, cosine, earlier_sine, earlier_cosine = series[SINE, 0], series[COSINE, 0], 0.0, 0.0
    for power in range(degree + 2):
        share = 1.0 / (power + 1)
        rising = crank_speed * cosine + crank_acceleration * earlier_cosine
        falling = crank_speed * sine + crank_acceleration * earlier_sine
        series[CROSSHEAD_SPEED, power] = rising
        earlier_sine, earlier_cosine, sine, cosine = sine, cosine, rising * share, -falling * share
        series[SINE, power + 1] = sine

    mass_ratio = machine.mass_ratio if contacts.lifted else 0.0
    press, preload = machine.press_force, contacts.side * machine.preload_force
    for power in range(degree + 1):
        crosshead = (power + 1) * series[CROSSHEAD_SPEED, power + 1]
        damper_speed = series[SPEED, power] - series[LIFT_SPEED, power]
        if contacts.side != 0.0:
            spring = machine.stiffness * series[DEFLECTION, power] + preload
            force = spring + machine.damping * damper_speed
        else:
            force = (mass_ratio * press - crosshead) / (mass_ratio if contacts.on_tool else 1.0 + mass_ratio)
            spring = force - machine.damping * damper_speed
        ram = 0.0 if contacts.on_tool else -force
        housing = mass_ratio * (force - press)
        share = 1.0 / (power + 1)
        series[DAMPER_SPEED, power] = damper_speed
        series[SPRING_FORCE, power] = spring
        series[HOUSING_FORCE, power] = force
        series[HEIGHT, power + 1] = series[SPEED, power] * share
        series[SPEED, power + 1] = ram * share
        series[LIFT, power + 1] = series[LIFT_SPEED, power] * share
        series[LIFT_SPEED, power + 1] = housing * share
        series[DEFLECTION, power + 1] = series[DEFLECTION_SPEED, power] * share
        series[DEFLECTION_SPEED, power + 1] = 0.0 if contacts.side == 0.0 else (ram - housing - crosshead) * share
        press = preload = 0.0


@helper
def next_event(
    series: Array, degree: int, machine: Machine, contacts: Contacts, slack: float, span: float
) -> tuple[float, int]:
    """The time to the next event and the row that has its root there, or a time up to `span` without one and -1."""
    event = -1
    for guard in range(4):
        if guard == 0 and contacts.on_tool:
            row, sign, offset = HOUSING_FORCE, 1.0, slack
        elif guard == 0:
            row, sign, offset = HEIGHT, 1.0, 0.0
        elif guard == 1 and contacts.lifted:
            row, sign, offset = LIFT, 1.0, 0.0
        elif guard == 1 and machine.mass_ratio > 0.0:
            row, sign, offset = HOUSING_FORCE, -1.0, machine.press_force + slack
        elif guard >= 2 and contacts.side == 0.0:
            row, sign, offset = SPRING_FORCE, 1.0 if guard == 2 else -1.0, machine.preload_force + slack
        elif guard == 2 and machine.preload_force > 0.0:
            row, sign, offset = DEFLECTION, contacts.side, 0.0
        else:
            continue
        time, found = first_negative(series, row, degree, sign, offset, span)
        if found or time < span:
            span, event = time, row if found else -1
    return span, event
