"""What a study says about a coil spring."""

from functools import cached_property

from designopt import Design, takes
from designopt.models import coil_spring as physics
from designopt.models.units import MM, MPA
from designopt.typing import Array, Column, Mask

from . import _stated as stated
from . import _tolerances as named
from ._aliases import ALIASES, HEADERS

GOODMAN, EN_13906 = "Goodman", "EN 13906-1"


class CoilInputs(Design):
    wire_diameter: Array = takes(
        "mm", "Diameter of the wire.", above=0, headers=HEADERS["wire_diameter"], tolerances=named.WIRE
    )
    coil_diameter: Array = takes(
        "mm",
        "Mean diameter of the coil: the outside diameter less one wire.",
        above=0,
        headers=HEADERS["coil_diameter"],
        computed=stated.coil_diameter,
        tolerances=named.DIAMETER,
    )
    outside_diameter: Array = takes(
        "mm",
        "Outside diameter of the coil.",
        above=0,
        headers=HEADERS["outside_diameter"],
        instead_of="coil_diameter",
        computed=lambda spring: spring.coil_diameter + spring.wire_diameter,
        tolerances=named.DIAMETER,
    )
    inside_diameter: Array = takes(
        "mm",
        "Inside diameter of the coil.",
        above=0,
        headers=HEADERS["inside_diameter"],
        instead_of="coil_diameter",
        computed=lambda spring: spring.coil_diameter - spring.wire_diameter,
        tolerances=named.DIAMETER,
    )
    active_coils: Array = takes(
        "",
        "Number of coils that deflect; the two closed end coils do not count.",
        above=0,
        headers=HEADERS["active_coils"],
        computed=stated.active_coils,
    )
    total_coils: Array = takes(
        "",
        "Number of all coils, with the two closed ones.",
        above=stated.END_COILS,
        headers=HEADERS["total_coils"],
        instead_of="active_coils",
        computed=lambda spring: spring.active_coils + stated.END_COILS,
    )
    free_length: Array = takes(
        "mm",
        "Length of the unloaded spring.",
        above=0,
        headers=HEADERS["free_length"],
        computed=stated.free_length,
        tolerances=named.FREE_LENGTH,
    )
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
    preload: Array = takes(
        "mm", "How far the installed spring is compressed.", default=0.0, at_least=0, computed=stated.preload
    )
    installed_length: Array = takes(
        "mm",
        "Length L1 at the preload.",
        above=0,
        headers=("L1",),
        instead_of="preload",
        computed=lambda spring: spring.free_length - spring.preload,
    )
    spring_rate: Array = takes(
        "N/mm",
        "Rate of the spring; a maker's value replaces the formula.",
        optional=True,
        above=0,
        headers=HEADERS["spring_rate"],
        computed=stated.spring_rate,
    )
    preload_force: Array = takes(
        "N",
        "Force F1 at the installed length.",
        at_least=0,
        headers=("F1",),
        instead_of="free_length",
        computed=lambda spring: spring.spring_rate * spring.preload,
        tolerances=named.PRELOAD_FORCE,
    )
    shimmed: Mask = takes(
        "", "Whether each machine is shimmed to its spring, so that the preload is kept.", kind="bool", default=False
    )
    fatigue_criterion: Column = takes(
        "",
        "What `fatigue_safety` rests on.",
        choices=(GOODMAN, EN_13906),
        aliases={"EN 13906": EN_13906, "DIN EN 13906-1": EN_13906},
        default=GOODMAN,
    )

    # These bounds take in the spring metals, and refuse a number that is meant in ksi, GPa or g/cm³.
    tensile_strength: Array = takes(
        "MPa",
        "Least tensile strength of the wire; a certificate's value replaces the material's.",
        optional=True,
        at_least=450,
        at_most=5_000,
        computed=lambda spring: spring.wire.tensile_strength / MPA,
    )
    shear_modulus: Array = takes(
        "MPa",
        "Shear modulus G; your value replaces the material's.",
        optional=True,
        at_least=15_000,
        at_most=200_000,
        computed=lambda spring: spring.wire.shear_modulus / MPA,
    )
    density: Array = takes(
        "kg/m^3",
        "Density of the wire; your value replaces the material's.",
        optional=True,
        at_least=1_000,
        at_most=25_000,
        computed=lambda spring: spring.wire.density,
    )
    endurance_limit: Array = takes(
        "MPa",
        "For Goodman: the amplitude of shear stress that the wire bears for ever at a mean stress of zero.",
        optional=True,
        at_least=75,
        at_most=1_500,
        computed=lambda spring: physics.endurance_limit(spring.tensile_strength * MPA, spring.shot_peened) / MPA,
    )
    unground_allowance: Array = takes(
        "", "Wire diameters that unground ends add to the solid length.", default=1.5, at_least=0
    )

    preset: Mask = takes(
        "", "For the order: whether the maker presses the spring solid first.", kind="bool", default=True
    )
    hand: Column = takes(
        "",
        "For the order: hand of the coil; right if not given.",
        choices=("right", "left", "either"),
        aliases=ALIASES["hand"],
        optional=True,
    )
    required_life: Array = takes("", "For the order: load cycles; 10⁷ if not given.", optional=True, above=0)
    maker_may_adjust: Column = takes(
        "", "For the order: what the maker may change to meet the forces.", kind="text", optional=True
    )

    @cached_property
    def wire(self) -> physics.Wire:
        """The material's own values, in SI."""
        return physics.wire_properties(self.material, self.wire_diameter * MM)
