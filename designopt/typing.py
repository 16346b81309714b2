"""Names for the types that models, objectives and constraints take and return."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Column: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Column]
Value: TypeAlias = float | int | bool | str
Values: TypeAlias = Mapping[str, Any]
"""One design's inputs and outputs by name, in the model's units. A missing number is NaN."""
LimitSettings: TypeAlias = Mapping[str, Mapping[str, float]]
"""A study's constraints with their parameters in the model's units, such as {"fatigue": {"limit": 137.3}}."""
