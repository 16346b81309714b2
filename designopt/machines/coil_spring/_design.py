"""A coil spring as a part: what the spring alone and the machines that use one have in common."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from designopt import Check, Design, gives, takes
from designopt.models import coil_spring as physics
from designopt.models.units import MM, MPA, N_PER_MM
from designopt.typing import Array, Column, Columns, Mask

from ._aliases import ALIASES

END_COILS = 2


def _rate(spring: "Coil") -> Array:
    diameters = spring.wire_diameter * MM, spring.coil_diameter * MM
    return physics.spring_rate(*diameters, spring.active_coils, spring.wire.shear_modulus) / N_PER_MM


class Coil(Design):
    """A subclass declares `spring_deflection`, as an input or as an output."""

    wire_diameter: Array = takes("mm", "Diameter of the wire.", above=0)
    coil_diameter: Array = takes("mm", "Mean diameter of the coil: the outside diameter less one wire.", above=0)
    active_coils: Array = takes("", "Number of coils that deflect; the two closed end coils do not count.", above=0)
    free_length: Array = takes("mm", "Length of the unloaded spring.", above=0)
    material: Column = takes("", "Material of the wire.", choices=physics.MATERIALS, aliases=ALIASES["material"])
    shot_peened: Mask = takes("", "Whether the spring is shot-peened.", kind="bool", default=False)
    ends: Column = takes(
        "", "Finish of the closed ends.", choices=("ground", "unground"), aliases=ALIASES["ends"], default="ground"
    )
    seating: Array = takes(
        "",
        "For buckling: 0.5 between parallel plates, 0.707 with one end pivoted, 1 with both, 2 with one end free.",
        default=0.5,
        at_least=0.5,
    )
    preload: Array = takes("mm", "How far the installed spring is compressed.", default=0.0, at_least=0)
    spring_rate: Array = takes(
        "N/mm", "Rate of the spring; a maker's value replaces the formula.", optional=True, above=0, computed=_rate
    )
    spring_deflection: Array

    spring_index: Array = gives("", "Mean coil diameter over wire diameter.")
    outside_diameter: Array = gives("mm", "Outside diameter of the coil.")
    inside_diameter: Array = gives("mm", "Inside diameter of the coil.")
    installed_length: Array = gives("mm", "Length at the preload.")
    shortest_length: Array = gives("mm", "Length at the largest deflection.")
    solid_length: Array = gives("mm", "Length with all coils touching.")
    preload_force: Array = gives("N", "Force at the installed length.")
    largest_force: Array = gives("N", "Force at the shortest length.")
    tensile_strength: Array = gives("MPa", "Least tensile strength of this wire.")
    shear_stress: Array = gives("MPa", "Stress at the largest force, with the curvature factor.")
    solid_stress: Array = gives("MPa", "Stress when pressed solid, without the curvature factor.")
    fatigue_safety: Array = gives("", "Goodman's safety factor for endless life.")
    buckling_safety: Array = gives(
        "", "Deflection at which the unguided spring buckles (its free length if it cannot) over the largest one."
    )
    surge_frequency: Array = gives("Hz", "The spring's own lowest natural frequency.")

    active_mass: Array

    @cached_property
    def wire(self) -> physics.Wire:
        return physics.wire_properties(self.material, self.wire_diameter * MM)


def as_made(inputs: Mapping[str, Any]) -> Columns:
    """What follows from the spring and its preload, however it moves."""
    spring = Coil(inputs)
    diameters = spring.wire_diameter * MM, spring.coil_diameter * MM
    wire, rate = spring.wire, spring.spring_rate
    solid_length = _solid_length(spring.wire_diameter, spring.active_coils, spring.ends)
    solid_force = rate * (spring.free_length - solid_length)
    return {
        "spring_rate": rate,
        "spring_index": spring.coil_diameter / spring.wire_diameter,
        "outside_diameter": spring.coil_diameter + spring.wire_diameter,
        "inside_diameter": spring.coil_diameter - spring.wire_diameter,
        "installed_length": spring.free_length - spring.preload,
        "solid_length": solid_length,
        "preload_force": rate * spring.preload,
        "tensile_strength": wire.tensile_strength / MPA,
        "solid_stress": physics.shear_stress(solid_force, *diameters, corrected=False) / MPA,
        "surge_frequency": physics.surge_frequency(*diameters, spring.active_coils, wire.shear_modulus, wire.density),
        "active_mass": physics.coil_mass(*diameters, spring.active_coils, wire.density),
    }


def at_work(made: Mapping[str, Any], deflection: Array, frequency: float | Array) -> Columns:
    """What follows when a spring, given by its inputs and `as_made`, works through `deflection` beyond its preload."""
    spring = Coil(made)
    compression = spring.preload + deflection
    stress_per_mm = physics.shear_stress(spring.spring_rate, spring.wire_diameter * MM, spring.coil_diameter * MM)
    amplitude, mean = stress_per_mm * deflection / 2, stress_per_mm * (spring.preload + deflection / 2)
    buckles_at = physics.buckling_deflection(spring.free_length * MM, spring.coil_diameter * MM, spring.seating) / MM
    return {
        "shortest_length": spring.free_length - compression,
        "largest_force": spring.spring_rate * compression,
        "shear_stress": stress_per_mm * compression / MPA,
        "fatigue_safety": physics.fatigue_safety(amplitude, mean, spring.tensile_strength * MPA, spring.shot_peened),
        "buckling_safety": np.minimum(buckles_at, spring.free_length) / compression,
        "surge_ratio": spring.surge_frequency / frequency,
    }


def _solid_length(wire_diameter: Array, active_coils: Array, ends: Column) -> Array:
    return physics.solid_length(wire_diameter, active_coils, ends == "ground")


def _has_strength(material: Column, wire_diameter: Array) -> Mask:
    return np.isfinite(physics.wire_properties(material, wire_diameter * MM).tensile_strength)


def _can_be_coiled(coil_diameter: Array, wire_diameter: Array) -> Mask:
    return coil_diameter > wire_diameter


def _has_travel(free_length: Array, wire_diameter: Array, active_coils: Array, ends: Column) -> Mask:
    return free_length > _solid_length(wire_diameter, active_coils, ends)


def _stays_open(shortest_length: Array, solid_length: Array) -> Mask:
    # A stroke that is missing has another reason.
    return ~(shortest_length < solid_length)


_RANGES = ", ".join("{} {:g}–{:g}".format(name, *np.divide(physics.wire_range(name), MM)) for name in physics.MATERIALS)

CHECKS = (
    Check(f"the material has no strength value at this wire diameter (only for {_RANGES} mm)", _has_strength),
    Check("the mean coil diameter is not above the wire diameter, so the spring cannot be coiled", _can_be_coiled),
    Check("the free length is not above the solid length, so the spring cannot be compressed", _has_travel),
    Check("the coils touch before the end of the stroke, so the spring cannot work through it", _stays_open),
)

CAVEATS = (
    "Fatigue rests on Zimmerli's tests of steel wire under 10 mm, at room temperature and without corrosion. "
    "For thicker or stainless wire it is an extrapolation: ask the maker.",
    "Formulas and strengths are textbook values for an index of 4 to 12; no conformity with a standard is claimed.",
    "A catalogue's EN 10270-1 wire is rated as hard-drawn, which suits grade SM and better, but not SL.",
    "`buckling_safety` is for a spring that is not guided by a rod or a sleeve.",
)
