"""Variation: how the evolution makes offspring from the archive.

`Genes` is the representation, `Parents` the mating selection, and `Variation` shares a batch between the variation
operators. Those are forms of the usual recombinations and mutations of real vectors (Eiben and Smith, 2015), and of
the mutation of differential evolution (Storn and Price, 1997).
"""

import itertools
from collections.abc import Callable

import numpy as np

from designopt._search.drivers.archive import Archive, unit_box
from designopt._search.problem import Axis, Space
from designopt.typing import Array, Indices, Mask

_TIE_WEIGHT = 1e-3  # So small that it decides only between levels with equal features.


class Genes:
    """Coordinates in which near designs are alike, so that sums and differences of designs make sense.

    An axis is one gene, unless it has features: then it is those, and decodes to the level that lies nearest.
    """

    def __init__(self, space: Space) -> None:
        self._tables = {
            index: _FeatureTable(axis.features) for index, axis in enumerate(space.axes) if _has_features(axis)
        }
        self._plain = [index for index in range(len(space.axes)) if index not in self._tables]
        self._space = space
        steps = np.concatenate([space.steps[self._plain], *(table.steps for table in self._tables.values())])
        self.count = len(steps)
        self.spacing: Array = 1.0 / np.maximum(steps, 1.0)
        self.levels: list[int | None] = [space.axes[index].levels for index in self._plain]
        self.levels += [None] * (self.count - len(self._plain))  # Features are not evenly spaced.
        self.unordered = np.zeros(self.count, bool)
        self.unordered[: len(self._plain)] = [not space.axes[index].ordered for index in self._plain]

    def encode(self, points: Array) -> Array:
        if not self._tables:
            return points
        levels = self._space.levels(points).astype(np.intp)
        features = [table.features[levels[:, index]] for index, table in self._tables.items()]
        return np.column_stack([points[:, self._plain], *features])

    def decode(self, genes: Array) -> Array:
        if not self._tables:
            return genes
        points = np.empty((len(genes), len(self._space.axes)))
        start = len(self._plain)
        points[:, self._plain] = genes[:, :start]
        for index, table in self._tables.items():
            stop = start + len(table.steps)
            points[:, index] = table.nearest(genes[:, start:stop]) / self._space.steps[index]
            start = stop
        return points


def _has_features(axis: Axis) -> bool:
    return axis.levels > 1 and axis.features is not None and axis.features.size > 0


class _FeatureTable:
    def __init__(self, features: Array | None) -> None:
        from scipy.spatial import KDTree

        assert features is not None
        self.features = np.nan_to_num(features.reshape(len(features), -1), nan=0.5)
        weights = np.ones(self.features.shape[1])
        twins = _place_among_twins(self.features)
        if twins.any():
            # Levels with equal features may still score differently, so one more gene tells them apart.
            self.features = np.column_stack([self.features, twins])
            weights = np.append(weights, _TIE_WEIGHT)
        self.steps = np.array([len(np.unique(column)) - 1.0 for column in self.features.T])
        tree = KDTree(self.features * weights)
        self.nearest: Callable[[Array], Indices] = lambda genes: np.asarray(
            tree.query(np.clip(genes, 0.0, 1.0) * weights)[1], np.intp
        )


def _place_among_twins(features: Array) -> Array:
    """From 0 to 1 within each group of equal rows."""
    _, group, sizes = np.unique(features, axis=0, return_inverse=True, return_counts=True)
    position = np.argsort(np.argsort(group, kind="stable"))
    return np.asarray((position - (np.cumsum(sizes) - sizes)[group]) / np.maximum(sizes[group] - 1, 1))


_LEADERS_CHANCE = 0.95  # Now and then the whole front mates, which fills its small gaps.
_FEWEST_LEADERS = 15  # They still trace the shape of a curve.
_LEADER_RANGE, _FRONT_A_LEADER = 3.0, 10  # Their number is drawn: up to thrice the fewest, or a tenth of the front.
_LARGE_LEAD = 1e-2  # On a curve. A newcomer so far ahead mates as often as all others, to run along a new piece.
_LEAST_FRONT_ODDS = 4  # A front of one design still mates about as often as its best runners-up together.


class Parents:
    """The archive's pool as genes, in an order in which neighbouring rows are neighbours on the front.

    Most parents are a few well-spread leaders, and newcomers that got ahead. Otherwise, in a dense front, the rare
    design that is really ahead would seldom be a parent.
    """

    def __init__(self, archive: Archive, coding: Genes, rng: np.random.Generator) -> None:
        self.rng, self.coding = rng, coding
        pool, (rows, odds) = archive.pool, _mating_pool(archive, rng)
        self.genes, self.objectives = coding.encode(pool.points.take(rows, axis=0)), pool.objectives.take(rows, axis=0)
        self._odds = odds.cumsum()

    def __getitem__(self, rows: Indices) -> Array:
        return self.genes.take(rows, axis=0)

    def chosen(self, count: int) -> Indices:
        """Stochastic universal sampling (Baker, 1987): each row about as often as its odds say."""
        marks = (np.arange(count) + self.rng.random()) * (self._odds[-1] / max(count, 1))
        return self.rng.permutation(self._odds[:-1].searchsorted(marks))

    def anyone(self, count: int) -> Indices:
        return _any_below(len(self.genes), count, self.rng)

    def near(self, rows: Indices, reach: float) -> Indices:
        """Another row for each, up to `reach` places away, and more often close than far."""
        draw = self.rng.uniform(-1.0, 1.0, len(rows))
        offset = np.copysign((reach + 1.0) ** np.abs(draw), draw).astype(np.intp)
        other, last = rows + offset, len(self.genes) - 1
        return np.minimum(np.abs(np.where(other > last, rows - offset, other)), last)


def _mating_pool(archive: Archive, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Rows of the pool in their order along the front, and the odds of each."""
    front, objectives = archive.front.objectives.shape
    if objectives == 2 and front > _LEADER_RANGE * _FEWEST_LEADERS and rng.random() < _LEADERS_CHANCE:
        count = _FEWEST_LEADERS * max(_LEADER_RANGE, front / _FRONT_A_LEADER / _FEWEST_LEADERS) ** rng.random()
        rows = _leaders(unit_box(archive.front.objectives), count)
        rows = np.union1d(rows, np.flatnonzero(archive.momentum > _LARGE_LEAD / 10))
        return rows, 1 / len(rows) + _newcomer_odds(archive)[rows]
    odds = np.concatenate(
        [archive.fitness * max(front, _LEAST_FRONT_ODDS), 2.0 / (2.0 + np.arange(len(archive.runners_up)))]
    )
    if objectives > 1:
        odds[:front] += odds.sum() * _newcomer_odds(archive)
    rows = np.arange(len(odds))
    if objectives > 2 and front > 2:
        rows[:front] = _winding_order(unit_box(archive.front.objectives), rng)
    return rows, odds[rows]


def _newcomer_odds(archive: Archive) -> Array:
    """Extra odds for the newcomers, at most one in all."""
    odds = (archive.momentum / _LARGE_LEAD ** (1 / (archive.front.objectives.shape[1] - 1))) ** 2
    return np.asarray(odds / max(odds.sum(), 1.0))


def _leaders(unit: Array, count: float) -> Indices:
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


_OVERSHOOT = 1.5  # The longest steps overshoot, so that a gene can land right on a bound, where optima often lie.
_IN_LINE = (-0.9, 0.7)  # Of the way to a neighbour: more often away, and never so far as to copy it.
_LOOSE = (0.2, 0.8)  # Scatter over spread, from which a gene is centred. It is drawn, since no value suits all fronts.
_STRAIGHT_PARTS, _LEAST_REACH = 8, 4  # Over an eighth of its length, a front is nearly straight.
_NEIGHBOUR_STEP, _DIFFERENTIAL_STEP = (0.2, 1.0), (0.3, 1.0)  # Of a difference, as is usual in differential evolution.
_FINEST_AFTER_CROSSOVER, _FINEST_SINGLE = 1e-3, 0.03  # Of a gene's range: within a basin, and out of one.
_RESET_GENES, _OUTSIDE = 3, 0.1  # Some new values lie a little outside the bounds, and so land on them.
_GOLDEN = (5**0.5 - 1) / 2


def _line_recombination(parents: Parents, rows: Indices) -> Array:
    """Go toward a neighbour, which fills a gap, or away from it, which carries on where the parent did better."""
    start = parents[rows]
    return start + parents.rng.uniform(*_IN_LINE, (len(rows), 1)) * (parents[parents.near(rows, 2)] - start)


def _centred_recombination(parents: Parents, rows: Indices) -> Array:
    """Line recombination, but a gene takes its mean if it only scatters: as much between neighbours as over all."""
    genes = parents.genes
    mean = np.ones(len(genes)) @ genes / len(genes)
    scatter, spread = (np.ones(len(part)) @ np.abs(part) for part in (genes[1:] - genes[:-1], genes - mean))
    is_loose = scatter >= parents.rng.uniform(*_LOOSE, (len(rows), 1)) * spread
    return np.where(is_loose, mean, _line_recombination(parents, rows))


def _neighbour_differential_mutation(parents: Parents, rows: Indices) -> Array:
    """Step by the difference of two neighbours, which follows the front and runs on past the ends of its pieces."""
    reach = max(len(parents.genes) / _STRAIGHT_PARTS, _LEAST_REACH)
    difference = parents[parents.near(rows, reach)] - parents[parents.near(rows, reach)]
    return parents[rows] + parents.rng.uniform(*_NEIGHBOUR_STEP, (len(rows), 1)) * difference


def _differential_mutation(parents: Parents, rows: Indices) -> Array:
    """Step by the difference of any two designs, in some of the genes."""
    count = len(rows)
    difference = parents[parents.anyone(count)] - parents[parents.anyone(count)]
    difference *= parents.rng.uniform(*_DIFFERENTIAL_STEP, (count, 1))
    return parents[rows] + difference * crossover_mask(parents.rng, difference.shape, parents.rng.random((count, 1)))


def _uniform_crossover(parents: Parents, rows: Indices) -> Array:
    """Take some genes from any other design, which spreads a discovery over the front, and mutate one."""
    start = parents[rows]
    taken = crossover_mask(parents.rng, start.shape, 0.5)
    crossed, rng = np.where(taken, parents[rows[::-1]], start), parents.rng
    columns, draws = _any_below(start.shape[1], len(rows), rng), rng.uniform(-1.0, 1.0, len(rows))
    return _mutate_one_gene(parents.coding, crossed, columns, draws, _FINEST_AFTER_CROSSOVER)


def _random_resetting(parents: Parents, rows: Indices) -> Array:
    """Draw a few genes anew, since another piece of the front may differ in more than one."""
    genes, rng, shape = parents[rows], parents.rng, (len(rows), _RESET_GENES)
    columns = _any_below(genes.shape[1], shape, rng)
    genes[np.arange(len(rows))[:, None], columns] = rng.uniform(-_OUTSIDE, 1 + _OUTSIDE, shape)
    return genes


def _mutate_one_gene(coding: Genes, genes: Array, columns: Indices, draws: Array, finest: float) -> Array:
    """Move one gene of each row. A draw, from -1 to 1, gives the direction and the length."""
    rows = np.arange(len(genes))
    values = genes[rows, columns]
    length = np.maximum(_OVERSHOOT * (finest / _OVERSHOOT) ** np.abs(draws), coding.spacing[columns])
    moved = values + np.copysign(length, np.where((values == 0) | (values == 1), 0.5 - values, draws))
    genes[rows, columns] = np.where(coding.unordered[columns], np.abs(draws), moved)
    return genes


def _any_below(limit: int, shape: int | tuple[int, ...], rng: np.random.Generator) -> Indices:
    """As `rng.integers`, whose call takes longer than a whole small batch needs."""
    return (rng.random(shape) * limit).astype(np.intp)


def crossover_mask(rng: np.random.Generator, shape: tuple[int, ...], chance: Array | float) -> Mask:
    """A mask with each gene set by `chance`, and at least one in every row."""
    mask = rng.random(shape, np.float32) < chance
    mask[np.arange(shape[0]), _any_below(shape[1], shape[0], rng)] = True
    return mask


_OPERATORS: tuple[Callable[[Parents, Indices], Array], ...] = (
    _line_recombination,
    _centred_recombination,
    _neighbour_differential_mutation,
    _differential_mutation,
    _uniform_crossover,
    _random_resetting,
)
_SINGLE_GENE = len(_OPERATORS)  # `Variation` adds single-gene mutation here, and then grafting.

_LEAST_SHARE = 0.02  # An operator that gains nothing today must still be able to show that it does tomorrow.
# Single-gene mutation pays seldom but hugely, and each gene needs its own tries.
_SINGLE_SHARE_A_GENE, _MOST_SINGLE_SHARE = 0.025, 0.25
# So does random resetting, but among many genes it hardly ever succeeds.
_RESET_SHARE_OF_A_GENE, _MOST_RESET_SHARE = 0.5, 0.15
_FIRST_YIELD = 0.1  # About what a first generation gains, so that one lucky child does not decide the shares.
_YIELD_MEMORY = 0.7  # The best operator changes within a few generations.
_GRAFT_CREDIT = 0.5  # Of what grafts gain, the mutations that found them get this much too.


class Variation:
    """Adaptive operator selection, a form of probability matching (Thierens, 2005).

    Each operator gets a share of the batch by the square of the hypervolume that its children lately added.

    A single-gene mutant that beat its own parent leaves a graft: its gene and value. The last operator gives several
    grafts to one parent, which spreads them over the front. This works because gains in different variables add up.
    """

    def __init__(self, coding: Genes) -> None:
        self._operators = (*_OPERATORS, self._single_gene_mutation, self._grafting)
        self._least = np.full(len(self._operators), _LEAST_SHARE)
        self._least[_SINGLE_GENE] = min(_SINGLE_SHARE_A_GENE * coding.count, _MOST_SINGLE_SHARE)
        if coding.count >= _RESET_GENES:
            self._least[_OPERATORS.index(_random_resetting)] = min(
                _RESET_SHARE_OF_A_GENE / coding.count, _MOST_RESET_SHARE
            )
        self._yield = np.full(len(self._operators), _FIRST_YIELD)
        self._made_by = np.zeros(0, np.intp)
        self._mutants_made = 0
        self._grafts: Array = np.zeros((0, 2))

    def offspring(self, parents: Parents, count: int) -> Array:
        """The genes of `count` children, or a few more."""
        merits = (self._yield / self._yield.max()) ** 2
        shares = self._least + (1 - self._least.sum()) * merits / merits.sum()
        counts = np.ceil(shares * max(count, 1)).astype(np.intp)
        self._made_by = np.repeat(np.arange(len(counts)), counts)
        chosen, ends = parents.chosen(len(self._made_by)), counts.cumsum().tolist()
        rows = [chosen[start:end] for start, end in itertools.pairwise([0, *ends])]
        children = [operator(parents, own) for operator, own in zip(self._operators, rows, strict=True)]
        mutated = rows[_SINGLE_GENE]
        self._mutations = parents.objectives[mutated], parents[mutated], children[_SINGLE_GENE]
        return np.concatenate(children)

    def reward(self, gains: Array, rows: Indices | slice = slice(None)) -> None:
        """The `gains` are those of some `rows` of the last generation. The others were repeats, and gain nothing."""
        mean = np.bincount(self._made_by[rows], gains, len(self._operators)) / np.bincount(self._made_by)
        mean[_SINGLE_GENE] += _GRAFT_CREDIT * mean[-1]
        self._yield = _YIELD_MEMORY * self._yield + mean * len(self._made_by) + 1e-300

    def take_grafts(self, objectives: Array, rows: Indices) -> None:
        """The `objectives` are those of some `rows` of the last generation, and NaN where a child is infeasible."""
        is_mutant = self._made_by[rows] == _SINGLE_GENE
        mutants = rows[is_mutant] - self._made_by.searchsorted(_SINGLE_GENE)
        before, parents, children = (part[mutants] for part in self._mutations)
        after = objectives[is_mutant]
        won = np.flatnonzero((after <= before).all(axis=1) & (after < before).any(axis=1))
        genes = (children[won] != parents[won]).argmax(axis=1)
        kept = self._grafts[: (len(self._grafts) + 1) // 2]
        self._grafts = np.concatenate([np.column_stack([genes, children[won, genes].clip(0.0, 1.0)]), kept])

    def _single_gene_mutation(self, parents: Parents, rows: Indices) -> Array:
        """Move one gene far. Each gene's moves fall evenly between its earlier ones, so no wide basin is missed."""
        turns, columns = np.divmod(self._mutants_made + np.arange(len(rows)), parents.coding.count)
        self._mutants_made += len(rows)
        draws = 2 * (_GOLDEN * (turns + columns) % 1) - 1
        return _mutate_one_gene(parents.coding, parents[rows], columns, draws, _FINEST_SINGLE)

    def _grafting(self, parents: Parents, rows: Indices) -> Array:
        if len(self._grafts) == 0:
            return _uniform_crossover(parents, rows)
        children, rng = parents[rows], parents.rng
        grafts = self._grafts[rng.permutation(len(self._grafts))[: 2 * children.shape[1]]]
        child, graft = np.nonzero(crossover_mask(rng, (len(rows), len(grafts)), rng.random((len(rows), 1))))
        children[child, grafts[graft, 0].astype(np.intp)] = grafts[graft, 1]
        return children
