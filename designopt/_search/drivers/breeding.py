"""New designs from the archive's, by several moves that compete for the batch."""

from collections.abc import Callable

import numpy as np

from designopt._search.drivers.archive import Archive, unit_box
from designopt._search.drivers.genes import Genes
from designopt._types import Array, Indices

_LEAST_SHARE = 0.04
_MEMORY = 0.7
_OVERSHOOT = 1.5


class Parents:
    """The archive's pool as genes, in an order in which neighbouring rows are neighbours on the front."""

    def __init__(self, archive: Archive, genes: Genes, rng: np.random.Generator, exemplar: Array | None = None) -> None:
        pool, front = archive.pool, len(archive.front)
        self.rng, self.coding = rng, genes
        self.rows = np.arange(len(pool))
        odds = np.concatenate([archive.worth * max(front, 4), 2.0 / (2.0 + np.arange(len(pool) - front))])
        if front > 2 and pool.objectives.shape[1] > 2:
            self.rows[:front] = _winding_order(unit_box(archive.front.objectives), rng)
        self.genes = genes.encode(pool.points).take(self.rows, axis=0)
        self._odds = np.cumsum(odds[self.rows])
        self.centre, self.looseness = _common_values(self.genes)
        if exemplar is not None:
            self.centre = genes.encode(exemplar)[0]

    def __getitem__(self, rows: Indices) -> Array:
        return self.genes.take(rows, axis=0)

    def chosen(self, count: int) -> Indices:
        return self._odds.searchsorted((np.arange(count) + self.rng.random()) * (self._odds[-1] / count) * (1 - 1e-12))

    def anyone(self, count: int) -> Indices:
        return self.rng.integers(len(self.genes), size=count)

    def near(self, rows: Indices, reach: float) -> Indices:
        """Another row for each, up to `reach` places away, short distances as likely as long ones in ratio."""
        draw = self.rng.uniform(-1.0, 1.0, len(rows))
        offset = np.copysign((reach + 1.0) ** np.abs(draw), draw).astype(np.intp)
        other, last = rows + offset, len(self.genes) - 1
        return np.where((other < 0) | (other > last), rows - offset, other).clip(0, last)


def _winding_order(unit: Array, rng: np.random.Generator) -> Indices:
    """Cut the front into strips, anew each time, and walk along each."""
    count, objectives = unit.shape
    across = (unit - unit.mean(axis=1, keepdims=True))[:, rng.permutation(objectives)[1:]]
    strips = np.floor(across[:, 1:] * count ** (1 / (objectives - 1)) / 2 + rng.random(objectives - 2))
    return np.lexsort((across[:, 0], *strips.T))


def _common_values(genes: Array) -> tuple[Array, Array]:
    """Each gene's mean, and how little its value has to do with the place on the front, from 0 to 1."""
    rows = np.arange(0, max(len(genes) - 1, 1), 1 + len(genes) // 200)
    sample = genes[rows]
    scatter = np.abs(sample - genes.take(rows + 1, axis=0, mode="clip")).mean(axis=0)
    centre = sample.mean(axis=0)
    return centre, np.clip((scatter + 1e-12) / (np.abs(sample - centre).mean(axis=0) + 1e-12), 0.05, 0.95)


def _centred(parents: Parents, rows: Indices) -> Array:
    """Fill a gap, and move the genes that only scatter along the front to their mean."""
    start = _between(parents, rows)
    return np.where(parents.rng.random((len(rows), 1)) * 0.6 + 0.2 < parents.looseness, parents.centre, start)


def _between(parents: Parents, rows: Indices) -> Array:
    """Fill the gap to a neighbour."""
    start = parents[rows]
    return start + parents.rng.uniform(0.3, 0.7, (len(rows), 1)) * (parents[parents.near(rows, 2)] - start)


def _along(parents: Parents, rows: Indices) -> Array:
    """Step by the difference of two neighbours, which follows the front and runs on past the ends of its pieces."""
    reach = max(len(parents.genes) / 8, 8)
    difference = parents[parents.near(rows, reach)] - parents[parents.near(rows, reach)]
    return parents[rows] + parents.rng.uniform(0.2, 1.0, (len(rows), 1)) * difference


def _differential(parents: Parents, rows: Indices) -> Array:
    """Step by the difference of any two designs, in some of the genes."""
    count = len(rows)
    difference = parents[parents.anyone(count)] - parents[parents.anyone(count)]
    difference *= parents.rng.uniform(0.3, 1.0, (count, 1))
    return parents[rows] + difference * some_genes(parents.rng, difference.shape, parents.rng.random((count, 1)))


def _crossed(parents: Parents, rows: Indices) -> Array:
    """Take some genes from any other design, which spreads a discovery over the front, and nudge one."""
    start = parents[rows]
    taken = some_genes(parents.rng, start.shape, 0.5)
    return _nudge(parents, np.where(taken, parents[parents.chosen(len(rows))[::-1]], start), finest=1e-3)


def _jumped(parents: Parents, rows: Indices) -> Array:
    """Move one gene far."""
    return _nudge(parents, parents[rows], finest=0.03)


def _shaken(parents: Parents, rows: Indices) -> Array:
    """Move a few genes at once, on any scale down to one level."""
    start, rng = parents[rows], parents.rng
    scale = np.maximum(0.3 * 1e-3 ** rng.random((len(rows), 1)), parents.coding.spacing)
    moved = some_genes(rng, start.shape, min(0.6, 3 / start.shape[1]))
    return start + moved * scale * rng.uniform(-2.0, 2.0, start.shape)


def _nudge(parents: Parents, genes: Array, finest: float) -> Array:
    count, rng = len(genes), parents.rng
    rows, columns = np.arange(count), rng.integers(genes.shape[1], size=count)
    draw = rng.uniform(-1.0, 1.0, count)
    values = genes[rows, columns]
    # The longest steps overshoot, so that a gene can land right on the far bound, where optima often lie.
    length = np.maximum(_OVERSHOOT * (finest / _OVERSHOOT) ** np.abs(draw), parents.coding.spacing[columns])
    moved = values + np.copysign(length, np.where((values == 0) | (values == 1), 0.5 - values, draw))
    genes[rows, columns] = np.where(parents.coding.unordered[columns], np.abs(draw), moved)
    return genes


def some_genes(rng: np.random.Generator, shape: tuple[int, ...], chance: Array | float) -> Array:
    """A mask with each gene set by `chance`, and at least one in every row."""
    mask = rng.random(shape, np.float32) < chance
    mask[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] = True
    return mask


_MOVES: tuple[Callable[[Parents, Indices], Array], ...] = (
    _between,
    _centred,
    _along,
    _differential,
    _crossed,
    _jumped,
    _shaken,
)


class Breeder:
    """Gives each move a share of the batch in proportion to the volume that its designs lately added."""

    def __init__(self, coding: Genes) -> None:
        self._least = np.full(len(_MOVES), _LEAST_SHARE)
        # A jump pays seldom but then hugely, and each gene needs its own tries.
        self._least[_MOVES.index(_jumped)] = min(0.025 * coding.count, 0.25)
        self._yield = np.full(len(_MOVES), 0.1)
        self._moves = np.zeros(0, np.intp)

    def breed(self, parents: Parents, count: int) -> Array:
        """The genes of `count` children, or a few more."""
        shares = self._least + (1 - self._least.sum()) * self._yield / self._yield.sum()
        counts = np.ceil(shares * max(count, 1)).astype(np.intp)
        self._moves = np.repeat(np.arange(len(_MOVES)), counts)
        return np.concatenate([move(parents, parents.chosen(n)) for move, n in zip(_MOVES, counts, strict=True)])

    def reward(self, gains: Array) -> None:
        """`gains` has a value for each child of the last brood."""
        mean = np.bincount(self._moves, gains) / np.bincount(self._moves)
        self._yield = _MEMORY * self._yield + mean * len(gains) + 1e-300
