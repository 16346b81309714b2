"""Judges designs by their failure rate: each margin becomes the one that all but the allowed share of parts keep.

Only a design that could reach the front is analysed. Another takes from its nearest analysed neighbour how far each
margin lies below the nominal one. Where constraints share a rate, their margins are lowered alike, so that the least
is zero when the part fails just as often as it may.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designopt._columns import (
    FAILURE,
    FEASIBLE,
    length,
    margin_column,
    place_column,
    repeated,
    score_column,
    take,
    to_minimise,
)
from designopt._dominance import are_beaten
from designopt._evaluation.rate_analysis import NO_CASE, Evaluate, RateAnalysis, index_column, is_continuous, margins_of
from designopt._evaluation.request import Evaluation, Request
from designopt._evaluation.scenarios import Depth, RateCheck
from designopt._study.failures import Failure
from designopt._study.study import Study
from designopt._study.variables import Continuous, Stepped
from designopt.typing import Array, Columns, Indices

_NEARLY_BEATEN = 1e-4
"""A local search takes differences around a design of the front, so its neighbours must be judged alike."""
_DOUBT = 3.0
"""A neighbour's back-off may be wrong by so many times itself across a variable's whole range."""
_TRUSTED = 0.005
"""A slow model is not asked where the doubt is less."""
_MOST_VALUES = 20_000
"""Designs times tolerances that are analysed together. That keeps arrays small."""
_MOST_NEIGHBOURS = 500
_NOMINAL_HOLDS = score_column("nominal part holds")
_MODEL_FAILS = Failure("the model fails for more parts than the failure rate allows")


def _backoff_column(constraint: str) -> str:
    """That of how far a margin lies below the nominal one, for a design that was analysed."""
    return score_column(f"back-off of {constraint}")


def _slope_column(constraint: str) -> str:
    """That of a margin's change with the reliability index."""
    return score_column(f"slope of {constraint}")


def correction_column(limit: str) -> str:
    return score_column(f"correction of {limit or 'the part'}")


def with_neighbours(study: Study, check: RateCheck, trials: Columns) -> RateCheck:
    """The `check` with those of the `trials` that were analysed. It keeps the latest."""
    names = study.rated()
    if not names or _backoff_column(names[0]) not in trials:
        return check
    backoffs, slopes = (
        np.column_stack([trials[of(name)] for name in names]) for of in (_backoff_column, _slope_column)
    )
    if not len(rows := np.flatnonzero(np.isfinite(backoffs).all(axis=1))):
        return check
    new = _coordinates(study, take(trials, rows)), backoffs[rows], slopes[rows]
    old = check.neighbours or [table[:0] for table in new]
    places, backoffs, slopes = (np.vstack(both)[-_MOST_NEIGHBOURS:] for both in zip(old, new, strict=True))
    return replace(check, neighbours=(places, backoffs, slopes))


def corrected(study: Study, trials: Columns, corrections: dict[str, Array | float]) -> Columns:
    """Stored trials as they would be with other `corrections` of their reliability indices."""
    trials = dict(trials)
    if _NOMINAL_HOLDS not in trials:
        return trials
    holds = (trials[_NOMINAL_HOLDS] == 1) & ~trials[FAILURE].astype(bool)
    for limit, correction in corrections.items():
        change = np.nan_to_num(correction - trials[correction_column(limit)])
        trials[correction_column(limit)] = trials[correction_column(limit)] + change
        for name in study.rated(limit):
            trials[margin_column(name)] = trials[margin_column(name)] - change * np.nan_to_num(
                trials[_slope_column(name)]
            )
    for name in study.rated():
        holds &= trials[margin_column(name)] >= 0
    return trials | {FEASIBLE: holds}


def at_failure_rate(study: Study, designs: Columns, request: Request, evaluate: Evaluate) -> Evaluation:
    """`evaluate` must not raise where a part fails."""
    scenarios = request.scenarios
    assert scenarios
    assert scenarios.rates
    in_service = replace(scenarios, rates=None) if study.has_scenarios or request.case is not None else None
    check = scenarios.rates
    # The look between the corners waits for the designs that the analysis leaves.
    waits = check.thorough and bool(scenarios.bands) and scenarios.depth > Depth.POOL
    first = replace(scenarios, rates=None, depth=Depth.POOL) if waits else in_service
    evaluation = evaluate(study, designs, replace(request, scenarios=first))
    columns, names = evaluation.columns, study.rated()
    if any(margin_column(name) not in columns for name in names):
        return evaluation
    count, holds, nominal = len(evaluation), columns[FEASIBLE].copy(), margins_of(columns, names)
    backoffs, slopes, doubts = _from_neighbours(study, designs, check, nominal.shape)
    # Without a neighbour, a design that just fails at its nominal point would look better than one that just holds.
    if request.exhaustive or (check.thorough and check.neighbours is None and not study.has_scenarios):
        wanted = ~columns[FAILURE].astype(bool)
    else:
        is_likely = (nominal - backoffs + doubts * np.abs(backoffs) >= 0).all(axis=1)
        wanted = holds & (check.thorough | (is_likely & (doubts[:, 0] > _TRUSTED)))
    if scenarios.to_beat is not None and holds.any():
        known = {name: repeated(value, count) for name, value in study.fixed.items()} | designs | columns
        own = to_minimise(known, study.deciding)[holds]
        if check.thorough and is_continuous(study):
            own = own - _NEARLY_BEATEN * np.abs(own)
        wanted[holds] &= ~are_beaten(own, scenarios.to_beat)

    added = {name: np.full(count, np.nan) for name in _analysis_columns(study)}
    margins, size = nominal - backoffs, max(1, _MOST_VALUES // (len(study.tolerances) * len(study.by_case)))
    unchecked, worst_cases = np.zeros(count, bool), np.full(nominal.shape, NO_CASE)
    for start in range(0, int(wanted.sum()), size):
        rows = np.flatnonzero(wanted)[start : start + size]
        analysis = RateAnalysis(study, take(designs, rows), request, evaluate)
        goes_on = analysis.is_close() | request.exhaustive
        if waits and len(close := rows[goes_on]):
            located = replace(request, scenarios=replace(scenarios, rates=None, locate=True))
            deep = evaluate(study, take(designs, close), located).columns
            _write(columns, close, deep)
            holds[close], nominal[close] = deep[FEASIBLE], margins_of(deep, names)
            worst_cases[close] = _worst_cases(deep, names)
            goes_on &= holds[rows] | request.exhaustive
        unchecked[rows] = waits & ~goes_on
        analysis.complete(goes_on, nominal[rows], worst_cases[rows])
        margins[rows], slopes[rows], model_holds = analysis.margins()
        columns[FAILURE][rows[holds[rows] & ~model_holds]] = _MODEL_FAILS
        for name, values in analysis.rates().items():
            added[name][rows] = values
    # The nominal part must hold too.
    margins = np.where(nominal < 0, np.fmin(margins, nominal), np.minimum(margins, nominal))
    for at, name in enumerate(names):
        columns[margin_column(name)], added[_slope_column(name)] = margins[:, at], slopes[:, at]
        with np.errstate(all="ignore"):
            added[_backoff_column(name)] = np.where(wanted & holds, nominal[:, at] - margins[:, at], np.nan)
    added |= {correction_column(limit): np.full(count, check.correction(limit)) for limit in study.settings.rates}
    counted = [name != request.relaxed for name in names]
    columns[FEASIBLE] = holds & (margins[:, counted] >= 0).all(axis=1) & ~columns[FAILURE].astype(bool)
    columns |= added | {_NOMINAL_HOLDS: (holds & ~unchecked).astype(float)}
    return evaluation


def _worst_cases(columns: Columns, names: Sequence[str]) -> Indices:
    """The case in which each margin is least."""
    places = [columns.get(place_column(margin_column(name)), [None] * length(columns)) for name in names]
    cases = [[place.scenario.case if place else NO_CASE for place in column] for column in places]
    return np.reshape(cases, (len(names), length(columns))).T


def _write(columns: Columns, rows: Indices, values: Columns) -> None:
    for name in columns.keys() & values.keys():
        columns[name] = columns[name].copy()
        columns[name][rows] = values[name]


def _analysis_columns(study: Study) -> list[str]:
    return [*study.rate_columns, *map(index_column, study.settings.rates)]


def _coordinates(study: Study, designs: Columns) -> Array:
    """For distances. A variable's range counts as one, and so does another choice or another row of a catalogue."""
    spans = [max(axis.levels - 1, 1) if isinstance(axis, Continuous | Stepped) else 1 for axis in study.axes]
    return np.column_stack([axis.encode(designs) / span for axis, span in zip(study.axes, spans, strict=True)])


def _from_neighbours(
    study: Study, designs: Columns, check: RateCheck, shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Back-offs and slopes, and the share by which they may be wrong."""
    from scipy.spatial.distance import cdist

    if check.neighbours is None:
        return np.zeros(shape), np.zeros(shape), np.ones((shape[0], 1))
    places, backoffs, slopes = check.neighbours
    distances = cdist(_coordinates(study, designs), places)
    nearest = distances.argmin(axis=1)
    return backoffs[nearest], slopes[nearest], np.minimum(_DOUBT * distances.min(axis=1, keepdims=True), 1.0)
