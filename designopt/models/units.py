"""SI values of the units in which the built-in models state their quantities."""

import math

__all__ = ["MM", "MPA", "MRAD", "N_PER_MM", "PERCENT", "RPM"]

MM = 1e-3
MPA = 1e6
N_PER_MM = 1e3
PERCENT = 1e-2
MRAD = 1e-3
RPM = math.pi / 30
