"""A coil spring as a part: what the spring alone and the machines that use one have in common."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from designopt import Check, Design, gives, takes
from designopt.models import coil_spring as physics
from designopt.models.units import MM, MPA, N_PER_MM
from designopt.typing import Array, Column, Columns, Mask

from . import _tolerances as named
from ._aliases import ALIASES

END_COILS = 2
GOODMAN, EN_13906 = "Goodman", "EN 13906-1"


def _rate(spring: "Coil") -> Array:
    return physics.spring_rate(*spring.diameters, spring.active_coils, spring.shear_modulus * MPA) / N_PER_MM


def _endurance_limit(spring: "Coil") -> Array:
    return physics.endurance_limit(spring.tensile_strength * MPA, spring.shot_peened) / MPA


class Coil(Design):
    """A subclass declares `spring_deflection`, as an input or as an output."""

    wire_diameter: Array = takes("mm", "Diameter of the wire.", above=0, tolerances=named.WIRE)
    coil_diameter: Array = takes(
        "mm", "Mean diameter of the coil: the outside diameter less one wire.", above=0, tolerances=named.DIAMETER
    )
    active_coils: Array = takes("", "Number of coils that deflect; the two closed end coils do not count.", above=0)
    free_length: Array = takes("mm", "Length of the unloaded spring.", above=0, tolerances=named.FREE_LENGTH)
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
    shimmed: Mask = takes(
        "", "Whether each machine is shimmed to its spring, so that the preload is kept.", kind="bool", default=False
    )
    fatigue_criterion: Column = takes(
        "",
        "What `fatigue_safety` rests on.",
        choices=(GOODMAN, EN_13906),
        aliases={"EN 13906": EN_13906},
        default=GOODMAN,
    )
    tensile_strength: Array = takes(
        "MPa",
        "Least tensile strength of the wire; a certificate's value replaces the material's.",
        optional=True,
        above=0,
        computed=lambda spring: spring.wire.tensile_strength / MPA,
    )
    shear_modulus: Array = takes(
        "MPa",
        "Shear modulus G; your value replaces the material's.",
        optional=True,
        above=0,
        computed=lambda spring: spring.wire.shear_modulus / MPA,
    )
    density: Array = takes(
        "kg/m^3",
        "Density of the wire; your value replaces the material's.",
        optional=True,
        above=0,
        computed=lambda spring: spring.wire.density,
    )
    endurance_limit: Array = takes(
        "MPa",
        "For Goodman: the amplitude of shear stress that the wire bears for ever at a mean stress of zero.",
        optional=True,
        above=0,
        computed=_endurance_limit,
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
    shear_stress: Array = gives("MPa", "Stress at the largest force, with the curvature factor.")
    solid_stress: Array = gives("MPa", "Stress when pressed solid, without the curvature factor.")
    fatigue_safety: Array = gives(
        "", "Safety against fatigue by the `fatigue_criterion`, which is Goodman's by default."
    )
    goodman_safety: Array = gives("", "Fatigue safety by Goodman's line, for endless life.", optional=True)
    en_13906_safety: Array = gives("", "Fatigue safety after EN 13906-1, for 10⁷ cycles.", optional=True)
    buckling_safety: Array = gives(
        "", "Deflection at which the unguided spring buckles (its free length if it cannot) over the largest one."
    )
    surge_frequency: Array = gives("Hz", "The spring's own lowest natural frequency.")

    active_mass: Array

    @cached_property
    def wire(self) -> physics.Wire:
        return physics.wire_properties(self.material, self.wire_diameter * MM)

    @cached_property
    def diameters(self) -> tuple[Array, Array]:
        """Of the wire and of the coil, in m."""
        return self.wire_diameter * MM, self.coil_diameter * MM

    def as_made(self) -> Columns:
        """What follows from the spring and its preload, however it moves."""
        rate, coils = self.spring_rate, self.active_coils
        solid_length = _solid_length(self.wire_diameter, coils, self.ends)
        solid_force = rate * (self.free_length - solid_length)
        resolved = ("spring_rate", "tensile_strength", "shear_modulus", "density", "endurance_limit")
        return {
            **{name: getattr(self, name) for name in resolved},
            "spring_index": self.coil_diameter / self.wire_diameter,
            "outside_diameter": self.coil_diameter + self.wire_diameter,
            "inside_diameter": self.coil_diameter - self.wire_diameter,
            "installed_length": self.free_length - self.preload,
            "solid_length": solid_length,
            "preload_force": rate * self.preload,
            "solid_stress": physics.shear_stress(solid_force, *self.diameters, corrected=False) / MPA,
            "surge_frequency": physics.surge_frequency(*self.diameters, coils, self.shear_modulus * MPA, self.density),
            "active_mass": physics.coil_mass(*self.diameters, coils, self.density),
        }

    def at_work(
        self, deflection: Array, frequency: float | Array, forces: tuple[Array, Array] | None = None
    ) -> Columns:
        """What follows when the spring works through `deflection` beyond its preload, `frequency` times a second.

        `forces` are the least and the largest force in the wire, where they are not those of slow motion. Each has a
        row for each design, and may have a column for each place along the spring. The worst place counts.
        """
        compression = self.preload + deflection
        slow = self.spring_rate * self.preload, self.spring_rate * compression
        least, largest = (np.atleast_2d(np.transpose(force)) for force in forces or slow)
        goodman, en_13906 = (safety.min(axis=0) for safety in self._safeties(self.stress(least), self.stress(largest)))
        buckles_at = physics.buckling_deflection(self.free_length * MM, self.coil_diameter * MM, self.seating) / MM
        surge = physics.surge_frequency(*self.diameters, self.active_coils, self.shear_modulus * MPA, self.density)
        return {
            "shortest_length": self.free_length - compression,
            "least_force": least.min(axis=0),
            "largest_force": largest.max(axis=0),
            "shear_stress": self.stress(largest.max(axis=0)),
            "fatigue_safety": np.where(self.fatigue_criterion == GOODMAN, goodman, en_13906),
            "goodman_safety": goodman,
            "en_13906_safety": en_13906,
            "buckling_safety": np.minimum(buckles_at, self.free_length) / compression,
            "surge_ratio": surge / frequency,
        }

    def stress(self, force: float | Array) -> Array:
        """The shear stress under a force, with the curvature factor, in MPa."""
        return physics.shear_stress(force, *self.diameters) / MPA

    def allowed_stress_range(self, lower_stress: Array) -> Array:
        """How far EN 13906-1 lets the stress rise above `lower_stress`, in MPa."""
        wire = self.material, self.wire_diameter * MM, self.shot_peened
        return physics.allowed_stress_range(lower_stress * MPA, *wire) / MPA

    def _safeties(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        cycle = (upper - lower) / 2 * MPA, np.abs(upper + lower) / 2 * MPA
        with np.errstate(divide="ignore", invalid="ignore"):
            goodman = physics.fatigue_safety(*cycle, self.tensile_strength * MPA, endurance=self.endurance_limit * MPA)
            return goodman, self.allowed_stress_range(lower) / (upper - lower)

    def as_built(self, moved: "Coil") -> Columns:
        """For `@model(as_built=Coil.as_built)`. The housing is machined, so a longer spring has more preload."""
        longer = np.where(self.shimmed, 0, moved.free_length - self.free_length)
        return {"preload": moved.preload + longer}


def as_made(inputs: Mapping[str, Any]) -> Columns:
    return Coil(inputs).as_made()


def at_work(made: Mapping[str, Any], deflection: Array, frequency: float | Array) -> Columns:
    return Coil(made).at_work(deflection, frequency)


def _solid_length(wire_diameter: Array, active_coils: Array, ends: Column) -> Array:
    return physics.solid_length(wire_diameter, active_coils, ends == "ground")


def _has_strength(tensile_strength: Array) -> Mask:
    return np.isfinite(tensile_strength)


def _can_be_coiled(coil_diameter: Array, wire_diameter: Array) -> Mask:
    return coil_diameter > wire_diameter


def _has_travel(free_length: Array, wire_diameter: Array, active_coils: Array, ends: Column) -> Mask:
    return free_length > _solid_length(wire_diameter, active_coils, ends)


def _stays_open(shortest_length: Array, solid_length: Array) -> Mask:
    # A stroke that is missing has another reason.
    return ~(shortest_length < solid_length)


CHECKS = (
    Check(
        "the material has no strength value at this wire diameter. Give `tensile_strength`, or choose another material",
        _has_strength,
    ),
    Check("the mean coil diameter is not above the wire diameter, so the spring cannot be coiled", _can_be_coiled),
    Check("the free length is not above the solid length, so the spring cannot be compressed", _has_travel),
    Check("the coils touch before the end of the stroke, so the spring cannot work through it", _stays_open),
)

CAVEATS = (
    "Fatigue rests on Zimmerli's tests of steel wire under 10 mm, at room temperature and without corrosion. "
    "For thicker or stainless wire it is an extrapolation: ask the maker.",
    "Formulas and strengths are textbook values for an index of 4 to 12; no conformity with a standard is claimed.",
    "`buckling_safety` is for a spring that is not guided by a rod or a sleeve.",
)
