"""Cheap stand-ins for the model, fitted to the designs so far, and the designs that they find promising."""

import copy
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from designopt._search.drivers.archive import Archive, extent
from designopt._search.drivers.breeding import Breeder
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.parents import Parents
from designopt._search.drivers.violation import typical_sizes
from designopt._search.problem import Problem
from designopt._search.scores import Scores
from designopt.typing import Array

_MOST_SAMPLES = 300  # A fit takes cubic time in them.
_GENERATIONS, _BROOD, _CAPACITY = 8, 200, 300  # A short search will do, since the fit is only roughly right.
_WIDEST_CLEARANCE, _CLEARANCE_RANGE = 0.2, 1e-3  # From a new region down to a last refinement.


class Surrogate:
    """Cubic radial basis functions for each objective and margin, and one for whether the model gives an answer."""

    def __init__(self, history: Scores, archive: Archive, coding: Genes) -> None:
        self._coding, self._objectives = coding, history.objectives.shape[1]
        genes = coding.encode(history.points)
        if len(history) > _MOST_SAMPLES:
            distance = cdist(genes, coding.encode(archive.pool.points[:_MOST_SAMPLES])).min(axis=1)
            rows = np.lexsort((-np.arange(len(genes)), distance))[:_MOST_SAMPLES]
            history, genes = history.take(rows), genes[rows]
        self.genes = genes
        answered = history.feasible | (history.margins < 0).any(axis=1)
        values = np.column_stack([history.objectives, history.margins, np.where(answered, 1.0, -1.0)])
        self._centre = np.zeros(values.shape[1])
        if len(archive.front):
            self._centre[: self._objectives] = np.median(archive.front.objectives, axis=0)
        # Far values are compressed, since a few huge ones would bend the fit everywhere.
        self._scale = 2 * np.nan_to_num(typical_sizes(values - self._centre), nan=1.0)
        with np.errstate(all="ignore"):
            values = np.arcsinh((values - self._centre) / self._scale)
        masks, group = np.unique(np.isfinite(values), axis=1, return_inverse=True)
        self._fits = [
            (group == index, _fit(genes[mask], values[mask][:, group == index])) for index, mask in enumerate(masks.T)
        ]

    def __call__(self, points: Array) -> Scores:
        genes = self._coding.encode(points)
        values = np.empty((len(points), len(self._centre)))
        for columns, fit in self._fits:
            values[:, columns] = fit(genes)
        with np.errstate(over="ignore"):
            values = np.nan_to_num(self._centre + self._scale * np.sinh(values.clip(-20.0, 20.0)))
        split = self._objectives
        return Scores(points, values[:, :split], values[:, split:-1], (values[:, split:] >= 0).all(axis=1))


def _fit(genes: Array, values: Array) -> Callable[[Array], Array]:
    varying = (genes != genes[:1]).any(axis=0)
    if varying.any():
        for kernel, degree in (("cubic", 1), ("linear", 0)):
            try:
                fit = RBFInterpolator(genes[:, varying], values, kernel=kernel, degree=degree, smoothing=1e-9)  # type: ignore[call-overload]
            except (ValueError, np.linalg.LinAlgError):
                continue  # Too few designs, or all in one plane, for a linear trend.
            return lambda at: np.asarray(fit(at[:, varying]))
    return lambda at: np.tile(values.sum(axis=0) / max(len(values), 1), (len(at), 1))


def promising_points(
    problem: Problem, history: Scores, archive: Archive, coding: Genes, count: int, rng: np.random.Generator
) -> Array:
    """Up to `count` new points, from a short evolution on the surrogate."""
    surrogate = Surrogate(history, archive, coding)
    imagined, breeder, broods = copy.copy(archive), Breeder(coding), []
    imagined.capacity = _CAPACITY
    for _ in range(_GENERATIONS):
        children = breeder.breed(Parents(imagined, coding, rng), _BROOD)
        broods.append(surrogate(problem.snap(coding.decode(children))))
        breeder.reward(imagined.add(broods[-1]))
    candidates = Scores.join(broods)
    candidates = candidates.take(problem.new_rows(candidates.points))
    return _most_promising(candidates, archive, surrogate.genes, coding, count, rng)


def _most_promising(
    candidates: Scores, archive: Archive, sampled: Array, coding: Genes, count: int, rng: np.random.Generator
) -> Array:
    """One after another, the candidate that lies farthest ahead of the front and of those picked before it."""
    if len(candidates) == 0:
        return candidates.points
    genes = coding.encode(candidates.points)
    clearance = cdist(genes, sampled).min(axis=1)
    violation = archive.violation(candidates)
    front = archive.front.objectives if len(archive.front) else candidates.objectives.max(axis=0, keepdims=True)
    low, span = extent(
        np.concatenate([front, candidates.objectives[candidates.feasible].min(axis=0, keepdims=True)])
        if candidates.feasible.any()
        else front
    )
    unit = (candidates.objectives - low) / span
    lead = np.min([_lead(unit, (row - low) / span) for row in front], axis=0)
    picked = []
    for _ in range(count):
        # Some picks must keep their distance from all designs so far, or the fit would never learn anything new.
        allowed = np.flatnonzero(clearance > _WIDEST_CLEARANCE * _CLEARANCE_RANGE ** rng.random())
        if len(allowed):
            row = allowed[np.lexsort((-lead[allowed], violation[allowed]))[0]]
            picked.append(row)
            clearance = np.minimum(clearance, np.linalg.norm(genes - genes[row], axis=1))
            if unit.shape[1] > 1:
                lead = np.minimum(lead, _lead(unit, unit[row]))
    return candidates.points[picked]


def _lead(candidates: Array, design: Array) -> Array:
    """By how much each candidate beats a design in its best objective; negative if the design dominates it."""
    return np.asarray((design - candidates).max(axis=1))
