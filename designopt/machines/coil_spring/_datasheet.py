"""One coil spring, as its maker needs it."""

from designopt import Entry, EntryGroup
from designopt.typing import Values

from ._design import END_COILS


def coil_datasheet(values: Values) -> tuple[EntryGroup, ...]:
    entry = Entry.of(values)
    spring = (
        entry("Wire diameter d", "wire_diameter", "mm"),
        entry("Mean coil diameter D", "coil_diameter", "mm"),
        entry("Outside diameter", "outside_diameter", "mm"),
        entry("Inside diameter", "inside_diameter", "mm"),
        entry("Active coils n", "active_coils"),
        Entry("Total coils", values["active_coils"] + END_COILS),
        entry("Free length L0", "free_length", "mm"),
        Entry("Ends", f"closed, {values['ends']}", input="ends"),
        entry("Material", "material"),
        Entry("Shot-peened", "yes" if values["shot_peened"] else "no", input="shot_peened"),
        entry("Spring rate", "spring_rate", "N/mm"),
    )
    loads = (
        entry("Preload, as compression", "preload", "mm"),
        entry("Installed length L1", "installed_length", "mm"),
        entry("Preload force F1", "preload_force", "N"),
        entry("Working stroke", "spring_deflection", "mm"),
        entry("Shortest working length L2", "shortest_length", "mm"),
        entry("Largest force F2", "largest_force", "N"),
        entry("Solid length Lc", "solid_length", "mm"),
        Entry("Force at solid length", values["spring_rate"] * (values["free_length"] - values["solid_length"]), "N"),
    )
    preload_stress = values["shear_stress"] * values["preload_force"] / (values["largest_force"] or float("nan"))
    stresses = (
        entry("Tensile strength assumed", "tensile_strength", "MPa"),
        Entry("Shear stress at F1, corrected", preload_stress, "MPa"),
        entry("Shear stress at F2, corrected", "shear_stress", "MPa"),
        entry("Stress when solid, uncorrected", "solid_stress", "MPa"),
        entry("Fatigue safety (Goodman)", "fatigue_safety"),
        entry("Buckling safety, unguided", "buckling_safety"),
        entry("Surge frequency", "surge_frequency", "Hz"),
    )
    return (
        EntryGroup("Compression spring", spring),
        EntryGroup("Lengths and loads", loads),
        EntryGroup("Stresses", stresses),
    )
