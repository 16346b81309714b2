"""The charts of a simulated hammer."""

import math

import numpy as np

from designopt import Curve, Drawing, Guide, SimulationSettings
from designopt.machines.coil_spring import Coil
from designopt.typing import Columns, Values

from ._design import given, solid_force

_TURNS_OF_START = 8
_TURNS_OF_END = 3
_MOST_POINTS = 20_000


def draw_motion(
    values: Values, settings: SimulationSettings, strikes: Columns, history: Columns
) -> tuple[Drawing, ...]:
    turn = 60 / values["crank_speed"]
    end = settings.run_up + settings.turns * turn
    last_turns = _between(history, max(settings.run_up, end - _TURNS_OF_END * turn), end)
    drawings = [
        _paths("The start", values, _between(history, 0.0, min(end, settings.run_up + _TURNS_OF_START * turn))),
        _strike_energy(strikes),
        _paths("The last turns at full speed", values, last_turns),
        _housing_force(values, last_turns),
    ]
    if "largest_force" in history:
        drawings += [_waves(values, _between(last_turns, end - turn, end)), _spring_force(values, history)]
    if settings.run_down:
        drawings.append(_paths("The run-down", values, _between(history, end - turn, math.inf)))
    return tuple(drawing for drawing in drawings if drawing)


def _between(history: Columns, start: float, end: float) -> Columns:
    first, last = np.searchsorted(history["time"], [start, end])
    return {name: column[first : last : (last - first) // _MOST_POINTS + 1] for name, column in history.items()}


def _paths(title: str, values: Values, history: Columns) -> Drawing:
    time, lift = history["time"], history["housing_lift"]
    curves = [
        Curve("ram", time, history["ram_position"]),
        Curve("crosshead", time, history["crosshead"] + lift, "dashed"),
    ]
    if lift.any():
        curves.append(Curve("housing", time, lift))
    return Drawing(title, "time [s]", "position [mm]", tuple(curves), (Guide("tool", "y", -values["gap"]),))


def _strike_energy(strikes: Columns) -> Drawing | None:
    time, energy = strikes["time"][:_MOST_POINTS], strikes["impact_energy"][:_MOST_POINTS]
    if not len(time):
        return None
    return Drawing(
        "Every strike" if len(time) == len(strikes["time"]) else f"The first {_MOST_POINTS:,} strikes",
        "time [s]",
        "impact energy [J]",
        (Curve("strike", time, energy, "points"),),
        y_range=(0.0, 1.1 * float(energy.max())),
    )


def _housing_force(values: Values, history: Columns) -> Drawing:
    press_force, force, has_blows = given(values, "press_force"), history["housing_force"], "largest_force" in history
    # A seat's blow is a spike without a height of its own.
    reach = 1.5 * max(float(np.percentile(np.abs(force), 95)), press_force or 0.0)
    return Drawing(
        "Force on the housing in the last turns",
        "time [s]",
        "upward force [N]",
        (Curve("stops and damper" if has_blows else "spring and damper", history["time"], force),),
        () if press_force is None else (Guide("press force", "y", press_force),),
        y_range=(-reach, reach) if has_blows and reach else None,
    )


def _waves(values: Values, history: Columns) -> Drawing:
    stress = Coil(values).stress
    curves = (Curve(name, history["time"], stress(history[f"{name}_force"])) for name in ("bottom", "middle", "top"))
    return Drawing("Stress in the spring in the last turn", "time [s]", "shear stress [MPa]", tuple(curves))


def _spring_force(values: Values, history: Columns) -> Drawing:
    lines_per_turn = 60 / values["crank_speed"] / history["time"][1]
    starts = np.arange(0, len(history["time"]), math.ceil(max(lines_per_turn, len(history["time"]) / _MOST_POINTS)))
    largest, solid = np.maximum.reduceat(history["largest_force"], starts), solid_force(values)
    return Drawing(
        "Largest force in the spring, turn by turn",
        "time [s]",
        "force [N]",
        (Curve("largest force", history["time"][starts], largest),),
        (Guide("solid", "y", solid),),
        y_range=(0.0, 1.1 * max(solid, float(largest.max()))),
    )
