"""Where each number of a job stands. A bank has the same numbers as rows, and a longer line."""

import itertools
import math
from typing import NamedTuple

from designopt.models._jit import inlined
from designopt.typing import Column

_rows = itertools.count()


def _next(size: int = 1) -> int:
    return min(itertools.islice(_rows, size))


# The hammer.
STEPS_PER_TURN = _next()
STEP_ANGLE = _next()
TOOL = _next()
RESTITUTION = _next()
FRICTION = _next()  # ρ
WEIGHT = _next()
ROD = _next()  # r / l
PRELOAD_FORCE = _next()
IMPEDANCE = _next()
VISCOSITY = _next()  # β / 2
SEAT_MASS = _next()
PRESS_FORCE = _next()
HOUSING_MOBILITY = _next()  # One over its mass; zero holds it fast.
# The crank's speed is the least of 1, CLOCK × RUN_UP and (STANDSTILL − CLOCK) × RUN_DOWN.
RUN_UP = _next()
RUN_DOWN = _next()
STANDSTILL = _next()

# Its state. Speeds are those of the step before.
CLOCK = _next()
SINE = _next()
COSINE = _next()
CROSSHEAD = _next()
LAST_CROSSHEAD = _next()
RAM = _next()
RAM_SPEED = _next()
DEFLECTION = _next()
HOUSING = _next()
HOUSING_SPEED = _next()
# Of the bottom seat, and of the top one. They count inward.
SEAT_PLACE = _next(2)  # From the ram.
SEAT_SPEED = _next(2)
SEAT_WAVES = _next(2)  # The sum of both waves.
SEAT_PUSH = _next(2)  # The force of its stop.

# The impulses of an event: inward on each seat, and upward on the ram, by the seats and by the tool.
ON_RAM, BY_TOOL = 2, 3
GIVEN = _next(4)  # In this step.
OWED = _next(4)  # To the next one.
# What a step tells an event: where the bottom seat, the top seat, the free ram, the crosshead and the stopped ram aim.
FREE_RAM, NEXT_CROSSHEAD, STOPPED_RAM = 2, 3, 4
AIM = _next(5)
PULL = _next()  # Weight and friction.
# What it tells the log.
STRIKE = _next()
STRIKE_TIME = _next()

AHEAD = 16
COMING = _next(AHEAD)  # The crosshead's heights in the next steps.

# Tallies, which the caller resets.
STRIKES = _next()
HARDEST = _next()
SPEED_SUM = _next()
LOWEST = _next()
HIGHEST = _next()
LOWEST_DIP = _next()

# The filters follow, and then the line, with both waves of each step side by side.
FILTERS = _next()

# What a step writes to the log.
(
    LOG_RAM,
    LOG_RAM_SPEED,
    LOG_DEFLECTION,
    LOG_HOUSING_FORCE,
    LOG_CRANK_WORK,
    LOG_STRIKE,
    LOG_STRIKE_TIME,
    LOG_HOUSING,
    LOG_HOUSING_SPEED,
    LOG_SPRING_LOSS,
    LOG_ROWS,
) = range(11)

SEGMENTS = 12
PLACES = SEGMENTS + 1
STRETCH = 192
"""The most steps between two moves of the line. The line then stays in the processor's first cache."""
FAR = 1e9
"""A height that nothing reaches."""


class Mesh(NamedTuple):
    """Counts of steps, and the rows that follow from them."""

    transit: int
    transit_middle: int
    """The age of the wave that a filter's middle weight takes."""
    transit_reach: int
    """The number of its weights on either side."""
    segment_reach: int
    lag: int
    """The forces along the spring are known this long after the waves, since blurring looks both ways."""
    memory: int
    segment_filter: int
    line: int


def mesh_with(transit: int, reach: int) -> Mesh:
    segment_reach = math.ceil(reach / math.sqrt(SEGMENTS))
    lag, segment_filter = SEGMENTS * segment_reach, FILTERS + 2 * reach + 1
    # The blur has a long tail of late arrivals.
    middle = max(transit + reach // 4, reach + 1)
    line = segment_filter + 2 * segment_reach + 1
    return Mesh(transit, middle, reach, segment_reach, lag, transit + 2 * lag, segment_filter, line)


@inlined
def put_job(bank: Column, lane: int, job: Column, mesh: Mesh, elapsed: int) -> None:
    """`elapsed` is the number of steps since the line was last moved."""
    for row in range(mesh.line):
        bank[row, lane] = job[row]
    for row in range(mesh.line, len(job)):
        bank[row + 2 * elapsed, lane] = job[row]


@inlined
def take_job(bank: Column, lane: int, job: Column, mesh: Mesh, elapsed: int) -> None:
    for row in range(mesh.line):
        job[row] = bank[row, lane]
    for row in range(mesh.line, len(job)):
        job[row] = bank[row + 2 * elapsed, lane]
