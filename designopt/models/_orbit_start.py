"""Starts the hammer from rest, and follows it until the operating orbit has captured it or never will."""

import math
from typing import NamedTuple

import numpy as np

from designopt.models._jit import helper, inlined, kernel
from designopt.models._orbit_flow import (
    Rig,
    State,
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
from designopt.models._orbit_linear import TURN, largest_eigenvalue
from designopt.models._orbit_turn import shoot, step_budget, strike_map
from designopt.typing import Array

_TURNS = 200
_SETTLED = 1e-5
"""A strike this near the orbit's, in radians and in relative speed, has settled."""
_NEAR = 1e-3
CAPTURE = 0.05
"""Within this distance the linearised map may be trusted, once it has predicted a strike."""
_BRIEF = 25
"""In this many turns, round-off does not grow enough to change how a start ends."""
_NUDGE, _SCREENING_TWINS, _TWINS, _LONGEST_LUCK = 1e-8, 2, 16, 80
_REPEATED = 1e-6
_RESTING_SPEED = 1e-5
_LOCKING_SPEED = 1e-3
# Sine and cosine of the four starts, exact, and the one that fails most often first.
_STARTS = ((0.5 * math.pi, 1.0, 0.0), (0.0, 0.0, 1.0), (1.5 * math.pi, -1.0, 0.0), (math.pi, 0.0, -1.0))


class Target(NamedTuple):
    """The orbit's strike, its map's Jacobian for relative speeds, and the distance from which it may capture."""

    phase: float
    speed: float
    jacobian: tuple[float, float, float, float]
    multiplier: float
    radius: float


@helper
def _target(rig: Rig, phase: float, speed: float, clearance: float, capture: float) -> Target:
    a, b, c, d = strike_map(shoot(rig, phase, speed), speed)
    b, c = b * speed, c / speed
    # A disturbance may swell for a few strikes before it dies, and must not bring the dip down to the tool meanwhile.
    p, q, r, s, swell = a, b, c, d, 1.0
    for _ in range(8):
        swell = max(swell, p * p + q * q + r * r + s * s)
        p, q, r, s = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
    multiplier = largest_eigenvalue(a + d, a * d - b * c)
    radius = min(capture * min(1.0, 2 * (1 - multiplier)), clearance / (2 * (1 + speed))) / math.sqrt(swell)
    return Target(phase, speed, (a, b, c, d), multiplier, radius)


@helper
def _turns_to_go(target: Target, before: tuple[float, float], now: tuple[float, float]) -> float:
    """From the offsets of two strikes a turn apart: how many more turns it takes to settle. Infinite if unsure."""
    was, distance = math.sqrt(before[0] ** 2 + before[1] ** 2), math.sqrt(now[0] ** 2 + now[1] ** 2)
    if not distance < target.radius:
        return math.inf
    a, b, c, d = target.jacobian
    error = math.sqrt((now[0] - a * before[0] - b * before[1]) ** 2 + (now[1] - c * before[0] - d * before[1]) ** 2)
    if error > 0.25 * (1 - target.multiplier) * was + 1e-9:
        return math.inf
    return 0.0 if distance < _SETTLED else math.log(_SETTLED / distance) / math.log(target.multiplier)


@inlined
def _until(angle: float, time: float) -> float:
    return (angle - time) % TURN


@helper
def _rest(rig: Rig, time: float) -> tuple[float, State]:
    """The ram lies on the tool until the rising crosshead passes it."""
    cosine = math.sqrt(1 - rig.gap**2)
    return time + _until(-math.asin(rig.gap), time), State(0.0, -cosine, -rig.gap, cosine, -1.0)


@helper
def _lock(rig: Rig, time: float) -> tuple[float, State]:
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
def _can_lock(rig: Rig, state: State) -> bool:
    return abs(state.rate) < _LOCKING_SPEED and abs(state.sine - rig.damping * state.cosine) < rig.preload_force


@helper
def _begin(rig: Rig, time: float, sine: float, cosine: float) -> tuple[float, State]:
    if sine < -rig.gap:
        return _rest(rig, time)
    state = State(0.0, -cosine, sine, cosine, -cosine if cosine != 0 else sine)
    return _lock(rig, time) if _can_lock(rig, state) else (time, state)


@helper
def _settle(rig: Rig, target: Target, start: float, sine: float, cosine: float) -> tuple[float, float, int]:
    """The turns that one start takes to settle, or infinity, how far from the orbit it ends, and its last turn afar."""
    time, state = _begin(rig, start, sine, cosine)
    rested = sine < -rig.gap
    last_strike, offset, distance = -math.inf, (math.inf, math.inf), math.inf
    turn, wandered, kept = 1, 0, (math.inf, math.inf)
    lowest, lowest_before = math.inf, math.inf
    for _ in range(_TURNS * step_budget(rig) // 4):
        turn_end = start + turn * TURN
        if time == math.inf:
            return math.inf, rig.gap + rig.preload_force - rig.crank_force, turn  # Locked for ever, above the tool.
        if time >= turn_end:
            repeats = time == turn_end and abs(state.deflection - kept[0]) + abs(state.rate - kept[1]) < _REPEATED
            if turn == _TURNS or (repeats and distance > _NEAR):
                break
            # Comparing with a state that is renewed ever more rarely finds any short cycle that the ram falls into.
            if time == turn_end and (turn & (turn - 1) == 0 or turn % 16 == 0):
                kept = state.deflection, state.rate
            turn, lowest, lowest_before = turn + 1, math.inf, lowest
            continue

        deflection = deflection_of(rig, state)
        height = height_of(rig, state, deflection)
        lowest = min(lowest, height[0])
        if has_reached(height[0], height[1]):
            speed = -height[1]
            before, offset = offset, ((time - target.phase + math.pi) % TURN - math.pi, speed / target.speed - 1)
            distance = math.sqrt(offset[0] ** 2 + offset[1] ** 2)
            if abs(time - last_strike - TURN) < 1:
                turns, to_go = (time - start) / TURN, _turns_to_go(target, before, offset)
                if turns + 2 * to_go <= _TURNS:
                    return turns + to_go, 0.0, wandered
            else:
                distance += 1
            last_strike, wandered = time, turn if distance > CAPTURE else wandered
            state = at_tool(rig, state.sine, state.cosine, rig.restitution * speed)
            if rig.restitution * speed < _RESTING_SPEED and state.deflection > 0:
                if rested:
                    break  # Every rest ends in the same state, so the ram has come full circle.
                time, state = _rest(rig, time)
                rested = True
            continue

        step = min(rig.step, turn_end - time)
        if rig.preload_force > 0:
            if has_reached(state.side * state.deflection, state.side * state.rate):
                time, state = _lock(rig, time) if _can_lock(rig, state) else (time, cross(state))
                continue
            step = safe_step(rig, deflection, state.side, rig.crank_force, step)
        step = safe_step(rig, height, 1.0, rig.stiffness, step)
        state = advance(rig, state, respond(rig, step))
        time = turn_end if step == turn_end - time else time + step

    if time - last_strike > 1.5 * TURN:
        return math.inf, 1 + min(lowest, lowest_before), turn
    return _TURNS if distance < _SETTLED and turn == _TURNS else math.inf, distance, wandered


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
        target = _target(rig, phase[i], speed[i], clearance[i], capture)
        margins[i] = 1.0
        for settled in range(len(_STARTS)):
            time, sine, cosine = _STARTS[settled]
            turns, distance, wandered = _settle(rig, target, time, sine, cosine)
            # A start that wanders chaotically settles by luck, and a search would collect the lucky ones.
            is_chaotic = False
            for twin in range(1, _TWINS + 1):
                if wandered < _BRIEF or turns > _TURNS or (twin > _SCREENING_TWINS and not is_chaotic):
                    break
                nudged = make_rig(ratio[i] * (1 + twin * _NUDGE), decay[i], preload[i], gap[i], restitution[i])
                other, distance, strayed = _settle(nudged, target, time, sine, cosine)
                is_chaotic = is_chaotic or strayed != wandered
                turns = math.inf if is_chaotic and max(strayed, wandered) > _LONGEST_LUCK else max(turns, other)
            if turns > _TURNS:
                nearness = 1 / (1 + max(distance, _SETTLED))
                margins[i] = (settled + nearness) / len(_STARTS) - 1
                break
            margins[i] = min(margins[i], 1 - turns / _TURNS)
    return margins
