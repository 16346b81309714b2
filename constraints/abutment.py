"""The limits of an abutment."""

import numpy as np

from designopt._contract.constraint import Margin, at_least, at_most, constraint
from designopt._machines.abutment import Abutment


@constraint(units={"frequency": "Hz"})
def above_test_range(post: Abutment, frequency: float, factor: float = 2.0) -> Margin:
    """The abutment resonates this factor above the highest test frequency, so that it leaves the control loop alone."""
    return at_least(post.abutment_frequency, factor * frequency)


@constraint
def stocky_walls(post: Abutment, ratio: float) -> Margin:
    """A wall is at most this many times as wide as it is thick, so that it neither buckles nor drums."""
    return at_most(np.maximum(post.depth / post.web_thickness, post.width / post.flange_thickness), ratio, "")
