"""Chooses each hammer's mesh, and turns it into a job."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from designopt.models._surge import layout as at
from designopt.models._surge.filters import filter_weights
from designopt.models._surge.mechanism import Mechanism
from designopt.typing import Array, Column, Indices

_TRANSITS = at.SEGMENTS * np.array([1, 2, 3, 4, 6, 8])
"""Steps in a transit. Few choices keep the lanes full."""
_LEAST_STEPS_PER_TURN = 180
_LEAST_BLUR = 1.75
"""In steps: the standard deviation by which a transit should blur a wave, so that the steps catch its peak."""
_REACHES = np.array([6, 9, 13, 19, 27, 38, 54, 76, 108, 152, 216, 304])
_REACH_PER_BLUR = 3.0
_BATCH = 2048
"""Designs at a time, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Hammers on one mesh. `hammer` holds one-dimensional arrays, and `index` says where they came from."""

    index: Indices
    hammer: Mechanism
    mesh: at.Mesh
    steps_per_turn: Array

    @property
    def step(self) -> Array:
        """In seconds."""
        return math.tau / self.steps_per_turn / self.hammer.crank_speed

    @property
    def force(self) -> Array:
        """The kernels' unit of force, in N."""
        return self.hammer.ram_mass * self.hammer.crank_radius / self.step**2

    def part(self, chosen: Column) -> "Batch":
        return Batch(self.index[chosen], self.hammer.part(chosen), self.mesh, self.steps_per_turn[chosen])

    def spring_force(self, waves: Array) -> Array:
        """In N, from the sum of both waves. The last axis is that of the designs."""
        hammer = self.hammer
        per_wave = np.sqrt(hammer.spring_rate * hammer.spring_mass) * hammer.crank_radius / self.step
        return hammer.spring_rate * hammer.preload + per_wave * waves


def batches(hammer: Mechanism, refinement: int = 1) -> Iterator[Batch]:
    """The hammers of a flat mechanism that can be computed. A hammer's mesh depends on that hammer alone."""
    index = np.flatnonzero(hammer.computable)
    transits_per_turn, damping = 2 * hammer.part(index).surge_ratio, np.asarray(hammer.surge_damping)[index]
    blur = np.sqrt(2 * damping / np.pi)
    needed = np.maximum(_LEAST_STEPS_PER_TURN / transits_per_turn, _LEAST_BLUR / np.maximum(blur, 1e-9))
    transit = refinement * _TRANSITS[np.searchsorted(_TRANSITS[:-1], needed)]
    # A multiple of four lets each of the four starts fall on a step.
    steps_per_turn = 4 * np.rint(transits_per_turn * transit / 4)
    reach = _REACHES[np.searchsorted(_REACHES[:-1], _REACH_PER_BLUR * blur * transit)]
    kinds = transit * (_REACHES[-1] + 1) + reach
    for kind in np.unique(kinds):
        # Hammers with about as many steps finish together.
        members = np.flatnonzero(kinds == kind)
        members = members[np.argsort(steps_per_turn[members], kind="stable")]
        mesh = at.mesh_with(int(transit[members[0]]), int(reach[members[0]]))
        for first in range(0, len(members), _BATCH):
            chosen = members[first : first + _BATCH]
            yield Batch(index[chosen], hammer.part(index[chosen]), mesh, steps_per_turn[chosen])


def jobs_for(batch: Batch, dtype: DTypeLike = np.float32) -> Column:
    """Jobs with the crank at full speed and the housing held fast. They still need `put_at_rest`."""
    hammer, mesh, step = batch.hammer, batch.mesh, batch.step
    transit = np.sqrt(hammer.spring_mass / hammer.spring_rate) / step
    viscosity = 2 / np.pi * hammer.surge_damping * transit
    jobs = np.zeros((len(step), mesh.line + 2 * mesh.memory), dtype)
    for row, value in {
        at.STEPS_PER_TURN: batch.steps_per_turn,
        at.STEP_ANGLE: math.tau / batch.steps_per_turn,
        at.TOOL: -np.minimum(hammer.gap / hammer.crank_radius, at.FAR),
        at.RESTITUTION: hammer.restitution,
        at.FRICTION: hammer.decay_rate * step,
        at.WEIGHT: hammer.gravity * hammer.ram_mass / batch.force,
        at.ROD: hammer.crank_radius / hammer.rod_length,
        at.PRELOAD_FORCE: hammer.spring_rate * hammer.preload / batch.force,
        at.IMPEDANCE: hammer.spring_mass / hammer.ram_mass / transit,
        at.VISCOSITY: viscosity / 2,
        at.SEAT_MASS: hammer.seat_mass / hammer.ram_mass,
        at.RUN_UP: 2.0,
        at.RUN_DOWN: 1.0,
        at.STANDSTILL: at.FAR,
        at.CLOCK: 0.5,
        at.LOWEST: at.FAR,
        at.HIGHEST: -at.FAR,
        at.LOWEST_DIP: at.FAR,
    }.items():
        jobs[:, row] = value
    jobs[:, at.FILTERS : mesh.segment_filter] = filter_weights(
        transit, viscosity, mesh.transit_middle, mesh.transit_reach
    )
    segment = transit / at.SEGMENTS, viscosity, mesh.transit // at.SEGMENTS, mesh.segment_reach
    jobs[:, mesh.segment_filter : mesh.line] = filter_weights(*segment)
    return jobs


def put_at_rest(jobs: Column, batch: Batch, phase: float) -> None:
    """The ram stands with the crosshead, or on the tool if the crosshead is below it."""
    hammer = batch.hammer
    crosshead = hammer.crosshead(phase) / hammer.crank_radius
    ram = np.maximum(crosshead, jobs[:, at.TOOL])
    deflection = ram - crosshead
    waves = deflection * batch.step / np.sqrt(hammer.spring_mass / hammer.spring_rate)
    jobs[:, at.SINE], jobs[:, at.COSINE] = math.sin(phase), math.cos(phase)
    jobs[:, at.CROSSHEAD] = jobs[:, at.LAST_CROSSHEAD] = crosshead
    jobs[:, at.RAM], jobs[:, at.DEFLECTION], jobs[:, at.SEAT_PLACE + 1] = ram, deflection, deflection
    jobs[:, at.SEAT_WAVES] = jobs[:, at.SEAT_WAVES + 1] = waves
    jobs[:, batch.mesh.line :] = waves[:, None] / 2
