"""The margins of many designs at an allowed failure rate, cheap and smooth enough for a search.

In standard normal space, a limit state's margin is its least value on the sphere of the allowed reliability index: the
performance-measure approach (Tu, Choi and Park, 1999). That is first order. Line sampling (Koutsourelakis, Pradlwarter
and Schuëller, 2004) corrects it for curvature, on lines that are the same for every design.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np

from designopt._evaluation.importance_sampling import sobol_points, turned, unit
from designopt.typing import Array, Indices, Mask

GroupMargins: TypeAlias = Callable[[Indices, Array], Array]
"""For a group and a row of draws each, a column for each margin. The last is 1 where the model works, and else -1.

A group is one design in one scenario.
"""

_FIRST_DIFFERENCE, _DIFFERENCE = 0.5, 0.05
_WIDE_DIFFERENCE = 1.5
_NEAR, _NEAR_IF_FRUGAL = 4.0, 1.5
"""In standard deviations past the sphere. Farther off, the gradient at the origin will do."""
_STEPS, _STEPS_IF_FRUGAL = 8, 4
_SETTLED, _SETTLED_IF_FRUGAL = 0.02, 0.2
"""Angles between a direction and the gradient there."""
_PROBES, _MORE_REGIONS = 16, 3
_APART, _SAME_REGION = 0.25, 0.7
"""Cosines between directions."""
_LARGEST_GAIN = 0.3
"""Of the reliability index. The first order is at most so much too cautious, as it is with many even bands."""
_FADING_IN, _FADING_OUT = (0.6, 0.2), (1.5, 2.5)
"""Of the first-order slack: where the lines begin to count, below that gain, and where they cease to."""
_LARGEST_RISE = 0.15
"""Of the way from the first-order margin to the nominal one. Where bands end, the lines' index has no end."""
_LINES, _FEWEST_LINES = 128, 32
_WIDEST_OFFSET = 3.1
_LINE_STEPS, _LINE_SETTLED, _LINE_REACH = 10, 0.005, 4.0
_STEPS_OF_MANY_LINES = 8
"""The errors of their bisections cancel."""
_LARGEST_INDEX = 30.0


@dataclass(eq=False)
class LimitStates:
    """A row for each. `index` is the reliability index that is asked for, and `slope` that of the margin there.

    `origin` is the margin of the nominal part.
    """

    group: Indices
    column: Indices
    index: Array
    direction: Array
    margin: Array
    slope: Array
    origin: Array

    @property
    def radius(self) -> Array:
        return np.maximum(self.index, _FIRST_DIFFERENCE)

    @property
    def slack(self) -> Array:
        """The margin in standard deviations."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.margin / self.slope, nan=_LARGEST_INDEX).clip(-_LARGEST_INDEX, _LARGEST_INDEX)

    @property
    def is_hopeless(self) -> Mask:
        """Where no correction of the first order can make the margin hold."""
        return self.slack <= -_LARGEST_GAIN * self.radius - _FADING_IN[0]

    def take(self, rows: Indices | Mask) -> "LimitStates":
        return LimitStates(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: list["LimitStates"]) -> "LimitStates":
        names = [field.name for field in fields(LimitStates)]
        return LimitStates(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def linearised(margins: GroupMargins, dimensions: int, groups: Indices, columns: Indices, index: Array) -> LimitStates:
    """From the gradient at the origin, which all limit states of a group share."""
    distinct, which = np.unique(groups, return_inverse=True)
    stencil = _FIRST_DIFFERENCE * np.eye(dimensions + 1, dimensions, -1)
    values = _at(margins, distinct, stencil[None])[which, :, columns]
    descent = _descent(values, _FIRST_DIFFERENCE)
    slope = np.linalg.norm(descent, axis=1)
    return LimitStates(groups, columns, index, unit(descent), values[:, 0] - index * slope, slope, values[:, 0])


def least_by_secants(margins: GroupMargins, dimensions: int, groups: Indices, columns: Indices, index: Array) -> Array:
    """The least that is seen of margins that are dear and rough: at wide central differences, and where those point."""
    distinct, which = np.unique(groups, return_inverse=True)
    stencil = min(_WIDE_DIFFERENCE, index.min()) * np.vstack([-np.eye(dimensions), np.eye(dimensions)])
    values = _at(margins, distinct, stencil[None])[which, :, columns]
    with np.errstate(all="ignore"):
        direction = unit(np.nan_to_num(values[:, :dimensions] - values[:, dimensions:], posinf=0.0, neginf=0.0))
    on_sphere = margins(groups, index[:, None] * direction)[np.arange(len(groups)), columns]
    return np.asarray(np.fmin.reduce([on_sphere, *values.T]))


def first_order(margins: GroupMargins, states: LimitStates, among: Mask, *, frugal: bool) -> None:
    """Moves those limit states to their least margin on the sphere that could matter."""
    slack = states.slack
    is_near = (slack < (_NEAR_IF_FRUGAL if frugal else _NEAR)) & (slack > -states.radius - _NEAR)
    _descend(margins, states, np.flatnonzero(among & is_near & (states.slope > 0)), frugal=frugal)


def other_regions(margins: GroupMargins, states: LimitStates, among: Mask) -> LimitStates:
    """Limit states for failures that the gradient does not lead to, as far as probes well outside the sphere see any.

    Those in the last column have no gradient, and are only begun here: they need `sample_lines`.
    """
    own, found = states.take(among), [states.take(np.zeros(0, np.intp))]
    if not among.any():
        return found[0]
    probes = _probes(own.direction.shape[1])
    distinct, which = np.unique(own.group, return_inverse=True)
    everything = _at(margins, distinct, (1.5 * states.radius.max() + 2) * probes[None])
    values, is_binary = everything[which, :, own.column], own.column == everything.shape[2] - 1
    # A limit state that is far from its sphere has explained nothing.
    known = [np.where((own.slack < _NEAR)[:, None], own.direction, 0.0)]
    is_open = (values < 0) & (known[0] @ probes.T < _APART)
    for _ in range(_MORE_REGIONS):
        if not len(rows := np.flatnonzero(is_open.any(axis=1))):
            break
        new = own.take(rows)
        new.direction = probes[np.where(is_open[rows], values[rows], np.inf).argmin(axis=1)]
        middle = unit((is_open[rows] & (new.direction @ probes.T > -_APART)) @ probes)
        is_open[rows] &= new.direction @ probes.T < _APART
        new.direction = np.where(is_binary[rows, None], middle, new.direction)
        new.margin, new.slope = np.where(is_binary[rows], 0.0, np.inf), np.ones(len(rows))
        _descend(margins, new, np.flatnonzero(~is_binary[rows]), frugal=False)
        _try_near_origin(margins, new, np.flatnonzero(is_binary[rows]))
        is_open[rows] &= new.direction @ probes.T < _APART
        is_new = np.all([(other[rows] * new.direction).sum(axis=1) < _SAME_REGION for other in known], axis=0)
        known.append(np.zeros_like(own.direction))
        known[-1][rows] = new.direction
        found.append(new.take(is_new))
    return LimitStates.join(found)


def sample_lines(margins: GroupMargins, states: LimitStates, among: Mask, cases: int) -> None:
    """Corrects the margins of those that are near their limit. The correction fades out, so that nothing jumps.

    Each of several `cases` gets fewer lines.
    """
    from scipy.special import ndtr, ndtri

    share = np.interp(-states.slack - _LARGEST_GAIN * states.radius, _FADING_IN[::-1], (1.0, 0.0))
    share *= np.interp(states.slack, _FADING_OUT, (1.0, 0.0))
    if not len(rows := np.flatnonzero(among & (share > 0))):
        return
    own, dimensions = states.take(rows), states.direction.shape[1]
    most = _LINES if dimensions > 3 else _LINES // 2
    offsets, weights = _offsets(dimensions, max(most >> cases.bit_length() - 1, _FEWEST_LINES))
    starts = turned(offsets[None], own.direction[:, None]).reshape(-1, offsets.shape[1])
    steps = _STEPS_OF_MANY_LINES if len(offsets) > _FEWEST_LINES else _LINE_STEPS
    distances = _roots(margins, own.take(np.repeat(np.arange(len(rows)), len(offsets))), starts, steps)
    reached = -ndtri(ndtr(-distances).reshape(len(rows), -1) @ weights)
    margin = own.margin + share[rows] * (own.slope * (reached - own.index) - own.margin)
    lowest = own.margin.clip(min=0.0)
    rise = np.where(own.origin > lowest, _LARGEST_RISE * (own.origin - lowest), np.inf)
    highest = lowest + np.minimum(rise, _LARGEST_GAIN * own.radius * own.slope)
    # The slope falls with a margin that is cut, so that the rate stays.
    scale = np.divide(highest, margin, out=np.ones(len(rows)), where=margin > highest)
    states.margin[rows], states.slope[rows] = scale * margin, scale * own.slope


def joint_index(states: LimitStates, owners: Indices, count: int) -> tuple[Array, Array]:
    """For each of `count` owners, the reliability index of all its limit states together, and of the worst alone.

    It is Ditlevsen's upper bound of the rate, which is close where rates are small.
    """
    from scipy.special import ndtr, ndtri

    index, least = states.index + states.slack, np.full(count, _LARGEST_INDEX)
    np.minimum.at(least, owners, index)
    order = np.lexsort((index, owners))
    order = order[index[order] < np.minimum(np.maximum(least, 0)[owners[order]] + _NEAR, _LARGEST_INDEX)]
    owners, index, direction = owners[order], index[order].clip(min=0.01), states.direction[order]
    rank, shared = np.arange(len(order)) - np.searchsorted(owners, owners), np.zeros(len(order))
    for back in range(1, rank.max(initial=0) + 1):
        rows = np.flatnonzero(rank >= back)
        correlation = (direction[rows] * direction[rows - back]).sum(axis=1)
        shared[rows] = np.maximum(shared[rows], _both_fail(index[rows], index[rows - back], correlation))
    rate = np.bincount(owners, np.maximum(ndtr(-index) - shared, 0.0), count)
    return np.minimum(-ndtri(rate.clip(max=0.99)), least), least


def _both_fail(first: Array, second: Array, correlation: Array) -> Array:
    """The tail of the bivariate normal distribution, by Owen's T function."""
    from scipy.special import ndtr, owens_t

    spread = np.sqrt((1 - correlation**2).clip(min=1e-12))
    halves = (
        ndtr(-h) / 2 - owens_t(h, (k - correlation * h) / (h * spread)) for h, k in ((first, second), (second, first))
    )
    return np.asarray(sum(halves))


def _at(margins: GroupMargins, groups: Indices, points: Array) -> Array:
    """The axes of `points` are group, point and draw. Those of the answer are group, point and column."""
    points = np.broadcast_to(points, (len(groups), *points.shape[1:]))
    values = margins(np.repeat(groups, points.shape[1]), points.reshape(-1, points.shape[2]))
    return values.reshape(*points.shape[:2], -1)


def _descent(values: Array, difference: float) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num((values[:, :1] - values[:, 1:]) / difference, posinf=0.0, neginf=0.0)


def _descend(margins: GroupMargins, states: LimitStates, rows: Indices, *, frugal: bool) -> None:
    """The advanced mean-value iteration, with the step of Barzilai and Borwein, without which it may swing for ever."""
    dimensions = states.direction.shape[1]
    stencil = _DIFFERENCE * np.eye(dimensions + 1, dimensions, -1)
    moved, direction, lowest = rows, states.direction[rows], np.full(len(rows), np.inf)
    step, pull_before = np.zeros_like(direction), np.zeros_like(direction)
    for _ in range(_STEPS_IF_FRUGAL if frugal else _STEPS):
        if not len(rows):
            break
        radius = states.radius[rows]
        values = _at(margins, states.group[rows], (radius[:, None] * direction)[:, None] + stencil)
        values = values[np.arange(len(rows)), :, states.column[rows]]
        descent = _descent(values, _DIFFERENCE)
        slope, is_lower = np.linalg.norm(descent, axis=1), values[:, 0] < lowest
        lowest = np.fmin(lowest, values[:, 0])
        states.direction[rows[is_lower]], states.slope[rows[is_lower]] = direction[is_lower], slope[is_lower]
        pull, settled = unit(descent) - direction, _SETTLED_IF_FRUGAL if frugal else _SETTLED
        # What the last turn would gain, if the margin were linear.
        rest = radius * np.minimum((pull * pull).sum(axis=1), settled**2) / 2
        states.margin[rows[is_lower]] = (values[:, 0] + slope * (radius - states.index[rows] - rest))[is_lower]
        with np.errstate(all="ignore"):
            size = np.nan_to_num((step * step).sum(axis=1) / (step * (pull_before - pull)).sum(axis=1), nan=1.0)
        step = unit(direction + np.where(size > 0, size, 1.0).clip(0.02, 2.0)[:, None] * pull) - direction
        goes_on = (slope > 0) & (np.linalg.norm(pull, axis=1) > settled)
        rows, lowest, step, pull_before = rows[goes_on], lowest[goes_on], step[goes_on], pull[goes_on]
        direction = direction[goes_on] + step
    states.margin[moved] = np.fmin(states.margin[moved], states.origin[moved])
    # Near the end of a band, and beyond a step, the slope is too flat to lead back to where failures begin.
    rows = moved[(states.margin[moved] < 0) & (states.origin[moved] > 0)]
    with np.errstate(all="ignore"):
        secant = np.nan_to_num((states.origin[rows] - states.margin[rows]) / states.radius[rows], posinf=0.0)
    states.slope[rows] = np.maximum(states.slope[rows], secant)


def _try_near_origin(margins: GroupMargins, states: LimitStates, rows: Indices) -> None:
    """Without a gradient, that tells which are hopeless, and so spares them the lines."""
    if not len(rows):
        return
    own = states.take(rows)
    reach = ((1 - _LARGEST_GAIN) * own.radius - _FADING_IN[0] - _LINE_SETTLED).clip(min=0.0)
    radii = reach[:, None] * np.array([0.25, 0.5, 0.75, 1.0])
    fails = _at(margins, own.group, radii[..., None] * own.direction[:, None])[..., -1] < 0
    nearest = np.where(fails, radii, np.inf).min(axis=1)
    states.margin[rows] = np.minimum(nearest - own.index, 0.0)


def _roots(margins: GroupMargins, lines: LimitStates, starts: Array, steps: int) -> Array:
    """How far along each line the margin is zero: by the secant method, or else by bisection."""
    low, high = lines.index - _LINE_REACH, lines.index + _LINE_REACH
    distance, slope = lines.index + lines.slack.clip(-1.0, 1.0), lines.slope.copy()
    before, value_before = np.full((2, len(starts)), np.nan)
    rows = np.arange(len(starts))
    for turn in range(steps):
        here = distance[rows]
        values = margins(lines.group[rows], starts[rows] + here[:, None] * lines.direction[rows])
        values = values[np.arange(len(rows)), lines.column[rows]]
        low[rows], high[rows] = np.where(values >= 0, here, low[rows]), np.where(values < 0, here, high[rows])
        with np.errstate(all="ignore"):
            if turn:
                slope[rows] = (value_before[rows] - values) / (here - before[rows])
            aim = here + values / slope[rows]
        aim = np.where((aim >= low[rows]) & (aim <= high[rows]), aim, (low[rows] + high[rows]) / 2)
        # Without a margin the part has failed in another way, which is counted there.
        distance[rows] = np.where(np.isnan(values), here, aim)
        before[rows], value_before[rows] = here, values
        rows = rows[(np.abs(distance[rows] - here) > _LINE_SETTLED) & (here < lines.index[rows] + _LINE_REACH - 1)]
        if not len(rows):
            break
    return np.asarray(distance)


@functools.cache
def _offsets(dimensions: int, lines: int) -> tuple[Array, Array]:
    """Where the lines cross the plane through the origin, and their weights. They are symmetric, with unit variance."""
    from scipy.special import ndtr, ndtri

    if dimensions == 1:
        return np.zeros((1, 1)), np.ones(1)
    if dimensions == 2:
        # Even steps reach into the tails, where a curved limit has many of its failures.
        across = np.linspace(-_WIDEST_OFFSET, _WIDEST_OFFSET, _FEWEST_LINES)[:, None]
        weights = np.diff(ndtr((across[1:, 0] + across[:-1, 0]) / 2), prepend=0.0, append=1.0)
    else:
        half = ndtri(sobol_points(lines // 2, dimensions - 1))
        if dimensions <= len(half):
            # Without correlation, even a few lines see the whole curvature.
            half = np.linalg.qr(half)[0]
        across, weights = np.vstack([half, -half]), np.full(lines, 1 / lines)
    return np.column_stack([np.zeros(len(across)), across / np.sqrt(weights @ across**2)]), weights


@functools.cache
def _probes(dimensions: int) -> Array:
    from scipy.special import ndtri

    half = np.eye(dimensions)
    if dimensions > 1:
        half = np.vstack([half, unit(ndtri(sobol_points(_PROBES, dimensions)))[: 2 * dimensions]])
    return np.vstack([half, -half])
