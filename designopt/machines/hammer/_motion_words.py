"""A simulated hammer in the model's units, and its settled state in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from designopt import InputError, SimulationSettings
from designopt.models.units import MM
from designopt.typing import Columns, Value, Values

from ._design import given, solid_force

if TYPE_CHECKING:
    from designopt.models.hammer_motion import History, Motion, SettledState, Strikes
    from designopt.models.surge_motion import SurgeMotion

UNITS = {
    name: unit
    for unit, names in {
        "": "motion strikes_per_turn turns_to_settle period",
        "m/s": "impact_speed ram_speed",
        "J": "impact_energy",
        "W": "impact_power crank_power",
        "mm": "housing_lift stroke spring_deflection peak_spring_deflection peak_housing_lift ram_position crosshead",
        "N": "lift_force peak_lift_force housing_force",
        "%": "time_on_tool time_locked",
        "s": "time",
        "deg": "crank_angle",
    }.items()
    for name in names.split()
}

_RATTLE_CROSSINGS = 8


def require_orbit(settings: SimulationSettings, exists: bool) -> None:
    if settings.run_up or settings.phase:
        raise InputError("--start orbit sets the crank's speed and angle itself. Leave out --run-up and --phase.")
    if not exists:
        raise InputError("--start orbit needs an operating orbit, and this design has none. Use --start rest.")


def coils_touch(values: Values, time: float, peak: float, settled: float) -> str:
    """`time` is that of the first touch. `peak` is the largest force of the whole run, `settled` of its last cycle."""
    solid = solid_force(values)
    return (
        f"The coils touch, first after {time:.3g} s{', and still in the settled state' if settled > solid else ''}. "
        f"The force reaches {peak:.4g} N, and the spring is solid at {solid:.4g} N. The simulation goes on as if they "
        "did not; a real spring would take hard blows."
    )


def summary(motion: Motion | SurgeMotion, may_lift: bool) -> dict[str, Value | None]:
    settled = motion.settled
    return {
        "motion": _regime(settled),
        "strikes_per_turn": settled.strikes_per_turn,
        "impact_speed": settled.impact_speed,
        "impact_energy": settled.impact_energy,
        "housing_lift": settled.peaks.housing_lift / MM if may_lift else None,
        "turns_to_settle": settled.turns_to_settle,
        "period": settled.period,
        "impact_power": settled.impact_power,
        "crank_power": settled.crank_power,
        "stroke": settled.peaks.stroke / MM,
        "spring_deflection": settled.peaks.spring_deflection / MM,
        "lift_force": settled.peaks.lift_force,
        "time_on_tool": 100 * settled.on_tool,
        "time_locked": 100 * settled.locked,
        "peak_spring_deflection": motion.peaks.spring_deflection / MM,
        "peak_lift_force": motion.peaks.lift_force,
        "peak_housing_lift": motion.peaks.housing_lift / MM if may_lift else None,
    }


def _regime(settled: SettledState) -> str:
    if not settled.strikes_per_turn:
        parts = ["no strikes"]
    elif settled.period is None:
        parts = ["irregular or not yet settled"]
    else:
        count = round(settled.strikes_per_turn * settled.period)
        strikes = "one strike" if count == 1 else f"{count} strikes"
        parts = [f"{strikes} a turn" if settled.period == 1 else f"{strikes} every {settled.period} turns"]
    for share, state in ((settled.on_tool, "resting on the tool"), (settled.locked, "locked to the crosshead")):
        if share > 0:
            parts.append(f"ram {state}" if share == 1 else f"ram at times {state}")
    if settled.crossings_per_turn > _RATTLE_CROSSINGS:
        parts.append("ram rattling")
    if settled.peaks.housing_lift > 0:
        parts.append("housing lifting")
    return ", ".join(parts)


def notes(
    values: Values, settings: SimulationSettings, motion: Motion | SurgeMotion, may_lift: bool, alike: float
) -> tuple[str, ...]:
    """`alike` is the share by which strikes of one and the same motion may differ in speed."""
    settled, found = motion.settled, []
    if settled.period is None:
        found.append(
            f"The motion does not repeat by turn {settings.turns}, so the figures are those of the last quarter of the "
            "run. More --turns tell a slow start from a motion that never settles."
        )
    elif values.get("single_strike") and not settled.peaks.housing_lift and not _is_orbit(values, settled, alike):
        found.append(
            f"The design has an operating orbit with {values['impact_energy']:.4g} J a strike, which this start does "
            "not reach. Try --run-up, another --phase, or --start orbit."
        )
    if not may_lift:
        found.append("The housing is held fast. Give both press_force and housing_mass to let it lift.")
        press_force = given(values, "press_force")
        if press_force is not None and motion.peaks.lift_force > press_force:
            found.append(
                f"It would lift: {motion.peaks.lift_force:.4g} N act against a press_force of {press_force:.4g} N."
            )
    elif motion.peaks.housing_lift > 0 and not settled.peaks.housing_lift:
        found.append(f"The housing lifts outside the settled state, by up to {motion.peaks.housing_lift / MM:.3g} mm.")
    return tuple(found)


def _is_orbit(values: Values, settled: SettledState, alike: float) -> bool:
    speed = settled.impact_speed or 0.0
    return settled.strikes_per_turn == 1 and math.isclose(speed, values["impact_speed"], rel_tol=alike)


def strike_table(strikes: Strikes) -> Columns:
    return {
        "time": strikes.time,
        "crank_angle": np.degrees(strikes.crank_angle),
        "impact_speed": strikes.speed,
        "impact_energy": strikes.energy,
    }


def history_table(history: History) -> Columns:
    return {
        "time": history.time,
        "crank_angle": np.degrees(history.crank_angle),
        "crosshead": (history.ram_position - history.spring_deflection - history.housing_lift) / MM,
        "ram_position": history.ram_position / MM,
        "ram_speed": history.ram_speed,
        "spring_deflection": history.spring_deflection / MM,
        "housing_lift": history.housing_lift / MM,
        "housing_force": history.housing_force,
    }
