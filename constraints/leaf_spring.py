"""The limits of a leaf-spring table."""

from designopt._contract.constraint import Margin, at_least, at_most, constraint
from designopt._machines._table import Table
from designopt._machines.leaf_spring import LeafSpring


@constraint(units={"limit": "MPa"})
def fatigue(table: LeafSpring, limit: float) -> Margin:
    """The stress amplitude stays within the leaves' fatigue strength in reversed bending."""
    return at_most(table.stress_amplitude, limit)


@constraint
def buckling(table: LeafSpring, safety: float) -> Margin:
    """The leaves carry the weight and the tipping payload with this safety against buckling."""
    return at_least(table.buckling_safety, safety)


@constraint(units={"limit": "%"})
def straight_motion(table: LeafSpring, limit: float) -> Margin:
    """The table sinks by no more than this share of its amplitude."""
    return at_most(table.cross_motion, limit)


@constraint
def full_stroke(table: Table) -> Margin:
    """The actuator can hold the table at its full amplitude against the springs."""
    return at_most(table.stiffness, table.actuator_force / table.amplitude)


@constraint(units={"frequency": "Hz", "acceleration": "m/s^2"})
def test_point(table: Table, frequency: float, acceleration: float) -> Margin:
    """The table reaches this acceleration at this frequency, within its stroke and the actuator's speed and force."""
    return at_least(table.acceleration_at(frequency), acceleration, "m/s^2")
