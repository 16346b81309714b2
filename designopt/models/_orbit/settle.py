"""Follows one start from rest, until the operating orbit has captured the ram or never will."""

import math
from typing import NamedTuple

from designopt.models._jit import helper, inlined
from designopt.models._orbit.capture import CAPTURE, SETTLED, Target, turns_to_go
from designopt.models._orbit.flow import (
    Rig,
    State,
    advance,
    at_tool,
    cross,
    deflection_of,
    has_reached,
    height_of,
    respond,
    safe_step,
)
from designopt.models._orbit.linear import TURN
from designopt.models._orbit.sticking import begin, can_lock, lock, rest
from designopt.models._orbit.turn import step_budget

TURNS = 200
"""A start must settle within this many turns."""
_FORECAST_SAFETY = 2
"""A forecast of the turns to go is accepted only if this many times as long would still be in time."""
_BUDGET_DIVISOR = 4
"""The step budget is for the worst single turn. A ram that takes more than this part of it in every turn rattles."""
_RESTING_SPEED = 1e-5
"""Bounces on the tool never end by themselves. A slower rebound counts as rest."""

_ABOUT_A_TURN = 1.0  # Two strikes are a turn apart if they are so to within this many radians.
_SILENCE = 1.5 * TURN  # After so long without a strike, the ram has missed the tool.
_WRONG_RHYTHM = 1.0  # Added to the distance, so that any ram with one strike a turn counts as nearer.

_REPEATED = 1e-6  # Two states that differ by less are the same: the ram is in a cycle.
_NEAR = 1e-3  # A cycle at a smaller distance is the orbit itself.
_LONGEST_CYCLE = 16  # In turns. A longer one is not noticed, and costs the time of all `TURNS`.


class Ending(NamedTuple):
    """How one start ends."""

    turns: float
    """Until it has settled, or infinity."""
    distance: float
    """From the orbit at the end: a guide for a search among starts that fail."""
    wandered: int
    """The last turn in which it was too far away to be captured."""


class _Strike(NamedTuple):
    time: float
    offset: tuple[float, float]
    distance: float
    turns_to_go: float


@helper
def settle(rig: Rig, target: Target, start: float, sine: float, cosine: float) -> Ending:
    """Start at the crank angle `start`. Each pass of the loop ends a turn, strikes, crosses, or takes a step."""
    time, state = begin(rig, start, sine, cosine)
    has_rested = sine < -rig.gap
    strike = _Strike(-math.inf, (math.inf, math.inf), math.inf, math.inf)
    turn, wandered, remembered = 1, 0, (math.inf, math.inf)
    lowest, lowest_before = math.inf, math.inf  # The ram's height, in this turn and in the one before.
    for _ in range(TURNS * step_budget(rig) // _BUDGET_DIVISOR):
        if time == math.inf:  # Locked for ever, above the tool.
            return Ending(math.inf, rig.gap + rig.preload_force - rig.crank_force, turn)

        turn_end = start + turn * TURN
        if time >= turn_end:
            is_comparable = time == turn_end  # Resting and locking skip past the end of a turn.
            if turn == TURNS or (is_comparable and _repeats(state, remembered) and strike.distance > _NEAR):
                break
            if is_comparable and _is_remembered(turn):
                remembered = state.deflection, state.rate
            turn, lowest, lowest_before = turn + 1, math.inf, lowest
            continue

        deflection = deflection_of(rig, state)
        height = height_of(rig, state, deflection)
        lowest = min(lowest, height[0])
        if has_reached(height[0], height[1]):
            speed = -height[1]
            strike, turns = _next_strike(target, strike, time, speed), (time - start) / TURN
            if turns + _FORECAST_SAFETY * strike.turns_to_go <= TURNS:
                return Ending(turns + strike.turns_to_go, 0.0, wandered)
            if strike.distance > CAPTURE:
                wandered = turn
            state = at_tool(rig, state.sine, state.cosine, rig.restitution * speed)
            if rig.restitution * speed < _RESTING_SPEED and state.deflection > 0:
                if has_rested:
                    break  # Every rest ends in the same state, so the ram has come full circle.
                time, state = rest(rig, time)
                has_rested = True
            continue

        step = min(rig.step, turn_end - time)
        if rig.preload_force > 0:
            if has_reached(state.side * state.deflection, state.side * state.rate):
                time, state = lock(rig, time) if can_lock(rig, state) else (time, cross(state))
                continue
            step = safe_step(rig, deflection, state.side, rig.crank_force, step)
        step = safe_step(rig, height, 1.0, rig.stiffness, step)
        state = advance(rig, state, respond(rig, step))
        time = turn_end if step == turn_end - time else time + step

    if time - strike.time > _SILENCE:
        return Ending(math.inf, _WRONG_RHYTHM + min(lowest, lowest_before), turn)
    return Ending(TURNS if strike.distance < SETTLED and turn == TURNS else math.inf, strike.distance, wandered)


@inlined
def _next_strike(target: Target, last: _Strike, time: float, speed: float) -> _Strike:
    offset = (time - target.phase + math.pi) % TURN - math.pi, speed / target.speed - 1
    distance = math.sqrt(offset[0] ** 2 + offset[1] ** 2)
    if abs(time - last.time - TURN) < _ABOUT_A_TURN:
        return _Strike(time, offset, distance, turns_to_go(target, last.offset, offset))
    return _Strike(time, offset, distance + _WRONG_RHYTHM, math.inf)


@inlined
def _repeats(state: State, remembered: tuple[float, float]) -> bool:
    return abs(state.deflection - remembered[0]) + abs(state.rate - remembered[1]) < _REPEATED


@inlined
def _is_remembered(turn: int) -> bool:
    """Turns 1, 2, 4, 8, 16, 32, 48 and so on. Comparing with an ever older state finds short cycles soon (Brent)."""
    return turn & (turn - 1) == 0 or turn % _LONGEST_CYCLE == 0
