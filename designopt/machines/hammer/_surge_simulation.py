"""`designopt simulate` for the hammer whose spring has mass."""

import math

from designopt import Simulation, SimulationSettings
from designopt.typing import Values

from . import _motion_words as words
from ._design import given, solid_force
from ._motion_drawings import draw_motion
from ._surge_design import ALLOWANCE, SurgeHammer
from ._surge_drawings import PLACES

_ALIKE = 0.05
_FORCES = "least", "largest", "peak", *PLACES
_UNITS = {"fatigue_safety": "", "spring_loss": "W"} | {f"{name}_force": "N" for name in _FORCES}


def simulate(values: Values, settings: SimulationSettings) -> Simulation:
    # Imported here, as it loads numba.
    from designopt.models.surge_motion import simulate_surge

    hammer = SurgeHammer(values)
    press_force = given(values, "press_force") if "housing_mass" in hammer else None
    if settings.start == "orbit":
        words.require_orbit(settings, values["single_strike"])
    motion = simulate_surge(
        hammer.mechanism,
        float(hammer.housing),
        press_force=press_force,
        turns=settings.turns,
        phase=math.radians(settings.phase),
        run_up=settings.run_up,
        run_down=settings.run_down,
        warm=settings.start == "orbit",
        solid_force=solid_force(values) / ALLOWANCE,
        history=settings.history,
    )
    load, may_lift = motion.spring, press_force is not None
    largest, peak = ALLOWANCE * load.largest, ALLOWANCE * load.peak
    working = hammer.at_work(hammer.spring_deflection, 1.0, (load.least[None], largest[None]))
    summary = words.summary(motion, may_lift) | {
        "lift_force": ALLOWANCE * motion.settled.peaks.lift_force,
        "peak_lift_force": ALLOWANCE * motion.peaks.lift_force,
        **{name: working[name].item() for name in ("least_force", "largest_force", "fatigue_safety")},
        "peak_force": peak,
        "spring_loss": motion.power.spring,
    }
    notes = words.notes(values, settings, motion, may_lift, _ALIKE)
    if load.first_solid is not None:
        notes = words.coils_touch(values, load.first_solid, peak, largest.max()), *notes
    strikes, history = words.strike_table(motion.strikes), {}
    if motion.history and load.history is not None:
        history = words.history_table(motion.history)
        history |= {f"{name}_force": load.history[:, place] for name, place in PLACES.items()}
        history["largest_force"] = load.history.max(axis=1)
    return Simulation(
        summary={name: None if value != value else value for name, value in summary.items()},
        units=words.UNITS | _UNITS,
        events=strikes,
        history=history,
        drawings=draw_motion(values, settings, strikes, history) if history else (),
        notes=notes,
    )
