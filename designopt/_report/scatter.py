"""How a design's parts scatter against each constraint's limit, and which tolerances cause it, as data for the page."""

from typing import Any

import numpy as np

from designopt._columns import FAILURE_RATE_HIGH, margin_column, rate_column
from designopt._evaluation.contributions import find_contributions, sample_parts
from designopt._evaluation.runner import Runner
from designopt._pick.choice import Choice
from designopt._pick.shares import affordable_parts, notable, why_no_shares
from designopt._reading.display import Display
from designopt._result.coverage import rate_cell
from designopt._study.study import Study, StudyConstraint
from designopt._text import format_rate, labelled
from designopt.typing import Array, Columns

_SECONDS = 0.5
_FEWEST_PARTS, _MOST_PARTS = 256, 4096
_BINS = 32
_MOST_CONSTRAINTS = 12
_NEGLIGIBLE_RATE = 1e-9
"""A sample has few parts so far out, and no distribution is known there."""


def describe_scatter(choice: Choice, runner: Runner, display: Display) -> dict[str, Any] | None:
    """The constraints that scatter, the nearest to its limit first. None if the model is too slow."""
    study = runner.study
    parts = affordable_parts(study, choice.result.record, _SECONDS)
    if why_no_shares(choice) or parts < _FEWEST_PARTS:
        return None
    columns = sample_parts(runner, choice.design, min(parts, _MOST_PARTS))
    shares = find_contributions(runner, choice.design, parts).shares
    charts = []
    for constraint in study.constraints:
        margins = columns.get(margin_column(constraint.name), np.zeros(0))
        known = margins[np.isfinite(margins)]
        if len(known) and np.ptp(known) > 1e-9 * np.abs(known).max():
            chart = _histogram(choice, study, constraint, columns, display)
            chart["shares"] = [[name, round(share, 3)] for name, share in notable(shares[constraint.name]).items()]
            chart |= {"violating": int((margins < 0).sum()), "absent": int(np.isnan(margins).sum())}
            if choice.values.get(FAILURE_RATE_HIGH, 0) > 0:
                chart["rate"] = _rate(choice, rate_column(constraint.name))
            charts.append((known.mean() / known.std(), chart))
    nearest = [chart for _, chart in sorted(charts, key=lambda found: found[0])[:_MOST_CONSTRAINTS]]
    return {"parts": len(next(iter(columns.values()))), "charts": nearest, "more": len(charts) - len(nearest)}


def _rate(choice: Choice, column: str) -> str:
    if 0 < choice.values[column] < _NEGLIGIBLE_RATE:
        return f"under {format_rate(_NEGLIGIBLE_RATE)}"
    return rate_cell(choice.values, column)


def _histogram(
    choice: Choice, study: Study, constraint: StudyConstraint, columns: Columns, display: Display
) -> dict[str, Any]:
    """Of the value itself where it has fixed limits. Otherwise of the margin, which is the worst of a part's."""
    name, limits, found = margin_column(constraint.name), [0.0], constraint.range
    label = "worst margin in service" if study.cases or study.conditions else "margin"
    steady = set() if study.model.as_built else study.fixed.keys() - choice.tolerances.keys()
    is_plain = found and all(
        key != "equals" and (not limit.column or limit.column in steady) for key, limit in found.bounds.items()
    )
    if found and is_plain and found.column in columns and not (study.cases or study.conditions):
        name = label = found.column
        limits = [
            np.ravel(limit.of(lambda other: np.array([study.fixed[other]]), np.zeros(1)))[0]
            for limit in found.bounds.values()
        ]
    unit = choice.unit(name)
    values: Array = display.column(columns[name].astype(float), unit)
    counts, edges = np.histogram(values[np.isfinite(values)], _BINS)
    return {
        "name": constraint.name,
        "axis": labelled(label, display.unit(unit)),
        "start": float(edges[0]),
        "width": float(edges[1] - edges[0]),
        "counts": counts.tolist(),
        "limits": [display.value(float(limit), unit) for limit in limits],
    }
