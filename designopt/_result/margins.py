"""What the margins of a result say: how close each limit is, which bind, and which designs came nearest."""

from collections.abc import Iterable, Mapping

import numpy as np

from designopt._columns import join, length, take
from designopt._names import FAILURE, margin_column
from designopt._result.parts import Part
from designopt._result.stored import StoredResult
from designopt.typing import Array, Column, Columns

BINDING = 0.01
"""A limit binds where its margin is under this share of its scale."""


def margin_scales(result: StoredResult) -> dict[str, float]:
    """Per limit, the margin that counts as 100 %: the limit's own size, or else the typical margin of the trials."""
    scales = {name: limit.scale for name, limit in result.record.limits.items()}
    for name in [name for name, scale in scales.items() if not scale > 0]:
        column = margin_column(name)
        margins = next((batch[column] for batch in result.trial_batches([column]) if column in batch), np.empty(0))
        sizes = np.abs(margins[np.isfinite(margins) & (margins != 0)][:1000])
        scales[name] = float(np.median(sizes)) if len(sizes) else 1.0
    return scales


def relative_margins(result: StoredResult, designs: Mapping[str, Column]) -> dict[str, Array]:
    absent = np.full(length(designs), np.nan)
    return {name: designs.get(margin_column(name), absent) / scale for name, scale in margin_scales(result).items()}


def shortfall(relative: Mapping[str, Array], count: int) -> Array:
    """The sum of the broken relative margins; infinite where a design failed without breaking one."""
    total = sum((np.fmax(-margins, 0.0) for margins in relative.values()), np.zeros(count))
    return np.where(total > 0, total, np.inf)


def nearest_misses(result: StoredResult, count: int) -> Columns:
    """The infeasible trials that break their limits least."""
    best: Columns = {}
    for batch in result.trial_batches():
        best = join([best, batch]) if best else batch
        distance = shortfall(relative_margins(result, best), length(best))
        # A design with margins that do not exist is further off than its other margins say.
        for name, limit in result.record.limits.items():
            if not limit.costly and margin_column(name) in best:
                distance += np.isnan(best[margin_column(name)])
        best = take(best, np.argsort(distance, kind="stable")[:count])
    return best


def failure_counts(parts: Iterable[Part]) -> dict[str, int]:
    """How many trials failed for each reason, the commonest first."""
    counts: dict[str, int] = {}
    for part in parts:
        for entry in part.read_arrow([FAILURE]).column(0).drop_null().value_counts().to_pylist():
            counts[entry["values"]] = counts.get(entry["values"], 0) + entry["counts"]
    return dict(sorted(counts.items(), key=lambda item: -item[1]))
