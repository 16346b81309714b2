"""The designs that one generation is bred from."""

import numpy as np

from designopt._search.drivers.archive import Archive, unit_box
from designopt._search.drivers.genes import Genes
from designopt.typing import Array, Indices

_LANDMARK_CHANCE = 0.95  # Now and then the whole front breeds, which fills its small gaps.
_FEWEST_LANDMARKS = 15  # They still trace the shape of a curve.
_LANDMARK_RANGE, _FRONT_A_LANDMARK = 3.0, 10  # Their number is drawn: up to thrice the fewest, or a tenth of the front.
_LARGE_LEAD = 1e-2  # On a curve. A newcomer so far ahead breeds as much as all others, to run along a new piece.
_SAMPLE = 200  # Enough parents for a mean and a spread.
_LEAST_FRONT_ODDS = 4  # A front of one design still breeds about as often as its best runners-up together.


class Parents:
    """Rows of the archive's pool as genes, in an order in which neighbouring rows are neighbours on the front.

    `looseness` says of each gene, from 0 to 1, how little its value has to do with the place on the front. `centre` is
    the best guess for the loose ones: the `exemplar`, a polished point, or else the mean.
    """

    def __init__(
        self, archive: Archive, coding: Genes, rng: np.random.Generator, exemplar: Array | None = None
    ) -> None:
        self.rng, self.coding = rng, coding
        self.rows, odds = _line_up(archive, rng)
        self._odds = np.cumsum(odds)
        self._pool, self._front = archive.pool, archive.front
        self.genes = coding.encode(self._pool.points.take(self.rows, axis=0))
        some = np.arange(0, max(len(self.genes) - 1, 1), 1 + len(self.genes) // _SAMPLE)
        sample = self.genes[some]
        mean = sample.mean(axis=0)
        self.centre = mean if exemplar is None else coding.encode(exemplar)[0]
        self.spread: Array = np.abs(sample - mean).mean(axis=0)
        scatter = np.abs(sample - self.genes.take(some + 1, axis=0, mode="clip")).mean(axis=0)
        self.looseness: Array = np.minimum((scatter + 1e-12) / (self.spread + 1e-12), 1.0)

    def __getitem__(self, rows: Indices) -> Array:
        return self.genes.take(rows, axis=0)

    def objectives(self, rows: Indices) -> Array:
        return self._pool.objectives.take(self.rows[rows], axis=0)

    def chosen(self, count: int) -> Indices:
        """Rows in rising order, each about as often as its odds say."""
        marks = (np.arange(count) + self.rng.random()) * (self._odds[-1] / max(count, 1))
        return np.asarray(self._odds[:-1].searchsorted(marks))

    def gaps(self, count: int) -> tuple[Array, Array] | None:
        """The genes on both sides of the widest gaps in the whole front, if it has so many."""
        front, (size, objectives) = self._front, self._front.objectives.shape
        if size <= count:
            return None
        order = np.arange(size) if objectives == 2 else self.rows[:size]
        sides = np.diff(unit_box(front.objectives)[order], axis=0)
        areas = -sides[:, 0] * sides[:, 1] if objectives == 2 else sides**2 @ np.ones(objectives)
        # By chance too, or those that cannot be filled would take every turn.
        widest = np.argsort(-areas * self.rng.uniform(0.5, 1.0, size - 1), kind="stable")[:count]
        return self.coding.encode(front.points[order[widest]]), self.coding.encode(front.points[order[widest + 1]])

    def anyone(self, count: int) -> Indices:
        return self.rng.integers(len(self.genes), size=count)

    def near(self, rows: Indices, reach: float) -> Indices:
        """Another row for each, up to `reach` places away, and more often close than far."""
        draw = self.rng.uniform(-1.0, 1.0, len(rows))
        offset = np.copysign((reach + 1.0) ** np.abs(draw), draw).astype(np.intp)
        other, last = rows + offset, len(self.genes) - 1
        return np.minimum(np.abs(np.where(other > last, rows - offset, other)), last)


def _line_up(archive: Archive, rng: np.random.Generator) -> tuple[Indices, Array]:
    front, objectives = archive.front.objectives.shape
    if objectives == 2 and front > _LANDMARK_RANGE * _FEWEST_LANDMARKS and rng.random() < _LANDMARK_CHANCE:
        count = _FEWEST_LANDMARKS * max(_LANDMARK_RANGE, front / _FRONT_A_LANDMARK / _FEWEST_LANDMARKS) ** rng.random()
        rows = _landmarks(unit_box(archive.front.objectives), count)
        rows = np.union1d(rows, np.flatnonzero(archive.momentum > _LARGE_LEAD / 10))
        return rows, 1 / len(rows) + _push(archive)[rows]
    odds = np.concatenate(
        [archive.worth * max(front, _LEAST_FRONT_ODDS), 2.0 / (2.0 + np.arange(len(archive.runners_up)))]
    )
    if objectives > 1:
        odds[:front] += odds.sum() * _push(archive)
    rows = np.arange(len(odds))
    if objectives > 2 and front > 2:
        rows[:front] = _winding_order(unit_box(archive.front.objectives), rng)
    return rows, odds[rows]


def _push(archive: Archive) -> Array:
    """Extra odds for the newcomers, at most one in all."""
    push = (archive.momentum / _LARGE_LEAD ** (1 / (archive.front.objectives.shape[1] - 1))) ** 2
    return np.asarray(push / max(push.sum(), 1.0))


def _landmarks(unit: Array, count: float) -> Indices:
    """About `count` rows of a two-objective front that together dominate most: well spread, and the most advanced."""
    rows = np.arange(len(unit))
    first, second = unit.T
    while len(rows) > count:
        own = np.full(len(rows), np.inf)
        inner = own[1:-1] = (first[2:] - first[1:-1]) * (second[:-2] - second[1:-1])
        cut = len(inner) * 2 // 3
        # Two neighbours never go together, since each is worth more without the other.
        dropped = (inner <= own[:-2]) & (inner < own[2:]) & (inner <= np.partition(inner, cut)[cut])
        kept = np.concatenate([[True], ~dropped, [True]])
        if len(rows) > 4 * count and dropped.sum() < len(rows) / 8:
            kept[1:-1:2] = False  # Evenly spaced rows have few local minima, and would take a round each.
        rows, first, second = rows[kept], first[kept], second[kept]
    return rows


def _winding_order(unit: Array, rng: np.random.Generator) -> Indices:
    """Cut the front into strips, anew each time, and walk along each."""
    count, objectives = unit.shape
    across = (unit - (unit @ np.ones(objectives))[:, None] / objectives)[:, rng.permutation(objectives)[1:]]
    strips = np.floor(across[:, 1:] * count ** (1 / (objectives - 1)) / 2 + rng.random(objectives - 2))
    return np.lexsort((across[:, 0], *strips.T))
