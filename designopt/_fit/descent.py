"""Finds the point at which the model comes nearest to the measurements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from designopt._fit.free import FreeInput
from designopt._fit.predictor import Predictor
from designopt.typing import Array

_MOST_STEPS = 100
_SCANNED = 32
_PROMISING = 8
_OTHER_STARTS = 3
_SCAN_FACTOR = 10.0
"""Other starts lie within this factor of the guess, unless the study gives a range."""


@dataclass(frozen=True, eq=False)
class Misfit:
    """The sum of the squared misses, each in units of its noise."""

    predictor: Predictor
    measured: Array
    noise: Array

    def at_each(self, points: Sequence[Array]) -> Array:
        """Infinite where the model lacks a value."""
        with np.errstate(over="ignore"):
            sums: Array = (((self.predictor.at_each(points) - self.measured) / self.noise) ** 2).sum(axis=1)
        return np.where(np.isnan(sums), np.inf, sums)

    def at(self, point: Array) -> float:
        return float(self.at_each([point])[0])

    def descend(self, start: Array, held: int | None = None, precision: float = 1e-7) -> tuple[Array, bool]:
        """The nearest minimum, with the input `held` left as it is; and whether it was reached."""
        predictor = self.predictor
        moving = [at for at in range(len(start)) if at != held]
        if not moving or not np.isfinite(self.at(start)):
            return start, True
        low, high, origin = predictor.low[moving], predictor.high[moving], start[moving]
        sizes = np.maximum(np.abs(origin), predictor.sizes[moving])

        # SciPy takes its first step's length from the start, which therefore must not be 0.
        def point_at(scaled: Array) -> Array:
            point = start.copy()
            point[moving] = np.clip(origin + (scaled - 1) * sizes, low, high)
            return point

        def misses(scaled: Array) -> Array:
            weighed: Array = (predictor.at(point_at(scaled)) - self.measured) / self.noise
            return weighed

        def slopes(scaled: Array) -> Array:
            weighed: Array = predictor.slopes(point_at(scaled), moving) * sizes / self.noise[:, None]
            return weighed

        if not slopes(np.ones(len(moving))).any():
            return start, True
        with np.errstate(all="ignore"):
            found = least_squares(
                misses,
                np.ones(len(moving)),
                slopes,
                bounds=(1 + (low - origin) / sizes, 1 + (high - origin) / sizes),
                ftol=precision,
                xtol=precision / 100,
                gtol=1e-13,
                max_nfev=_MOST_STEPS,
            )
        return point_at(found.x), found.status > 0


def other_starts(misfit: Misfit, free: Sequence[FreeInput], known: Array | None) -> list[Array]:
    """The best of some points around the guess that may lead elsewhere than to the minimum that is `known`."""
    shares = qmc.Sobol(len(free), rng=0).random(_SCANNED)
    points = np.column_stack([_spread(entry, shares[:, at]) for at, entry in enumerate(free)])
    sums = misfit.at_each(list(points))
    best = [at for at in np.argsort(sums, kind="stable")[:_PROMISING] if np.isfinite(sums[at])]
    if known is not None and best:
        halfway = misfit.at_each(list((points[best] + known) / 2))
        # A ridge lies in between, or the point is better already.
        best = [at for at, half in zip(best, halfway, strict=True) if not misfit.at(known) <= sums[at] >= half]
    return list(points[best[:_OTHER_STARTS]])


def _spread(entry: FreeInput, shares: Array) -> Array:
    if entry.has_range or not entry.start:
        reach = np.inf if entry.has_range else _SCAN_FACTOR * entry.size
        low, high = max(entry.low, -reach), min(entry.high, reach)
    else:
        low, high = np.clip(sorted([entry.start / _SCAN_FACTOR, entry.start * _SCAN_FACTOR]), entry.low, entry.high)
    spread: Array = low * (high / low) ** shares if low * high > 0 else low + (high - low) * shares
    return spread
