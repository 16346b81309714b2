"""The pick of `hammer-duty` under what that study leaves out or assumes."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import designopt
from benchmarks import duty as second_method
from designopt.machines.hammer import surge_hammer
from designopt.models.surge_hammer import operation
from designopt.models.surge_motion import simulate_surge
from docs.validation.page import bullets, percent, section, table
from docs.validation.surge import in_words

PICK = {"wire_diameter": 3, "coil_diameter": 27.5, "active_coils": 7.5, "free_length": 84, "gap": 21, "preload": 2.5}
_WORN = {"shear_modulus": "77.7 GPa", "permanent_set": "0.5 mm"}
_WAYS = {"floor": {"gravity": "9.81 m/s^2"}, "ceiling": {"gravity": "-9.81 m/s^2"}}

# Each is judged both ways, by all constraints, in place of the study's own cases.
_CHANGES: dict[str, dict[str, Any]] = {
    "As picked": {},
    "Worn": _WORN,
    "Worn, with twice the set: 1 mm": _WORN | {"permanent_set": "1 mm"},
    "Worn, and 120 K warmer": _WORN | {"shear_modulus": "76.1 GPa"},
    "Surge damping 0.005 to 0.015": {"surge_damping": 0.01},
    "Surge damping 0.002 to 0.006": {"surge_damping": 0.004},
    "Surge damping 0.02 to 0.06": {"surge_damping": 0.04},
    "A soft buffer: 4 mm further, k 0.1": {"buffer_travel": "12 mm", "buffer_restitution": 0.1},
    "A springy buffer: 4 mm further, k 0.6": {"buffer_travel": "12 mm", "buffer_restitution": 0.6},
    "The tool stays 0.2 mm further away": {"gap": f"{PICK['gap'] + 0.2} mm"},
    "The motor is 3 % slower still": {"crank_speed": "910 rpm"},
}

_BEYOND_THE_MODEL = {
    "As picked": {},
    "Ram rubs with 3 N more": {"ram_friction": 3},
    "Coils rub on the bore with 3 N": {"coil_friction": 3},
    "Buffer yields, at 100 N/mm": {"buffer_rate": 1e5},
    "Motor slows under the blow, 0.03 kg m² at the crank": {"crank_inertia": 0.03},
    "The same with 0.01 kg m²": {"crank_inertia": 0.01},
}
_CHAIN_CORNERS = 22
_MOST_STRESSED = [[1, -1, 1, -1, 1, speed, 1, -1, -1] for speed in (-1, 1)]


def sections() -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return [
            section(
                "The duty pick",
                f"The spring of the walkthrough, for `hammer-duty`, has {in_words(PICK)}. A search ends at its "
                "limits, so this spring is feasible only for the duty in the study. The cases `worn` and "
                "`ringing` come from this page: without them, a search picks springs that a set, warmth or less "
                "damping makes fail.",
            ),
            _within_the_model(),
            _by_the_chain(),
            _estimates(),
        ]


def _within_the_model() -> str:
    study = designopt.read_study("hammer-duty") | {"variables": {}, "search": {"robust": True, "inside": 0}}
    study["fixed"] |= {name: size if name == "active_coils" else f"{size} mm" for name, size in PICK.items()}
    rows = []
    for name, change in _CHANGES.items():
        cases = {way: {"fixed": fixed | change} for way, fixed in _WAYS.items()}
        found = designopt.evaluate(study | {"cases": cases}).iloc[0]
        violated = [column.removeprefix("margin_") for column in found.index if _is_violated(column, found[column])]
        values = found.worst_impact_energy, found.margin_coil_fatigue + study["constraints"]["coil_fatigue"]["safety"]
        rows.append([name, *(f"{value:.2f}" for value in values), ", ".join(f"`{one}`" for one in violated)])
    return section(
        "Beyond the study's ranges",
        "Each row changes one thing, at all 512 corners of the tolerances and conditions. The hammer works downward "
        "and overhead.",
        table(["Change", "Least energy, J", "Least fatigue safety", "Violated at some corner"], rows),
        "Here every row is held to the safety of 1.1. At a damping of 0.005 to 0.015, the cases `ringing` ask only "
        "that the spring lasts, which is a safety of 1.0. **With less damping still, it does not last its 150 hours.** "
        "So [measure the damping](hammer.md#measure-the-damping) of the first hammer.",
        level=3,
    )


def _is_violated(column: str, value: Any) -> bool:
    return column.startswith("margin_") and bool(value < 0)


def _by_the_chain() -> str:
    corners = [*np.random.default_rng(0).choice([-1, 1], (_CHAIN_CORNERS, second_method.BANDS)), *_MOST_STRESSED]
    cases = [second_method.CASES[way] for way in _WAYS]
    parts = [second_method.as_built(tuple(PICK.values()), case, at) for case in cases for at in corners]
    asked, rows = ["single_strike", "coil_fatigue", "off_resonance", "idle_safe"], []
    for name, effect in _BEYOND_THE_MODEL.items():
        runs = [
            second_method.judged(hammer | effect, spring, asked, 1.1, second_method.COARSE) for hammer, spring in parts
        ]
        least = {constraint: min(shares[constraint] for _, shares in runs) for constraint in asked}
        values = min(energy for energy, _ in runs), 1.1 * least["coil_fatigue"], 0.05 * least["off_resonance"]
        cells = [f"{value:.2f}" for value in (*values, least["idle_safe"])]
        rows.append([name, *cells, "yes" if least["single_strike"] >= 1 else "no"])
    return section(
        "Effects that the model lacks",
        f"A chain of 24 masses follows these, downward and overhead, at {_CHAIN_CORNERS} random corners and the two "
        "most stressed ones. The columns give the least values. The study asks for 3 J, a safety of 1.1 and a distance "
        "of 0.05. An armature of 0.0001 kg m², geared down by 20, counts as 0.04 kg m² at the crank.",
        table(
            ["Effect", "Energy, J", "Fatigue safety", "From resonance", "Solid over idle force", "Single strikes"], rows
        ),
        level=3,
    )


def _estimates() -> str:
    values = designopt.evaluate("hammer-duty", PICK, tolerances=False).iloc[0].to_dict()
    hammer = surge_hammer.design(values).mechanism
    starts = [simulate_surge(hammer, 15, turns=20, phase=quarter * math.pi / 2).spring.peak for quarter in range(4)]
    motion = simulate_surge(hammer, 15, turns=2, warm=True)
    rubbing = motion.power.friction / (2 * values["stroke"] / 1000 * values["crank_speed"] / 60)
    loose = operation(replace(hammer, seat_mass=0.0), 15)
    solid = values["spring_rate"] * (values["free_length"] - values["solid_length"])
    estimates = [
        f"**Seats that rebound. This can turn the verdict.** The model lets each seat's blow die. If the seats had no "
        f"mass, and so lost nothing, the largest force would change by "
        f"{percent(loose.largest_forces.max() / motion.spring.largest.max() - 1)}. A steel plate on a steel stop may "
        "bounce and add more. Only a test can tell.",
        "**Wear on the guide. This can turn the verdict.** The spring needs a guide against buckling. Where it rubs, "
        "it can lose its peened skin. Grease it, and look at it after the endurance test.",
        f"**Heat.** Wire and seats lose {motion.power.spring:.0f} W. The cases `worn` assume 2 % less stiffness for "
        "60 K, and a set of 0.5 mm, which the order demands as the most. The fatigue limits are for a cold spring.",
        "**The second stroke.** The spring is compressed twice a turn, and the life counts the larger stroke. Counting "
        "both in full would lower the handbook's limit by 1.6 %.",
        f"**The start.** A jump to full speed loads the spring with up to {max(starts):.0f} N for a few strokes, "
        f"against {values['largest_force']:.0f} N at work. It is solid at {solid:.0f} N.",
        f"**The buffer's own life.** Without the tool it takes up to {values['idle_energy']:.1f} J a blow, "
        f"{values['crank_speed'] / 60:.0f} times a second. The spring's life counts no hours of idling.",
        f"**Dry friction.** The study's decay rate takes as much power as a rubbing force of {rubbing:.0f} N.",
        "**The tool's advance.** We assume 0.2 mm a blow. The press force makes the housing follow that "
        "within 10 ms, long before the next blow. The row above is for a housing that never catches up.",
        "**The strike's duration.** It lasts about 0.1 ms, and a wave needs "
        f"{1000 / (2 * values['surge_frequency']):.1f} ms to cross the spring. "
        "An instant strike sends the sharper wave, so it errs on the safe side.",
        "**The operator's arm.** It does not matter while the housing stays down. `lift_force` is a steady force, so "
        "take the least that the operator keeps up.",
    ]
    return section("Estimates for the rest", "The figures are nominal, working downward.", bullets(estimates), level=3)
