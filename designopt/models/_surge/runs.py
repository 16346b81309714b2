"""The three questions that a study asks of many hammers: how they work, whether they start, and how they idle."""

import math

import numpy as np

from designopt.models._surge import mesh as at
from designopt.models._surge import steady_state
from designopt.models._surge.mechanism import Mechanism
from designopt.models._surge.mesh import Batch, batches, jobs_for, put_at_rest, take_tool_away
from designopt.models._surge.simd import empty_lanes
from designopt.models._surge.steady_state import FOR_BLOWS, HOP, LIFT_FORCE, STEPS, room_for
from designopt.models.hammer_load import IDLE_RUN_DOWN, IDLE_TURNS
from designopt.typing import Array, Column, Mask

ALLOWED_HOP = 1e-5
"""In m. The seats' blows are instants of endless force, so some hop must be allowed."""
_STARTS = 4
_LAST_STARTING_TURN = 120
"""Strikes that do not repeat may be single by luck. Nearly all such runs show it within twice the turns."""
_LONGER_WATCH = 32
_ALIKE = 2e-3
"""Starts whose strikes differ less than this have reached the same motion."""
_BLOWS_DECIDE = 0.8
_FINER = 3
"""A hammer whose hardest blows need that share of its lift force is run again, with so many times the steps."""
_SCALARS = (
    *("impact_speed", "strike_clearance", "stroke", "spring_deflection", "lift_force", "crank_power", "multiplier"),
    *("shortfall", "strike_spread"),
)


def settled(batch: Batch, starts: int = 1, last_turn: int = steady_state.TURNS) -> tuple[Column, Array]:
    """The jobs and their verdicts, start after start."""
    jobs = np.tile(jobs_for(batch), (starts, 1, 1))
    for start in range(starts):
        put_at_rest(jobs[start], batch, math.tau * start / starts)
    jobs = jobs.reshape(-1, jobs.shape[-1])
    first_steps = np.outer(1 - np.arange(starts) / starts, batch.steps_per_turn).ravel().astype(np.int64)
    bank = empty_lanes(jobs.shape[1] + 2 * (at.STRETCH + 1), jobs.dtype)
    return jobs, steady_state.settle(jobs, first_steps, batch.mesh, bank, last_turn)


def _watched(batch: Batch, jobs: Column, steps: Array, hop: Array | None = None) -> Array:
    results = np.zeros((len(jobs), steady_state.WATCH_COLUMNS))
    results[:, STEPS], results[:, HOP] = steps, 0.0 if hop is None else hop
    # Jobs of about the same length run together.
    order = np.argsort(steps, kind="stable")
    results = results[order]
    found = empty_lanes(steady_state.WATCH_COLUMNS, jobs.dtype)
    forces = empty_lanes(0 if hop is None else 2 * int(steps.max()), jobs.dtype)
    steady_state.watch(jobs[order], results, batch.mesh, room_for(batch.mesh, jobs.dtype), found, forces)
    return results[np.argsort(order)].T


def operate(hammer: Mechanism, housing_mass: Array, refinement: int) -> dict[str, Array]:
    found = {name: np.full(len(housing_mass), np.nan) for name in _SCALARS}
    found |= {name: np.full((len(housing_mass), at.PLACES), np.nan) for name in ("least_forces", "largest_forces")}
    rough = np.zeros(len(housing_mass), bool)
    for batch in batches(hammer, refinement):
        jobs, verdicts = settled(batch)
        found["shortfall"][batch.index] = verdicts[:, steady_state.SHORTFALL] * batch.hammer.crank_radius
        found["strike_spread"][batch.index] = _strike_spread(verdicts.T)
        single = verdicts[:, steady_state.SHORTFALL] == 0
        if single.any():
            part = batch.part(single)
            values, rough[part.index] = _describe(part, jobs[single], verdicts[single].T, housing_mass[part.index])
            for name, value in values.items():
                found[name][part.index] = value
    if refinement < _FINER and rough.any():
        for name, value in operate(hammer.part(rough), housing_mass[rough], _FINER).items():
            found[name][rough] = value
    return found


def _strike_spread(verdicts: Array) -> Array:
    hardest = np.where(verdicts[steady_state.FAULTS] == 0, verdicts[steady_state.HARDEST], np.nan)
    return np.asarray(1 - verdicts[steady_state.WEAKEST] / hardest)


def _describe(batch: Batch, jobs: Column, verdicts: Array, housing_mass: Array) -> tuple[dict[str, Array], Mask]:
    """The outputs, and whether they need a finer step."""
    hammer, radius = batch.hammer, batch.hammer.crank_radius
    steps = batch.steps_per_turn * verdicts[steady_state.JUDGED]
    results = _watched(batch, jobs, steps, ALLOWED_HOP / radius * housing_mass / hammer.ram_mass)
    lowest = np.minimum(verdicts[steady_state.LOWEST_DIP], verdicts[steady_state.HIGHEST])
    return {
        "impact_speed": verdicts[steady_state.WEAKEST] * radius * hammer.crank_speed,
        "strike_clearance": (lowest - jobs[:, at.TOOL]) * radius,
        "stroke": (verdicts[steady_state.HIGHEST] - jobs[:, at.TOOL]) * radius,
        "spring_deflection": results[steady_state.DEFLECTION] * radius,
        "least_forces": batch.spring_force(results[steady_state.LEAST : steady_state.LARGEST]).T,
        "largest_forces": batch.spring_force(results[steady_state.LARGEST :]).T,
        "lift_force": np.where(housing_mass > 0, results[LIFT_FORCE] * batch.force, np.nan),
        "crank_power": results[steady_state.CRANK_WORK] * batch.force * radius / (steps * batch.step),
        "multiplier": verdicts[steady_state.MULTIPLIER],
    }, results[FOR_BLOWS] > _BLOWS_DECIDE * results[LIFT_FORCE]


def start(hammer: Mechanism, refinement: int, allowed_overload: float) -> tuple[Array, Array, Array]:
    """The margin, and the least and largest forces at each place where the starts differ."""
    margin = np.full(np.shape(hammer.gap), np.nan)
    least, largest = np.full((2, len(margin), at.PLACES), np.nan)
    for batch in batches(hammer, refinement):
        jobs, verdicts = (
            rows.reshape(_STARTS, len(batch.index), -1) for rows in settled(batch, _STARTS, _LAST_STARTING_TURN)
        )
        weakest, hardest = verdicts[..., steady_state.WEAKEST], np.maximum(verdicts[..., steady_state.HARDEST], 1e-9)
        spread = 1 - weakest.min(axis=0) / hardest.max(axis=0)
        excess = sum(verdicts[..., steady_state.SHORTFALL]) / _STARTS + np.maximum(
            spread - steady_state.SPEED_SPREAD, 0.0
        )
        differ = np.maximum(np.ptp(weakest, axis=0), np.ptp(hardest, axis=0)) > _ALIKE * hardest[0]
        irregular = (verdicts[0, :, steady_state.JUDGED] > steady_state.JUDGED_TURNS) & (spread > _ALIKE)
        uncertain, overload = (excess == 0) & (differ | irregular), np.zeros(len(excess))
        if uncertain.any():
            part = batch.part(uncertain)
            lows, highs = _forces_of_starts(part, jobs[:, uncertain], verdicts[:, uncertain, steady_state.JUDGED])
            least[part.index], largest[part.index] = lows.min(axis=1).T, highs.max(axis=1).T
            overload[uncertain] = highs.max(axis=(0, 1)) / highs[:, 0].max(axis=0) - 1
        excess += np.maximum(overload - allowed_overload, 0.0)
        used = np.maximum(spread / steady_state.SPEED_SPREAD, overload / allowed_overload)
        margin[batch.index] = np.where(excess == 0, 1 - used, -excess / (1 + excess))
    return margin, least, largest


def _forces_of_starts(batch: Batch, jobs: Column, judged: Array) -> tuple[Array, Array]:
    """The least and the largest, by place, run and hammer. `operate` takes the first run; the last is a longer one."""
    turns = np.vstack([np.minimum(judged, steady_state.JUDGED_TURNS), np.minimum(judged[:1], _LONGER_WATCH)])
    steps = (turns * batch.steps_per_turn).ravel()
    waves = _watched(batch, np.concatenate([*jobs, jobs[0]]), steps, np.full(len(steps), at.FAR))[steady_state.LEAST :]
    least, largest = batch.spring_force(waves.reshape(2, at.PLACES, *turns.shape))
    return least, largest


def idle(hammer: Mechanism, refinement: int) -> Array:
    """Two rows: the largest force, and the speed of the hardest blow on the buffer."""
    found = np.full((2, *np.shape(hammer.gap)), np.nan)
    for batch in batches(hammer, refinement):
        jobs, _ = settled(batch)
        take_tool_away(jobs, batch)
        run_down = IDLE_RUN_DOWN / batch.step
        standstill = IDLE_TURNS * batch.steps_per_turn + run_down
        jobs[:, at.CLOCK], jobs[:, at.STANDSTILL], jobs[:, at.RUN_DOWN] = 0.5, standstill, 1 / run_down
        results = _watched(batch, jobs, np.ceil(standstill))
        found[0, batch.index] = batch.spring_force(results[steady_state.LARGEST :].max(axis=0))
        found[1, batch.index] = results[steady_state.HARDEST_STRIKE] * batch.hammer.crank_radius / batch.step
    return found
