"""The source's three ways to stand a linear hammer in for a preloaded one (§8.3 to §8.5), in crank radii."""

import math

import numpy as np

from designopt.models._linear_path import forced_gain, path, path_coefficients
from designopt.models._orbit.linear import closed_form

_ANGLES = np.linspace(0.0, 2 * np.pi, 1441)
_MAX_PASSES = 300


def approximate_speed(method: int, ratio: float, decay: float, preload: float, gap: float, restitution: float) -> float:
    """The impact speed once the spring's amplitude, on which the stand-in depends, repeats. NaN if it does not."""
    amplitude = 2.0
    with np.errstate(all="ignore"):
        for _ in range(_MAX_PASSES):
            raised, drive = _stand_in(method, ratio, decay, preload, amplitude)
            size = abs(drive)
            if not 0 < size < math.inf:
                return math.nan
            phases, speeds, _, _ = closed_form(
                *(np.array([value]) for value in (raised, decay, gap / size, restitution))
            )
            phase, speed = float(phases[0, 0]), float(speeds[0, 0])
            if not speed > 0:
                return math.nan
            if preload == 0:
                return speed * size
            coefficients = path_coefficients(raised, decay, gap / size, phase, restitution * speed)
            crosshead = np.sin(_ANGLES + phase - np.angle(drive))
            reached = float(np.abs(size * path(coefficients, raised, decay, _ANGLES) - crosshead).max())
            if abs(reached - amplitude) < 1e-9 * amplitude:
                return speed * size
            amplitude = (amplitude + reached) / 2
    return math.nan


def _stand_in(method: int, ratio: float, decay: float, preload: float, amplitude: float) -> tuple[float, complex]:
    """The linear hammer's frequency ratio, and its crank's radius and lead over the real one as a complex number."""
    if preload == 0:
        return ratio, 1.0
    if method == 3:
        raised = ratio * math.sqrt(1 + 4 / math.pi * preload / amplitude)
        radius = max(0.0, 1 - 4 / math.pi * preload)
        return raised, complex(radius * forced_gain(ratio, decay) / forced_gain(raised, decay))
    raised = ratio * (math.pi / 2) / math.atan2(math.sqrt(amplitude * (amplitude + 2 * preload)), preload)
    return raised, (ratio / raised) ** 2 if method == 1 else 1.0
