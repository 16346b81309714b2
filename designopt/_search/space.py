"""The design space as drivers see it: the unit cube, with a lattice on every axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt.typing import Array, Mask


@dataclass(frozen=True, eq=False)
class Axis:
    """`levels` evenly spaced points from 0 to 1, both ends included.

    A continuous axis has up to 2^40 + 1 levels, so that every point maps to a design and back exactly. On an axis that
    is not `ordered`, neighbouring levels have nothing in common; `features` may then place each level (a catalogue's
    row, say) in a unit cube of its own, where near means alike. `values` are the variable's own, rising, at evenly
    spaced points of the axis: at both ends, or at every level.
    """

    levels: int
    continuous: bool = False
    ordered: bool = True
    features: Array | None = None
    values: Array | None = None


@dataclass(frozen=True, eq=False)
class Space:
    axes: tuple[Axis, ...]

    @cached_property
    def steps(self) -> Array:
        """Per axis, the highest level's index."""
        return np.array([axis.levels - 1 for axis in self.axes], float)

    @cached_property
    def continuous(self) -> Mask:
        return np.array([axis.continuous for axis in self.axes], bool)

    @property
    def size(self) -> float:
        """The number of designs; infinite if any axis is continuous."""
        return math.inf if self.continuous.any() else math.prod(axis.levels for axis in self.axes)

    def levels(self, points: Array) -> Array:
        """The index of the nearest level on each axis, as whole floats."""
        return np.rint(np.clip(points, 0.0, 1.0) * self.steps) + 0.0

    def points(self, levels: Array) -> Array:
        return levels / np.maximum(self.steps, 1.0)

    def spread(self, uniform: Array) -> Array:
        """Turn uniform samples of the cube into points that favour no level, not even against the ends."""
        return self.points(np.minimum(np.floor(uniform * (self.steps + 1.0)), self.steps))
