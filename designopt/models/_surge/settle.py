"""Runs hammers from rest, and judges their strikes. A lane whose hammer is done takes the next one."""

import numpy as np

from designopt.models._jit import helper, kernel
from designopt.models._surge import layout as at
from designopt.models._surge.lanes import WIDTH
from designopt.models._surge.step import advance, move_line
from designopt.typing import Array, Column

TURNS = 60
JUDGED_TURNS = 8
SPEED_SPREAD = 0.05
"""Single strikes may differ by this share of the hardest."""

REPEATS_WITHIN = 3e-4
"""A change of state, in r and r ω. Even a steady drift of this size adds up to about 1 % only."""
_WAVE_WEIGHT = 0.2
"""Of the waves in that state. A steep front magnifies the least change in time."""
_CALM_TURNS = 2
"""So many turns in a row must repeat the turn before, or the one before that. They are then the judged turns."""
_NEAR = 0.05
"""From this change on the motion is about linear, so that its decay tells the multiplier."""
_LEAST_SHORTFALL = 1e-3
_SIGNS = 7

(
    # Over the judged turns.
    JUDGED,
    _FAULTS,  # Their sum of how far the ram misses the tool, in r, and of the speeds of extra strikes, in r ω.
    WEAKEST,
    HARDEST,
    HIGHEST,
    LOWEST_DIP,
    SHORTFALL,  # Zero with single strikes.
    # Over the run.
    TURN,
    CALM,  # The turns in a row that have repeated.
    MULTIPLIER,
    _FIRST_NEAR_TURN,
    _FIRST_NEAR_CHANGE,
    _LAST_STATES,
) = range(13)
_COLUMNS = _LAST_STATES + 2 * _SIGNS


@helper
def _compare_turns(bank: Column, lane: int, mesh: at.Mesh, elapsed: int, verdict: Array) -> None:
    per_speed, now = 1.0 / bank[at.STEP_ANGLE, lane], mesh.line + 2 * (mesh.memory + elapsed - 1)
    earlier = now - 2 * (mesh.transit // 2)
    in_one = in_two = 0.0
    for sign, row in enumerate((at.RAM, at.RAM_SPEED, at.HARDEST, now, now + 1, earlier, earlier + 1)):
        value = bank[row, lane] * (1.0 if not sign else per_speed if row < mesh.line else per_speed * _WAVE_WEIGHT)
        last = _LAST_STATES + 2 * sign
        in_one, in_two = max(in_one, abs(value - verdict[last])), max(in_two, abs(value - verdict[last + 1]))
        verdict[last], verdict[last + 1] = value, verdict[last]
    verdict[CALM] = verdict[CALM] + 1 if min(in_one, in_two) < REPEATS_WITHIN else 0
    if verdict[TURN] > 1:
        turns = verdict[TURN] - verdict[_FIRST_NEAR_TURN]
        verdict[MULTIPLIER] = min((in_one / verdict[_FIRST_NEAR_CHANGE]) ** (1 / turns), 1.0)
    if verdict[TURN] == 1 or verdict[_FIRST_NEAR_CHANGE] > _NEAR:
        verdict[_FIRST_NEAR_TURN], verdict[_FIRST_NEAR_CHANGE] = verdict[TURN], max(in_one, REPEATS_WITHIN)


@helper
def _judge_turn(bank: Column, lane: int, verdict: Array) -> None:
    per_speed, strikes = 1.0 / bank[at.STEP_ANGLE, lane], bank[at.STRIKES, lane]
    hardest = bank[at.HARDEST, lane] * per_speed
    if not verdict[JUDGED]:
        verdict[_FAULTS] = verdict[HARDEST] = 0.0
        verdict[WEAKEST], verdict[HIGHEST], verdict[LOWEST_DIP] = at.FAR, -at.FAR, at.FAR
    verdict[JUDGED] += 1
    if strikes == 0:
        verdict[_FAULTS] += _LEAST_SHORTFALL + bank[at.LOWEST, lane] - bank[at.TOOL, lane]
    elif strikes > 1:
        verdict[_FAULTS] += _LEAST_SHORTFALL + bank[at.SPEED_SUM, lane] * per_speed - hardest
    verdict[WEAKEST], verdict[HARDEST] = min(verdict[WEAKEST], hardest), max(verdict[HARDEST], hardest)
    verdict[HIGHEST] = max(verdict[HIGHEST], bank[at.HIGHEST, lane])
    verdict[LOWEST_DIP] = min(verdict[LOWEST_DIP], bank[at.LOWEST_DIP, lane])
    spread = 1 - verdict[WEAKEST] / verdict[HARDEST] if verdict[HARDEST] else 0.0
    verdict[SHORTFALL] = verdict[_FAULTS] / verdict[JUDGED] + max(spread - SPEED_SPREAD, 0.0)


@helper
def _end_turn(bank: Column, lane: int, mesh: at.Mesh, elapsed: int, job: Column, verdict: Array, last: int) -> bool:
    """Says whether the hammer is done."""
    verdict[TURN] += 1
    _compare_turns(bank, lane, mesh, elapsed, verdict)
    turn, repeats, early = verdict[TURN], verdict[CALM] >= _CALM_TURNS, verdict[TURN] <= TURNS - JUDGED_TURNS
    if early and not repeats:
        verdict[JUDGED] = 0
    if verdict[CALM] or not early:
        _judge_turn(bank, lane, verdict)
    # Rounding must not move the crank from turn to turn.
    bank[at.SINE, lane], bank[at.COSINE, lane] = 0.0, 1.0
    bank[at.STRIKES, lane] = bank[at.HARDEST, lane] = bank[at.SPEED_SUM, lane] = 0.0
    bank[at.LOWEST, lane], bank[at.HIGHEST, lane], bank[at.LOWEST_DIP, lane] = at.FAR, -at.FAR, at.FAR
    if turn == TURNS - JUDGED_TURNS or (repeats and early):
        at.take_job(bank, lane, job, mesh, elapsed)
    return bool(repeats or turn >= last or (turn >= TURNS and verdict[SHORTFALL] > 0))


@kernel
def settle(jobs: Column, first_steps: Column, mesh: at.Mesh, bank: Column, last_turn: int) -> Array:
    """A verdict for each job. The job is left as it was when its motion repeated, or else when the judged turns began.

    Turns end at the crank angle 0, the first after `first_steps`. Single strikes that do not repeat by turn 60 are
    followed and judged until `last_turn`.
    """
    verdicts = np.zeros((len(jobs), _COLUMNS))
    job_of, left = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    idle = 1 << 62
    for lane in range(WIDTH):
        job_of[lane] = min(lane, len(jobs) - 1)
        left[lane] = first_steps[lane] if lane < len(jobs) else idle
        at.put_job(bank, lane, jobs[job_of[lane]], mesh, 0)
    waiting, done, elapsed = WIDTH, 0, 0
    while done < len(jobs):
        steps = at.STRETCH - elapsed
        for lane in range(WIDTH):
            steps = min(steps, left[lane])
        advance(bank, mesh, elapsed, steps, bank[:0])
        elapsed += steps
        for lane in range(WIDTH):
            left[lane] -= steps
            if left[lane]:
                continue
            job = job_of[lane]
            left[lane] = bank[at.STEPS_PER_TURN, lane]
            if _end_turn(bank, lane, mesh, elapsed, jobs[job], verdicts[job], last_turn):
                done += 1
                left[lane] = idle
                if waiting < len(jobs):
                    job_of[lane], left[lane] = waiting, first_steps[waiting]
                    at.put_job(bank, lane, jobs[waiting], mesh, elapsed)
                    waiting += 1
        if elapsed == at.STRETCH:
            move_line(bank, mesh, elapsed)
            elapsed = 0
    return verdicts
