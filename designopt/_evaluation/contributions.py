"""What each tolerance does to one design: its share in each constraint's scatter, and which is most worth tightening.

Random numbers go to the tolerances in the order of their names, so the order of the study's lines changes nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from designopt._columns import FEASIBLE, entries, margin_column, repeated, score_column, take
from designopt._evaluation.distributions import FROM_DRAWS
from designopt._evaluation.model_call import read_only
from designopt._evaluation.perturbation import extent, standard_deviation
from designopt._evaluation.request import Request
from designopt._evaluation.runner import Runner
from designopt._evaluation.scenarios import Scenarios, at_points, full_check
from designopt.typing import Array, Columns

_FEWEST_PAIRS, _MOST_PAIRS = 64, 2048
"""For each tolerance. With fewer, chance would err more than a linear model does."""
_WIDENINGS = (1.0, 1.5, 2.25, 3.5)
"""Of the draws, until enough parts fail to tell the tolerances apart."""
_ENOUGH_FAILURES, _FEWEST_IF_SCREENED = 0.01, 30
_SIGNIFICANT = 3.5
"""Standard errors. Of ten equal tolerances, hardly ever one then seems to stand out."""


@dataclass(frozen=True)
class Contributions:
    """`shares` has, for each constraint, each tolerance's share of the margin's variance, the largest first.

    They add up to 1; or are all 0 if the margin does not scatter, or NaN if parts have none.
    """

    shares: dict[str, dict[str, float]]
    is_linear: bool
    """Whether they come from one standard deviation to each side alone, to spare a slow model."""


@dataclass(frozen=True)
class Tightening:
    """`names` tie, and are in the alphabet's order.

    `remaining` is the share of the failures that is left with one of them halved; None if they are too rare to count.
    """

    names: tuple[str, ...]
    remaining: float | None


class _Parts:
    """Of one design. A shift may pass the end of its band, as a part of a normal distribution does."""

    def __init__(self, runner: Runner, design: Columns, scenarios: Scenarios | None = None) -> None:
        self._runner, self._design, self.study = runner, design, runner.study
        self._scenarios = scenarios or full_check(self.study, tolerances=False)
        self.bands = sorted(self.study.tolerances, key=lambda band: band.name)
        nominal = read_only({name: repeated(value, 1) for name, value in self.study.fixed.items()} | design)
        with np.errstate(all="ignore"):
            self._extents = [extent(self.study, band, nominal) for band in self.bands]
            pairs = zip(self.bands, self._extents, strict=True)
            self._sds = [standard_deviation(band, *ends) for band, ends in pairs]
            self.variances = np.nan_to_num(np.ravel(self._sds) / [size[0] for _, size in self._extents]) ** 2

    def shifts(self, draws: Array) -> Array:
        columns = []
        for band, (middle, size), sd, column in zip(self.bands, self._extents, self._sds, draws.T, strict=True):
            with np.errstate(all="ignore"):
                values = FROM_DRAWS[band.process.distribution if band.process else "uniform"](column, middle, sd)
                columns.append(np.nan_to_num((values - middle) / size))
        return np.column_stack(columns)

    def evaluate(self, shifts: Array, *, with_sides: bool = False) -> Columns:
        """In every case, and at the worst of the conditions."""
        scenarios = self._scenarios
        if with_sides:
            scenarios = replace(scenarios or Scenarios(()), smooth=True)
        parts = at_points(self.bands, self._design, shifts[:, None])
        return self._runner.reevaluate(parts, Request(scenarios, exhaustive=True)).columns


def find_contributions(runner: Runner, design: Columns, parts: int) -> Contributions:
    """Total effects after Jansen, from at most so many `parts`, or from two a tolerance if those are too few.

    Each tolerance in turn takes two values while the others stay. All take the same pairs of draws, and each effect is
    scaled by how widely its pairs happened to lie. That is exact for a margin that is linear, whatever the sample.
    """
    made = _Parts(runner, design)
    count = len(made.bands)
    pairs = min(parts // (2 * count), _MOST_PAIRS)
    if is_linear := pairs < _FEWEST_PAIRS:
        draws = np.column_stack([np.zeros((2, count)), [1.0, -1.0], [0.0, 0.0]])
    else:
        draws = _even_draws(1 << pairs.bit_length() - 1, count + 2)
    others, first, second = (
        made.shifts(np.broadcast_to(part, (len(draws), count))) for part in np.hsplit(draws, [-2, -1])
    )
    # The axes are: first or second, the tolerance that moves, the pair, and the tolerance.
    shifts = np.where(np.eye(count, dtype=bool)[:, None], np.stack([first, second])[:, None], others)
    rows, which = shifts.reshape(-1, count), np.arange(2 * count * len(draws))
    if is_linear:
        rows, which = np.unique(rows, axis=0, return_inverse=True)
    columns, shares = made.evaluate(rows, with_sides=True), {}
    for constraint in made.study.constraints:
        margins = _deciding_side(columns, constraint.name, len(made.study.by_case))[which].reshape(2, count, -1)
        with np.errstate(all="ignore"):
            changes = (margins[0] - margins[1]) ** 2
            changes[margins[0] == margins[1]] = 0.0
            is_known = np.isfinite(changes)
            steps = np.where(is_known, (first - second).T ** 2, 0.0).sum(axis=1)
            effects = np.where(is_known, changes, 0.0).sum(axis=1) / steps * made.variances
        effects[made.variances == 0] = 0.0
        effects = np.round(effects / (np.nansum(effects) or 1.0), 12)
        order = np.argsort(-effects, kind="stable")
        shares[constraint.name] = {made.bands[at].name: float(effects[at]) for at in order}
    return Contributions(shares, is_linear)


def sample_parts(runner: Runner, design: Columns, most: int) -> Columns:
    """Outputs and margins of parts that follow their distributions evenly, which takes a power of two of them."""
    made = _Parts(runner, design)
    return made.evaluate(made.shifts(_even_draws(1 << most.bit_length() - 1, len(made.bands))))


def _even_draws(count: int, dimensions: int) -> Array:
    from scipy.special import ndtri
    from scipy.stats import qmc

    return np.asarray(ndtri(qmc.Sobol(dimensions, seed=0).random(count).clip(1e-12, 1 - 1e-12)))


def _deciding_side(columns: Columns, constraint: str, cases: int) -> Array:
    """Of a range's ends in each case, the margin that is fewest standard deviations from failing.

    The least of them has a kink, which would hide much of the largest tolerance's share.
    """
    margin = margin_column(constraint)
    sides = [columns[name] for case in range(cases) for name in entries(columns, score_column(margin, case))]
    known = [(side, side[np.isfinite(side)]) for side in sides]
    scattering = [(values.mean() / values.std(), side) for side, values in known if len(values) and np.ptp(values)]
    if not scattering:
        return columns.get(margin, np.full(len(columns[FEASIBLE]), np.nan))
    return min(scattering, key=lambda found: found[0])[1]


def most_worth_tightening(
    runner: Runner, design: Columns, samples: int, seed: int, screening: Scenarios | None = None
) -> Tightening | None:
    """Halves each tolerance in turn, about its middle, in the same `samples` parts. None if no part fails.

    With a `screening`, parts are tried only there, and only those that fail are tried again.
    """
    made = _Parts(runner, design, screening)
    draws = np.random.default_rng(seed).standard_normal((samples, len(made.bands)))
    for widening in _WIDENINGS:
        shifts = made.shifts(widening * draws)
        before = made.evaluate(shifts)
        if (~before[FEASIBLE]).sum() >= max(_ENOUGH_FAILURES * samples, _FEWEST_IF_SCREENED if screening else 0):
            break
    if before[FEASIBLE].all():
        return None
    if screening:
        rows = np.flatnonzero(~before[FEASIBLE])[: max(samples // len(made.bands), _FEWEST_IF_SCREENED)]
        shifts, before = shifts[rows], take(before, rows)
    totals = _violations(made, before).sum(axis=1, keepdims=True)
    failures, severities = [], []
    for halved in np.eye(len(made.bands), dtype=bool):
        after = made.evaluate(np.where(halved, shifts / 2, shifts))
        failures.append(~after[FEASIBLE])
        severities.append((_violations(made, after) / np.where(totals, totals, np.inf)).sum(axis=0))
    # A design on its limit loses half its parts whatever the tolerance. Then the size of the violations decides.
    leaders = _least(np.array(severities), _least(np.array(failures, float), list(range(len(made.bands)))))
    remaining = np.mean([failures[at].sum() for at in leaders]) / (~before[FEASIBLE]).sum()
    return Tightening(tuple(made.bands[at].name for at in leaders), float(remaining) if widening == 1 else None)


def _violations(made: _Parts, parts: Columns) -> Array:
    """A row for each constraint: by how much each part violates it."""
    absent = np.zeros(len(parts[FEASIBLE]))
    margins = [parts.get(margin_column(constraint.name), absent) for constraint in made.study.constraints]
    return np.asarray(np.nan_to_num(np.fmax(-np.reshape(margins, (-1, len(absent))), 0.0), posinf=0.0))


def _least(losses: Array, among: list[int]) -> list[int]:
    """The rows whose mean a paired test cannot tell from the least."""
    excess = losses[among] - losses[among][losses[among].mean(axis=1).argmin()]
    is_tied = excess.mean(axis=1) <= _SIGNIFICANT * excess.std(axis=1) / np.sqrt(excess.shape[1])
    return [at for at, tied in zip(among, is_tied, strict=True) if tied]
