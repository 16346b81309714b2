"""Refuses arguments that a physical quantity cannot have."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from designopt._errors import InputError
from designopt.models._common import floats


def require(rule: Literal["finite", "positive", "zero or more", "at least 0 and below 1"], **values: ArrayLike) -> None:
    for name, given in values.items():
        numbers = floats(given)
        holds = np.isfinite(numbers)
        if rule != "finite":
            holds &= numbers > 0 if rule == "positive" else numbers >= 0
        if rule == "at least 0 and below 1":
            holds &= numbers < 1
        if not holds.all():
            raise InputError(f"{name} must be {rule}, not {numbers[~holds].flat[0]:g}.")
