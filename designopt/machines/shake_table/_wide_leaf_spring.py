"""A shake table on standing leaves, with what the 1971 formulas leave out."""

import numpy as np

from designopt import Drawing, gives, model, takes
from designopt.constraints import wide_leaf_spring as constraints
from designopt.models import leaf_spring as beam
from designopt.models import wide_leaf
from designopt.models.shake_table import GRAVITY, natural_frequency, peak_acceleration
from designopt.models.units import MM, MPA, N_PER_MM, PERCENT
from designopt.objectives import leaf_spring as objectives
from designopt.typing import Array, Columns, LimitSettings, Values

from ._alerts import actuator_too_slow, leaves_ring
from ._envelope_drawing import envelope_drawing
from ._leaf_chart import selection_chart
from ._leaf_datasheet import leaf_datasheet
from ._leaf_spring import STANDS, LeafSpring


def _in_rigid_clamps(table: LeafSpring) -> Array:
    return wide_leaf.plate_factors(table.free_length, table.width).stiffness


class WideLeafSpring(LeafSpring):
    table_mass: Array = takes("kg", "What moves beside payload and leaves, the piston included.", above=0)
    clamping: Array = takes(
        "",
        "Stiffness over the beam formula's: 0.87 on the 1971 table, up to 1.1 in rigid clamps, which is the default.",
        optional=True,
        above=0,
        at_most=1.2,
        computed=_in_rigid_clamps,
    )

    stiffness: Array = gives("N/mm", "Sideways stiffness of the loaded table, which its weight lowers.")
    empty_stiffness: Array = gives("N/mm", "Sideways stiffness without payload.")
    moving_mass: Array = gives("kg", "Table, payload and 13/35 of the leaves.")
    stress_amplitude: Array = gives("MPa", "Half the stress range at the worst place of a clamp, loaded or empty.")


def selection_drawing(values: Values, limits: LimitSettings) -> Drawing:
    return selection_chart(wide_leaf_spring, values, limits)


def envelope_with_leaves(values: Values, limits: LimitSettings) -> Drawing:
    table = {"table_mass": values["moving_mass"] - values["payload_mass"], "stiffness": max(values["stiffness"], 0)}
    return envelope_drawing({**values, **table}, limits)


@model(
    name="wide-leaf-spring",
    design=WideLeafSpring,
    objectives=[objectives],
    constraints=[constraints],
    checks=(STANDS,),
    drawings=(selection_drawing, envelope_with_leaves),
    datasheet=leaf_datasheet,
    alerts=(leaves_ring, actuator_too_slow),
    caveats=(
        "The fatigue limit must allow for fretting at the clamps, which can halve the strength of a polished specimen.",
        "The stress is that in rigid clamps. Soft clamps lower stiffness, buckling load and leaf frequency.",
        "Test at no more than a third of `leaf_frequency`. A payload that resonates loads the leaves more.",
        "Table and payload are rigid. The actuator pushes at the height of the upper clamps.",
    ),
    quick=True,
    version="0.2.0",
)
def wide_leaf_spring(**inputs: Array) -> Columns:
    """A shake table on leaves to order: plates that have mass, carry the weight and sit in real clamps."""
    table = WideLeafSpring(inputs)
    thickness, length, width = table.thickness * MM, table.free_length * MM, table.width * MM
    amplitude, count = table.amplitude * MM, table.leaf_count
    leaf = thickness, length, width, table.modulus * MPA
    plate = wide_leaf.plate_factors(length, width)
    soft_buckling, soft_frequency = wide_leaf.soft_clamp_factors(table.clamping / plate.stiffness)
    leaves = count * table.density * thickness * length * width
    weightless = table.clamping * count * beam.leaf_stiffness(*leaf)
    # On average, half of a leaf's weight rests on it.
    resting = table.table_mass + leaves / 2
    frame = wide_leaf.frame_load(weightless * amplitude, length, table.pack_spacing * MM, count)

    def carrying(payload: Array) -> Columns:
        mass = payload + table.table_mass + wide_leaf.MOVING_SHARE * leaves
        stiffness = weightless - wide_leaf.weight_softening((payload + resting) * GRAVITY, length)
        acceleration = peak_acceleration(mass, stiffness, amplitude, table.actuator_force)
        tipping = table.payload_height * MM, table.pack_spacing * MM
        pulled, pressed = beam.axial_loads(acceleration, payload, resting, *tipping, count)
        swing, mean = beam.stress_cycle((pulled + frame, pressed - frame), amplitude, *leaf)
        own = wide_leaf.inertia_stress(acceleration, thickness, length, table.density)
        return {
            "stiffness": stiffness / N_PER_MM,
            "moving_mass": mass,
            "peak_acceleration": acceleration,
            "stress_amplitude": plate.stress * (swing + own) / MPA,
            "mean_stress": mean / MPA,
            "leaf_compression": frame - pressed,
            "table_frequency": natural_frequency(np.maximum(stiffness, 0), mass),
        }

    loaded, empty = carrying(table.payload_mass), carrying(np.zeros(()))
    buckling_load = plate.buckling * soft_buckling * beam.buckling_load(*leaf)
    # With both ends held, a leaf buckles under four times that load. Its frequency falls to 0 on the way there.
    unspent = 1 - (table.payload_mass + resting) * GRAVITY / count / (4 * buckling_load)
    frequency = plate.frequency * soft_frequency * beam.leaf_frequency(thickness, length, leaf[3], table.density)
    return loaded | {
        "clamping": table.clamping,
        "empty_stiffness": empty["stiffness"],
        "cross_motion": beam.cross_motion(amplitude, length) / PERCENT,
        "stress_amplitude": np.maximum(loaded["stress_amplitude"], empty["stress_amplitude"]),
        "buckling_safety": buckling_load / np.maximum(loaded["leaf_compression"], empty["leaf_compression"]),
        "leaf_frequency": frequency * np.sqrt(np.maximum(unspent, 0)),
    }
