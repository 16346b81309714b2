"""One set of leaves, as their maker needs it."""

from designopt import Entry, EntryGroup
from designopt.typing import Values


def leaf_datasheet(values: Values) -> tuple[EntryGroup, ...]:
    entry = Entry.of(values)
    leaves = (
        entry("Number of leaves, in two equal packs", "leaf_count"),
        entry("Thickness h", "thickness", "mm"),
        entry("Free length L (add both clamped ends)", "free_length", "mm"),
        entry("Width B", "width", "mm"),
        entry("Young's modulus", "modulus", "MPa"),
        entry("Density", "density", "kg/m^3"),
    )
    loads = (
        entry("Deflection to either side", "amplitude", "mm"),
        Entry(
            "Force on one leaf at that deflection",
            values["stiffness"] * values["amplitude"] / values["leaf_count"],
            "N",
        ),
        entry("Largest compression of one leaf", "leaf_compression", "N"),
        entry("Stress amplitude at the clamps", "stress_amplitude", "MPa"),
        entry("Mean stress", "mean_stress", "MPa"),
        entry("Buckling safety", "buckling_safety"),
        entry("Natural frequency of a leaf", "leaf_frequency", "Hz"),
    )
    table = (
        entry("Distance between the packs", "pack_spacing", "mm"),
        entry("Payload", "payload_mass", "kg"),
        entry("Height of its centre of mass", "payload_height", "mm"),
        entry("Clamping factor assumed", "clamping"),
        entry("Stiffness of the table", "stiffness", "N/mm"),
        entry("Natural frequency, loaded", "table_frequency", "Hz"),
        entry("Peak acceleration", "peak_acceleration", "m/s^2"),
        entry("Cross motion", "cross_motion", "%"),
    )
    return EntryGroup("Leaf springs", leaves), EntryGroup("Loads and stresses", loads), EntryGroup("Table", table)
