"""Between a study's designs and a driver's points and scores."""

import numpy as np

from designopt._columns import is_numeric
from designopt._evaluation.corners import all_corners
from designopt._names import FAILED_CORNER, FEASIBLE, margin_column, worst_column
from designopt._search.scores import Scores
from designopt._search.space import Axis, Space
from designopt._study.study import Study
from designopt._study.variables import CatalogRows, Continuous, Listed, Stretched, Variable
from designopt.typing import Array, Column, Columns

_FEWEST_STEPS = 1e5  # Five digits.
_HARMLESS_STEP = 1e-9  # With ordinary bounds, a value of a few steps is simply zero.


class Encoding:
    def __init__(self, study: Study) -> None:
        self.study = study
        # Sobol promises an even sample.
        self._axes = [axis if study.settings.driver == "sobol" else _searchable(axis) for axis in study.axes]
        self.space = Space(tuple(map(_axis, self._axes)))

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

    def scores(self, points: Array, trials: Columns) -> Scores:
        study = self.study
        objectives = np.empty((len(points), len(study.objectives)))
        margins = np.empty((len(points), len(study.limits)))
        for index, (name, sense) in enumerate(study.objectives.items()):
            values = trials.get(name, study.fixed.get(name, np.nan))
            if study.settings.robust:
                values = trials.get(worst_column(name), np.nan)
            objectives[:, index] = np.multiply(values, -1.0 if sense == "max" else 1.0)
        for index, limit in enumerate(study.limits):
            margins[:, index] = trials.get(margin_column(limit.name), np.nan)
        for table in (objectives, margins):
            table[np.isinf(table)] = np.nan
        return Scores(points, objectives, margins, trials[FEASIBLE])


class CornerOrder:
    """Tries first the tolerance corners that have dropped most designs. Depends only on the trials so far."""

    def __init__(self, study: Study) -> None:
        self._corners = np.array(all_corners(study) if study.settings.robust else (), int)
        self._drops = np.zeros(len(self._corners), int)

    @property
    def corners(self) -> tuple[int, ...]:
        return tuple(self._corners[np.argsort(-self._drops[self._corners], kind="stable")].tolist())

    def learn(self, trials: Columns) -> None:
        if FAILED_CORNER in trials:
            failed = trials[FAILED_CORNER]
            self._drops += np.bincount(failed[~np.isnan(failed)].astype(int), minlength=len(self._drops))


def _searchable(variable: Variable | CatalogRows) -> Variable | CatalogRows | Stretched:
    if isinstance(variable, Continuous) and Stretched.suits(variable):
        return Stretched(variable.name, variable.low, variable.high)
    return variable


def _axis(variable: Variable | CatalogRows | Stretched) -> Axis:
    if isinstance(variable, CatalogRows):
        features = np.column_stack([_rank(column) for column in variable.inputs.values()])
        return Axis(variable.levels, ordered=False, features=features)
    ordered = not isinstance(variable, Listed) or is_numeric(variable.choices)
    return Axis(variable.levels, continuous=isinstance(variable, Continuous | Stretched), ordered=ordered)


def _rank(column: Column) -> Array:
    """Ranks, not values, since catalogues span several decades."""
    distinct, ranks = np.unique(column, return_inverse=True)
    return ranks / max(len(distinct) - 1, 1)
