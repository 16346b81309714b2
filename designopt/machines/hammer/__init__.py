"""The crank-spring hammer."""

from ._lumped import hammer
from ._on_coil import coil_hammer
from ._surging import surge_hammer

__all__ = ["coil_hammer", "hammer", "surge_hammer"]
