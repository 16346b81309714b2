"""The charts of a simulated hammer."""

import math

import numpy as np

from designopt import Curve, Drawing, Guide, SimulationSettings
from designopt.typing import Columns, Values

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
    press_force = values.get("press_force", math.nan)
    return Drawing(
        "Force on the housing in the last turns",
        "time [s]",
        "upward force [N]",
        (Curve("spring and damper", history["time"], history["housing_force"]),),
        () if math.isnan(press_force) else (Guide("press force", "y", press_force),),
    )
