"""Small probabilities of failure, by importance sampling around every region of failure (Au and Beck, 1999).

All of it works in standard normal space. Design points are sought from the origin, and from the failures in a sample
with a wider scatter, which needs neither a gradient nor a margin. A normal density about each makes a mixture, which
the cross-entropy method adapts. The estimate comes from new points alone: randomly shifted Sobol sets, whose
independent repeats give the interval.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from designopt.typing import Array, Mask

Margins: TypeAlias = Callable[[Array], Array]
"""From a row of draws for each part to a column for each way to fail: negative where it does, NaN if not known."""
Outcomes: TypeAlias = Callable[[Array], Array]
"""From the same to a column for each event: 1 where the part fails and else 0, or an unbiased estimate of that."""

CONFIDENCE = 0.95
FARTHEST = 8.5
"""In standard deviations. Beyond lies a rate of 1e-17."""
_SCALES = np.array([1.0, 1.7, 2.6, 4.0])
"""Of the scatter in the exploring sample. At the widest, a rate of 1e-7 fails one part in ten."""
_DIFFERENCE = 0.05
_STEPS, _LONGEST_STEP, _SETTLED = 8, 3.0, 0.05
_BISECTIONS = 7
_MOST_EXPLORATIONS, _SEED_ROUNDS, _SEEDS, _MOST_CENTRES = 3, 6, 8, 80
_ALIKE = 0.8
"""The cosine between two directions that lead to the same region."""
_MOST_ADAPTATIONS, _SETTLED_MIXTURE = 6, 0.15
_EVEN_SHARE, _PLAIN_SHARE = 0.15, 0.05
"""Of a sample: spread over all densities alike, and drawn from the parts' own, which bounds every weight."""
_REPEATS = 16
_STUDENT = 2.4
"""Student's t for that many repeats is 2.13. Skewed weights need a little more to cover as often."""
_LEAST_ERROR = 0.005
"""In one dimension, all repeats may chance to agree."""
_BITS = 30


class Rate(NamedTuple):
    """A share of parts, with its interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """A rate for each event. `parts` is how many were evaluated in all."""

    rates: list[Rate]
    parts: int


def counted_rate(failed: int, samples: int) -> Rate:
    """With Clopper and Pearson's interval, which never covers less than it says."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = float(betaincinv(failed, samples - failed + 1, tail)) if failed else 0.0
    high = float(betaincinv(failed + 1, samples - failed, 1 - tail)) if failed < samples else 1.0
    return Rate(failed / samples, low, high)


def estimate_rates(
    margins: Margins,
    dimensions: int,
    events: Mask,
    rng: np.random.Generator,
    *,
    aims: int = 1,
    error: float = 0.02,
    bound: float = 1e-4,
    most: int = 32_768,
    seeds: Array | None = None,
    outcomes: Outcomes | None = None,
    is_enough: Callable[[list[Rate]], bool] | None = None,
) -> Estimate:
    """Each row of `events` marks the columns of which any one fails a part.

    The first `aims` events are sampled to the relative standard `error`, if a last sample of at `most` so many parts
    reaches that; or, if none fails, until the rate is known to lie below `bound`; or until the answer `is_enough`.
    `seeds` are draws of parts that are known to fail. With `outcomes`, the margins only serve to find the regions.
    """
    parts = 0

    def counting(draws: Array, function: Margins = margins) -> Array:
        nonlocal parts
        parts += len(draws)
        return function(draws) if len(draws) else np.zeros((0, events.shape[1]))

    def exact(draws: Array) -> Array:
        return counting(draws, outcomes) if outcomes else np.asarray((counting(draws) < 0) @ events.T, float)

    pilot = min(2048, max(most // 4, 8 * _REPEATS))
    regions, known = _Regions(counting, dimensions), np.zeros((0, dimensions)) if seeds is None else seeds
    for _ in range(_MOST_EXPLORATIONS):
        if not regions.explore(np.vstack([known, wide_draws(rng, pilot // 2, dimensions)])):
            break
    centres = regions.centres()
    mixture = _Mixture.about(centres)
    for turn in range(_MOST_ADAPTATIONS if len(centres) else 0):
        draws = mixture.draws(rng.random((pilot // 2, dimensions + 1)).clip(min=2.0**-_BITS))
        mixture, before = mixture.adapted(draws, (counting(draws) < 0) @ events.T, aims), mixture
        if turn and mixture.shares @ np.linalg.norm(mixture.means - before.means, axis=1) < _SETTLED_MIXTURE:
            break
    rates, errors = _sample(exact, mixture, pilot, rng)
    needed = pilot * (errors[:aims].max() / math.hypot(error, _LEAST_ERROR)) ** 2
    if not rates[0].value:
        needed = pilot * rates[0].high / bound
    if needed > pilot and most >= 2 * pilot and not (is_enough and is_enough(rates)):
        # A new sample, since one that was stopped for looking precise would be biased.
        rates, _ = _sample(exact, mixture, int(min(2 * needed, most)), rng)
    return Estimate(rates, parts)


def wide_draws(rng: np.random.Generator, count: int, dimensions: int) -> Array:
    """Of parts with their own scatter, and with wider ones."""
    return rng.standard_normal((count, dimensions)) * np.resize(_SCALES, count)[:, None]


def sobol_points(count: int, dimensions: int) -> Array:
    """Always the same, and never on an edge of the cube. `count` is a power of two."""
    return np.asarray((_sobol_digits(count, dimensions) + 0.5) / 2**_BITS)


@functools.lru_cache(16)
def _sobol_digits(count: int, dimensions: int) -> NDArray[np.int64]:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, bits=_BITS, seed=0).random(count) * 2**_BITS, np.int64)


def turned(points: Array, directions: Array) -> Array:
    """Reflected so that the first axis lies along the unit `directions` (Householder). The last axis is the vector."""
    sign = np.where(directions[..., :1] < 0, -1.0, 1.0)
    mirror = directions + sign * (np.arange(directions.shape[-1]) == 0)
    along = (points * mirror).sum(axis=-1, keepdims=True) / (sign * mirror[..., :1])
    return np.asarray(sign * (along * mirror - points))


def unit(vectors: Array) -> Array:
    """A vector of zeros stays so."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1.0))


class _Regions:
    """Finds design points: of each region of failure, the point nearest to the origin."""

    def __init__(self, margins: Margins, dimensions: int) -> None:
        self._margins, self._dimensions = margins, dimensions
        self._sample = np.zeros((1, dimensions))
        self._is_rare = ~(margins(self._sample)[0] < 0)
        self._unexplained = np.zeros((1, len(self._is_rare)), bool)
        self._found: list[tuple[int, Array]] = []
        columns = np.flatnonzero(self._is_rare)
        self._keep(columns, self._design_points(columns, np.zeros((len(columns), dimensions))))

    def explore(self, sample: Array) -> bool:
        """Follows the failures among these parts. Returns whether they led to so many regions that more are likely."""
        self._sample, count = sample[np.argsort(np.linalg.norm(sample, axis=1))], len(self._found)
        self._unexplained = (self._margins(self._sample) < 0) & self._is_rare
        for column, point in self._found:
            self._explain(column, point)
        for _ in range(_SEED_ROUNDS):
            columns, seeds = self._seeds()
            if not len(seeds):
                break
            on_edge = self._edge(columns, seeds)
            refined = self._design_points(columns, on_edge)
            is_nearer = np.linalg.norm(refined, axis=1) < np.linalg.norm(on_edge, axis=1)
            if not self._keep(columns, np.where(is_nearer[:, None], refined, on_edge)):
                break
        return len(self._found) >= count + _SEEDS and len(self._found) < _MOST_CENTRES

    def centres(self) -> Array:
        points = sorted((point for _, point in self._found), key=lambda point: float(point @ point))
        return np.reshape(points[:_MOST_CENTRES], (-1, self._dimensions))

    def _seeds(self) -> tuple[NDArray[np.intp], Array]:
        """The nearest failures that no design point accounts for, in unlike directions."""
        columns, seeds = list[int](), list[Array]()
        is_open, directions = self._unexplained.copy(), unit(self._sample)
        while len(seeds) < _SEEDS and is_open.any():
            # The ways to fail take turns, so that a frequent one does not hide a rare one.
            for column in np.flatnonzero(is_open.any(axis=0)):
                at = is_open[:, column].argmax()
                columns.append(int(column))
                seeds.append(self._sample[at])
                self._unexplained[at, column] = False
                is_open[:, column] &= directions @ directions[at] < _ALIKE
                is_open[at, column] = False
        return np.array(columns, np.intp), np.reshape(seeds, (-1, self._dimensions))

    def _keep(self, columns: NDArray[np.intp], points: Array) -> bool:
        """Returns whether a region is new."""
        count = len(self._found)
        for at in np.argsort(np.linalg.norm(points, axis=1)):
            column, point = int(columns[at]), points[at]
            if np.isnan(point).any():
                continue
            self._explain(column, point)
            known = [other for own, other in self._found if own == column]
            is_known = any(other @ point > _ALIKE * max(other @ other, point @ point) for other in known)
            if not is_known:
                self._found.append((column, point))
        return len(self._found) > count

    def _explain(self, column: int, point: Array) -> None:
        self._unexplained[:, column] &= self._sample @ point < point @ point

    def _values(self, columns: NDArray[np.intp], points: Array) -> Array:
        """The first axis of `points` follows `columns`. Equal points are evaluated once."""
        distinct, which = np.unique(points.reshape(-1, self._dimensions), axis=0, return_inverse=True)
        own = np.repeat(columns, math.prod(points.shape[1:-1]))
        return self._margins(distinct)[which.ravel(), own].reshape(points.shape[:-1])

    def _edge(self, columns: NDArray[np.intp], failing: Array) -> Array:
        """Where the way from the origin to each point begins to fail."""
        low, high = np.zeros(len(failing)), np.ones(len(failing))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            fails = self._values(columns, middle[:, None] * failing) < 0
            low, high = np.where(fails, low, middle), np.where(fails, middle, high)
        return high[:, None] * failing

    def _design_points(self, columns: NDArray[np.intp], starts: Array) -> Array:
        """The iteration of Hasofer, Lind, Rackwitz and Fiessler, damped when it turns back. NaN if nothing fails."""
        points, last, damping = starts.copy(), np.zeros_like(starts), np.ones(len(starts))
        rows = np.arange(len(starts))
        stencil = _DIFFERENCE * np.eye(self._dimensions + 1, self._dimensions, -1)
        if not len(rows):
            return points
        for _ in range(_STEPS):
            values = self._values(columns[rows], points[rows, None] + stencil)
            with np.errstate(all="ignore"):
                slopes = (values[:, 1:] - values[:, :1]) / _DIFFERENCE
                reach = ((slopes * points[rows]).sum(axis=1) - values[:, 0]) / (slopes**2).sum(axis=1)
                steps = np.nan_to_num(reach[:, None] * slopes - points[rows], posinf=0.0, neginf=0.0)
            damping[rows] *= np.where((steps * last[rows]).sum(axis=1) < 0, 0.5, 1.0)
            sizes = np.linalg.norm(steps, axis=1)
            last[rows] = unit(steps) * (damping[rows] * np.minimum(sizes, _LONGEST_STEP))[:, None]
            points[rows] += last[rows]
            rows = rows[(sizes > _SETTLED) & (np.linalg.norm(points[rows], axis=1) < FARTHEST)]
            if not len(rows):
                break
        # The iteration proves nothing, so a part near its end must be seen to fail.
        lengths = np.linalg.norm(points, axis=1, keepdims=True).clip(max=FARTHEST)
        tried = unit(points)[:, None] * (lengths + np.array([0.01, 0.1, 0.5, 1.5]))[..., None]
        fails = self._values(columns, tried) < 0
        found = np.where(fails.any(axis=1, keepdims=True), tried[np.arange(len(tried)), fails.argmax(axis=1)], np.nan)
        return np.asarray(found)


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Normal densities. The first is that of the parts; the second is wider, for a region that surrounds them."""

    means: Array
    scales: Array
    shares: Array

    @staticmethod
    def about(centres: Array) -> "_Mixture":
        count, dimensions = centres.shape
        if not count:
            return _Mixture(np.zeros((1, dimensions)), np.ones(1), np.ones(1))
        wider = math.sqrt(1 + (centres**2).sum(axis=1).min() / dimensions)
        means = np.vstack([np.zeros((2, dimensions)), centres])
        return _Mixture(means, np.array([1.0, wider, *np.ones(count)]), np.full(count + 2, 1 / (count + 2)))

    def draws(self, uniform: Array) -> Array:
        """One coordinate chooses the density. The next, which is the most even, crosses the edge of its region."""
        from scipy.special import ndtri

        which = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        normal = turned(ndtri(uniform[:, 1:]), unit(self.means + 1e-9)[which])
        return np.asarray(self.means[which] + self.scales[which, None] * normal)

    def weights(self, draws: Array) -> tuple[Array, Array]:
        """The parts' density over the mixture's, and how much of the mixture's each of its densities gives."""
        squares = (draws**2).sum(axis=1, keepdims=True)
        distances = (squares - 2 * draws @ self.means.T + (self.means**2).sum(axis=1)) / self.scales**2
        logs = np.log(self.shares) - draws.shape[1] * np.log(self.scales) + (squares - distances) / 2
        top = logs.max(axis=1, keepdims=True)
        terms = np.exp(logs - top)
        return np.exp(-top[:, 0]) / terms.sum(axis=1), terms / terms.sum(axis=1, keepdims=True)

    def adapted(self, draws: Array, fails: Mask, aims: int) -> "_Mixture":
        """One step of expectation and maximisation toward the failures, with each event scaled to its own rate."""
        weights, belonging = self.weights(draws)
        by_event = weights[:, None] * fails
        by_event /= np.where(by_event.any(axis=0), by_event.sum(axis=0), 1.0)
        others = _EVEN_SHARE / max(fails.shape[1] - aims, 1)
        masses = belonging * (by_event @ np.where(np.arange(fails.shape[1]) < aims, 1.0, others))[:, None]
        totals = masses.sum(axis=0)
        if not totals.any():
            return self
        with np.errstate(all="ignore"):
            masses /= totals
            moves = masses.T @ draws - self.means
            # James and Stein: in many dimensions, most of a move is the sample's noise.
            trust = 1 - draws.shape[1] * (masses**2).sum(axis=0) / (moves**2).sum(axis=1)
            moves = np.nan_to_num(moves * trust.clip(0, 1)[:, None])
        moves[:2] = 0.0
        shares = (1 - _EVEN_SHARE - _PLAIN_SHARE) * totals / totals.sum() + _EVEN_SHARE / len(totals)
        shares[0] += _PLAIN_SHARE
        return _Mixture(self.means + moves, self.scales, shares)


def _sample(outcomes: Outcomes, mixture: _Mixture, count: int, rng: np.random.Generator) -> tuple[list[Rate], Array]:
    """The rates, and their relative standard errors."""
    digits = _sobol_digits(1 << (count // _REPEATS).bit_length() - 1, mixture.means.shape[1] + 1)
    shifted = digits ^ rng.integers(2**_BITS, size=(_REPEATS, 1, digits.shape[1]))
    draws = mixture.draws((shifted.reshape(-1, digits.shape[1]) + 0.5) / 2**_BITS)
    fails = outcomes(draws)
    repeats = (mixture.weights(draws)[0][:, None] * fails).reshape(_REPEATS, len(digits), -1).mean(axis=1)
    means = repeats.mean(axis=0)
    errors = np.hypot(repeats.std(axis=0, ddof=1) / math.sqrt(_REPEATS) / np.where(means, means, 1.0), _LEAST_ERROR)
    rates = []
    for mean, error, column in zip(means.tolist(), errors.tolist(), fails.T, strict=True):
        failed = int(np.count_nonzero(column))
        if (len(mixture.shares) == 1 or failed == len(draws)) and column.max() <= 1:
            rates.append(counted_rate(failed, len(draws)))
        elif not failed:
            rates.append(counted_rate(0, int(len(draws) * mixture.shares[0])))
        else:
            # On a logarithmic scale, since weights are skewed.
            factor = math.exp(_STUDENT * error)
            rates.append(Rate(min(mean, 1.0), min(mean / factor, 1.0), min(mean * factor, 1.0)))
    return rates, errors
