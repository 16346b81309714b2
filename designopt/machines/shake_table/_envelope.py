"""What a shake table reaches at one frequency, on springs or on rollers."""

import math

import numpy as np

from designopt import gives, model, takes
from designopt.constraints import shake_table as constraints
from designopt.models.shake_table import natural_frequency
from designopt.models.units import MM, N_PER_MM
from designopt.objectives import shake_table as objectives
from designopt.typing import Array, Columns

from ._alerts import valve_starves
from ._design import MovingTable
from ._envelope_drawing import envelope_drawing


class ShakeTable(MovingTable):
    stiffness: Array = takes("N/mm", "Sideways stiffness of the table; 0 on rollers.", default=0.0, at_least=0)
    frequency: Array = takes("Hz", "Frequency of the test.", above=0)

    max_amplitude: Array = gives("mm", "Largest amplitude at this frequency.")
    max_speed: Array = gives("m/s", "Speed amplitude that goes with it.")
    max_acceleration: Array = gives("m/s^2", "Largest acceleration at this frequency.")
    drive_force: Array = gives("N", "Force amplitude that the actuator needs for it.")
    table_frequency: Array = gives("Hz", "Natural frequency of the loaded table; 0 on rollers.")


@model(
    name="shake-table",
    design=ShakeTable,
    objectives=[objectives],
    constraints=[constraints],
    drawings=(envelope_drawing,),
    alerts=(valve_starves,),
    caveats=(
        "The table and the payload are rigid, and the motion is sinusoidal, without damping or friction.",
        "The actuator gives its full force and speed at any frequency. The servo valve and the oil column lower both "
        "at high frequencies: check the maker's curve.",
    ),
    quick=True,
    version="0.1.0",
)
def shake_table(**inputs: Array) -> Columns:
    """The envelope of a hydraulic shake table, on springs or on rollers, at one frequency."""
    table = ShakeTable(inputs)
    mass, stiffness = table.payload_mass + table.table_mass, table.stiffness * N_PER_MM
    omega = 2 * math.pi * table.frequency
    acceleration = table.acceleration_at(table.frequency)
    amplitude = acceleration / omega**2
    return {
        "max_amplitude": amplitude / MM,
        "max_speed": acceleration / omega,
        "max_acceleration": acceleration,
        "drive_force": np.abs(mass * acceleration - stiffness * amplitude),
        "table_frequency": natural_frequency(stiffness, mass),
    }
