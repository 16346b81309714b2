"""A coil spring: as a model by itself, and as a part for other machines."""

from ._alone import coil_spring
from ._checks import ALERTS, CAVEATS, CHECKS
from ._datasheet import coil_datasheet
from ._design import Coil

__all__ = ["ALERTS", "CAVEATS", "CHECKS", "Coil", "coil_datasheet", "coil_spring"]
