"""Dominance and hypervolume, with every objective minimised."""

import moocore
import numpy as np

from designopt.typing import Array, Mask


def non_dominated(objectives: Array) -> Mask:
    """Which rows no other row beats. Equal rows are all kept."""
    values = _finite(objectives)
    if len(values) == 0:
        return np.zeros(0, bool)
    if values.shape[1] == 1:
        return np.asarray(values[:, 0] == values.min())
    return np.asarray(moocore.is_nondominated(values, keep_weakly=True), bool)


def are_beaten(objectives: Array, rivals: Array) -> Mask:
    """Which rows one of a few `rivals` dominates."""
    beaten = np.zeros(len(objectives), bool)
    for rival in rivals:
        beaten |= (rival <= objectives).all(axis=1) & (rival < objectives).any(axis=1)
    return beaten


def hypervolume(objectives: Array, reference: Array) -> float:
    """The volume that the rows dominate, up to `reference`. Rows beyond it add nothing."""
    corner = _finite(np.atleast_2d(reference))[0]
    values = _finite(objectives)
    values = values[(values < corner).all(axis=1)]
    if len(values) == 0:
        return 0.0
    if values.shape[1] == 1:
        return float(corner[0] - values.min())
    return float(moocore.hypervolume(values, ref=corner))


def _finite(objectives: Array) -> Array:
    # In moocore, NaN and +inf corrupt the answer for other rows, and -inf crashes the process.
    values = np.ascontiguousarray(objectives, float)
    if not np.isfinite(values).all():
        raise ValueError("Dominance needs finite objectives; leave out the rows that have none.")
    return values
