"""The hammers that Gradewald (1964) computes and measures, as keywords in SI, and the curves that he prints."""

from typing import Any, NamedTuple

import numpy as np

from designopt.models.hammer_motion import Motion, simulate_motion
from designopt.models.hammer_theory import closed_form_branches

KP = 9.80665
KP_CM = KP / 100
HOUSING_A = {"press_force": 30 * KP, "housing_mass": 15.0}


def _hammer(mass: float, radius: float, speed: float, ratio: float, gap: float, k: float) -> dict[str, Any]:
    return {
        "ram_mass": mass,
        "crank_radius": radius,
        "crank_speed": speed,
        "spring_rate": mass * (ratio * speed) ** 2,
        "gap": gap * radius,
        "restitution": k,
    }


def hammer_a(ratio: float = 1.4, mass: float = 0.444, speed: float = 125.6) -> dict[str, Any]:
    """The hand-held hammer of §2.5."""
    return _hammer(mass, 0.02, speed, ratio, 0.9, 0.2)


def open_rig(ratio: float, restitution: float, gap: float = 0.9) -> dict[str, Any]:
    """The undamped test rig of §2.6 and §3."""
    return _hammer(0.7, 0.018, 37.7 / ratio, ratio, gap, restitution)


def rig_b(ratio: float = 1.17) -> dict[str, Any]:
    """The damped test rig of §6."""
    return _hammer(0.724, 0.009, 36.8 / ratio, ratio, 0.9, 0.2) | {"decay_rate": 6.0}


def from_the_strike() -> Motion:
    """Hammer A with its housing, from a strike of the orbit that it has while the housing is held (§2.5)."""
    design = hammer_a()
    orbit, _ = closed_form_branches(**design)
    rebound = -design["gap"], design["restitution"] * float(orbit.impact_speed)
    return simulate_motion(
        **design, **HOUSING_A, turns=50, phase=float(orbit.strike_phase), start=rebound, history=True
    )


def first_lift(motion: Motion) -> tuple[float, float]:
    """The housing's height at the first strike, and at the top of its first hop, in m."""
    assert motion.history is not None
    time, lift = motion.history.time, motion.history.housing_lift
    return float(np.interp(motion.strikes.time[0], time, lift)), float(lift[np.argmax(np.diff(lift) < 0)])


class Oscillogram(NamedTuple):
    """The coefficients of eq. 7 or 54 as printed, in cm, with the branch of the closed form that they belong to."""

    design: dict[str, Any]
    printed: tuple[float, float, float, float]
    branch: int = 0

    def computed(self) -> list[float]:
        return list(100 * closed_form_branches(**self.design)[self.branch].coefficients)


OSCILLOGRAMS = {
    "1": Oscillogram(open_rig(2.54, 0), (-1.46, -1.54, -0.07, 0.57)),
    "3": Oscillogram(open_rig(1.37, 0), (-3.49, -2.72, 1.10, 2.55)),
    "4": Oscillogram(open_rig(1.16, 0), (-3.00, -6.33, 4.71, 2.59)),
    "5": Oscillogram(open_rig(0.79, 0), (-2.24, 2.08, -3.70, 2.83)),
    "6": Oscillogram(open_rig(1.94, 0, gap=2), (-0.81, -2.41, -1.18, 0.22), branch=1),
    "7": Oscillogram(open_rig(1.15, 0, gap=2), (-2.05, -6.92, 3.32, 1.77)),
    "8": Oscillogram(open_rig(0.87, 0, gap=2), (-3.10, 4.65, -8.25, 3.57)),
    "9": Oscillogram(open_rig(1.41, 0.42), (-2.29, -2.77, 1.15, 3.98)),
    "10": Oscillogram(open_rig(1.37, 0.42), (-2.09, -3.22, 1.60, 3.75)),
    "11": Oscillogram(open_rig(1.18, 0.42), (-1.41, -6.19, 4.57, 2.92)),
    "12": Oscillogram(open_rig(0.9, 0.42), (-1.09, 7.59, -9.21, 2.99)),
    "13": Oscillogram(open_rig(0.93, 0.42, gap=2), (-1.27, 11.43, -15.03, 3.36)),
    "14": Oscillogram(open_rig(0.81, 0.42, gap=2), (-1.50, 3.08, -6.68, 4.52)),
    "15": Oscillogram(rig_b(1.44), (-1.32, -0.89, 0.08, 1.16)),
    "16": Oscillogram(rig_b(1.23), (-1.63, -1.30, 0.49, 1.70)),
    "17": Oscillogram(rig_b(0.9), (-2.08, 0.04, -0.85, 2.49)),
    "18": Oscillogram(rig_b(0.75), (-1.00, -0.09, -0.71, 1.53)),
    "Fig. 21": Oscillogram(open_rig(1.94, 0, gap=2), (-1.90, 1.55, -5.15, 0.98)),
}
