"""Both leaf models beside the stored results of a shell model."""

import json

import designopt
from docs.validation import leaf_shell
from docs.validation.page import bullets, number, percent, section, table

QUANTITIES = {
    "stiffness": ("Stiffness without load", "N/mm"),
    "stress": ("Largest stress at a clamp", "MPa"),
    "buckling_load": ("Buckling load", "N"),
    "leaf_frequency": ("Frequency of a leaf", "Hz"),
    "table_frequency": ("Frequency of the table", "Hz"),
}
_NONE, _LIGHT = 1e-9, 0.01


def stored() -> list[dict[str, float]]:
    cases: list[dict[str, float]] = json.loads(leaf_shell.STORED.read_text(encoding="utf-8"))
    return cases


def by_model(model: str, case: dict[str, float]) -> dict[str, float]:
    """What the shell model gives, from a built-in model: first with nothing that has weight, then loaded."""
    light = _outputs(model, case, table_mass=_LIGHT, density=_NONE, actuator_force=_NONE, pack_spacing=1 / _NONE)
    loaded = _outputs(model, case, table_mass=leaf_shell.CARRIED)
    return {
        "stiffness": light["stiffness"],
        "stress": light["stress_amplitude"],
        "buckling_load": loaded["buckling_safety"] * loaded["leaf_compression"] * case["count"],
        "leaf_frequency": loaded["leaf_frequency"],
        "table_frequency": loaded["table_frequency"],
    }


def built_leaf(clamping: float) -> float:
    built = {"count": 6.0, "thickness": 6, "length": 400, "width": 650}
    return _outputs("wide-leaf-spring", built, clamping=clamping)["leaf_frequency"]


def shell_section() -> str:
    rows = []
    for case in stored():
        beam, wide = by_model("leaf-spring", case), by_model("wide-leaf-spring", case)
        size = "{count:g} of {thickness:g} × {length:g} × {width:g} mm".format(**case)
        for name, (label, unit) in QUANTITIES.items():
            differences = (percent(values[name] / case[name] - 1) for values in (beam, wide))
            rows.append([size if name == "stiffness" else "", label, f"{number(case[name])} {unit}", *differences])
    return section(
        "Leaves beside a shell model",
        "One leaf in rigid clamps is modelled in CalculiX 2.20, with 20 × 20 shells (S8R) that are finer toward the "
        "edges. The stress is for 5 mm. Both frequencies are for leaves that carry 1280 kg together. The last two "
        "columns are our models over the shell. `python -m docs.validation.leaf_shell` computes the shell again.",
        table(["Leaves", "Quantity", "Shell", "`leaf-spring`", "`wide-leaf-spring`"], rows),
        "Where a real leaf departs from the beam:",
        bullets(
            (
                "A leaf that is wider than half its length is 7 to 10 % stiffer. It cannot curl across its width.",
                "Its stress at the clamps is 10 % higher in the middle, and 14 % higher near the corners. In a narrow "
                "leaf it is 20 % higher, in the middle. So the beam is on the unsafe side at every width.",
                "Buckling load and leaf frequency are a little higher, but only in rigid clamps.",
                "The weight softens the leaves, and their own mass moves too. Both lower the table's frequency.",
            )
        ),
        "The plate factors of `wide-leaf-spring` come from a separate solution of the plate equation, not from these "
        "shells. Neither has the sharp peak of stress under the edge of a jaw: the fatigue limit must allow for it.",
        level=3,
    )


def _outputs(model: str, case: dict[str, float], **others: float) -> dict[str, float]:
    sizes = {"leaf_count": int(case["count"]), "thickness": case["thickness"], "free_length": case["length"]}
    design = {**sizes, "width": case["width"], "modulus": leaf_shell.MODULUS, "payload_mass": 0, **others}
    found = designopt.evaluate("leaf-spring", design, model=model).select_dtypes("number")
    return {str(name): float(value) for name, value in found.iloc[0].items()}
