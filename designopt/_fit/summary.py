"""A fit as lines of text."""

import math

import numpy as np

from designopt._fit.fitting import Fitted
from designopt._fit.patterns import relative_miss
from designopt._text import counted, format_value, labelled, text_table


def describe_fit(fitted: Fitted, width: int | None = None) -> list[str]:
    measured = fitted.bench.measured
    inputs = [["input", "start", "fitted", "95 % interval"]]
    for entry, value, (low, high) in zip(fitted.bench.free, fitted.point, fitted.intervals, strict=True):
        start, *numbers = (
            format_value(float(number), digits=digits_for(value, high - low))
            for number in (entry.start, value, low, high)
        )
        interval = "none" if math.isnan(low) else f"{numbers[1]} to {numbers[2]}"
        inputs.append([labelled(entry.name, entry.unit), start, numbers[0], interval])
    outputs = [["measured", "values", "miss at the start", "miss now"]]
    for name, which in measured.outputs.items():
        misses = (relative_miss(measured, values, which) for values in (fitted.guessed, fitted.predicted))
        outputs.append([name, str(len(which)), *(format_value(float(np.round(100 * m, 4)), "%", 3) for m in misses)])
    heading = f"Fitted to {counted(len(measured), 'value')} of {measured.source}:"
    return [heading, "", *text_table(inputs, width=width), "", *text_table(outputs, width=width)]


def digits_for(value: float, span: float) -> int:
    """Enough to tell the ends of an interval apart."""
    if not value or not 0 < span < math.inf:
        return 5
    return min(max(math.ceil(math.log10(abs(value) / span)) + 2, 4), 9)
