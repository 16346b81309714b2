"""How many parts made to one design fail: the yield by Monte Carlo sampling, and failure rates however small."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from designopt._columns import (
    FAILURE,
    FAILURE_RATE,
    FAILURE_RATE_HIGH,
    FAILURE_RATE_LOW,
    FEASIBLE,
    WHOLE_PART,
    margin_column,
    place_column,
    rate_column,
    row,
)
from designopt._errors import ModelError
from designopt._evaluation.contributions import Tightening, most_worth_tightening
from designopt._evaluation.importance_sampling import CONFIDENCE as CONFIDENCE
from designopt._evaluation.importance_sampling import Rate, counted_rate, estimate_rates, wide_draws
from designopt._evaluation.rate_analysis import checked_share, has_dear_parts, points_a_part
from designopt._evaluation.request import Request, differing
from designopt._evaluation.runner import Runner
from designopt._evaluation.scenarios import Depth, Scenario, Scenarios, at_draws, full_check
from designopt._study.study import Study
from designopt._text import format_rate, listed
from designopt.typing import Array, Columns, Mask, Values

_MODEL_FAILURE = "the model itself"
_UNKNOWN = Rate(0.0, math.nan, math.nan)
_MOST_PARTS, _MOST_PARTS_IF_COSTLY, _MOST_PARTS_IF_DEAR = 131_072, 8_192, 4_096
"""In the last sample for a rate."""
_FIRST_LOOKS, _PARTS_A_LOOK, _FAR_TOO_MANY = 3, 16, 2.0
_LEARNT_FROM = 256
_LEAST_PRIORITY, _PRIORITY_IF_FAILED = 0.01, 0.2
FEWEST_FOR_SMALL_RATES = 1_000
"""With fewer parts to spend, failures are only counted."""
_CONFIRMING = f"`designopt pick --samples {FEWEST_FOR_SMALL_RATES}` confirms it by sampling some thousand parts."
FIRST_ORDER = f"To spare a slow model, the rate is a first-order approximation, and may be too low. {_CONFIRMING}"
SCREENED = (
    "Only some parts of the sample met all conditions. If parts fail in a narrow band of those, the rate and its "
    "interval are far too low. `designopt pick --samples N` counts the failures among N parts."
)
_ENOUGH_FAILURES, _ENOUGH_IF_ASKED = 1_000, 150
"""Of a Monte Carlo sample, whose own rate then stands: to 6 %, or to 16 % where the user chose its size."""
_WORTH_TIGHTENING, _HARDLY_FEWER = 1e-9, 0.95
_TIGHTENING_EVALUATIONS, _TIGHTENING_PASSES = 100_000, 4
_AUDIT_EVALUATIONS, _FEWEST_AUDITED, _MOST_AUDITED = 4_000, 8, 64
_WORTH_AUDITING, _AUDITS, _MOST_POINTS = 100, 4, 24
_REACH, _HUGE = 2.0, 1e100
"""Parts within so many times the largest error of the screening are checked in full."""


@dataclass(frozen=True)
class FailureRates:
    """Of parts that fail in any way, of each way, and of what counts against each allowed rate.

    Rates of first order have no interval.
    """

    whole: Rate
    constraints: dict[str, Rate]
    model: Rate = _UNKNOWN
    limits: dict[str, Rate] = field(default_factory=dict)
    is_counted: bool = False
    """Whether they are those of a plain Monte Carlo sample."""
    is_screened: bool = False
    """Whether few of the sample's parts had the whole check."""

    @staticmethod
    def from_columns(values: Values, constraints: Iterable[str], study: Study | None) -> "FailureRates":
        whole = Rate(values[FAILURE_RATE], values[FAILURE_RATE_LOW], values[FAILURE_RATE_HIGH])
        rates = {name: _UNKNOWN._replace(value=values[rate_column(name)]) for name in constraints}
        return FailureRates(whole, rates, is_screened=bool(study and has_dear_parts(study)))

    @property
    def shares(self) -> dict[str, float]:
        """Of each way in which parts were seen to fail, the largest first."""
        shares = {name: rate.value for name, rate in (self.constraints | {_MODEL_FAILURE: self.model}).items()}
        return {name: shares[name] for name in sorted(shares, key=lambda name: -shares[name]) if shares[name]}

    def columns(self) -> dict[str, float]:
        whole = dict(zip((FAILURE_RATE, FAILURE_RATE_LOW, FAILURE_RATE_HIGH), self.whole, strict=True))
        return whole | {rate_column(name): rate.value for name, rate in self.constraints.items()}

    def sentence(self) -> str:
        value, low, high = map(format_rate, self.whole)
        if math.isnan(self.whole.high):
            return f"Failure rate about {value}. That is an approximation, and may be too low. {_CONFIRMING}"
        confidence = f"{CONFIDENCE * 100:.0f} % confidence"
        caution = f" {SCREENED}" if self.is_screened and not self.is_counted else ""
        if not self.whole.value:
            search = "" if self.is_counted else " A search for rarer failures found none."
            return f"Failure rate below {high} ({confidence}): no part failed in Monte Carlo sampling.{search}{caution}"
        method = "Monte Carlo sampling" if self.is_counted else "importance sampling"
        return f"Failure rate {value} ({confidence}: {low} to {high}), by {method}.{caution}"


@dataclass(frozen=True)
class Yield:
    """`failures` is the share of the sample that violates each constraint. `rates` see rarer failures too."""

    share: float
    low: float
    high: float
    samples: int
    seed: int
    failures: dict[str, float]
    rates: FailureRates
    tightening: Tightening | None
    failed_shifts: Array
    """Of the part that violates each constraint most."""

    @property
    def fails_most(self) -> str | None:
        return next(iter(self.rates.shares), None)

    @property
    def tighten(self) -> str | None:
        return self.tightening.names[0] if self.tightening else None

    def sentences(self, tolerances: Mapping[str, str]) -> list[str]:
        """Those that follow the yield itself. `tolerances` are in words."""
        lines = [self.rates.sentence()]
        for name, share in list(self.rates.shares.items())[:1]:
            lines.append(f"Fails most: {name}, in {format_rate(share)} of parts.")
        if self.tightening:
            (first, *others), remaining = self.tightening.names, self.tightening.remaining
            effect = f"; {listed(others)} would gain as much" if others else ""
            if remaining is not None and remaining > _HARDLY_FEWER:
                effect = f"; halving it makes the failures milder, but hardly fewer{effect}"
            elif remaining is not None:
                left = f"about {format_rate(remaining * self.rates.whole.value, 2)}" if remaining else "few or none"
                effect = f"; with half of it, {left} of the parts fail{effect}"
            lines.append(f"Most worth tightening: {first}, at {tolerances[first]}{effect}.")
        return lines


class Parts:
    """Parts made to one design. A part fails if it does in any case, at any point of the conditions.

    That takes hundreds of evaluations a part. So parts are screened at the points where others were worst. An audit of
    those nearest to failing shows how much too kind that is, and every part within reach of it is checked in full.
    For a rate, where that is too dear, some of those are drawn by chance and stand for the others.
    """

    def __init__(self, runner: Runner, design: Columns) -> None:
        self._runner, self._design, self._study = runner, design, runner.study
        self._names = [constraint.name for constraint in self._study.constraints]
        self._full = full_check(self._study, tolerances=False)
        self._pool: list[Scenario] = []
        self._reach: Array | None = None
        self._usual_errors = np.zeros(len(self._names) + 1)
        self._is_trusted = self._study.quick

    @property
    def _screening(self) -> Scenarios:
        assert self._full
        return replace(self._full, pool=tuple(self._pool), depth=Depth.POOL)

    def margins(self, draws: Array, *, audit: bool = True) -> Array:
        """A column for each constraint, and a last one that is negative where the model fails."""
        if len(draws) > 1:
            self._check_independent(draws[-2:])
        if not self._study.conditions or (self._reach is None and len(draws) < _WORTH_AUDITING):
            return self._table(self._evaluate(draws, self._full))
        margins = self._audited(draws) if audit or self._reach is None else self._screened(draws)
        assert self._reach is not None
        if (is_in_doubt := ((margins >= 0) & (margins < self._reach)).any(axis=1)).any():
            margins[is_in_doubt] = self._table(self._evaluate(draws[is_in_doubt], self._full))
        return margins

    def rates(
        self,
        rng: np.random.Generator,
        *,
        error: float = 0.02,
        most: int | None = None,
        seeds: Array | None = None,
        for_verdict: bool = False,
    ) -> FailureRates:
        """By importance sampling, to that relative standard `error` if a last sample of `most` parts reaches it.

        `for_verdict`, costly parts are sampled only until it is clear whether more fail than are allowed.
        """
        study, is_dear = self._study, has_dear_parts(self._study)
        is_costly = study.has_scenarios or not study.model.vectorized
        if most is None:
            most = _MOST_PARTS_IF_DEAR if is_dear else _MOST_PARTS_IF_COSTLY if is_costly else _MOST_PARTS
        if is_dear and self._reach is None:
            if for_verdict and (counted := self._if_far_too_many_fail(rng)):
                return counted
            self._pool += self._worst_places()
            draws = wide_draws(rng, _LEARNT_FROM, len(study.tolerances))
            self._check_independent(draws[-2:])
            self._audited(draws)
        found = estimate_rates(
            self._usual_margins if is_dear else functools.partial(self.margins, audit=False),
            len(study.tolerances),
            self._events(),
            rng,
            aims=len(study.settings.rates) + 1,
            error=error,
            bound=min(study.settings.rates.values(), default=1.0),
            most=most,
            seeds=seeds,
            outcomes=functools.partial(self._outcomes, rng=rng),
            is_enough=self._is_clear if for_verdict and is_costly else None,
        )
        return self._named(found.rates, is_counted=False)

    def _if_far_too_many_fail(self, rng: np.random.Generator) -> FailureRates | None:
        """A few ordinary parts show a failure between the corners that the search missed, at a fraction of the cost."""
        margins = np.zeros((0, len(self._names) + 1))
        for _ in range(_FIRST_LOOKS):
            draws = rng.standard_normal((_PARTS_A_LOOK, len(self._study.tolerances)))
            margins = np.vstack([margins, self._table(self._evaluate(draws, self._full))])
            counted = self.counted(margins)
            if any(
                counted.limits[limit].low > _FAR_TOO_MANY * rate for limit, rate in self._study.settings.rates.items()
            ):
                return counted
        return None

    def _is_clear(self, rates: list[Rate]) -> bool:
        pairs = list(zip(rates[1:], self._study.settings.rates.values(), strict=False))
        return all(rate.high < allowed for rate, allowed in pairs) or any(rate.low > allowed for rate, allowed in pairs)

    def _worst_places(self) -> list[Scenario]:
        """Of the nominal part."""
        assert self._full
        nominal = self._evaluate(np.zeros((1, len(self._study.tolerances))), replace(self._full, locate=True))
        places = [nominal.get(place_column(margin_column(name)), [None])[0] for name in self._names]
        return list(dict.fromkeys(place.scenario for place in places if place and place.scenario.shifts))

    def _screened(self, draws: Array) -> Array:
        return self._table(self._evaluate(draws, self._screening))

    def _usual_margins(self, draws: Array) -> Array:
        return self._screened(draws) - self._usual_errors

    def _audited(self, draws: Array) -> Array:
        """The screened margins, once the pool has learnt from these parts."""
        margins = self._screened(draws)
        for turn in range(1, _AUDITS + 1):
            points = len(self._pool)
            errors = self._audit(draws, margins, learns=turn < _AUDITS and points < _MOST_POINTS)
            if len(self._pool) == points:
                break
            margins, self._reach = self._screened(draws), None
        self._reach = np.maximum(_REACH * errors.max(axis=0), 0.0 if self._reach is None else self._reach)
        self._usual_errors = np.median(errors, axis=0)
        return margins

    def _outcomes(self, draws: Array, rng: np.random.Generator) -> Array:
        """For each part and event, an unbiased estimate of whether it fails."""
        events = self._events().T
        if not has_dear_parts(self._study):
            return np.asarray((self.margins(draws) < 0) @ events, float)
        margins = self._screened(draws)
        outcomes = np.asarray((margins < 0) @ events, float)
        assert self._reach is not None
        with np.errstate(all="ignore"):
            nearness = np.where((margins >= 0) & (margins < self._reach), 1 - margins / self._reach, 0.0).max(axis=1)
        priorities = nearness**4 + _LEAST_PRIORITY
        priorities[outcomes[:, 0] > 0] *= _PRIORITY_IF_FAILED
        chances = _chances(priorities, checked_share(self._study) * len(draws))
        if len(rows := np.flatnonzero(rng.random(len(draws)) < chances)):
            fails = (self._table(self._evaluate(draws[rows], self._full)) < 0) @ events
            outcomes[rows] += (fails > outcomes[rows]) / chances[rows, None]
        return outcomes

    def tightening(self, samples: int, seed: int) -> Tightening | None:
        """With conditions, parts are only screened. So there may be more than `samples`, or fewer."""
        runner, study = self._runner, self._study
        if not study.conditions:
            return most_worth_tightening(runner, self._design, samples, seed)
        pool = tuple(dict.fromkeys([*self._pool, *self._worst_places()]))
        points = len(study.by_case) + len(pool)
        count = min(samples * points_a_part(study), _TIGHTENING_EVALUATIONS) // (points * _TIGHTENING_PASSES)
        return most_worth_tightening(runner, self._design, max(count, 1), seed, replace(self._screening, pool=pool))

    def counted(self, margins: Array) -> FailureRates:
        """Of a Monte Carlo sample."""
        failed = ((margins < 0) @ self._events().T).sum(axis=0).tolist()
        return self._named([counted_rate(count, len(margins)) for count in failed], is_counted=True)

    def _events(self) -> Mask:
        """Any failure; what counts against each allowed rate, as the model's own failures do; and each way alone."""
        limits = [[*(limit in (WHOLE_PART, name) for name in self._names), True] for limit in self._limits]
        return np.vstack([limits, np.eye(len(self._names) + 1, dtype=bool)])

    @property
    def _limits(self) -> list[str]:
        return [WHOLE_PART, *self._study.settings.rates]

    def _named(self, rates: list[Rate], *, is_counted: bool) -> FailureRates:
        limits = dict(zip(self._limits, rates, strict=False))
        constraints = dict(zip(self._names, rates[len(self._limits) : -1], strict=True))
        return FailureRates(rates[0], constraints, rates[-1], limits, is_counted, has_dear_parts(self._study))

    def _evaluate(self, draws: Array, scenarios: Scenarios | None) -> Columns:
        parts = at_draws(self._study.tolerances, self._design, draws[:, None])
        return self._runner.reevaluate(parts, Request(scenarios, exhaustive=True)).columns

    def _table(self, parts: Columns) -> Array:
        absent = np.full(len(parts[FEASIBLE]), np.nan)
        margins = np.reshape([parts.get(margin_column(name), absent) for name in self._names], (-1, len(absent))).T
        return np.column_stack([margins, np.where(~parts[FEASIBLE] & ~(margins < 0).any(axis=1), -1.0, 1.0)])

    def _audit(self, draws: Array, screened: Array, *, learns: bool) -> Array:
        """The screening's errors, for some of the parts. If it `learns`, the places that matter join the pool."""
        assert self._full
        count = int(np.clip(_AUDIT_EVALUATIONS // points_a_part(self._study), _FEWEST_AUDITED, _MOST_AUDITED))
        with np.errstate(all="ignore"):
            slack = screened / np.ma.filled(np.ma.masked_invalid(screened).std(axis=0), 0.0)
        least = np.where(slack >= 0, slack, np.inf).min(axis=1)
        # A few by chance too, for a dip in a constraint that seems far from its limit.
        rows = np.union1d(
            np.argsort(least, kind="stable")[: count - count // 4], np.arange(min(count // 4, len(draws)))
        )
        audited = self._evaluate(draws[rows], replace(self._full, locate=True))
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(screened[rows] - self._table(audited), posinf=_HUGE).clip(0.0, _HUGE)
        errors[(screened[rows] < 0).any(axis=1), -1] = 0.0
        # A point more in the pool is worth it only if it spares more parts the whole check than an audit takes.
        matters = ((screened >= 0) & (screened < _REACH * errors.max(axis=0))).sum(axis=0) > count // 2
        for at, name in enumerate([*map(margin_column, self._names), FAILURE]):
            if learns and matters[at] and place_column(name) in audited:
                place = audited[place_column(name)][errors[:, at].argmax()]
                if place and place.scenario.shifts and place.scenario not in self._pool:
                    self._pool.append(place.scenario)
        return np.asarray(errors)

    def _check_independent(self, draws: Array) -> None:
        """A function that reads `load[0]` is right while the load is fixed, and gives a false rate once it is not."""
        if self._is_trusted or not self._study.model.vectorized:
            return
        self._is_trusted = True
        together, alone, again = (row(self._evaluate(some, None), -1) for some in (draws, draws[-1:], draws[-1:]))
        if (mixed := differing(alone, together, alone)) and not differing(alone, again, alone):
            raise ModelError(
                f"'{mixed[0]}' is not the same for a design alone as in a batch, so a yield would be wrong. Let the "
                "model use each design's own inputs, fixed ones too, or declare @designopt.model(vectorized=False)."
            )


def _chances(priorities: Array, total: float) -> Array:
    """In proportion to the priorities, but at most 1. They add up to `total`."""
    falling = np.sort(priorities)[::-1]
    # If the first k are certain, the others share what is left.
    scales = (total - np.arange(len(falling))) / np.cumsum(falling[::-1])[::-1]
    return np.asarray(np.minimum(priorities * scales.max(), 1.0))


def estimate_yield(
    runner: Runner, design: Columns, samples: int, seed: int, *, is_asked: bool = False, parts: Parts | None = None
) -> Yield:
    """Tolerances are independent of each other. Where too few of the `samples` fail, the rates come from more."""
    from scipy.special import ndtri

    study, rng, parts = runner.study, np.random.default_rng(seed), parts or Parts(runner, design)
    quantiles = rng.random((samples, len(study.tolerances)))
    draws = ndtri(quantiles.clip(min=2.0**-54))
    margins = parts.margins(draws)
    rates = counted = parts.counted(margins)
    worst = _worst_parts(margins)
    rarest = min(rate.value for rate in counted.limits.values())
    # Importance sampling gives few dear parts the whole check, so it is affordable where a large sample is not. It can
    # miss a narrow band, so it is used only where an allowed rate needs a figure, and never in place of a count.
    is_dear = has_dear_parts(study)
    is_due = is_dear and bool(study.settings.rates) and not is_asked
    is_rare = rarest * samples < (_ENOUGH_IF_ASKED if is_asked else _ENOUGH_FAILURES)
    if is_rare and (is_due if is_dear else samples >= FEWEST_FOR_SMALL_RATES):
        most = None if is_due or (study.quick and not study.has_scenarios) else min(2 * samples, _MOST_PARTS)
        rates = parts.rates(rng, most=most, seeds=draws[worst], for_verdict=is_due)
        if not rates.whole.value and (counted.whole.value or counted.whole.high < rates.whole.high):
            rates = replace(counted, is_counted=bool(counted.whole.value))
    tightening = None
    if counted.whole.value or rates.whole.value > _WORTH_TIGHTENING:
        tightening = parts.tightening(samples, seed)
    failed, low, high = counted.whole
    good = (samples - round(failed * samples)) / samples
    return Yield(good, 1 - high, 1 - low, samples, seed, counted.shares, rates, tightening, 2 * quantiles[worst] - 1)


def _worst_parts(margins: Array) -> list[int]:
    """The part that violates each constraint most; or, if none does, one on which the model fails."""
    violations = np.fmax(-margins, 0.0).T
    worst = [int(violation.argmax()) for violation in violations[:-1] if violation.any()]
    return worst or np.flatnonzero(violations[-1])[:1].tolist()
