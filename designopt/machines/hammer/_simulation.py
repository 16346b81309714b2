"""`designopt simulate` for the hammers: the motion in the model's units, and its settled state in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from designopt import InputError, Simulation, SimulationSettings
from designopt.models.hammer import operating_orbit
from designopt.models.units import MM
from designopt.typing import Columns, Value, Values

from ._design import in_si
from ._motion_drawings import draw_motion

if TYPE_CHECKING:
    from designopt.models.hammer_motion import History, Motion, SettledState, Strikes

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
_DEGREES_PAST_STRIKE = 10


def simulate(values: Values, settings: SimulationSettings) -> Simulation:
    # Imported here, as it loads numba.
    from designopt.models.hammer_motion import simulate_motion

    hammer = in_si(values)
    start = _on_orbit(hammer, settings) if settings.start == "orbit" else {"phase": math.radians(settings.phase)}
    motion = simulate_motion(
        **hammer,
        **start,
        press_force=_given(values, "press_force"),
        housing_mass=_given(values, "housing_mass"),
        turns=settings.turns,
        run_up=settings.run_up,
        run_down=settings.run_down,
        history=settings.history,
    )
    may_lift = None not in (_given(values, "press_force"), _given(values, "housing_mass"))
    strikes = _strikes(motion.strikes)
    history = _history(motion.history, values["crank_radius"]) if motion.history else {}
    return Simulation(
        summary=_summary(motion, may_lift),
        units=UNITS,
        events=strikes,
        history=history,
        drawings=draw_motion(values, settings, strikes, history) if history else (),
        notes=_notes(values, settings, motion, may_lift),
    )


def _given(values: Values, name: str) -> float | None:
    value = values.get(name)
    return None if value is None or math.isnan(value) else float(value)


def _on_orbit(hammer: dict[str, Any], settings: SimulationSettings) -> dict[str, Any]:
    """The state a little after the operating orbit's strike, so that no strike falls on the end of a turn."""
    from designopt.models.hammer_motion import simulate_motion

    if settings.run_up or settings.phase:
        raise InputError("--start orbit sets the crank's speed and angle itself. Leave out --run-up and --phase.")
    orbit = operating_orbit(**hammer)
    if not orbit.single_strike:
        raise InputError("--start orbit needs an operating orbit, and this design has none. Use --start rest.")
    rebound = (-hammer["gap"], hammer["restitution"] * float(orbit.impact_speed))
    turn = simulate_motion(**hammer, turns=1, phase=float(orbit.strike_phase), start=rebound, history=True).history
    assert turn is not None
    line = len(turn.time) * _DEGREES_PAST_STRIKE // 360
    return {"phase": turn.crank_angle[line], "start": (turn.ram_position[line], turn.ram_speed[line])}


def _summary(motion: Motion, may_lift: bool) -> dict[str, Value | None]:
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


def _notes(values: Values, settings: SimulationSettings, motion: Motion, may_lift: bool) -> tuple[str, ...]:
    settled, notes = motion.settled, []
    if settled.period is None:
        notes.append(
            f"The motion does not repeat by turn {settings.turns}, so the figures are those of the last quarter of the "
            "run. More --turns tell a slow start from a motion that never settles."
        )
    elif values.get("single_strike") and not settled.peaks.housing_lift and not _is_orbit(values, settled):
        notes.append(
            f"The design has an operating orbit with {values['impact_energy']:.4g} J a strike, which this start does "
            "not reach. Try --run-up, another --phase, or --start orbit."
        )
    if not may_lift:
        notes.append("The housing is held fast. Give both press_force and housing_mass to let it lift.")
        press_force = _given(values, "press_force")
        if press_force is not None and motion.peaks.lift_force > press_force:
            notes.append(
                f"It would lift: {motion.peaks.lift_force:.4g} N act against a press_force of {press_force:.4g} N."
            )
    elif motion.peaks.housing_lift > 0 and not settled.peaks.housing_lift:
        notes.append(f"The housing lifts outside the settled state, by up to {motion.peaks.housing_lift / MM:.3g} mm.")
    return tuple(notes)


def _is_orbit(values: Values, settled: SettledState) -> bool:
    speed = settled.impact_speed or 0.0
    return settled.strikes_per_turn == 1 and math.isclose(speed, values["impact_speed"], rel_tol=1e-3)


def _strikes(strikes: Strikes) -> Columns:
    return {
        "time": strikes.time,
        "crank_angle": np.degrees(strikes.crank_angle),
        "impact_speed": strikes.speed,
        "impact_energy": strikes.energy,
    }


def _history(history: History, crank_radius: float) -> Columns:
    return {
        "time": history.time,
        "crank_angle": np.degrees(history.crank_angle),
        "crosshead": crank_radius * np.sin(history.crank_angle),
        "ram_position": history.ram_position / MM,
        "ram_speed": history.ram_speed,
        "spring_deflection": history.spring_deflection / MM,
        "housing_lift": history.housing_lift / MM,
        "housing_force": history.housing_force,
    }
