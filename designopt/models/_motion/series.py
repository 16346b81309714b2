"""Power series in time, each held in a row of one array: their values, roots, peaks and integrals."""

import math

from designopt.models._jit import helper
from designopt.typing import Array

MAX_DEGREE = 20
LONGEST_STEP = 1.5
"""In radians of the fastest motion. The terms beyond MAX_DEGREE are then below rounding."""

_NEGLIGIBLE_TERM = 1e-17  # Below the rounding of a sum of order one.
_MAX_ADVANCES = 100  # A grazing touch is approached slowly. The caller goes on from where the walk has stopped.
_ROOT_PRECISION = 1e-14  # Relative: a few dozen roundings.
_HAIR = 1e-9  # A share of the slope's range. The peak's height errs by its square.
_SCRATCH = -1


@helper
def degree_for(radians: float) -> int:
    """The degree at which the series of a motion is exact to rounding over `radians`."""
    degree, term = 6, radians**4 / 120
    while term > _NEGLIGIBLE_TERM and degree < MAX_DEGREE:
        degree += 1
        term *= radians / degree
    return degree


@helper
def value(series: Array, row: int, degree: int, time: float) -> float:
    total = 0.0
    for power in range(degree, -1, -1):
        total = total * time + series[row, power]
    return total


@helper
def product_integral(series: Array, first: int, second: int, degree: int, span: float) -> float:
    """The integral of the product of two rows from 0 to `span`."""
    total = 0.0
    for power in range(degree, -1, -1):
        term = 0.0
        for part in range(power + 1):
            term += series[first, part] * series[second, power - part]
        total = (total + term / (power + 1)) * span
    return total


@helper
def first_negative(series: Array, row: int, degree: int, sign: float, offset: float, span: float) -> tuple[float, bool]:
    """How long `sign * row + offset` is sure not to be negative, up to `span`, and whether it has a root there."""
    lowest = 0.0
    for power in range(degree, 0, -1):
        lowest = min(lowest + sign * series[row, power], 0.0) * span
    start = sign * series[row, 0] + offset
    if start + lowest >= 0.0:
        return span, False
    # A motion that leaves a contact starts on a root. Dividing that out leaves the next one well conditioned.
    zeros = 0
    while start == 0.0:
        zeros += 1
        start = sign * series[row, zeros]
    series[_SCRATCH, 0] = start
    for power in range(1, degree - zeros + 1):
        series[_SCRATCH, power] = sign * series[row, power + zeros]
    return _advance_to_root(series, degree - zeros, 0.0, span)


@helper
def peak(series: Array, row: int, degree: int, sign: float, span: float, record: float) -> float:
    """The larger of `record` and the greatest value of `sign * row` from 0 to `span`."""
    rise = slowest = fastest = 0.0
    for power in range(degree, 0, -1):
        term = sign * series[row, power]
        rise = max(rise + term, 0.0) * span
        slowest = min(slowest, 0.0) * span + power * term
        fastest = max(fastest, 0.0) * span + power * term
    record = max(record, sign * series[row, 0])
    if sign * series[row, 0] + rise <= record:
        return record
    record = max(record, sign * value(series, row, degree, span))
    if slowest >= 0.0 or fastest <= 0.0:
        return record
    time, direction = 0.0, math.copysign(1.0, series[row, 1])
    for _ in range(degree):
        for power in range(degree):
            series[_SCRATCH, power] = direction * (power + 1) * series[row, power + 1]
        # Stop a hair past each turning point, so that the search for the next does not start on a root.
        series[_SCRATCH, 0] += _HAIR * (fastest - slowest)
        time, turns = _advance_to_root(series, degree - 1, time, span)
        if time >= span:
            break
        record = max(record, sign * value(series, row, degree, time))
        if turns:
            direction = -direction
    return record


@helper
def _advance_to_root(series: Array, degree: int, time: float, span: float) -> tuple[float, bool]:
    """Walk along the scratch row, each time as far as a parabola that lies below it stays positive.

    That cannot pass a root, however slight the touch, and closes in on one as fast as Newton's method.
    """
    bend = 0.0
    for power in range(degree, 1, -1):
        bend = max(bend * span - power * (power - 1) * series[_SCRATCH, power], 0.0)
    for _ in range(_MAX_ADVANCES):
        height = slope = 0.0
        for power in range(degree, -1, -1):
            slope = slope * time + height
            height = height * time + series[_SCRATCH, power]
        if height <= 0.0:
            return time, True
        root = math.sqrt(slope * slope + 2.0 * bend * height)
        if slope < 0.0:
            advance = 2.0 * height / (root - slope)
        elif bend > 0.0:
            advance = (root + slope) / bend
        else:
            return span, False
        time += advance
        if time >= span:
            return span, False
        if slope < 0.0 and advance <= _ROOT_PRECISION * time:
            return time, True
    return time, False
