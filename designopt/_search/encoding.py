"""Between a study's designs and a driver's points and scores.

Designs that no driver proposed (given, reused or built ones) may lie off the lattice. `place` tells where they belong.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designopt._columns import (
    CATALOG_ROW,
    FAILURE,
    FEASIBLE,
    PASSED,
    entries,
    is_numeric,
    length,
    margin_column,
    repeated,
    score_column,
    worst_column,
)
from designopt._evaluation.worst_case import keeps_sides
from designopt._search.pool import is_smooth, ranks_by_points_passed
from designopt._search.problem import Axis, Scores, Space
from designopt._study.study import Study, StudyConstraint
from designopt._study.variables import CatalogRows, Continuous, Listed, Stepped, Stretched, Variable
from designopt.typing import Array, Column, Columns, Mask

_LARGEST_VALUE = 1e100  # Differences of larger ones may overflow.
_FEWEST_STEPS = 1e5  # Five digits.
_HARMLESS_STEP = 1e-9  # With ordinary bounds, a value of a few steps is simply zero.


class Encoding:
    def __init__(self, study: Study) -> None:
        self.study = study
        # Sobol promises an even sample.
        self._axes = [axis if study.settings.driver == "sobol" else _searchable(axis) for axis in study.axes]
        self.space = Space(tuple(map(_axis, self._axes)))
        self._is_smooth, self._rated = is_smooth(study), study.rated()
        self._widths: dict[tuple[str, int], int] = {}
        """How many margins a driver gets of each constraint, in each case that it is told apart."""
        for constraint in study.constraints:
            for case, alone in enumerate(study.by_case if self._has_sides(constraint) else [study]):
                if own := next((entry for entry in alone.constraints if entry.name == constraint.name), None):
                    is_split = self._has_sides(constraint) or not self._is_reduced(constraint.name)
                    self._widths[constraint.name, case] = _sides(own) if is_split else 1
        self._counts_points = ranks_by_points_passed(study)
        if self._counts_points:
            self._widths[PASSED, 0] = 1

    def designs(self, points: Array) -> Columns:
        levels = np.asfortranarray(self.space.levels(points))
        decoded = [axis.decode(levels[:, index]) for index, axis in enumerate(self._axes)]
        return {name: column for columns in decoded for name, column in columns.items()}

    def points(self, designs: Columns) -> Array:
        return self.space.points(np.column_stack([axis.encode(designs) for axis in self._axes]))

    def coarse_variables(self, front: Columns) -> list[str]:
        """A warning for each variable whose bounds are so wide that its values on the front have few digits."""
        warnings = []
        for axis in self._axes:
            if isinstance(axis, Continuous) and not axis.log and len(values := front.get(axis.name, ())):
                step, size = (axis.high - axis.low) / max(axis.levels - 1, 1), np.abs(values).max()
                at_a_bound = np.isin(values, [axis.low, axis.high]).all()
                if step > _HARMLESS_STEP and size < _FEWEST_STEPS * step and not at_a_bound:
                    warnings.append(
                        f"The bounds of '{axis.name}' are so wide that it moves in steps of {step:.2g}, "
                        "and its best values have few true digits. Narrow the bounds, and run again."
                    )
        return warnings

    @property
    def margins(self) -> int:
        """How many columns of margins a driver gets. It grows once, if a constraint turns out to be on a vector."""
        return sum(self._widths.values())

    def columns_of(self, constraint: str) -> Mask:
        return np.repeat([name == constraint for name, _ in self._widths], list(self._widths.values()))

    def scores(self, points: Array, trials: Columns) -> Scores:
        study = self.study
        objectives = np.empty((len(points), len(study.objectives)))
        for index, (name, sense) in enumerate(study.objectives.items()):
            values = trials.get(name, study.fixed.get(name, np.nan))
            if study.has_scenarios:
                at_best = trials.get(score_column(worst_column(name)), values if self._counts_points else np.nan)
                values = np.where(trials[FEASIBLE], trials.get(worst_column(name), np.nan), at_best)
            objectives[:, index] = np.multiply(values, -1.0 if sense == "max" else 1.0)
        objectives[np.isinf(objectives)] = np.nan
        if study.has_scenarios:
            margins = [self._worst_margins(name, case, trials) for name, case in self._widths]
        else:
            read = self._reader(points, trials)
            margins = [
                _stored_margins(one.name, trials)
                if one.name in self._rated
                else self._smooth_margins(one, trials, read)
                for one in study.constraints
            ]
        table = np.concatenate([objectives[:, :0], *margins], axis=1)
        if not study.has_scenarios and FAILURE in trials:
            # A design that a check has rejected would pass for nearly feasible, and draw the local searches.
            table[trials[FAILURE].astype(bool)] = np.nan
        return Scores(points, objectives, table, trials[FEASIBLE])

    def _has_sides(self, constraint: StudyConstraint) -> bool:
        is_plain = not constraint.definition.costly and constraint.name not in self._rated
        return self._is_smooth and keeps_sides(self.study) and is_plain

    def _is_reduced(self, constraint: str) -> bool:
        """Whether its margin is not that of the nominal point."""
        return self.study.has_scenarios or constraint in self._rated

    def _smooth_margins(self, constraint: StudyConstraint, trials: Columns, read: Callable[[str], Array]) -> Array:
        """A stored margin is the least of a range's sides and entries, and so has kinks. Drivers get each by itself."""
        least = _stored_margins(constraint.name, trials)
        if constraint.range and _sides(constraint) == 1 and all(name in trials for name in constraint.range.columns):
            return least
        if constraint.range and not np.isnan(least).all():
            with contextlib.suppress(KeyError), np.errstate(all="ignore"):
                if _sides(constraint) > 1 or any(read(name).ndim > 1 for name in constraint.range.columns):
                    sides = np.column_stack([side.value for side in constraint.range.sides(read)])
                    self._widths[constraint.name, 0] = sides.shape[1]
                    return np.where(np.isnan(least), np.nan, sides)
        return least.repeat(self._widths[constraint.name, 0], axis=1)

    def _worst_margins(self, constraint: str, case: int, trials: Columns) -> Array:
        """The same over scenarios, where only the evaluation can know the sides."""
        if constraint == PASSED:
            return np.where(trials[FEASIBLE], 1.0, -1 / (1 + np.nan_to_num(trials.get(PASSED, 0))))[:, None]
        least, names = (
            _stored_margins(constraint, trials),
            entries(trials, score_column(margin_column(constraint), case)),
        )
        width = self._widths[constraint, case] = max(self._widths[constraint, case], len(names))
        if len(names) < width:
            return least.repeat(width, axis=1)
        sides = np.column_stack([trials[name] for name in names])
        return np.where(np.isnan(sides), least, sides)

    def _reader(self, points: Array, trials: Columns) -> Callable[[str], Array]:
        """Reads an input or output, a vector whole. Raises KeyError for an output that the trials lack."""
        fixed, designs = self.study.fixed, dict[str, Column]()

        def read(name: str) -> Array:
            if name in trials:
                return np.asarray(trials[name], float)
            if name in fixed:
                return np.full(len(points), fixed[name], float)
            if names := entries([*trials, *self.study.inputs], name):
                return np.column_stack([read(entry) for entry in names])
            if not designs:
                designs.update(self.designs(points))
            return np.asarray(designs[name], float)

        return read


def _stored_margins(constraint: str, trials: Columns) -> Array:
    if (margins := trials.get(margin_column(constraint))) is None:
        return np.full((len(trials[FEASIBLE]), 1), np.nan)
    return np.asarray(margins, float)[:, None]


def _sides(constraint: StudyConstraint) -> int:
    return 2 if constraint.range and constraint.range.has_two_sides else 1


def _searchable(variable: Variable | CatalogRows) -> Variable | CatalogRows | Stretched:
    if isinstance(variable, Continuous) and Stretched.suits(variable):
        return Stretched(variable.name, variable.low, variable.high)
    return variable


def _axis(variable: Variable | CatalogRows | Stretched) -> Axis:
    if isinstance(variable, CatalogRows):
        features = np.column_stack([_rank(column) for column in variable.inputs.values()])
        return Axis(variable.levels, ordered=False, features=features)
    ordered = not isinstance(variable, Listed) or is_numeric(variable.choices)
    values = None
    if isinstance(variable, Listed):
        values = variable.choices.astype(float) if ordered else None
    elif isinstance(variable, Stepped) or (isinstance(variable, Continuous) and not variable.log):
        values = np.array([variable.low, variable.high], float)
    is_usable = values is not None and np.abs(values).max() < _LARGEST_VALUE and values[0] < values[-1]
    continuous = isinstance(variable, Continuous | Stretched)
    return Axis(variable.levels, continuous, ordered, values=values if is_usable else None)


def _rank(column: Column) -> Array:
    """Ranks, not values, since catalogues span several decades."""
    distinct, ranks = np.unique(column, return_inverse=True)
    return ranks / max(len(distinct) - 1, 1)


_ROUND_OFF = 1e-9  # Of a value that went through a unit conversion or a spreadsheet.
_IGNORED_BITS = np.uint64(8)  # Of a float's 52: a spreadsheet keeps 15 digits.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Placed:
    """`nearest` are the study's designs next to the given ones. `outside` names an axis that a design is not on."""

    nearest: Columns
    outside: Column

    @property
    def inside(self) -> Mask:
        return ~self.outside.astype(bool)


def place(study: Study, designs: Columns) -> Placed:
    nearest, outside = dict[str, Column](), repeated(None, length(designs))
    for variable in study.variables:
        values = designs[variable.name]
        nearest[variable.name], fits = _on_axis(variable, values)
        outside[~fits] = variable.name
    if study.catalog:
        rows = catalog_rows(study.catalog, designs, study.catalog.inputs)
        nearest = study.catalog.decode(np.maximum(rows, 0.0)) | nearest
        outside[rows < 0] = CATALOG_ROW
    return Placed(nearest, outside)


def as_trials(study: Study, designs: Columns) -> tuple[Columns, Column]:
    """The designs' columns as trials have them, and `Placed.outside`. A continuous value stays exactly as given."""
    placed = place(study, designs)
    columns = dict(placed.nearest)
    for variable in study.variables:
        given, near = designs[variable.name], placed.nearest[variable.name]
        if isinstance(variable, Continuous):
            columns[variable.name] = given.astype(float)
        elif not (fits := _on_axis(variable, given)[1]).all():
            kept = np.where(fits, near, given)
            columns[variable.name] = kept.astype(np.int64) if near.dtype.kind == "i" and _are_whole(kept) else kept
    return columns, placed.outside


def inputs_of(study: Study, trials: Columns) -> Columns:
    """What a runner needs of designs or trials to evaluate them."""
    catalog = [CATALOG_ROW, *study.catalog.extras, *study.catalog.inputs] if study.catalog else []
    return {name: trials[name] for name in [*catalog, *(variable.name for variable in study.variables)]}


def catalog_rows(catalog: CatalogRows, designs: Columns, names: Iterable[str]) -> Column:
    """For each design the index of the row that agrees in `names`, or -1. Among twins, its own line comes first."""
    names, everything = list(names), catalog.decode(np.arange(catalog.levels, dtype=float))
    found = np.full(length(designs), -1.0)
    labels = [name for name, column in catalog.extras.items() if name in designs and not is_numeric(column)]
    for keys in (names, [*names, *labels], [*names, *labels, CATALOG_ROW]):
        if all(name in designs for name in keys):
            rows = {key: at for at, key in reversed(list(enumerate(fingerprints(everything, keys).tolist())))}
            closer = np.array([rows.get(key, -1) for key in fingerprints(designs, keys).tolist()], float)
            found = np.where(closer >= 0, closer, found)
    return found


def design_names(study: Study) -> list[str]:
    """The columns that tell one design from another."""
    return [*([CATALOG_ROW] if study.catalog else []), *(variable.name for variable in study.variables)]


def fingerprints(designs: Columns, names: Iterable[str]) -> NDArray[np.uint64]:
    """Equal for designs that are equal but for round-off. Only for use within one process."""
    prints = np.zeros(length(designs), np.uint64)
    for name in names:
        column = designs[name]
        if column.dtype.kind == "O":
            words = np.array([hash(cell) for cell in column.tolist()], np.int64).view(np.uint64)
        else:
            bits = (column.astype(float) + 0.0).view(np.uint64)
            words = (bits + (np.uint64(1) << _IGNORED_BITS - np.uint64(1))) >> _IGNORED_BITS
        prints = (prints ^ words) * _MIXER
        prints ^= prints >> np.uint64(32)
    return prints


def are_equal(values: Column, other: object) -> Mask:
    if is_numeric(values) and np.asarray(other).dtype.kind in "fiu":
        return np.asarray(np.isclose(values, np.asarray(other), rtol=_ROUND_OFF, atol=0.0))
    return np.asarray(values.astype(object) == other, bool)


def _on_axis(variable: Variable, values: Column) -> tuple[Column, Mask]:
    """The nearest values that the variable takes, and where those are the given ones."""
    if isinstance(variable, Listed):
        choices = variable.choices
        if is_numeric(choices) and is_numeric(values):
            near = choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, values)]
        else:
            places = {choice: at for at, choice in enumerate(choices.tolist())}
            near = choices[np.array([places.get(value, 0) for value in values.tolist()], np.intp)]
        return near, are_equal(values, near)
    if not is_numeric(values):
        return variable.decode(np.zeros(len(values)))[variable.name], np.zeros(len(values), bool)
    clipped = np.clip(np.nan_to_num(values), variable.low, variable.high)
    near = variable.decode(np.clip(variable.encode({variable.name: clipped}), 0, variable.levels - 1))[variable.name]
    return near, are_equal(values, clipped if isinstance(variable, Continuous) else near)


def _are_whole(values: Column) -> bool:
    return is_numeric(values) and bool((values % 1 == 0).all())
