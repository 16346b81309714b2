"""What a driver learns about the points it proposed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designopt.typing import Array, Indices, Mask

HUGE = 1e300  # A model may give the largest float as a penalty. Sums of this one do not overflow.


@dataclass(frozen=True, eq=False)
class Scores:
    """One row a design. `objectives` are all to be minimised, and finite where `feasible`; elsewhere they may be NaN.

    `margins` hold at zero or more, each in its own unit. NaN is a margin that was skipped or does not exist. A design
    whose model failed is infeasible with no negative margin.
    """

    points: Array
    objectives: Array
    margins: Array
    feasible: Mask

    def __len__(self) -> int:
        return len(self.points)

    @property
    def feasible_objectives(self) -> Array:
        """NaN where a design is infeasible."""
        return np.where(self.feasible[:, None], self.objectives, np.nan)

    @property
    def unlimited(self) -> "Scores":
        """As if every limit held."""
        return Scores(self.points, self.objectives, self.margins, np.asarray(np.isfinite(self.objectives).all(axis=1)))

    @property
    def limited(self) -> "Scores":
        """Feasible only where every margin is known to hold."""
        return Scores(self.points, self.objectives, self.margins, self.feasible & (self.margins >= 0).all(axis=1))

    def weighted(self, weights: Array) -> Array:
        """The objectives as one number, small enough to subtract from another."""
        with np.errstate(all="ignore"):
            return np.asarray((self.objectives @ weights).clip(-HUGE, HUGE))

    def take(self, rows: Indices | Mask | slice) -> "Scores":
        return Scores(self.points[rows], self.objectives[rows], self.margins[rows], self.feasible[rows])

    @staticmethod
    def join(parts: Sequence["Scores"]) -> "Scores":
        width = max(part.margins.shape[1] for part in parts)
        return Scores(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.objectives for part in parts]),
            np.concatenate([_widened(part.margins, width) for part in parts]),
            np.concatenate([part.feasible for part in parts]),
        )


def _widened(margins: Array, width: int) -> Array:
    """Designs that failed before the size of a vector was known have too few margins, all of them NaN."""
    return margins if margins.shape[1] == width else np.full((len(margins), width), np.nan)
