"""New designs from the archive's, by several moves that compete for the batch."""

from collections.abc import Callable

import numpy as np

from designopt._search.drivers.genes import Genes
from designopt._search.drivers.parents import Parents
from designopt.typing import Array, Indices, Mask

_LEAST_SHARE = 0.04
_MEMORY = 0.5
_OVERSHOOT = 1.5


def _in_line(parents: Parents, rows: Indices) -> Array:
    """Go toward a neighbour, which fills a gap, or away from it, which carries on where the parent did better."""
    start = parents[rows]
    return start + parents.rng.uniform(-0.9, 0.7, (len(rows), 1)) * (parents[parents.near(rows, 2)] - start)


def _centred(parents: Parents, rows: Indices) -> Array:
    """As in line, but the genes that only scatter along the front all take their best known value."""
    loose = parents.rng.uniform(0.2, 0.8, (len(rows), 1)) < parents.looseness
    return np.where(loose, parents.centre, _in_line(parents, rows))


def _along(parents: Parents, rows: Indices) -> Array:
    """Step by the difference of two neighbours, which follows the front and runs on past the ends of its pieces."""
    reach = max(len(parents.genes) / 8, 4)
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
    """Move a few genes at once, on any scale from their spread down to one level."""
    start, rng = parents[rows], parents.rng
    widest = 2.5 * np.maximum(parents.spread, 0.02)
    scale = np.maximum(widest * 3e-3 ** rng.random((len(rows), 1)), parents.coding.spacing)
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


def some_genes(rng: np.random.Generator, shape: tuple[int, ...], chance: Array | float) -> Mask:
    """A mask with each gene set by `chance`, and at least one in every row."""
    mask = rng.random(shape, np.float32) < chance
    mask[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] = True
    return mask


_MOVES: tuple[Callable[[Parents, Indices], Array], ...] = (
    _in_line,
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
