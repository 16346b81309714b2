"""Warnings of fitted values that the measurements do not settle."""

from collections.abc import Iterator, Sequence

import numpy as np

from designopt._fit.descent import Misfit
from designopt._fit.intervals import Directions, Spread
from designopt._fit.measurements import Bench
from designopt._fit.weights import Weights
from designopt._text import counted, format_value
from designopt.typing import Array, Mask

_HIGH_CORRELATION = 0.98
_WIDE = 0.5
"""An interval longer than this share of its value is of little use."""
_AS_GOOD = 3.84
"""A rise of the misfit that 95 % of right fits stay below."""
_APART = "Fix one of them, or add measurements in which they act differently: another design, or another output."


def determination_warnings(
    bench: Bench, best: Array, intervals: Array, directions: Directions, spread: Spread
) -> Iterator[str]:
    if directions.idle.any():
        yield (
            f"Nothing that was measured changes with {_named(bench, directions.idle)}, so no value was found. "
            "Measure an output that does, or start from another guess with --set."
        )
    if directions.tangled.any():
        yield (
            f"The measurements cannot tell {_named(bench, directions.tangled)} apart: many combinations fit equally "
            f"well, and this is just one. Do not use these values. {_APART}"
        )
    determined = ~directions.idle & ~directions.tangled
    deviations = np.sqrt(np.diag(spread.covariance)[determined])
    correlations = spread.covariance[np.ix_(determined, determined)] / np.outer(deviations, deviations)
    # Each input's correlation with the best combination of the others.
    linked = np.zeros(len(best), bool)
    linked[determined] = 1 - 1 / np.diag(np.linalg.pinv(correlations, rcond=1e-15)) > _HIGH_CORRELATION**2
    is_wide = intervals[:, 1] - intervals[:, 0] > _WIDE * np.abs(best)
    if linked.sum() > 1 and (linked & is_wide).any():
        yield (
            f"The measurements can hardly tell {_named(bench, linked)} apart: more of one is made up for by "
            f"another, so the intervals are wide. {_APART}"
        )
    lacking = determined & np.isnan(intervals[:, 0])
    if lacking.any() or len(bench.measured) < len(best):
        yield (
            f"Too few measurements for an interval: {counted(len(bench.measured), 'value')} for "
            f"{counted(len(best), 'free input')}. Nothing is left over to show how much they scatter, or whether the "
            "model fits. Measure more, or state the scatter with --noise."
        )


def noise_warnings(bench: Bench, intervals: Array, weights: Weights, is_exact: bool) -> Iterator[str]:
    if np.isnan(intervals).all():
        return
    if is_exact:
        yield (
            "The model meets every value exactly, as if they were computed or copied, so the intervals have no width. "
            "State the scatter with --noise."
        )
    elif weights.borrowed and len(bench.measured.outputs) > 1:
        yield (
            f"Too few values of {', '.join(weights.borrowed)} to find their own scatter. The intervals assume the "
            "largest percentage that the table shows. Measure each three times, or state the scatter with --noise."
        )


def bound_warnings(bench: Bench, best: Array, intervals: Array) -> Iterator[str]:
    for entry, value, interval in zip(bench.free, best, intervals, strict=True):
        if value in (entry.low, entry.high):
            cure = "Widen its range under [variables]." if entry.has_range else "Another input may be wrong."
            yield (
                f"{entry.name} sits on its {'lower' if value == entry.low else 'upper'} bound, "
                f"{format_value(round(float(value), 6) or 0.0, entry.unit)}: the measurements ask for a value at or "
                f"beyond it. {cure}"
            )
        elif np.isinf(interval).any():
            side = " or ".join(np.array(["lower", "upper"])[np.isinf(interval)])
            yield f"The measurements set no {side} limit to {entry.name}. Measure where it has more effect."


def rival_warnings(
    bench: Bench, misfit: Misfit, best: Array, intervals: Array, directions: Directions, rivals: Sequence[Array]
) -> Iterator[str]:
    determined = ~directions.idle & ~directions.tangled
    for point in rivals:
        outside = ~((point >= intervals[:, 0]) & (point <= intervals[:, 1]))
        differs = determined & outside & (np.abs(point - best) > 0.01 * np.maximum(np.abs(best), np.abs(point)))
        differs &= np.abs(point - best) > 1e-3 * misfit.predictor.sizes
        if differs.any() and misfit.at(point) < misfit.at(best) + _AS_GOOD:
            values = (f"{e.name} {format_value(float(v), e.unit)}" for e, v in zip(bench.free, point, strict=True))
            yield (
                f"Other values fit as well: {', '.join(values)}. The intervals leave them out. "
                "Measure another design or output to decide."
            )
            return


def _named(bench: Bench, which: Mask) -> str:
    *first, last = (entry.name for entry, is_meant in zip(bench.free, which, strict=True) if is_meant)
    return f"{', '.join(first)} and {last}" if first else last
