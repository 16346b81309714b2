"""The Goodman diagram of a hammer's spring."""

import math

import numpy as np

from designopt import Curve, Drawing
from designopt.machines.coil_spring import Coil
from designopt.models.coil_spring import shear_strength
from designopt.typing import Array, LimitSettings, Values

from ._surge_drawings import working_motion

_POINTS = 200


def goodman_diagram(values: Values, limits: LimitSettings) -> Drawing | None:
    if not math.isfinite(values["fatigue_safety"]):
        return None
    spring, by_goodman = Coil(values), values.get("fatigue_criterion", "Goodman") == "Goodman"
    slow = spring.stress(spring.spring_rate * (spring.preload + np.array([0, values["spring_deflection"]])))
    lowers, uppers = slow[:1], slow[1:]
    if has_waves := "surge_damping" in values:
        load = working_motion(values).spring
        lowers, uppers = spring.stress(load.least), spring.stress(load.largest)
    strength = float(shear_strength(spring.tensile_strength))
    lower = np.linspace(min(0.0, 1.3 * lowers.min()), strength, _POINTS)

    def allowed(lower: Array, safety: float, by_goodman: bool) -> Array:
        if by_goodman:
            per_amplitude, per_mean = 1 / spring.endurance_limit, 1 / strength
            upper = (2 / safety + lower * (per_amplitude - per_mean)) / (per_amplitude + per_mean)
        else:
            upper = lower + spring.allowed_stress_range(lower) / safety
        return np.where(upper > lower, upper, np.nan)

    names = {True: "Goodman", False: "EN 13906-1"}
    curves = [Curve(f"limit, {names[by_goodman]}", lower, allowed(lower, 1, by_goodman))]
    safety = float(limits.get("coil_fatigue", {}).get("safety", 1))
    if safety > 1:
        curves.append(Curve(f"with safety {safety:g}", lower, allowed(lower, safety, by_goodman), "dashed"))
    if np.isfinite(other := allowed(lower, 1, not by_goodman)).any():
        curves.append(Curve(f"limit, {names[not by_goodman]}", lower, other, "dashed"))
    worst = np.argmax(np.nan_to_num(uppers / allowed(lowers, 1, by_goodman), nan=np.inf))
    curves.append(Curve("this design's cycle", [lowers[worst]] * 2, [lowers[worst], uppers[worst]]))
    if has_waves:
        curves += [
            Curve("along the spring", lowers, uppers, "points"),
            Curve("without waves", slow[:1], slow[1:], "points"),
        ]
    return Drawing(
        "Goodman diagram",
        "lower stress [MPa]",
        "stress [MPa]",
        tuple(curves),
        caption=f"The stress swings from {lowers[worst]:.0f} to {uppers[worst]:.0f} MPa"
        f"{' at the worst place' if has_waves else ''}. Its upper end must stay below the limit.",
    )
