"""The envelope of a shake table."""

import math

import numpy as np

from designopt import Curve, Drawing, Guide
from designopt.models.shake_table import natural_frequency
from designopt.models.units import MM, N_PER_MM
from designopt.typing import Array, LimitSettings, Values

from ._design import MovingTable


def envelope_drawing(values: Values, limits: LimitSettings) -> Drawing:
    loaded, empty = MovingTable(values), MovingTable({**values, "payload_mass": np.zeros(())})
    marks = []
    if "frequency" in values:
        marks.append(Curve("this design", [values["frequency"]], [values["max_acceleration"]], "points"))
    if point := limits.get("test_point"):
        marks.append(Curve("test point", [point["frequency"]], [point["acceleration"]], "points"))
    corners = np.concatenate([_corners(loaded), _corners(empty)])
    marked = [frequency for mark in marks for frequency in np.asarray(mark.x, float) if frequency > 0]
    lowest, highest = min([_knee(loaded) / 5, *marked]) / 1.5, max([_knee(empty) * 5, *marked]) * 1.5
    frequency = np.union1d(np.geomspace(lowest, highest, 90), corners[(corners > lowest) & (corners < highest)])
    curves = [Curve("empty table", frequency, empty.acceleration_at(frequency), "dashed")]
    if values["payload_mass"] > 0:
        curves.insert(0, Curve(f"with {values['payload_mass']:.4g} kg", frequency, loaded.acceleration_at(frequency)))
    resonance = float(natural_frequency(loaded.stiffness * N_PER_MM, loaded.payload_mass + loaded.table_mass))
    return Drawing(
        "Envelope of the table",
        "Frequency [Hz]",
        "Acceleration [m/s²]",
        (*curves, *marks),
        guides=(Guide("resonance", "x", resonance),) if lowest < resonance < highest else (),
        caption="The table reaches every point below its curve. The stroke limits it at low frequencies, the "
        "actuator's force at high ones, and its speed may in between.",
        log_x=True,
        log_y=True,
    )


def _knee(table: MovingTable) -> float:
    """The frequency up to which the force suffices for the full stroke."""
    stiffness = table.stiffness * N_PER_MM + table.actuator_force / (table.amplitude * MM)
    return float(natural_frequency(stiffness, table.payload_mass + table.table_mass))


def _corners(table: MovingTable) -> Array:
    """The frequencies at which two limits meet, so that the curve's peak is drawn and not cut off."""
    mass, stiffness = table.payload_mass + table.table_mass, table.stiffness * N_PER_MM
    impedance = table.actuator_force / table.actuator_speed
    root = math.sqrt(impedance**2 + 4 * mass * stiffness)
    omegas = table.actuator_speed / (table.amplitude * MM), (root + impedance) / 2 / mass, (root - impedance) / 2 / mass
    return np.append(np.divide(omegas, 2 * math.pi), _knee(table))
