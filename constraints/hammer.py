"""Limits on a hammer."""

import numpy as np

from designopt._contract.constraint import Margin, at_least, at_most, constraint
from designopt._machines._hammer_design import Hammer, in_si
from designopt.models.hammer import starting_margin
from designopt.models.units import MM


@constraint(units={"clearance": "mm"})
def single_strike(hammer: Hammer, clearance: float = 0.0) -> Margin:
    """The ram strikes once a turn, stably, and keeps a clearance from the tool in between."""
    # Without an orbit the margin still says how far off the design is, and no clearance can make it hold.
    kept = np.where(hammer.single_strike, hammer.strike_clearance, np.minimum(clearance, 0) - hammer.orbit_shortfall)
    return at_least(kept, clearance, "mm")


@constraint
def no_lift_off(hammer: Hammer) -> Margin:
    """The ram never pushes the housing harder than the operator holds it down."""
    return at_most(hammer.lift_force, hammer.press_force)


@constraint
def off_resonance(hammer: Hammer, distance: float) -> Margin:
    """The effective frequency ratio keeps a distance from 1, so that the ram stays tame when the tool is taken away."""
    return at_least(abs(hammer.effective_ratio - 1), distance, "")


@constraint(costly=True)
def self_starting(hammer: Hammer) -> Margin:
    """From rest, at four crank angles, the ram settles on the operating orbit within 200 turns."""
    margin = starting_margin(
        **in_si(vars(hammer)),
        impact_speed=hammer.impact_speed,
        strike_phase=hammer.strike_phase,
        strike_clearance=hammer.strike_clearance * MM,
    )
    return at_least(margin, 0, "")
