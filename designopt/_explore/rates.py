"""The failure rates of designs that a user names: sampled where the model is fast enough, and in words."""

import numpy as np

from designopt._columns import FAILURE, FAILURE_RATE, FEASIBLE, length, rate_column, take
from designopt._evaluation.rate_analysis import index_column, reliability_index
from designopt._evaluation.rate_check import corrected
from designopt._evaluation.reliability import FailureRates, Parts
from designopt._evaluation.runner import Runner, evaluate_given
from designopt._result.coverage import describe_allowed, rate_cell
from designopt._study.failures import Failure
from designopt._study.study import Study
from designopt._text import is_missing, text_table
from designopt.typing import Columns, Values

_SLOW_SECONDS = 0.03
"""Of one call, as in a search."""
_PATIENCE_SECONDS, _PARTS = 120, 15_000
MOST_SAMPLED = 200
"""Designs. Those of a longer table get the search's own estimate, without an interval."""
_NEAR = 2.0
"""In standard deviations. The margins of a design that is farther from its allowed rate stay as they are."""
_TOO_OFTEN = Failure("sampling found a higher failure rate than is allowed")


def is_slow(runner: Runner, designs: Columns) -> bool:
    """Whether sampling would take too long. The faster of two calls counts: the first may have to load something."""
    study, count, calls = runner.study, max(1, length(designs)), 0
    if study.quick:
        return False
    most = (
        _SLOW_SECONDS
        if study.model.vectorized
        else min(_SLOW_SECONDS, _PATIENCE_SECONDS / (_PARTS * min(count, MOST_SAMPLED)))
    )
    while runner.fastest_call > most and calls < 2:
        evaluate_given(runner, take(designs, slice(1)))
        calls += 1
    return runner.fastest_call > most


def with_sampled_rates(runner: Runner, designs: Columns, columns: Columns) -> Columns:
    """`columns` are from the search's own check. Margins and verdicts are made to follow the samples."""
    study = runner.study
    if FAILURE_RATE not in columns:
        return columns
    columns = {name: column.copy() for name, column in columns.items()}
    corrections = {limit: np.full(length(columns), np.nan) for limit in study.settings.rates}
    exceeds = np.zeros(length(columns), bool)
    for at in range(length(columns)):
        found = Parts(runner, take(designs, slice(at, at + 1))).rates(np.random.default_rng(study.settings.seed))
        for name, value in found.columns().items():
            columns[name][at] = value
        for limit, allowed in study.settings.rates.items():
            # A design is not turned down for the chance of its sample.
            value, low, _ = found.limits[limit]
            rate = value if low > allowed else min(value, allowed * (1 - 1e-6))
            if reliability_index(rate) < reliability_index(allowed) + _NEAR:
                corrections[limit][at] = columns[index_column(limit)][at] - reliability_index(rate)
            exceeds[at] |= low > allowed
    columns = corrected(
        study, columns, {name: np.where(abs(by) < _NEAR, by, np.nan) for name, by in corrections.items()}
    )
    columns[FAILURE][exceeds & columns[FEASIBLE]] = _TOO_OFTEN
    return columns | {FEASIBLE: columns[FEASIBLE] & ~exceeds}


def rate_lines(study: Study, values: Values) -> list[str]:
    if not study.settings.rates or is_missing(values.get(FAILURE_RATE)):
        return []
    names = [constraint.name for constraint in study.constraints]
    table = (
        text_table([(f"  {name}", rate_cell(values, rate_column(name))) for name in names]) if len(names) > 1 else []
    )
    sentence = FailureRates.from_columns(values, names, study).sentence()
    return ["", f"{sentence} Allowed: {describe_allowed(study.settings.rates)}.", *table]
