"""What makes a coil spring impossible, and what must be said of one that is possible."""

import math

import numpy as np

from designopt import Alert, Check
from designopt.models.coil_spring import MATERIALS, fatigue_grade
from designopt.typing import Array, Column, Mask, Values

from ._inputs import EN_13906, GOODMAN

_WITHOUT_LIMITS = [name for name in MATERIALS if not fatigue_grade(name)]

# Shigley's limits. Beyond them the usual formulas for rate and stress lose their accuracy.
_STEEPEST_PITCH = 12.0
_FEWEST_COILS = 3
_TIGHTEST_INDEX = 4
_THICKEST_TESTED = 10.0
"""Zimmerli tested no thicker wire, in mm."""
_THINNEST_PEENED = 1.0
"""Shot bends thinner wire, and hardly gets between its coils, in mm."""
_SETS_FROM = {False: 0.45, True: 0.7}
"""The share of the tensile strength from which a spring gets shorter for good; not preset, and preset (Shigley)."""


def _has_limits(fatigue_criterion: Column, material: Column) -> Mask:
    holds: Mask = fatigue_criterion != EN_13906
    return holds if holds.all() else holds | ~np.isin(material, _WITHOUT_LIMITS)


def _stays_open(shortest_length: Array, solid_length: Array) -> Mask:
    # A stroke that is missing has another reason.
    return ~(shortest_length < solid_length)


CHECKS = (
    Check(
        "the material has no strength value at this wire diameter. Give `tensile_strength`, or choose another material",
        lambda tensile_strength: np.isfinite(tensile_strength),
    ),
    Check(
        "the mean coil diameter is not above the wire diameter, so the spring cannot be coiled",
        lambda coil_diameter, wire_diameter: coil_diameter > wire_diameter,
    ),
    Check(
        "the lengths and loads fit no spring: the force must grow as the spring gets shorter",
        lambda active_coils: np.isfinite(active_coils),
    ),
    Check(
        "the installed length is above the free length, so the spring lies loose",
        lambda preload: np.isfinite(preload),
    ),
    Check(
        "the free length is not above the solid length, so the spring cannot be compressed",
        lambda free_length, solid_length: free_length > solid_length,
    ),
    Check("the coils touch before the end of the stroke, so the spring cannot work through it", _stays_open),
    Check(f"we have no fatigue limits after {EN_13906} for this material. Use {GOODMAN}, or another wire", _has_limits),
)

CAVEATS = (
    "Fatigue holds at room temperature, without corrosion or rubbing.",
    "Relaxation is left out: a spring loses a little force with time, and more when warm.",
    "Formulas, strengths and tolerances are second-hand; no conformity with a standard is claimed.",
)


def _criteria_disagree(values: Values) -> Alert | None:
    if values["fatigue_criterion"] != GOODMAN or not values["en_13906_safety"] < 1 <= values["goodman_safety"]:
        return None
    return Alert(
        f"The fatigue criteria disagree: the safety is {values['goodman_safety']:.3g} by {GOODMAN}, and falls to "
        f"{values['en_13906_safety']:.3g} by the stricter {EN_13906}. Have the maker confirm the life, or search "
        f'again with fatigue_criterion = "{EN_13906}".'
    )


def _beyond_the_data(values: Values) -> Alert | None:
    wire, coils = values["wire_diameter"], values["active_coils"]
    pitch = wire + (values["free_length"] - values["solid_length"]) / coils
    steepness = math.degrees(math.atan(pitch / (math.pi * values["coil_diameter"])))
    doubts = {
        f"a pitch angle over {_STEEPEST_PITCH:g}°": steepness > _STEEPEST_PITCH,
        f"fewer than {_FEWEST_COILS} active coils": coils < _FEWEST_COILS,
        f"an index under {_TIGHTEST_INDEX}": round(values["spring_index"], 9) < _TIGHTEST_INDEX,
        f"the fatigue of wire over {_THICKEST_TESTED:g} mm": round(wire, 1) > _THICKEST_TESTED,
        "the fatigue of stainless wire": values["material"].endswith(("302", "1.4310")),
        f"peening of wire under {_THINNEST_PEENED:g} mm": values["shot_peened"] and round(wire, 1) < _THINNEST_PEENED,
    }
    found = [doubt for doubt, applies in doubts.items() if applies]
    return Alert(f"Our formulas and data do not cover {', nor '.join(found)}. Ask the maker.") if found else None


def _takes_a_set(values: Values) -> Alert | None:
    share, preset = values["solid_stress"] / values["tensile_strength"], bool(values["preset"])
    if not share > _SETS_FROM[preset]:
        return None
    return Alert(
        f"Pressed solid, the stress is {100 * share:.0f} % of the tensile strength, and the spring may stay shorter. "
        + ("Agree with the maker how far it is preset." if preset else "It is not preset.")
    )


ALERTS = (_criteria_disagree, _beyond_the_data, _takes_a_set)
