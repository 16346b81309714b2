"""One coil spring, as an order to its maker."""

import math
from dataclasses import replace

from designopt import Drawing, Entry, EntryGroup, Scatter, Sketch
from designopt.models.coil_spring import fatigue_grade
from designopt.typing import Values

from ._demands import Demands
from ._design import Coil
from ._drawings import force_over_length, section
from ._inputs import EN_13906, GOODMAN

_OWN_LIMITS = ("SH", "DH", "FDC", "TDC")


def coil_datasheet(values: Values, scatter: Scatter | None = None) -> tuple[EntryGroup | Sketch | Drawing, ...]:
    demands = Demands(values, scatter or Scatter())
    sizes = (replace(size, label=size.label.split()[-1]) for size in (demands.wire, demands.diameter, demands.length))
    return (
        section(values, *sizes),
        force_over_length(values, demands.loads),
        *demands.groups(),
        _results(values, demands.diameter.input),
        _stresses(values),
    )


def _results(values: Values, demanded_diameter: str | None) -> EntryGroup:
    entry = Entry.of(values)
    wire, mean, travel = (
        values["wire_diameter"],
        values["coil_diameter"],
        values["free_length"] - values["solid_length"],
    )
    pitch = wire + travel / values["active_coils"]
    diameters = {
        "coil_diameter": "Mean diameter D",
        "inside_diameter": "Inside diameter Di",
        "outside_diameter": "Outside diameter De",
    }
    entries = (
        *(entry(label, name, "mm") for name, label in diameters.items() if name != demanded_diameter),
        # The wire keeps its length as the coils close, so the coil grows.
        Entry("De when solid", wire + math.sqrt(max(mean**2 + (pitch**2 - wire**2) / math.pi**2, 0)), "mm"),
        entry("Active coils n", "active_coils"),
        entry("Spring rate", "spring_rate", "N/mm"),
        entry("Installed length", "installed_length", "mm"),
        entry("Working stroke", "spring_deflection", "mm"),
        entry("Largest force in use", "largest_force", "N"),
        entry("Solid length", "solid_length", "mm"),
        Entry("Force when solid", values["spring_rate"] * travel, "N"),
        entry("Surge frequency", "surge_frequency", "Hz"),
        entry("Buckling safety, unguided", "buckling_safety", note="needs a guide" * (values["buckling_safety"] < 1)),
    )
    return EntryGroup("Spring in use", entries)


def _stresses(values: Values) -> EntryGroup:
    entry = Entry.of(values)
    material, grade = values["material"], fatigue_grade(values["material"])
    note = f"The study's fatigue criterion is {values['fatigue_criterion']}."
    if grade is None:
        note += f" We have no limits after {EN_13906} for this wire."
    elif "Cr" in material or "chrome" in material:
        note += f" {EN_13906}: the limits of SH stand in for alloyed wire, which is cautious."
    elif material.split()[-1] not in _OWN_LIMITS:
        note += f" {EN_13906}: the limits of {grade} stand in for this wire."
    chosen = {values["fatigue_criterion"]: "fatigue_safety"}
    entries = (
        Entry("Stress at F1, corrected", float(Coil(values).stress(values["preload_force"])), "MPa"),
        entry("Largest stress, corrected", "shear_stress", "MPa"),
        entry("Stress when solid, uncorrected", "solid_stress", "MPa"),
        entry(f"Fatigue safety, {GOODMAN}", chosen.get(GOODMAN, "goodman_safety")),
        entry(f"Fatigue safety, {EN_13906}", chosen.get(EN_13906, "en_13906_safety")),
    )
    return EntryGroup("Shear stress and fatigue", entries, note=note)
