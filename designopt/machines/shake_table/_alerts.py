"""Effects that the leaf and table models leave out, where they are large enough to turn a verdict."""

import math

from designopt import Alert
from designopt.models.units import MM
from designopt.models.wide_leaf import plate_factors
from designopt.typing import Values

_SLOW_ENOUGH = 1 / 3
"""Up to this share of the leaf's frequency, its own swinging adds a seventh at most to the stress from its mass."""


def beam_formulas(values: Values) -> Alert:
    plate = plate_factors(values["free_length"], values["width"])
    stress, stiffness = 100 * (plate.stress - 1), 100 * (plate.stiffness - 1)
    return Alert(
        f"These are the beam formulas of 1971. A real leaf of this width has about {stress:.0f} % more stress at its "
        f"clamps, and in rigid clamps it is {stiffness:.0f} % stiffer.",
        check_with="wide-leaf-spring",
    )


def leaves_ring(values: Values) -> Alert | None:
    # Squared, the frequency of the full stroke goes with the stiffness plus what the actuator's force adds.
    force = values["actuator_force"] + values["empty_stiffness"] * values["amplitude"]
    mass = values["moving_mass"] - values["payload_mass"]
    fastest = math.sqrt(max(force, 0) / mass / (values["amplitude"] * MM)) / (2 * math.pi)
    if not fastest > _SLOW_ENOUGH * values["leaf_frequency"]:
        return None
    return Alert(
        f"The empty table makes its full stroke up to {fastest:.3g} Hz, and a leaf rings at "
        f"{values['leaf_frequency']:.3g} Hz. So the stress is higher than printed. Set a limit on leaf_frequency."
    )


def actuator_too_slow(values: Values) -> Alert | None:
    needed = math.sqrt(max(values["peak_acceleration"], 0) * values["amplitude"] * MM)
    if not needed > values["actuator_speed"]:
        return None
    return Alert(
        f"peak_acceleration needs a speed of {needed:.3g} m/s; the actuator has {values['actuator_speed']:.3g} m/s. "
        "The table does not reach it. The limit test_point counts the speed."
    )


def valve_starves(values: Values) -> Alert | None:
    """A valve passes the speed v_max √(1 − F / P). On a mass or a spring, speed and force are a quarter turn apart."""
    speed, force = values["max_speed"] / values["actuator_speed"], values["drive_force"] / values["actuator_force"]
    if not (2 * speed**2 > force and speed**2 + force**2 / (4 * speed**2) > 1.02):
        return None
    return Alert(
        f"This needs {100 * speed:.0f} % of the actuator's speed and {100 * force:.0f} % of its force. A servo valve "
        "cannot give both at once, so the table may reach up to 13 % less. Check the maker's curve."
    )
