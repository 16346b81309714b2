"""Beam cross-sections that are stacks of rectangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designopt.models._common import Real, floats
from designopt.typing import Array

# Three points integrate the square of the first moment, a quartic, exactly.
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


class Section(NamedTuple):
    """A beam's cross-section: its area in m², second moment in m⁴, and the area in m² that resists shear."""

    area: Array
    second_moment: Array
    shear_area: Array


def stacked(layers: Sequence[tuple[Real, Real]], web_width: Real, overhangs: Real) -> Section:
    """The section of `layers`, each a width and a height. One wider than the webs has so many equal `overhangs`.

    The shear area is I² / ∫ (S/t)² dA, which stores the same energy as the shear flow S/t through webs and overhangs.
    """
    area = floats(sum(floats(width) * height for width, height in layers))
    starts = [floats(sum(height for _, height in layers[:index])) for index in range(len(layers))]
    centroid = sum(w * h * (start + h / 2) for (w, h), start in zip(layers, starts, strict=True)) / area
    second_moment = first_moment = flow = floats(0)
    for (width, height), start in zip(layers, starts, strict=True):
        edge = start - centroid
        middle = edge + height / 2
        second_moment = second_moment + width * height * (height**2 / 12 + middle**2)
        for place, weight in _GAUSS:
            depth = place * height
            flow = flow + weight * height * (first_moment + width * depth * (edge + depth / 2)) ** 2 / width
        overhang = np.maximum(width - web_width, 0) / overhangs
        flow = flow + overhangs * height * middle**2 * overhang**3 / 3
        first_moment = first_moment + width * height * middle
    return Section(area, second_moment, second_moment**2 / flow)
