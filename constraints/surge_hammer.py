"""Constraints that differ for a hammer whose spring has mass."""

from typing import Any

import numpy as np
from designopt.constraints.coil_spring import coil_fatigue, coils_clear

from designopt import InputError, Margin, at_least, constraint
from designopt.models.surge_hammer import starting_margin, starts


@constraint(sizes={"overload": "", "safety": ""}, costly=True, quick=True)
def self_starting(hammer: Any, overload: float = 0.03, safety: float | None = None) -> Margin:
    """From rest, at four crank angles, the ram comes to single strikes of the same speed, within 5 %.

    No start may load the spring by more than the share `overload` beyond `largest_force`. With `safety`, the load
    itself is judged instead: after every start, the spring keeps that fatigue safety, and its coils stay clear.
    """
    if safety is None:
        return at_least(starting_margin(hammer.mechanism, overload=overload), 0, "")
    if safety <= 0:
        raise InputError(f"safety is a fatigue safety, such as 1.1, not {safety:g}.")
    found = starts(hammer.mechanism)
    spring = hammer.under(found.least_forces, found.largest_forces)
    reserve = np.minimum(coil_fatigue(spring, safety).value / safety, coils_clear(spring).value / spring.free_length)
    return at_least(np.where(np.isnan(reserve), found.margin, np.minimum(found.margin, reserve)), 0, "")
