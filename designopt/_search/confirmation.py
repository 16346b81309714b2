"""Confirms the failure rates of a search's front by sampling, with parts that the search never saw.

First a few designs calibrate the search's own estimate, and it goes on if that was off. Then new samples decide which
designs stay. Only those make the front.
"""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from designopt._columns import (
    FAILURE,
    FAILURE_RATE,
    FAILURE_RATE_HIGH,
    FEASIBLE,
    TRIAL,
    join,
    length,
    repeated,
    take,
    to_minimise,
)
from designopt._evaluation.rate_analysis import has_dear_parts, index_column, is_continuous, reliability_index
from designopt._evaluation.rate_check import corrected, correction_column
from designopt._evaluation.reliability import SCREENED, FailureRates, Parts
from designopt._evaluation.request import Evaluation, Request
from designopt._evaluation.scenarios import RateCheck, full_check
from designopt._result.record import Record, Stop
from designopt._search.drivers import Plan, search
from designopt._search.encoding import inputs_of, place
from designopt._search.pool import ScenarioPool
from designopt._search.problem import Problem, Scores
from designopt._search.reevaluation import leading_rows, reevaluated
from designopt._search.trials import Trials
from designopt._study.failures import Failure
from designopt._study.study import Study
from designopt.typing import Array, Columns, Indices, Mask

_AIM = 0.975
"""Of the allowed rate, so that a design is seldom rejected by the chance of its sample."""
_CLOSE, _CLOSE_IF_REFINED = 0.015, 0.01
"""A calibration that changes the rate by less is not worth another search."""
_CALIBRATING, _MOST_CALIBRATIONS = 5, 4
_ERROR_ALONE, _ERROR = 0.005, 0.015
"""Relative standard errors: for one best design, and for each of a front."""
_MOST_CONFIRMED, _MOST_CONFIRMED_IF_COSTLY, _MOST_CONFIRMED_IF_DEAR = 100, 20, 8
_REFINING_STARTS, _REFINING_EVALUATIONS = 50, 2_000
_ROUNDS = 10
_LAYER_GROWTH = 1.3
"""Where one front after the other fails, ever more are analysed at once."""
_LARGEST_CORRECTION = 2.0
_REJECTED = Failure("sampling found a higher failure rate than is allowed, here or in a design close by")


def rate_check(study: Study, record: Record, *, reserve: bool = True) -> RateCheck:
    """A model counts as slow until the search has timed it. The `reserve` aims a little below the allowed rate."""
    is_fast = study.quick or bool(record.strategy and not record.slow)
    spared = {limit: 0.0 if reserve else _step(rate, 1 - _AIM) for limit, rate in record.rates.items()}
    return RateCheck(is_fast, {limit: by - spared[limit] for limit, by in _corrections(record).items()})


def as_corrected(study: Study, record: Record, trials: Columns) -> Columns:
    """Stored trials under the latest calibration. Those that were sampled stay as they are."""
    if not record.rate_corrections or not length(trials):
        return trials
    is_sampled = _is_sampled(trials)
    return corrected(
        study, trials, {limit: np.where(is_sampled, np.nan, to) for limit, to in _corrections(record).items()}
    )


def calibrate(trials: Trials) -> bool:
    """Returns whether the search must go on. One write holds all that changes, so a kill loses nothing."""
    checkpoint, study = trials.checkpoint, trials.study
    is_refined = is_continuous(study) and len(study.objectives) == 1
    # With dear parts, a sample is too coarse to tell more than the steps of the variables do.
    is_worthwhile = rate_check(study, checkpoint.record).thorough and (
        is_continuous(study) or not has_dear_parts(study)
    )
    while (record := checkpoint.record).calibrations < _MOST_CALIBRATIONS and is_worthwhile:
        if not length(good := _feasible(trials)) or FAILURE_RATE not in good:
            return False
        _analyse_afresh(trials, good, _is_sampled(good))
        if not good[FEASIBLE].any():
            break
        front = _spread(good, leading_rows(good, record.deciding, 1), record, _CALIBRATING)
        found = [_sampled(trials, good, at, record.calibrations + 1) for at in front]
        before = _corrections(record)
        after = {limit: _calibrated(limit, record, take(good, front), found) for limit in before}
        close = _CLOSE_IF_REFINED if is_refined else _CLOSE
        notable = {limit: _step(rate, max(close, _error(limit, found))) for limit, rate in record.rates.items()}
        if all(abs(after[limit] - before[limit]) <= notable[limit] for limit in before):
            break
        goes_on, refined = record.stop == Stop.CONVERGED, None
        if goes_on and is_refined:
            refined = _refined(trials, replace(record, rate_corrections=after), good)
        checkpoint.amend(rate_corrections=after, calibrations=record.calibrations + 1)
        if refined:
            trials.store(*refined)
        elif goes_on:
            checkpoint.restart_driver()
        checkpoint.restate()
        if goes_on and not refined:
            return True
    checkpoint.amend(calibrations=_MOST_CALIBRATIONS)
    checkpoint.restate()
    return False


def _refined(trials: Trials, record: Record, good: Columns) -> tuple[Columns, Evaluation] | None:
    """A correction moves a single optimum only a little, so a short search finds it again.

    Returns its new feasible designs, if there are any.
    """
    study, encoding = trials.study, trials.encoding
    pool, found = ScenarioPool(study, rate_check(study, record)), list[tuple[Array, Evaluation]]()

    def score(points: Array) -> Scores:
        designs = encoding.designs(points)
        found.append((points, trials.runner.evaluate(inputs_of(study, designs), pool.request(len(points)))))
        pool.learn(columns := designs | found[-1][1].columns)
        return encoding.scores(points, columns)

    def points_of(stored: Columns) -> Array:
        placed = place(study, stored)
        return encoding.points(take(placed.nearest, placed.inside))

    starts = points_of(take(good, leading_rows(good, record.deciding, _REFINING_STARTS)))[-_REFINING_STARTS:]
    if not len(starts):
        return None
    known, seed = score(starts), study.settings.seed
    problem = Problem(encoding.space, 1, encoding.margins, score=score, seed=seed, budget=None, known=known)
    search(Plan("evolution", _REFINING_EVALUATIONS), problem)
    points, evaluation = np.vstack([points for points, _ in found]), Evaluation.join([one for _, one in found])
    stored = {point.tobytes() for batch in trials.checkpoint.batches() for point in points_of(batch)}
    rows = np.flatnonzero(evaluation.columns[FEASIBLE] & [point.tobytes() not in stored for point in points])
    kept = replace(evaluation, columns=take(evaluation.columns, rows), answered=len(rows))
    return (encoding.designs(points[rows]), kept) if len(rows) else None


def confirm_rates(trials: Trials) -> None:
    """Samples designs spread along the front, and what takes the place of those that fail too often."""
    checkpoint, study, record = trials.checkpoint, trials.study, trials.checkpoint.record
    if not rate_check(study, record).thorough:
        _analyse_front(trials)
        return
    stored = join(list(checkpoint.batches()))
    if FAILURE_RATE_HIGH not in stored:
        return
    table = {name: column.copy() for name, column in as_corrected(study, record, stored).items()}
    most = _MOST_CONFIRMED_IF_COSTLY if study.has_scenarios or not study.model.vectorized else _MOST_CONFIRMED
    gaps: Indices | None = None
    is_fresh = _is_sampled(table)
    for turn in range(_ROUNDS + 1):
        _analyse_afresh(trials, table, is_fresh)
        front = leading_rows(table, record.deciding, 1) if table[FEASIBLE].any() else np.zeros(0, np.intp)
        if gaps is None:
            due = _spread(table, front, record, _MOST_CONFIRMED_IF_DEAR if has_dear_parts(study) else most)
        else:
            due = np.unique(front[_nearest(table, record, gaps, front)]) if len(front) else front
        due = due[~_is_sampled(table)[due]]
        if turn == _ROUNDS and not (table[FEASIBLE] & _is_sampled(table)).any():
            _reject(table, np.flatnonzero(table[FEASIBLE]))
        elif turn < _ROUNDS and len(due):
            gaps = _decide(trials, table, due, turn)
        if not len(due) or gaps is None or not len(gaps):
            break
    if has_dear_parts(study):
        checkpoint.add_caution(SCREENED)
    # All at once, so that a run that is killed before this ends as an unbroken one does.
    checkpoint.revise(table)


def _analyse_afresh(trials: Trials, table: Columns, is_fresh: Mask) -> None:
    """Revises the front in `table`, and what takes the place of designs that fail, and marks them in `is_fresh`.

    A design that was beaten has only a neighbour's margins, and a search may have analysed another only briefly.
    """
    study, record = trials.study, trials.checkpoint.record
    request, layers = Request(full_check(study, rates=rate_check(study, record))), 1.0

    def waiting(layers: float) -> Indices:
        rows = leading_rows(table, record.deciding, int(layers))
        return np.asarray(rows[~is_fresh[rows]])

    while table[FEASIBLE].any() and len(waiting(1)):
        due, layers = waiting(layers), _LAYER_GROWTH * layers
        fresh = trials.runner.reevaluate(inputs_of(study, take(table, due)), request).columns
        fresh = corrected(study, fresh, {limit: table[correction_column(limit)][due] for limit in record.rates})
        for name in fresh.keys() & table.keys():
            table[name] = table[name].copy()
            table[name][due] = fresh[name]
        is_fresh[due] = True
        trials.show_progress()


def _analyse_front(trials: Trials) -> None:
    """Of a slow model: the designs that took their margins from a close neighbour get a rate of their own."""
    checkpoint, study = trials.checkpoint, trials.study
    request = Request(full_check(study, rates=rate_check(study, checkpoint.record, reserve=False)))
    while length(good := _feasible(trials)):
        front = take(good, leading_rows(good, study.deciding, 1))
        due = take(front, np.isnan(front.get(FAILURE_RATE, np.full(length(front), np.nan))))
        if not length(due):
            break
        for _, fresh in reevaluated(trials, due, request):
            if fresh[FAILURE].astype(bool).any():
                trials.failures.refuse_outage()
            checkpoint.revise(fresh)


def _decide(trials: Trials, table: Columns, due: Indices, turn: int) -> Indices:
    """Writes the verdicts into `table`, and returns the rows that were rejected."""
    study, record = trials.study, trials.checkpoint.record
    found = [_sampled(trials, table, at, 0) for at in due]
    rates = {limit: np.array([one.limits[limit].value for one in found]) for limit in record.rates}
    fails = np.any([rates[limit] > allowed for limit, allowed in record.rates.items()], axis=0)
    for at, one in zip(due, found, strict=True):
        for name, value in one.columns().items():
            table[name][at] = value
    # The designs around a rejected one have its error too. Each round allows for more, so that the rounds end.
    others = np.flatnonzero(table[FEASIBLE] & ~_is_sampled(table))
    rows = np.concatenate([due, others])
    owners = np.concatenate([np.arange(len(due)), _nearest(table, record, others, due)])
    rows, owners, corrections = rows[fails[owners]], owners[fails[owners]], {}
    for limit, allowed in record.rates.items():
        errors = table[index_column(limit)][due] - np.array([reliability_index(rate) for rate in rates[limit]])
        needed = np.where(rates[limit] > allowed, errors + _step(allowed, 1 - _AIM) * 2**turn / 2, np.nan)
        corrections[limit] = np.fmax(
            table[correction_column(limit)][rows], needed[owners].clip(max=_LARGEST_CORRECTION)
        )
    for name, column in corrected(study, take(table, rows), corrections).items():
        table[name][rows] = column
    # Where the search cannot see what fails, no margin tells which designs are better.
    if (unexplained := due[fails & table[FEASIBLE][due]]).size:
        behind = leading_rows(table, record.deciding, 3**turn)
        behind = behind[~_is_sampled(table)[behind]]
        behind = behind[np.isin(due[_nearest(table, record, behind, due)], unexplained)]
        _reject(table, np.concatenate([unexplained, behind]))
    return np.asarray(due[fails])


def _reject(table: Columns, rows: Indices) -> None:
    table[FEASIBLE][rows], table[FAILURE][rows] = False, repeated(_REJECTED, len(rows))


def _sampled(trials: Trials, table: Columns, at: int, stream: int) -> FailureRates:
    """Each design has parts of its own, and others in each `stream`."""
    study = trials.study
    rng = np.random.default_rng([study.settings.seed, stream, int(table[TRIAL][at])])
    parts = Parts(trials.runner, inputs_of(study, take(table, np.array([at]))))
    found = parts.rates(rng, error=_ERROR_ALONE if len(study.objectives) == 1 else _ERROR, for_verdict=True)
    trials.show_progress()
    return found


def _calibrated(limit: str, record: Record, front: Columns, found: list[FailureRates]) -> float:
    """The correction that the worse of the designs need. Those far below the allowed rate say nothing."""
    allowed, before = record.rates[limit], _corrections(record)[limit]
    sampled = np.array([reliability_index(one.limits[limit].value) for one in found])
    searched = front.get(index_column(limit), np.full(len(found), np.nan))
    is_near = np.fmin(sampled, searched - before) < reliability_index(allowed) + 0.5
    errors = (searched - sampled)[is_near & ~np.isnan(searched)].clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)
    return float(np.quantile(errors, 0.75)) + _step(allowed, 1 - _AIM) if len(errors) else before


def _error(limit: str, found: list[FailureRates]) -> float:
    """About the relative standard error of these samples together."""
    rates = [one.limits[limit] for one in found]
    return min((1 - rate.low / rate.value for rate in rates if rate.low), default=0.0) / 2 / math.sqrt(len(rates))


def _corrections(record: Record) -> dict[str, float]:
    return {limit: record.rate_corrections.get(limit, _step(rate, 1 - _AIM)) for limit, rate in record.rates.items()}


def _step(rate: float, share: float) -> float:
    """By how much the reliability index rises when a rate falls by that share. It needs no SciPy."""
    normal = NormalDist()
    return normal.inv_cdf(rate) - normal.inv_cdf(rate * (1 - share))


def _feasible(trials: Trials) -> Columns:
    batches = (as_corrected(trials.study, trials.checkpoint.record, batch) for batch in trials.checkpoint.batches())
    return join([take(batch, batch[FEASIBLE]) for batch in batches])


def _is_sampled(trials: Columns) -> Mask:
    return np.asarray(trials.get(FAILURE_RATE_HIGH, np.zeros(length(trials))) > 0)


def _scaled(table: Columns, record: Record, rows: Indices, like: Indices) -> Array:
    """The objectives of `rows`, in the extent of those `like` them."""
    values = to_minimise(table, record.deciding)
    spans = np.ptp(values[like], axis=0)
    return np.asarray(values[rows] / np.where(spans > 0, spans, 1.0))


def _nearest(table: Columns, record: Record, rows: Indices, among: Indices) -> Indices:
    """For each of `rows`, a place in `among`."""
    from scipy.spatial import KDTree

    places = KDTree(_scaled(table, record, among, among)).query(_scaled(table, record, rows, among))[1]
    return np.asarray(places, np.intp)


def _spread(table: Columns, front: Indices, record: Record, most: int) -> Indices:
    """The ends of the front, and then always the design that lies farthest from those so far."""
    if len(front) <= most:
        return front
    points = _scaled(table, record, front, front)
    chosen, distances = list(dict.fromkeys(points.argmin(axis=0).tolist())), np.full(len(front), math.inf)
    for at in range(most):
        if at == len(chosen):
            chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[at]], axis=1))
        distances[chosen[at]] = -1.0
    return np.asarray(front[np.sort(chosen)])
