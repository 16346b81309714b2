"""Runs a bank for a stretch of steps, and works out the waves at each place along the spring."""

import math
from typing import NamedTuple

from numpy.typing import DTypeLike

from designopt.models._jit import helper
from designopt.models._surge import layout as at
from designopt.models._surge.lanes import empty_lanes, load, store
from designopt.models._surge.step import advance, move_line
from designopt.typing import Column


class Room(NamedTuple):
    """The memory that the kernels work in."""

    bank: Column
    log: Column
    blurred: Column
    waves: Column
    """The sum of both waves, at each place for each step of a stretch."""


def room_for(mesh: at.Mesh, dtype: DTypeLike) -> Room:
    line = mesh.memory + at.STRETCH + 1
    sizes = mesh.line + 2 * line, at.STRETCH * at.LOG_ROWS, 4 * line, at.STRETCH * at.PLACES
    return Room(*(empty_lanes(size, dtype) for size in sizes))


@helper
def _spread_waves(room: Room, mesh: at.Mesh, steps: int) -> None:
    """Blur both waves segment by segment, and add them at each place. The result is `mesh.lag` steps old."""
    bank, blurred, waves = room.bank, room.blurred, room.waves
    length, reach, stride = mesh.memory + steps, mesh.segment_reach, mesh.transit // at.SEGMENTS
    # Only the elastic part of the force stresses the wire: 1 / √(1 + β p) of the waves. A third of them comes at once,
    # and the rest with a lag that makes the variance β² / 2.
    lag = 0.375 * (math.sqrt(1.0 + 16.0 * load(bank, at.VISCOSITY) * load(bank, at.VISCOSITY)) - 1.0)
    keep = lag / (1.0 + lag)
    rising, falling = load(bank, mesh.line), load(bank, mesh.line + 1)
    for row in range(0, 2 * length, 2):
        from_bottom, from_top = load(bank, mesh.line + row), load(bank, mesh.line + row + 1)
        rising, falling = from_bottom + keep * (rising - from_bottom), from_top + keep * (falling - from_top)
        store(blurred, row, rising + (from_bottom - rising) * (1 / 3))
        store(blurred, row + 1, falling + (from_top - falling) * (1 / 3))
    for row in range(steps * at.PLACES):
        store(waves, row, 0.0)
    source, target = 0, 2 * length
    for segment in range(at.PLACES):
        first = mesh.memory - mesh.lag - segment * stride
        for step in range(steps):
            for end in range(2):
                row = (at.SEGMENTS - segment if end else segment) * steps + step
                store(waves, row, load(waves, row) + load(blurred, source + 2 * (first + step) + end))
        # Later segments need no more than this.
        to_come = at.SEGMENTS - 1 - segment
        if to_come < 0:
            break
        for step in range(first - stride - to_come * (stride + reach), first - stride + steps + to_come * reach):
            row, weight = source + 2 * (step + reach), load(bank, mesh.segment_filter)
            rising, falling = weight * load(blurred, row), weight * load(blurred, row + 1)
            for tap in range(1, 2 * reach + 1):
                weight = load(bank, mesh.segment_filter + tap)
                rising += weight * load(blurred, row - 2 * tap)
                falling += weight * load(blurred, row - 2 * tap + 1)
            store(blurred, target + 2 * step, rising)
            store(blurred, target + 2 * step + 1, falling)
        source, target = target, source


@helper
def run_stretch(room: Room, mesh: at.Mesh, steps: int) -> None:
    """Take up to a stretch of steps, and leave their log and their waves in the room."""
    advance(room.bank, mesh, 0, steps, room.log)
    _spread_waves(room, mesh, steps)
    move_line(room.bank, mesh, steps)
