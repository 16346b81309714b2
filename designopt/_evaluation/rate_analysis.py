"""The limit states of some designs, in every case and over the conditions: their margins at a rate, and their rates.

An analysis goes from cheap to dear, and a design leaves it once it clearly fails: the first order, case by case; the
corrections; the nominal part between the corners of the conditions; and last the costly constraints. Where parts are
dear, a search over steps is brief, and errs toward holding: its front is analysed again when it ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from designopt._columns import (
    FAILURE,
    FAILURE_RATE,
    WHOLE_PART,
    entries,
    length,
    margin_column,
    rate_column,
    score_column,
    take,
)
from designopt._evaluation.line_sampling import (
    LimitStates,
    first_order,
    joint_index,
    least_by_secants,
    linearised,
    other_regions,
    sample_lines,
)
from designopt._evaluation.request import Evaluation, Request
from designopt._evaluation.scenarios import Depth, at_draws, at_points, full_check
from designopt._study.study import Study, StudyConstraint
from designopt._study.variables import Continuous
from designopt.typing import Array, Columns, Indices, Mask

Evaluate: TypeAlias = Callable[[Study, Columns, Request], Evaluation]

_MODEL = -1
"""In place of a constraint's number: the model itself fails."""
NO_CASE = -1
_TIGHT = 3.0
"""A dip could decide where the nominal margin is under so many times what the scatter and its own dip take."""
_CLOSE = 0.5
"""In standard deviations. A design that fails by more is spared the dear checks, which can only make it worse."""
_EVALUATIONS_A_PART = 100
"""What the whole checks may cost, on average over a sample for a rate. A part that takes more is dear."""
_LEAST_RATE = 1e-15
_MOST_ROWS = 16_000
"""Parts in one call."""


def index_column(limit: str) -> str:
    """That of the reliability index which the search found for an entry of `failure_rates`."""
    return score_column(f"index of {limit or 'the part'}")


def reliability_index(rate: float) -> float:
    from scipy.special import ndtri

    return -float(ndtri(min(max(rate, _LEAST_RATE), 1 - _LEAST_RATE)))


def is_continuous(study: Study) -> bool:
    return any(isinstance(axis, Continuous) for axis in study.axes)


def has_dear_parts(study: Study) -> bool:
    """Whether only some parts of a sample for a rate can get the whole check."""
    return bool(study.conditions) and checked_share(study) < 1


def checked_share(study: Study) -> float:
    """A costly constraint counts as much as the model."""
    costly = sum(constraint.definition.costly for constraint in study.constraints)
    return _EVALUATIONS_A_PART / (points_a_part(study) * (1 + costly))


def points_a_part(study: Study) -> int:
    check = full_check(study, tolerances=False)
    return check.points(study) + len(study.by_case) * study.settings.inside if check else 1


def margins_of(columns: Columns, names: Sequence[str]) -> Array:
    absent = np.full(length(columns), np.nan)
    return np.reshape([columns.get(margin_column(name), absent) for name in names], (len(names), len(absent))).T


class _Family:
    """The limit states of some constraints in one case: one for each side of a range and each entry of a vector.

    Each is followed at the corner of the conditions toward which it falls for the nominal part.
    """

    def __init__(
        self, study: Study, constraints: Sequence[StudyConstraint], designs: Columns, evaluate: Evaluate
    ) -> None:
        self._study, self._constraints, self._designs, self._evaluate = study, constraints, designs, evaluate
        self._widths: list[int] = []
        count, bands = length(designs), len(study.conditions)
        self.design, self._corners = np.arange(count), np.zeros((count, 0))
        """Of each group."""
        self._first: Array | None = None
        if bands:
            ends = np.vstack([np.eye(bands), -np.eye(bands)])
            values = self._sides(at_points(study.conditions, designs, ends[:, None])).reshape(2, bands, count, -1)
            corners = np.where(values[0] < values[1], 1, -1).transpose(1, 2, 0).reshape(-1, bands)
            keys = np.column_stack([np.repeat(self.design, values.shape[3]), corners])
            distinct, groups = np.unique(keys, axis=0, return_inverse=True)
            self.design, self._corners = distinct[:, 0], distinct[:, 1:].astype(float)
            self._groups = groups.ravel()
        else:
            # This also tells how many sides there are.
            self._first = self.margins(self.design, np.zeros((count, len(study.tolerances))))
            self._groups = np.repeat(self.design, self._first.shape[1])

    def states(self, index: Callable[[str | None], float]) -> LimitStates:
        indices = np.array([index(name) for name in self.names])
        columns = np.resize(np.arange(len(indices)), len(self._groups))
        return linearised(self.margins, len(self._study.tolerances), self._groups, columns, indices[columns])

    @property
    def names(self) -> list[str | None]:
        """The constraint of each column. The last is the model's own."""
        return [
            *(one.name for one, width in zip(self._constraints, self._widths, strict=True) for _ in range(width)),
            None,
        ]

    def margins(self, groups: Indices, draws: Array) -> Array:
        if self._first is not None and (is_known := ~draws.any(axis=1)).any():
            values = self._first[groups]
            if not is_known.all():
                values[~is_known] = self.margins(groups[~is_known], draws[~is_known])
            return values
        pieces = [slice(start, start + _MOST_ROWS) for start in range(0, len(groups), _MOST_ROWS)]
        tolerances = self._study.tolerances
        return np.vstack(
            [self._sides(at_draws(tolerances, self._in_service(groups[rows]), draws[None, rows])) for rows in pieces]
        )

    def _in_service(self, groups: Indices) -> Columns:
        designs, conditions = take(self._designs, self.design[groups]), self._study.conditions
        return at_points(conditions, designs, self._corners[None, groups]) if conditions else designs

    def _sides(self, parts: Columns) -> Array:
        columns = self._evaluate(self._study, parts, Request(sides=True)).columns
        found = []
        for at, constraint in enumerate(self._constraints):
            names = entries(columns, score_column(margin_column(constraint.name), 0))
            if at == len(self._widths):
                self._widths.append(max(len(names), 1))
            least = columns.get(margin_column(constraint.name), np.full(length(columns), np.nan))
            found += [columns[name] for name in names] if len(names) == self._widths[at] else [least] * self._widths[at]
        return np.column_stack([*found, np.where(columns[FAILURE].astype(bool), -1.0, 1.0)])


@dataclass(eq=False)
class _Found:
    family: _Family
    states: LimitStates
    rows: Indices
    """Which of the analysis's designs the family has."""

    def each(self, of_name: Callable[[str | None], object]) -> Array:
        return np.array([of_name(name) for name in self.family.names])[self.states.column]

    @property
    def design(self) -> Indices:
        return self.rows[self.family.design[self.states.group]]


class RateAnalysis:
    """All limit states of some designs. Those of costly constraints are left to `complete`."""

    def __init__(self, study: Study, designs: Columns, request: Request, evaluate: Evaluate) -> None:
        assert request.scenarios
        assert request.scenarios.rates
        self._study, self._check, self._count = study, request.scenarios.rates, length(designs)
        self._numbers = {constraint.name: at for at, constraint in enumerate(study.constraints)}
        self._relaxed = self._numbers.get(request.relaxed or "", len(self._numbers))
        self._indices = {limit: reliability_index(rate) for limit, rate in study.settings.rates.items()}
        self._rated = study.rated()
        self._designs, self._evaluate, self._exhaustive = designs, evaluate, request.exhaustive
        self._cases = range(len(study.by_case)) if request.case is None else [request.case]
        has_front = request.scenarios.to_beat is not None and len(request.scenarios.to_beat) > 0
        self._is_brief = has_front and has_dear_parts(study) and not is_continuous(study)
        self._is_complete = np.zeros(self._count, bool)
        self._on_sphere = np.full((self._count, len(self._numbers) + 1), np.inf)
        """Each constraint's least margin, to the first order."""
        self._found = self._analysed(np.arange(self._count), costly=False)
        self._join()

    def is_close(self) -> Mask:
        """Where a design holds, or nearly does."""
        close = np.ones(self._count, bool)
        for limit, (joint, _) in self._joint.items():
            close &= joint - self._check.correction(limit) > self._indices[limit] - _CLOSE
        return close

    def complete(self, among: Mask, nominal: Array, worst_cases: Indices) -> None:
        """`nominal` are the nominal parts' margins, of the constraints that have a rate, and each has a worst case."""
        self._is_complete = among
        costly = self._analysed(np.flatnonzero(among), costly=True) if among.any() else []
        self._found += costly
        if self._study.conditions:
            self._allow_for_dips(nominal, np.where(among[:, None], worst_cases, NO_CASE))
        if costly or self._study.conditions:
            self._join()

    def margins(self) -> tuple[Array, Array, Mask]:
        """The margins and their slopes, and where it is not the model's own failures that exceed a rate."""
        states, holds = self._states, np.ones(self._count, bool)
        margins, slopes = np.zeros((2, self._count, len(self._rated)))
        for limit, (joint, least) in self._joint.items():
            lowering = least - joint + self._check.correction(limit)
            lowered = states.margin - states.slope * lowering[self._design]
            for name in self._study.rated(limit):
                rows, at = self._least(self._constraint == self._numbers[name], lowered), self._rated.index(name)
                margins[:, at] = np.nan
                margins[self._design[rows], at], slopes[self._design[rows], at] = lowered[rows], states.slope[rows]
            rows = np.flatnonzero(self._constraint == _MODEL)
            own = (states.index + states.slack)[rows] - lowering[self._design[rows]]
            holds[self._design[rows[own < self._indices[limit]]]] = False
        return margins, slopes, holds

    def rates(self) -> Columns:
        from scipy.special import ndtr

        among = {rate_column(name): self._constraint == at for name, at in self._numbers.items()}
        among[FAILURE_RATE] = np.ones(len(self._design), bool)
        rates = {name: np.maximum(ndtr(-self._joint_index(rows)[0]), _LEAST_RATE) for name, rows in among.items()}
        for constraint in self._study.constraints:
            if constraint.definition.costly:
                rates[rate_column(constraint.name)][~self._is_complete] = np.nan
        return rates | {index_column(limit): joint for limit, (joint, _) in self._joint.items()}

    def _analysed(self, rows: Indices, *, costly: bool) -> list[_Found]:
        found = [one for case in self._cases for one in self._linearised(case, rows, costly=costly)]
        has_hope, thorough = np.ones(self._count, bool), self._check.thorough

        def open_states(one: _Found) -> Mask:
            return self._has_rate(one) & has_hope[one.design]

        def give_up(one: _Found) -> None:
            counts = open_states(one) & (one.each(self._number) != self._relaxed)
            has_hope[one.design[counts & one.states.is_hopeless]] = self._exhaustive

        for one in found:
            first_order(one.family.margins, one.states, open_states(one), frugal=self._is_brief or not thorough)
            # A gradient alone proves no violation.
            states, is_left = one.states, ~has_hope[one.design]
            states.margin[is_left] = np.maximum(states.margin, np.minimum(states.origin, 0.0))[is_left]
            give_up(one)
        for one in found if thorough and not (costly or self._is_brief) else ():
            one.states = LimitStates.join([one.states, other_regions(one.family.margins, one.states, open_states(one))])
            give_up(one)
        for one in found if thorough else ():
            np.fmin.at(self._on_sphere, self._places(one), one.states.margin)
            sample_lines(one.family.margins, one.states, open_states(one), len(self._cases))
        return found

    def _linearised(self, case: int, rows: Indices, *, costly: bool) -> list[_Found]:
        """A costly constraint is a family of its own, so that it runs only for its own limit states."""
        alone, designs = self._study.by_case[case], self._study.designs_in(case, take(self._designs, rows))
        cheap = [constraint for constraint in alone.constraints if not constraint.definition.costly]
        found = []
        for dear in [[one] for one in alone.constraints if one.definition.costly] if costly else [[]]:
            family = _Family(replace(alone, constraints=(*cheap, *dear)), dear or cheap, designs, self._evaluate)
            found.append(_Found(family, family.states(self._index), rows))
        return found

    def _join(self) -> None:
        self._states = LimitStates.join([one.states for one in self._found])
        self._design, self._constraint = np.hstack([self._places(one) for one in self._found])
        self._joint = {limit: self._joint_index(self._counts_for(limit)) for limit in self._indices}

    def _allow_for_dips(self, nominal: Array, worst_cases: Indices) -> None:
        """The worst point of the conditions may lie between the corners, and move from part to part.

        Where that could decide, a few parts are checked like the nominal one. Otherwise all are taken to lose as much.
        """
        at_corners, dips = np.full_like(self._on_sphere, np.inf), np.zeros_like(self._on_sphere)
        for one in self._found:
            np.fmin.at(at_corners, self._places(one), one.states.origin)
        rated = [self._numbers[name] for name in self._rated]
        with np.errstate(all="ignore"):
            losses, on_sphere = at_corners[:, rated] - nominal, self._on_sphere[:, rated]
            backoffs = at_corners[:, rated] - on_sphere
            could_decide = nominal < _TIGHT * (losses.clip(min=0.0) + backoffs)
            if self._is_brief:
                # A part of the back-off may be the same dip, passing the corner.
                losses -= backoffs / 2
            for at, case in () if self._is_brief else enumerate(self._cases):
                if (among := could_decide & (worst_cases == at)).any():
                    losses[among] = on_sphere[among] - np.fmin(self._least_in_service(case, among), nominal[among])
        dips[:, rated] = np.nan_to_num(losses, posinf=0.0).clip(min=0.0)
        for one in self._found:
            one.states.margin -= dips[self._places(one)]

    def _least_in_service(self, case: int, among: Mask) -> Array:
        """Of the designs and the constraints that `among` marks: on the sphere, at each part's own worst conditions."""
        rows, rated = np.nonzero(among)
        alone, names = self._study.by_case[case], [self._rated[at] for at in rated]
        needed = tuple(one for one in alone.constraints if not one.definition.costly or one.name in names)
        alone, designs = replace(alone, constraints=needed), self._study.designs_in(case, self._designs)
        check = full_check(alone, tolerances=False)
        assert check
        request = Request(replace(check, depth=Depth.SEARCHED), exhaustive=True)

        def margins(groups: Indices, draws: Array) -> Array:
            parts = at_draws(alone.tolerances, take(designs, groups), draws[None])
            return margins_of(self._evaluate(alone, parts, request).columns, self._rated)

        return least_by_secants(margins, len(alone.tolerances), rows, rated, np.array([*map(self._index, names)]))

    def _places(self, found: _Found) -> tuple[Indices, Indices]:
        """The design and the constraint of each limit state."""
        return found.design, found.each(self._number).astype(np.intp)

    def _number(self, name: str | None) -> int:
        return _MODEL if name is None else self._numbers[name]

    def _index(self, name: str | None) -> float:
        return self._indices.get(name or WHOLE_PART, max(self._indices.values()))

    def _has_rate(self, found: _Found) -> Mask:
        return found.each(lambda name: name is None or name in self._rated).astype(bool)

    def _counts_for(self, limit: str) -> Mask:
        """A part on which the model fails counts against every rate."""
        numbers = [_MODEL, *(self._numbers[name] for name in self._study.rated(limit))]
        return np.asarray(np.isin(self._constraint, numbers) & (self._constraint != self._relaxed))

    def _joint_index(self, among: Mask) -> tuple[Array, Array]:
        return joint_index(self._states.take(among), self._design[among], self._count)

    def _least(self, among: Mask, values: Array) -> Indices:
        """For each design, its limit state with the least value."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((values[rows], self._design[rows]))]
        return np.asarray(rows[np.unique(self._design[rows], return_index=True)[1]])
