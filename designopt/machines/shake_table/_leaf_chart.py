"""The selection chart for leaves: which lengths and thicknesses hold a study's limits."""

from collections.abc import Mapping

import numpy as np

from designopt import Curve, Drawing, Model
from designopt.typing import Array, LimitSettings, Values

POINTS = 80
SPAN = 1.8
"""The chart reaches from the design's sizes divided by this to them multiplied by it."""


def selection_chart(model: Model, values: Values, limits: LimitSettings) -> Drawing:
    inputs = {name: values[name] for name in model.inputs if name in values}
    scale = np.geomspace(1 / SPAN, SPAN, POINTS)
    thickness, length = inputs["thickness"] * scale, inputs["free_length"] * scale
    with np.errstate(all="ignore"):
        outputs = model(**{**inputs, "thickness": thickness[:, None], "free_length": length})
        reserves = _reserves(inputs, outputs, limits)
        edges = {
            label: _edges(length, np.broadcast_to(reserve, (POINTS, POINTS))) for label, reserve in reserves.items()
        }
    curves = [Curve(label, *_lines(thickness, length, *edge)) for label, edge in edges.items()]
    shortest = np.max([low for low, _ in edges.values()], axis=0)
    longest = np.min([high for _, high in edges.values()], axis=0)
    if (inside := shortest < longest).any():
        around = np.r_[thickness[inside], thickness[inside][::-1]], np.r_[shortest[inside], longest[inside][::-1]]
        curves.insert(0, Curve("these limits hold", *around, "area"))
    return Drawing(
        f"Selection chart for {inputs['leaf_count']:g} leaves",
        "Thickness [mm]",
        "Free length [mm]",
        (*curves, Curve("this design", [inputs["thickness"]], [inputs["free_length"]], "points")),
        caption="Each line is where one limit is just reached, with all other inputs at this design's nominal values. "
        "Fatigue, straight motion and full stroke need a longer leaf; buckling and leaf frequency a shorter one.",
        x_range=(thickness[0], thickness[-1]),
        y_range=(length[0], length[-1]),
    )


def _reserves(inputs: Values, outputs: Mapping[str, Array], limits: LimitSettings) -> dict[str, Array]:
    """Per limit, the logarithm of allowed over actual, which is nearly linear in the logarithm of the length."""

    def setting(constraint: str, parameter: str, output: str, bound: str) -> float | None:
        return limits.get(constraint, {}).get(parameter, limits.get(output, {}).get(bound))

    ratios = {}
    if stress := setting("fatigue", "limit", "stress_amplitude", "max"):
        ratios[f"fatigue, {stress:.4g} MPa"] = stress / outputs["stress_amplitude"]
    safety = max(setting("buckling", "safety", "buckling_safety", "min") or 1, 1)
    ratios[f"buckling, safety {safety:.4g}"] = outputs["buckling_safety"] / safety
    if sinking := setting("straight_motion", "limit", "cross_motion", "max"):
        ratios[f"straight motion, {sinking:.4g} %"] = sinking / outputs["cross_motion"]
    if "full_stroke" in limits:
        stiffness = outputs.get("empty_stiffness", outputs["stiffness"])
        ratios["full stroke"] = inputs["actuator_force"] / inputs["amplitude"] / stiffness
    if frequency := limits.get("leaf_frequency", {}).get("min"):
        ratios[f"leaf frequency, {frequency:.4g} Hz"] = outputs["leaf_frequency"] / frequency
    return {label: np.log(ratio) for label, ratio in ratios.items()}


def _edges(length: Array, reserve: Array) -> tuple[Array, Array]:
    """For each row, the shortest and the longest length that hold; NaN where none does."""
    return _first_to_hold(length, reserve), _first_to_hold(length[::-1], reserve[:, ::-1])


def _first_to_hold(length: Array, reserve: Array) -> Array:
    holds = reserve >= 0
    rows, first = np.arange(len(reserve)), holds.argmax(axis=1)
    before = np.maximum(first - 1, 0)
    inside, outside = reserve[rows, first], reserve[rows, before]
    share = np.where(outside < 0, inside / (inside - outside), 0)
    edge = length[first] * (length[before] / length[first]) ** share
    # A buckled leaf has no stress: that is the buckling limit's edge, and none of the fatigue limit.
    return np.where(holds.any(axis=1), np.where(np.isnan(outside), length[0], edge), np.nan)


def _lines(thickness: Array, length: Array, *edges: Array) -> tuple[Array, Array]:
    """The edges that lie within the chart, as one line with breaks."""
    x = np.tile(np.append(thickness, np.nan), len(edges))
    y = np.concatenate([np.append(edge, np.nan) for edge in edges])
    shown = (y > length[0]) & (y < length[-1])
    kept = shown | np.roll(shown, 1)
    return np.where(shown, x, np.nan)[kept], np.where(shown, y, np.nan)[kept]
