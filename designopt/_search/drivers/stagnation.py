"""Whether a search is still getting anywhere."""

import moocore
import numpy as np

from designopt._dominance import hypervolume
from designopt._search.drivers.archive import REFERENCE, Archive, extent
from designopt.typing import Array

# The gain that counts, by the number of objectives. A surface takes far more points to fill than a curve.
_TOLERANCES, _TOLERANCE_OF_A_SURFACE = {1: 1e-5, 2: 5e-4}, 3e-3
_NEARER = 0.99  # While nothing is feasible, a violation must shrink by 1 % to count.
_MOST_EXACT = 4  # The exact volume takes exponential time in the number of objectives.
_MOST_APPROXIMATE, _DIRECTIONS = 30, 4096  # As many objectives as moocore takes; an error below the tolerance.


class Stagnation:
    """Keeps the archive as it stood when it last gained more than a tolerance, and how many designs that had taken."""

    def __init__(self, objectives: int, coarseness: float = 1.0) -> None:
        self._tolerance = coarseness * _TOLERANCES.get(objectives, _TOLERANCE_OF_A_SURFACE)
        self._front: Array = np.zeros((0, objectives))
        self._violation = np.inf
        self.improved_at = 0

    def update(self, archive: Archive, used: int, negligible: float = 0.0) -> None:
        """A single objective must also fall by more than `negligible`: near zero, every gain is a large share."""
        front = archive.front.objectives
        if len(front):
            if len(self._front) == 0 or _gain(self._front, front + negligible) > self._tolerance:
                self._front, self.improved_at = front, used
        elif (least := archive.violation(archive.runners_up).min(initial=np.inf)) < _NEARER * self._violation:
            self._violation, self.improved_at = least, used

    def verdict(self, used: int) -> str:
        idle = used - self.improved_at
        if len(self._front):
            return f"The front stopped improving: the last {idle:,} evaluations added next to nothing."
        return f"The search stopped improving: the last {idle:,} evaluations came no nearer to a feasible design."


def _gain(before: Array, after: Array) -> float:
    """The relative growth of the hypervolume, or of a single objective's value."""
    objectives = before.shape[1]
    if objectives == 1:
        old, new = float(before[0, 0]), float(after[0, 0])
        return (old - new) / max(abs(old), 1e-30)
    low, span = extent(np.concatenate([before, after]))
    old, new = (_volume(front / span - low / span) for front in (before, after))
    return 1.0 - old / new


def _volume(unit: Array) -> float:
    reference = np.full(unit.shape[1], REFERENCE)
    if unit.shape[1] <= _MOST_EXACT:
        return hypervolume(unit, reference)
    return float(
        moocore.hv_approx(unit[:, :_MOST_APPROXIMATE], ref=reference[:_MOST_APPROXIMATE], nsamples=_DIRECTIONS)
    )
