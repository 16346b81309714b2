"""The charts of one turn of a hammer whose spring has mass."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from designopt import Curve, Drawing, Guide
from designopt.machines.coil_spring import Coil
from designopt.models.surge_hammer import Mechanism
from designopt.models.units import MM
from designopt.typing import Array, LimitSettings, Values

from ._design import given
from ._surge_design import SurgeHammer

if TYPE_CHECKING:
    from designopt.models.surge_motion import SurgeMotion

PLACES = {"bottom": 0, "middle": 6, "top": 12}
_TURNS = 8
_ANGLE = "crank angle since the strike [deg]"


class _Cycle(NamedTuple):
    """From one strike to the next: degrees, positions in mm, and forces in N."""

    angle: Array
    ram: Array
    deflection: Array
    on_housing: Array
    in_spring: Array


def working_motion(values: Values) -> SurgeMotion:
    hammer = SurgeHammer(values)
    return _motion(float(hammer.housing), **{name: float(value) for name, value in vars(hammer.mechanism).items()})


@functools.lru_cache(maxsize=1)
def _motion(housing_mass: float, **mechanism: Any) -> SurgeMotion:
    # Imported here, as it loads numba.
    from designopt.models.surge_motion import simulate_surge

    return simulate_surge(Mechanism(**mechanism), housing_mass, turns=_TURNS, warm=True, history=True)


def _cycle(values: Values) -> _Cycle | None:
    """Of the last two turns, the one that loads the spring more."""
    if not values["single_strike"]:
        return None
    motion = working_motion(values)
    history, forces = motion.history, motion.spring.history
    if history is None or forces is None or len(motion.strikes.time) < 3:
        return None
    first, second, third = np.searchsorted(history.time, motion.strikes.time[-3:])
    lines = max(slice(first, second), slice(second, third), key=lambda lines: forces[lines].max())
    angle = (history.time[lines] - history.time[lines.start]) * values["crank_speed"] * 6
    ram, deflection = history.ram_position[lines] / MM, history.spring_deflection[lines] / MM
    return _Cycle(angle, ram, deflection, history.housing_force[lines], forces[lines])


def stress_over_turn(values: Values, limits: LimitSettings) -> Drawing | None:
    if (cycle := _cycle(values)) is None:
        return None
    spring = Coil(values)
    curves = [Curve(name, cycle.angle, spring.stress(cycle.in_spring[:, place])) for name, place in PLACES.items()]
    slow = spring.stress(spring.spring_rate * (spring.preload + np.abs(cycle.deflection)))
    return Drawing(
        "Stress in the spring over one turn",
        _ANGLE,
        "shear stress [MPa]",
        (*curves, Curve("without waves", cycle.angle, slow, "dashed")),
        caption="The strike sends a wave through the spring. So does the ram each time it passes the crosshead.",
        x_range=(0, 360),
    )


def stress_along_spring(values: Values, limits: LimitSettings) -> Drawing | None:
    if not values["single_strike"]:
        return None
    spring, load = Coil(values), working_motion(values).spring
    coils = np.linspace(0, spring.active_coils, len(load.least))
    slow = spring.stress(spring.spring_rate * (spring.preload + np.array([0, values["spring_deflection"]])))
    return Drawing(
        "Stress along the spring",
        "active coils from the bottom",
        "shear stress [MPa]",
        (
            Curve("largest", coils, spring.stress(load.largest)),
            Curve("least", coils, spring.stress(load.least)),
            Curve("without waves", coils[[0, -1, -1, 0, -1]], [slow[1], slow[1], np.nan, slow[0], slow[0]], "dashed"),
        ),
        caption="The extremes of a turn at each place. Below zero the wire is twisted the other way.",
    )


def ram_path(values: Values, limits: LimitSettings) -> Drawing | None:
    if (cycle := _cycle(values)) is None:
        return None
    curves = (
        Curve("ram", cycle.angle, cycle.ram),
        Curve("crosshead", cycle.angle, cycle.ram - cycle.deflection, "dashed"),
    )
    clearance = values["strike_clearance"]
    caption = "The ram has no dip between strikes."
    if clearance < values["stroke"]:
        caption = f"Between strikes the ram dips to {clearance:.3g} mm above the tool. At zero it would strike twice."
    guides = (Guide("tool", "y", -values["gap"]),)
    return Drawing("The ram over one turn", _ANGLE, "position [mm]", curves, guides, caption, x_range=(0, 360))


def housing_force(values: Values, limits: LimitSettings) -> Drawing | None:
    if (cycle := _cycle(values)) is None:
        return None
    press_force, lift_force = given(values, "press_force"), values["lift_force"]
    reach = 1.5 * max(lift_force, press_force or 0.0, -float(np.percentile(cycle.on_housing, 5)))
    return Drawing(
        "Force on the housing",
        _ANGLE,
        "upward force [N]",
        (Curve("stops and damper", cycle.angle, cycle.on_housing),),
        () if press_force is None else (Guide("press force", "y", press_force),),
        f"The spikes are the seats' blows, too short to lift the housing. It must be held with {lift_force:.4g} N.",
        x_range=(0, 360),
        y_range=(-reach, reach),
    )
