"""`designopt simulate` for the hammers with a lumped spring."""

import math
from typing import Any

import numpy as np

from designopt import Simulation, SimulationSettings
from designopt.models.hammer import operating_orbit
from designopt.models.units import MM
from designopt.typing import Values

from . import _motion_words as words
from ._design import given, in_si, solid_force
from ._motion_drawings import draw_motion

_DEGREES_PAST_STRIKE = 10
_ALIKE = 1e-3


def simulate(values: Values, settings: SimulationSettings) -> Simulation:
    # Imported here, as it loads numba.
    from designopt.models.hammer_motion import simulate_motion

    hammer, housing = in_si(values), {name: given(values, name) for name in ("press_force", "housing_mass")}
    start = _on_orbit(hammer, settings) if settings.start == "orbit" else {"phase": math.radians(settings.phase)}
    run: dict[str, Any] = hammer | start | housing
    run |= {"turns": settings.turns, "run_up": settings.run_up, "run_down": settings.run_down}
    motion, may_lift = simulate_motion(**run, history=settings.history), None not in housing.values()
    notes = words.notes(values, settings, motion, may_lift, _ALIKE)
    peak, settled = (
        values["spring_rate"] * (hammer["preload"] + peaks.spring_deflection) / MM
        for peaks in (motion.peaks, motion.settled.peaks)
    )
    if "solid_length" in values and peak > solid_force(values):
        lines = motion.history or simulate_motion(**run, history=True).history
        assert lines is not None
        forces = hammer["spring_rate"] * (hammer["preload"] + np.abs(lines.spring_deflection))
        # The peak may fall between two lines.
        first = np.argmax(forces >= min(solid_force(values), forces.max()))
        notes = words.coils_touch(values, lines.time[first], peak, settled), *notes
    strikes = words.strike_table(motion.strikes)
    history = words.history_table(motion.history) if motion.history else {}
    return Simulation(
        summary=words.summary(motion, may_lift),
        units=words.UNITS,
        events=strikes,
        history=history,
        drawings=draw_motion(values, settings, strikes, history) if history else (),
        notes=notes,
    )


def _on_orbit(hammer: dict[str, Any], settings: SimulationSettings) -> dict[str, Any]:
    """The state a little after the operating orbit's strike, so that no strike falls on the end of a turn."""
    from designopt.models.hammer_motion import simulate_motion

    orbit = operating_orbit(**hammer)
    words.require_orbit(settings, bool(orbit.single_strike))
    rebound = (-hammer["gap"], hammer["restitution"] * float(orbit.impact_speed))
    turn = simulate_motion(**hammer, turns=1, phase=float(orbit.strike_phase), start=rebound, history=True).history
    assert turn is not None
    line = len(turn.time) * _DEGREES_PAST_STRIKE // 360
    return {"phase": turn.crank_angle[line], "start": (turn.ram_position[line], turn.ram_speed[line])}
