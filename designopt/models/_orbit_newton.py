"""Two ways from a guess to the phase and speed of a strike that repeats, with a preloaded spring.

Both give a root and a shortfall. The shortfall is zero for an exact root. A root that is sure to be of no use is left
rough, and its shortfall says how deep it dips or how unstable it is. Where there is no root it is NaN, and the
shortfall is the least by which a turn missed its start.
"""

import math

from designopt.models._jit import helper, inlined
from designopt.models._orbit_flow import Rig
from designopt.models._orbit_linear import TURN, Root
from designopt.models._orbit_turn import Shot, shoot, strike_map

_BOTTOM = 1.5 * math.pi
_MOST_STEPS = 20
_LARGEST_STEP = 0.6
_CONVERGED = 1e-7
_CLOSE = 0.05

Equations = tuple[float, float, float, float, float, float]
"""Two residuals, then their Jacobian by phase and speed, row by row."""


@helper
def refine(rig: Rig, phase: float, speed: float) -> tuple[Root, float]:
    """Newton's method on the height and speed by which a turn misses its start. It gives up at its second setback."""
    nearest, least, setbacks = math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        shot = shoot(rig, phase, speed)
        delay, gain = _newton_step(shot[:6])
        root, shortfall = _verdict(shot, phase, speed, delay, gain)
        if shortfall >= 0:
            return root, shortfall
        miss = math.sqrt(shot.height**2 + shot.speed**2)
        nearest = min(nearest, miss + shot.sag)
        if miss < 0.9 * least:
            least = miss
        else:
            setbacks += 1
        size = max(abs(delay), abs(gain) / speed)
        if setbacks > 1 or not size < math.inf:
            break
        share = min(1.0, _LARGEST_STEP / size)
        phase, speed = phase + share * delay, speed + share * gain
    return _no_root(), nearest


@helper
def drift(rig: Rig, phase: float, speed: float) -> tuple[float, float]:
    """Roughly the strike some turns later. A stable orbit attracts from farther off than Newton's method reaches."""
    for _ in range(6):
        shot = shoot(rig, phase, speed)
        arrival = speed - shot.speed
        if not arrival > 0:
            break
        delay = min(max(shot.height / arrival, -0.3), 0.3)
        phase, speed = phase + delay, max(0.05, arrival - shot.acceleration * delay)
    return phase, speed


@helper
def track(rig: Rig, phase: float, swings: int) -> tuple[Root, float, float]:
    """The hardest strike between which the ram swings about the crosshead a given number of times.

    The phase mostly sets the number of swings, and the speed their energy. So this holds the number, and lowers the
    speed until the energy balances. The third result is a phase to try for one swing more, or NaN if none will fit.
    """
    nearest, speed = math.inf, _balanced_speed(rig, phase)
    setbacks, largest, last_surplus = 0, 0.5, 0.0
    for _ in range(_MOST_STEPS):
        shot = shoot(rig, phase, speed)
        equations = _in_polar_form(rig, phase, speed, shot, swings)
        excess, gained, excess_by_phase, excess_by_speed, gained_by_phase, gained_by_speed = equations
        delay, gain = _newton_step(equations)
        root, shortfall = _verdict(shot, phase, speed, delay, gain)
        # A later strike is softer, and leaves quicker swings, but only until the crank nears its lowest point.
        setbacks += excess_by_phase <= 0 or phase > _BOTTOM
        excess_by_phase = max(excess_by_phase, 1.0)
        following = _delayed(phase, (0.7 * TURN - excess) / excess_by_phase)
        if shortfall >= 0:
            return root, shortfall, following
        if abs(excess) < math.pi:
            nearest = min(nearest, math.sqrt(shot.height**2 + shot.speed**2) + shot.sag)
        if excess > -0.3 and shot.sag > 0.2:
            return _no_root(), min(nearest, shot.sag), following  # Slower swings would be wider still.
        if setbacks > 2 or math.isnan(excess) or (phase > _BOTTOM and excess < -1):
            break
        if abs(excess) > max(1.5, 0.3 * swings):
            phase = _delayed(phase, -excess / excess_by_phase)
            speed = _balanced_speed(rig, phase)
            continue
        surplus = gained - gained_by_phase * excess / excess_by_phase
        slope = gained_by_speed - gained_by_phase * excess_by_speed / excess_by_phase
        if surplus * last_surplus < 0:
            largest *= 0.7
        last_surplus = surplus
        # At a stable root the surplus falls with the speed. Where it rises, Newton's step would head for a saddle.
        gain = -surplus / slope if slope < 0 else math.copysign(math.inf, surplus)
        gain = min(max(gain, -largest * speed), largest * speed)
        phase, speed = phase + min(max(-(excess + excess_by_speed * gain) / excess_by_phase, -0.3), 0.3), speed + gain
        if speed < 0.06:
            return _no_root(), nearest, following if swings < 4 else math.nan
    return _no_root(), nearest, math.nan


@inlined
def _no_root() -> Root:
    return Root(math.nan, math.nan, math.nan)


@inlined
def _newton_step(equations: Equations) -> tuple[float, float]:
    first, second, a, b, c, d = equations
    return (b * second - d * first) / (a * d - b * c), (c * first - a * second) / (a * d - b * c)


@inlined
def _verdict(shot: Shot, phase: float, speed: float, delay: float, gain: float) -> tuple[Root, float]:
    """The root that a Newton step points at, and its shortfall, which is NaN while it is too early to tell."""
    size = max(abs(delay), abs(gain) / speed)
    jacobian = strike_map(shot, speed)
    root = Root(phase + delay, speed + gain, jacobian[0] + jacobian[3])
    if size < _CONVERGED:
        return root, 0.0
    if size < _CLOSE and shot.sag > 0.02 + 4 * size * (1 + speed):
        return root, shot.sag
    if size < _CLOSE and abs(root.trace) > 3 + 300 * size:
        return root, shot.sag + 1 - 1 / abs(root.trace)
    return root, math.nan


@inlined
def _balanced_speed(rig: Rig, phase: float) -> float:
    """A little above the speed at which a strike leaves the energy of the swing unchanged, so that roots lie below."""
    return 0.15 + max(0.0, -2 * math.cos(phase) / (1 - rig.restitution))


@inlined
def _delayed(phase: float, delay: float) -> float:
    return phase + min(max(delay, -0.5), 0.1 + 0.5 * (_BOTTOM - phase))


@helper
def _in_polar_form(rig: Rig, phase: float, speed: float, shot: Shot, swings: int) -> Equations:
    """The miss as an angle and an energy of the ram's swinging about the crosshead.

    Height and speed go round and round as the guess changes, and trap Newton's method in the nearest of many roots. The
    angle, counted through all crossings, changes steadily.
    """
    sine, cosine = math.sin(phase), math.cos(phase)
    deflection, rate = -rig.gap - sine, -speed - cosine
    side = math.copysign(1.0, deflection)
    amplitude = math.sqrt(2 * _energy(rig, deflection, rate))
    # The frequency at which the swing is as nearly a circle as it can be.
    scale = (rig.preload_force + math.sqrt(rig.preload_force**2 + rig.stiffness * amplitude**2)) / amplitude
    start = _polar(rig, scale, side, (deflection, -cosine, 0.0), (rate, sine, -1.0))
    end = _polar(
        rig,
        scale,
        -side if shot.crossings % 2 else side,
        (deflection + shot.height, shot.height_by_phase - cosine, shot.height_by_speed),
        (rate + shot.speed, shot.speed_by_phase + sine, shot.speed_by_speed - 1),
    )
    angle = end[0] - start[0] + math.pi * shot.crossings
    # Scaled to be Newton's method on the time of a swing, which is nearly in proportion to its amplitude.
    excess = (angle - TURN * swings) * max(0.5, angle / (TURN * swings))
    # Divided by the speed, because a ram that does not strike at all keeps its energy too.
    gained = (end[1] - start[1]) / speed
    by_phase, by_speed = (end[4] - start[4]) / speed, (end[5] - start[5] - gained) / speed
    return excess, gained, end[2] - start[2], end[3] - start[3], by_phase, by_speed


@inlined
def _energy(rig: Rig, deflection: float, rate: float) -> float:
    return rate * rate / 2 + abs(deflection) * (rig.stiffness * abs(deflection) / 2 + rig.preload_force)


@inlined
def _polar(
    rig: Rig, scale: float, side: float, deflection: tuple[float, float, float], rate: tuple[float, float, float]
) -> Equations:
    """The angle since the last crossing and the energy, from values with their derivatives by phase and speed."""
    s, u = deflection[0], rate[0]
    force = rig.stiffness * s + side * rig.preload_force
    turning = scale / ((scale * s) ** 2 + u * u)
    return (
        math.atan2(scale * abs(s), side * u),
        _energy(rig, s, u),
        turning * (u * deflection[1] - s * rate[1]),
        turning * (u * deflection[2] - s * rate[2]),
        force * deflection[1] + u * rate[1],
        force * deflection[2] + u * rate[2],
    )
