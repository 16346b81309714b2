"""Follows one hammer from its start to its stop, and keeps its accounts turn by turn."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from designopt.models._surge import layout as at
from designopt.models._surge import watch
from designopt.models._surge.jobs import Batch
from designopt.models._surge.lanes import empty_lanes
from designopt.models._surge.stretch import room_for
from designopt.typing import Array, Mask

_BLOCK = 50_000
"""Steps at a time, which bounds the memory."""


@dataclass(frozen=True)
class Schedule:
    """The crank's first angle, and the steps of its run-up, at full speed, and of its run-down."""

    phase: float
    run_up: int
    full_speed: int
    run_down: int

    @property
    def steps(self) -> int:
        return self.run_up + self.full_speed + self.run_down

    def angle(self, step: Array, steps_per_turn: int) -> Array:
        rising, falling = np.minimum(step, self.run_up), np.maximum(step - self.run_up - self.full_speed, 0)
        lost = rising - rising**2 / (2 * max(self.run_up, 1)) + falling**2 / (2 * max(self.run_down, 1))
        return np.asarray((self.phase + (step - lost) * math.tau / steps_per_turn) % math.tau)


@dataclass
class Accounts:
    """In the kernels' units. Each list has an entry for each block of steps; they join along the last axis."""

    turns: list[dict[str, Array]] = field(default_factory=list)
    """A ramp is cut into pieces as long as a turn."""
    strikes: list[Array] = field(default_factory=list)
    """The step, with its fraction, and the speed."""
    samples: list[Array] = field(default_factory=list)
    """Every so many of the recorded lines."""
    first_solid: int | None = None


def follow(batch: Batch, job: Array, schedule: Schedule, hop: float, solid_waves: float, stride: int) -> Accounts:
    """`stride` is the number of steps from one sample to the next; 0 takes none."""
    accounts, turn = Accounts(), int(batch.steps_per_turn[0])
    job[at.CLOCK], job[at.STANDSTILL] = 0.5, schedule.steps if schedule.run_down else at.FAR
    job[at.RUN_UP], job[at.RUN_DOWN] = 1 / (schedule.run_up or 0.5), 1 / (schedule.run_down or 1)
    forces_before = np.zeros(turn)
    for first, lines in _blocks(batch, job, schedule):
        struck = np.flatnonzero(lines[at.LOG_STRIKE])
        accounts.strikes.append(
            np.array([first + struck + lines[at.LOG_STRIKE_TIME, struck], lines[at.LOG_STRIKE, struck]])
        )
        if stride:
            accounts.samples.append(lines[:, -first % stride :: stride].copy())
        solid = np.flatnonzero(lines[at.LOG_ROWS :].max(axis=0) > solid_waves)
        if accounts.first_solid is None and len(solid):
            accounts.first_solid = first + int(solid[0])
        forces = np.concatenate([forces_before, lines[at.LOG_HOUSING_FORCE]])
        rest = -lines.shape[1] % turn
        entries = _entries(np.pad(lines, ((0, 0), (0, rest)), "edge").reshape(len(lines), -1, turn), job)
        entries["lift_force"] = _lift_forces(np.pad(forces, (0, rest)).reshape(-1, turn), hop)
        entries["full_speed"] = np.full(len(entries["lift_force"]), 0 <= first - schedule.run_up < schedule.full_speed)
        accounts.turns.append(entries)
        forces_before = forces[-turn:]
    return accounts


def _blocks(batch: Batch, job: Array, schedule: Schedule) -> Iterator[tuple[int, Array]]:
    """The first step and the lines of each block, with the log held back until the waves have caught up."""
    mesh, turn = batch.mesh, int(batch.steps_per_turn[0])
    room, size = room_for(mesh, np.float64), turn * math.ceil(_BLOCK / turn)
    room.bank[: len(job)] = job[:, None]
    waiting, first = watch.record(room, mesh, mesh.lag)[: at.LOG_ROWS], 0
    for stage in schedule.run_up, schedule.full_speed, schedule.run_down:
        for done in range(0, stage, size):
            steps = min(size, stage - done)
            lines = watch.record(room, mesh, steps)
            log = np.hstack([waiting, lines[: at.LOG_ROWS]])
            lines[: at.LOG_ROWS], waiting = log[:, :steps], log[:, steps:]
            yield first, lines
            first += steps


def _entries(lines: Array, job: Array) -> dict[str, Array]:
    """From lines of the shape (rows, turns, steps of a turn). Works and shares are means over the steps."""
    ram, deflection, housing_speed = lines[at.LOG_RAM], lines[at.LOG_DEFLECTION], lines[at.LOG_HOUSING_SPEED]
    return {
        "first_height": ram[:, 0],
        "stroke": ram.max(axis=1) - job[at.TOOL],
        "spring_deflection": np.abs(deflection).max(axis=1),
        "housing_lift": lines[at.LOG_HOUSING].max(axis=1),
        "least": lines[at.LOG_ROWS :].min(axis=2),
        "largest": lines[at.LOG_ROWS :].max(axis=2),
        "on_tool": _share(ram == job[at.TOOL]),
        "locked": _share(deflection == 0),
        "crossings": (deflection * np.roll(deflection, 1, axis=1) < 0).sum(axis=1),
        "crank": lines[at.LOG_CRANK_WORK].mean(axis=1),
        "friction": 2 * job[at.FRICTION] * ((lines[at.LOG_RAM_SPEED] - housing_speed) ** 2).mean(axis=1),
        "spring": lines[at.LOG_SPRING_LOSS].mean(axis=1),
        "housing": (lines[at.LOG_HOUSING_FORCE] * housing_speed).mean(axis=1),
    }


def _share(holds: Mask) -> Array:
    """A state that lasts for one step only is a passage."""
    return np.asarray((holds & np.roll(holds, 1, axis=1)).mean(axis=1))


def _lift_forces(turns: Array, hop: float) -> Array:
    """For each turn after the first, together with the turn before it, from which a hop may reach over."""
    pairs = np.hstack([turns[:-1], turns[1:]])
    found, forces = empty_lanes(watch.COLUMNS, np.float64), empty_lanes(2 * pairs.shape[1], np.float64)
    return watch.lift_forces(pairs, hop, found, forces)
