"""The set of designs evaluated so far, at eight bytes a design."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from designopt._search.space import Space
from designopt.typing import Array, Indices

Keys: TypeAlias = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Seen:
    """Keys in a few sorted runs, each much shorter than the one before, so that adding seldom moves the long ones.

    A key is the design's number where the space has at most 2^64 designs, and otherwise a hash. Among ten million
    hashes two collide with a chance of 3e-6, and then one design is passed over; none ever gets another's result.
    """

    def __init__(self, space: Space) -> None:
        levels = [axis.levels for axis in space.axes]
        self._numbered = math.prod(levels) < 2**64
        if self._numbered:
            self._factors = np.array([math.prod(levels[i + 1 :]) for i in range(len(levels))], np.uint64)
        else:
            self._factors = np.random.default_rng(0).integers(2**64, size=len(levels), dtype=np.uint64) | np.uint64(1)
        self._runs: list[Keys] = []

    def __len__(self) -> int:
        return sum(len(run) for run in self._runs)

    def keys(self, levels: Array) -> Keys:
        words = levels.astype(np.int64).view(np.uint64)
        if not self._numbered:
            # A bare weighted sum would collide on levels such as 2^40, whose low bits are all zero.
            words *= _GOLDEN
            words ^= words >> np.uint64(32)
            words *= _GOLDEN
            words ^= words >> np.uint64(29)
        return words @ self._factors

    def new_rows(self, keys: Keys) -> Indices:
        """The first row of each key that is not in the set, in their given order."""
        if len(keys) == 0:
            return np.zeros(0, np.intp)
        order = np.argsort(keys)
        ordered = keys[order]
        starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
        distinct, rows = ordered[starts], np.minimum.reduceat(order, starts)
        new = np.ones(len(distinct), bool)
        for run in self._runs:
            new &= run.take(run.searchsorted(distinct), mode="clip") != distinct
        return np.sort(rows[new])

    def add(self, new_keys: Keys) -> None:
        if len(new_keys) == 0:
            return
        run = np.sort(new_keys)
        while self._runs and len(self._runs[-1]) < max(4 * len(run), 4096):
            run = np.concatenate([self._runs.pop(), run])
            run.sort(kind="stable")  # Merges two sorted halves in linear time.
        self._runs.append(run)
