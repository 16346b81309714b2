"""The shake table beside the report of 1971."""

import numpy as np

from designopt.models import abutment, leaf_spring, mounting_plate, shake_table
from docs.validation import wide_leaf
from docs.validation.page import Row, bullets, comparison, misprints, section

KP = 9.80665
KP_CM, KP_MM2, MM_MP = 1e2 * KP, 1e6 * KP, 1e-6 / KP

MODULUS, FORCE, AMPLITUDE = 21000 * KP_MM2, 1600 * KP, 0.005
LEAF = (0.006, 0.4, 0.65, MODULUS)
STIFFNESS = 6 * float(leaf_spring.leaf_stiffness(*LEAF))
ACCELERATION = shake_table.peak_acceleration(1280, STIFFNESS, AMPLITUDE, FORCE)
LOADS = leaf_spring.axial_loads(ACCELERATION, 1000, 280, 1.0, 0.9, 6)
PLATE = (0.9, 0.5, MODULUS * 3169e-8)


def sections() -> list[str]:
    return [
        section(
            "Shake table",
            "Source: H. Hupfer and D. Möller, *Zwei Horizontalschwingtische für die Hydropulsanlage POZ 0225*, "
            "Heinrich-Hertz-Institut, Technischer Bericht 140, 1971. The table they built stands on 6 leaves of "
            "6 × 400 × 650 mm and carries 1000 kg. The units are the report's: 1 kp = 9.80665 N.",
        ),
        section("Computed values", comparison(_computed()), level=3),
        section("Measurements of 1971", comparison(_measured(), published="Measured"), level=3),
        wide_leaf.shell_section(),
        section("Misprints in the report", misprints(_misprinted()), level=3),
        section("Not modelled in the table", bullets(_LEFT_OUT), level=3),
    ]


def _computed() -> list[Row]:
    stress_amplitude, mean_stress = leaf_spring.stress_cycle(LOADS, AMPLITUDE, *LEAF)
    mass, stiffness = shake_table.mass_and_stiffness(14.40, 11.15, 193.8)
    unloaded = leaf_spring.bending_stress(0, AMPLITUDE, *LEAF)
    post = abutment.abutment_frequency(0.0212 * MM_MP, 0.075 * MM_MP, 180)
    rounded = "The result is sensitive: 0.2 % in the ratio of the frequencies makes this difference."
    return [
        Row("Stiffness of one leaf", "460", STIFFNESS / 6 / KP_CM, "kp/cm", digits=5),
        Row("Stiffness of the table", "2760", STIFFNESS / KP_CM, "kp/cm", digits=5),
        Row("Stiffness over the most that allows the full stroke", "0.862", STIFFNESS * AMPLITUDE / FORCE, digits=3),
        Row("Stress without axial load", "12", float(unloaded / KP_MM2), "kp/mm²"),
        Row("Stress amplitude", "12.15", float(stress_amplitude / KP_MM2), "kp/mm²", digits=5),
        Row("Mean stress", "0.05", float(mean_stress / KP_MM2), "kp/mm²", "Printed from stresses of three digits.", 2),
        Row("Buckling safety", "12 to 20", float(leaf_spring.buckling_load(*LEAF) / -LOADS[1])),
        Row("Shortest leaf for 1 % cross motion", "333", float(leaf_spring.cross_motion(AMPLITUDE, 1) * 1e5), "mm"),
        Row("Mass from 14.40 Hz, and 11.15 Hz with 193.8 kg added", "287", float(mass), "kg", rounded),
        Row("Stiffness from the same resonances", "2395", float(stiffness / KP_CM), "kp/cm"),
        Row("Abutment, from its two printed compliances and 180 kg", "120", float(post), "Hz"),
    ]


def _measured() -> list[Row]:
    guided, held = (float(leaf_spring.leaf_frequency(0.006, 0.4, MODULUS, 7850, guided=end)) for end in (True, False))
    clamping = shake_table.clamping_factor(2400 * KP_CM, STIFFNESS)
    empty, loaded = shake_table.natural_frequency(clamping * STIFFNESS, np.array([280, 280 + 193.8]))
    softened = "In clamps as soft as the static stiffness shows. Nothing is fitted to this frequency."
    sinking = 100 * float(leaf_spring.cross_motion(AMPLITUDE, 0.4))
    return [
        Row("Static stiffness", "2400", STIFFNESS / KP_CM, "kp/cm", f"The clamps yield: `clamping` is {clamping:.2f}."),
        Row("Resonance, empty", "14.40", empty, "Hz", "With that `clamping` and the design estimate of 280 kg."),
        Row("Resonance with 193.8 kg", "11.15", loaded, "Hz", "Likewise."),
        Row("Frequency of a leaf", "184", held, "Hz", f"Both ends held; with one end guided it is {guided:.1f} Hz."),
        Row("Frequency of a leaf, `wide-leaf-spring`", "184", wide_leaf.built_leaf(float(clamping)), "Hz", softened),
        Row("Cross motion", "under 0.5", sinking, "%", "The formula errs on the safe side, and the clamps yield.", 2),
    ]


def _misprinted() -> list[Row]:
    tension, compression = (float(abs(load) / KP) for load in LOADS)
    unweighted = [abs(load) / KP for load in leaf_spring.axial_loads(ACCELERATION, 1000, 0, 1.0, 0.9, 6)]
    direct, cross = (float(number * KP_CM * 1e6) for number in mounting_plate.influence_numbers(*PLATE))
    sway = float(100 * mounting_plate.bending_tilt(1000 * ACCELERATION, *PLATE) / AMPLITUDE)
    weight = "The table's weight is left out; without it eq. 12 gives {:.1f}."
    return [
        Row("Tension in a leaf", "695.3", tension, "kp", weight.format(unweighted[0])),
        Row("Compression in a leaf", "1028.6", compression, "kp", weight.format(unweighted[1]), 5),
        Row("Buckling safety, eq. 24", "no force P", "eq. 23", note="Without P the tipping term is not a force."),
        Row("Plate, cross influence number", "1.747", cross, "10⁻⁶ cm/kp", "It cannot exceed the direct one.", 3),
        Row("Plate, direct influence number", "1.24", direct, "10⁻⁶ cm/kp", "Eq. 30, 3169 cm⁴, feet 500 mm apart."),
        Row("Sway of the payload from bending", "2", sway, "% of the amplitude", "It follows from those two.", 2),
        Row(
            "Abutment, total compliance",
            "0.0937",
            0.075 + 0.0212,
            "mm/Mp",
            "Its printed parts are 0.075 and 0.0212. Either sum gives about 120 Hz.",
            3,
        ),
    ]


_LEFT_OUT = (
    "[Shake table](shake-table.md#what-the-models-leave-out) lists the effects that are left out, with their sizes.",
    "The bearings that the report compares and rejects, for which it gives no equations.",
    "The 1971 plate and abutment as whole parts: their sizes are in drawings that we do not have, so the checks start "
    "from the printed second moment and compliances. The sections and the plate's shear, which the report leaves out, "
    "are tested against textbook values and finite elements, not against a measurement.",
)
