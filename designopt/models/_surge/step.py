"""The step in time.

It is the leapfrog rule. Each body first moves as if it were free. The stops then put the bodies back where they may be,
and keep their momentum, which is exact for a blow without rebound.
"""

import math

from designopt.models._jit import helper, inlined
from designopt.models._surge import layout as at
from designopt.models._surge.events import resolve
from designopt.models._surge.lanes import Lanes, first_lane, flags, load, store, where
from designopt.models._surge.log import write_log
from designopt.typing import Column


@inlined
def _turn_crank(bank: Column) -> Lanes:
    """Gives the crosshead's next height in the housing."""
    clock = load(bank, at.CLOCK)
    store(bank, at.CLOCK, clock + 1.0)
    speed = min(clock * load(bank, at.RUN_UP), (load(bank, at.STANDSTILL) - clock) * load(bank, at.RUN_DOWN))
    angle = max(min(speed, 1.0), 0.0) * load(bank, at.STEP_ANGLE)
    square = angle * angle
    across, inward = angle * (1.0 - square * (1 / 6 - square * (1 / 120))), square * (0.5 - square * (1 / 24))
    sine, cosine = load(bank, at.SINE), load(bank, at.COSINE)
    sine, cosine = sine + (across * cosine - inward * sine), cosine - (across * sine + inward * cosine)
    store(bank, at.SINE, sine)
    store(bank, at.COSINE, cosine)
    tilt = load(bank, at.ROD) * cosine
    return sine + tilt * cosine / (1.0 + math.sqrt(1.0 - tilt * tilt))


@inlined
def _prepare(bank: Column, mesh: at.Mesh, now: int, first: int, end: int) -> None:
    """Work out the crosshead and the arriving waves for some steps ahead, so that no step has to wait for them.

    An arriving wave is put where the wave that leaves will stand. Two steps go together, and share the weights.
    """
    for step in range(first, end):
        store(bank, at.COMING + (step & (at.AHEAD - 1)), _turn_crank(bank))
    for target in range(now, now + 2 * (end - first), 4):
        row = target - 2 * (mesh.transit_middle - mesh.transit_reach)
        later_bottom, later_top = load(bank, row + 3), load(bank, row + 2)
        bottom = top = next_bottom = next_top = 0.0 * load(bank, at.FILTERS)
        for tap in range(2 * mesh.transit_reach + 1):
            weight = load(bank, at.FILTERS + tap)
            from_top, from_bottom = load(bank, row - 2 * tap + 1), load(bank, row - 2 * tap)
            bottom, top = bottom + weight * from_top, top + weight * from_bottom
            next_bottom, next_top = next_bottom + weight * later_bottom, next_top + weight * later_top
            later_bottom, later_top = from_top, from_bottom
        for offset, wave in enumerate((bottom, top, next_bottom, next_top)):
            store(bank, target + offset, wave)


@inlined
def _stopped(free: Lanes, bottom: Lanes, top: Lanes, crosshead: Lanes, share: Lanes) -> Lanes:
    """Where the ram gets to. Beyond the crosshead it takes a seat along, if that one is in its way."""
    reached = min(free, max(max(bottom, crosshead), free + share * (bottom - free)))
    return max(reached, min(min(top, crosshead), free + share * (top - free)))


@helper
def advance(bank: Column, mesh: at.Mesh, elapsed: int, steps: int, log: Column) -> None:
    """Take `steps` steps, `elapsed` steps after the line was last moved. With an empty `log` the housing stays."""
    friction, impedance, preload = load(bank, at.FRICTION), load(bank, at.IMPEDANCE), load(bank, at.PRELOAD_FORCE)
    # At an end the spring pushes with Z (1 + β/2 d/dt) times the waves: so much of this step's, and of the last one's.
    new, old = impedance * (0.5 + load(bank, at.VISCOSITY)), impedance * (0.5 - load(bank, at.VISCOSITY))
    seat = load(bank, at.SEAT_MASS)
    # What resists a change of speed within a step: a body's mass, and half of its damper.
    ram_inertia, seat_inertia = 1.0 + friction, seat + new
    per_ram, per_seat, share = 1.0 / ram_inertia, 1.0 / seat_inertia, seat_inertia / (ram_inertia + seat_inertia)
    prepared, lowest, highest = 0, load(bank, at.LOWEST), load(bank, at.HIGHEST)
    lowest_dip = load(bank, at.LOWEST_DIP)
    for step in range(steps):
        now = mesh.line + 2 * (mesh.memory + elapsed + step)
        if step == prepared:
            prepared = min(steps, step + mesh.transit_middle - mesh.transit_reach, step + at.AHEAD)
            _prepare(bank, mesh, now, step, prepared)
        to_bottom, to_top = load(bank, now), load(bank, now + 1)
        in_housing = load(bank, at.COMING + (step & (at.AHEAD - 1)))
        ram, last_speed, housing_speed = load(bank, at.RAM), load(bank, at.RAM_SPEED), load(bank, at.HOUSING_SPEED)

        # Where each body would get to, from the ram's present height.
        crosshead = in_housing + load(bank, at.HOUSING) - ram
        floor = load(bank, at.TOOL) - ram
        pull = 2.0 * friction * (housing_speed - last_speed) - load(bank, at.WEIGHT)
        bottom_was, top_was = load(bank, at.SEAT_PLACE), load(bank, at.SEAT_PLACE + 1)
        bottom_speed, top_speed = load(bank, at.SEAT_SPEED), load(bank, at.SEAT_SPEED + 1)
        bottom_spring = preload + 2.0 * new * to_bottom + old * load(bank, at.SEAT_WAVES)
        top_spring = preload + 2.0 * new * to_top + old * load(bank, at.SEAT_WAVES + 1)
        # An event of the step before may owe each body an impulse.
        bottom_given, top_given = load(bank, at.OWED), load(bank, at.OWED + 1)
        ram_given, by_tool = load(bank, at.OWED + at.ON_RAM), load(bank, at.OWED + at.BY_TOOL)
        for body in range(4):
            store(bank, at.OWED + body, 0.0)
        bottom = bottom_was + (seat * bottom_speed + bottom_given - bottom_spring) * per_seat
        top = -top_was - (seat * top_speed + top_given - top_spring) * per_seat
        free = last_speed + (pull + ram_given + by_tool) * per_ram
        speed = _stopped(free, bottom, top, crosshead, share)

        deflection = load(bank, at.DEFLECTION)
        passes = (deflection * (speed - crosshead) <= 0.0) & (deflection != 0.0)
        # A ram that a step has left exactly at the tool, still moving, has yet to strike.
        flies = (floor < 0.0) | ((last_speed < 0.0) & (by_tool == 0.0))
        eventful = passes | ((speed < floor) & flies)
        lanes = flags(eventful)
        if lanes:
            for row, value in enumerate((bottom, top, free, crosshead, speed)):
                store(bank, at.AIM + row, value)
            store(bank, at.PULL, pull)
            for body in range(4):
                store(bank, at.GIVEN + body, 0.0)
            while lanes:
                resolve(bank, first_lane(lanes))
                lanes &= lanes - 1
            bottom += load(bank, at.GIVEN) * per_seat
            top -= load(bank, at.GIVEN + 1) * per_seat
            free += (load(bank, at.GIVEN + at.ON_RAM) + load(bank, at.GIVEN + at.BY_TOOL)) * per_ram
            speed = where(eventful, _stopped(free, bottom, top, crosshead, share), speed)
            bottom_given, top_given = bottom_given + load(bank, at.GIVEN), top_given + load(bank, at.GIVEN + 1)
            ram_given += load(bank, at.GIVEN + at.ON_RAM)
            by_tool += load(bank, at.GIVEN + at.BY_TOOL)
        speed = max(speed, floor)

        dips = (last_speed <= 0.0) & (speed >= 0.0) & (by_tool == 0.0)
        lowest_dip = min(lowest_dip, where(dips, ram, at.FAR))
        lowest, highest = min(lowest, ram), max(highest, ram)

        bottom_is, top_is = max(max(bottom, crosshead), speed), min(min(top, crosshead), speed)
        bottom_push, top_push = seat_inertia * (bottom_is - bottom), seat_inertia * (top - top_is)
        bottom_moves, top_moves = bottom_is - bottom_was, -top_is - top_was
        if len(log):
            # A ram that is locked to the crosshead takes its share of both seats' pushes.
            locked = ram_inertia * (speed - free)
            on_ram = where(speed > crosshead, -bottom_push, where(speed < crosshead, top_push, locked))
            pushes = bottom_push + bottom_given, top_push + top_given, ram_given, on_ram, by_tool
            springs = bottom_spring + new * bottom_moves, top_spring + new * top_moves
            write_log(bank, log, step * at.LOG_ROWS, (bottom_moves, top_moves, speed, in_housing), pushes, springs)

        store(bank, at.LAST_CROSSHEAD, load(bank, at.CROSSHEAD))
        store(bank, at.CROSSHEAD, in_housing)
        store(bank, at.RAM, where(speed > floor, ram + speed, load(bank, at.TOOL)))
        store(bank, at.RAM_SPEED, speed)
        store(bank, at.DEFLECTION, speed - crosshead)
        _leave_seat(bank, now, 0, bottom_is - speed, bottom_moves, to_bottom, bottom_push)
        _leave_seat(bank, now, 1, speed - top_is, top_moves, to_top, top_push)
    store(bank, at.LOWEST, lowest)
    store(bank, at.HIGHEST, highest)
    # An event may have put in a dip of its own.
    store(bank, at.LOWEST_DIP, min(lowest_dip, load(bank, at.LOWEST_DIP)))


@inlined
def _leave_seat(bank: Column, now: int, end: int, place: Lanes, speed: Lanes, arriving: Lanes, push: Lanes) -> None:
    store(bank, at.SEAT_PLACE + end, place)
    store(bank, at.SEAT_SPEED + end, speed)
    store(bank, at.SEAT_WAVES + end, speed + 2.0 * arriving)
    store(bank, at.SEAT_PUSH + end, push)
    store(bank, now + end, speed + arriving)


@inlined
def move_line(bank: Column, mesh: at.Mesh, elapsed: int) -> None:
    """Make room for another stretch."""
    for row in range(mesh.line, mesh.line + 2 * mesh.memory):
        store(bank, row, load(bank, row + 2 * elapsed))
