"""Runs hammers on from a known state, and takes the forces along the spring and on the housing."""

import numpy as np

from designopt.models._jit import kernel
from designopt.models._surge import layout as at
from designopt.models._surge.hop import FOR_BLOWS, HOP, LIFT_FORCE, STEPS, find_lift_force
from designopt.models._surge.lanes import WIDTH, load, store, where
from designopt.models._surge.stretch import Room, run_stretch
from designopt.typing import Array, Column

# What `watch` gives for a job, after the rows of `hop`. It is given STEPS and HOP.
DEFLECTION, CRANK_WORK, LEAST = range(FOR_BLOWS + 1, FOR_BLOWS + 4)
LARGEST = LEAST + at.PLACES
COLUMNS = LARGEST + at.PLACES


@kernel
def lift_forces(runs: Array, hop: float, found: Column, forces: Column) -> Array:
    """The lift force for each row of forces on the housing."""
    lifts = np.empty(len(runs))
    store(found, HOP, hop)
    store(found, STEPS, runs.shape[1])
    for first in range(0, len(runs), WIDTH):
        lanes = min(WIDTH, len(runs) - first)
        for lane in range(lanes):
            for step in range(runs.shape[1]):
                forces[2 * step, lane] = runs[first + lane, step]
        find_lift_force(found, forces, runs.shape[1])
        for lane in range(lanes):
            lifts[first + lane] = found[LIFT_FORCE, lane]
    return lifts


@kernel
def record(room: Room, mesh: at.Mesh, steps: int) -> Array:
    """The first lane's log, and after it the waves at each place, which are `mesh.lag` steps older."""
    lines = np.empty((at.LOG_ROWS + at.PLACES, steps))
    for start in range(0, steps, at.STRETCH):
        count = min(at.STRETCH, steps - start)
        run_stretch(room, mesh, count)
        for step in range(count):
            for row in range(at.LOG_ROWS):
                lines[row, start + step] = room.log[step * at.LOG_ROWS + row, 0]
            for place in range(at.PLACES):
                lines[at.LOG_ROWS + place, start + step] = room.waves[place * count + step, 0]
    return lines


@kernel
def watch(jobs: Column, results: Array, mesh: at.Mesh, room: Room, found: Column, forces: Column) -> None:
    """Fill in each job's row of `results`. `forces` has two rows for every step, or is empty."""
    for first in range(0, len(jobs), WIDTH):
        longest = 0
        for lane in range(WIDTH):
            job = min(first + lane, len(jobs) - 1)
            at.put_job(room.bank, lane, jobs[job], mesh, 0)
            found[STEPS, lane], found[HOP, lane] = results[job, STEPS], results[job, HOP]
            longest = max(longest, int(results[job, STEPS]))
        for row in range(LIFT_FORCE, COLUMNS):
            store(found, row, 0.0 if row < LEAST else at.FAR if row < LARGEST else -at.FAR)
        for start in range(0, longest, at.STRETCH):
            steps, left = min(at.STRETCH, longest - start), load(found, STEPS) - start
            run_stretch(room, mesh, steps)
            deflection, work = load(found, DEFLECTION), load(found, CRANK_WORK)
            for step in range(steps):
                row, counts = step * at.LOG_ROWS, left > step
                deflection = where(counts, max(deflection, abs(load(room.log, row + at.LOG_DEFLECTION))), deflection)
                work += where(counts, load(room.log, row + at.LOG_CRANK_WORK), 0.0)
                if len(forces):
                    store(forces, 2 * (start + step), load(room.log, row + at.LOG_HOUSING_FORCE))
            store(found, DEFLECTION, deflection)
            store(found, CRANK_WORK, work)
            for place in range(at.PLACES):
                least, largest = load(found, LEAST + place), load(found, LARGEST + place)
                for step in range(steps):
                    waves, counts = load(room.waves, place * steps + step), left > step
                    least = where(counts & (waves < least), waves, least)
                    largest = where(counts & (waves > largest), waves, largest)
                store(found, LEAST + place, least)
                store(found, LARGEST + place, largest)
        if len(forces):
            find_lift_force(found, forces, longest)
        for lane in range(min(WIDTH, len(jobs) - first)):
            for row in range(LIFT_FORCE, COLUMNS):
                results[first + lane, row] = found[row, lane]
