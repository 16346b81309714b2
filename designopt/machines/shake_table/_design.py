"""What the leaf-spring table and the general shake table have in common."""

from designopt import Design, takes
from designopt.models.shake_table import acceleration_envelope
from designopt.models.units import MM, N_PER_MM
from designopt.typing import Array


class MovingTable(Design):
    """A table, its payload and its actuator. A subclass declares `stiffness`, as an input or as an output."""

    amplitude: Array = takes("mm", "Largest amplitude of the table: half its stroke.", above=0)
    payload_mass: Array = takes("kg", "Mass of the test object.", at_least=0)
    table_mass: Array = takes("kg", "Everything else that moves, the piston included.", above=0)
    actuator_force: Array = takes("N", "Largest force of the actuator.", above=0)
    actuator_speed: Array = takes("m/s", "Largest speed of the actuator, set by its oil flow.", above=0)
    stiffness: Array

    def acceleration_at(self, frequency: float | Array) -> Array:
        """The largest acceleration, in m/s², at a frequency in Hz."""
        return acceleration_envelope(
            frequency,
            self.payload_mass + self.table_mass,
            self.stiffness * N_PER_MM,
            self.amplitude * MM,
            self.actuator_force,
            self.actuator_speed,
        )
