"""A coil spring's two pictures on its datasheet: a section along its axis, and its force over its length."""

import numpy as np

from designopt import Curve, Dimension, Drawing, Entry, Guide, Sketch
from designopt.typing import Array, Values

from ._stated import END_COILS

_MOST_DRAWN_COILS = 60
_ROUND = np.linspace(0, 2 * np.pi, 25)


def section(values: Values, wire: Entry, diameter: Entry, length: Entry) -> Sketch:
    """The far half of the spring, lying on its side. The entries are the sizes that are demanded."""
    radius, free = values["coil_diameter"] / 2, values["free_length"]
    half_wire = values["wire_diameter"] / 2
    x, y = _cuts(values)
    outlines = [
        Curve("", np.clip(band_x, 0, free), band_y, "area") for band_x, band_y in _far_halves(x, y, half_wire, values)
    ]
    # Grinding takes off whatever stands out at either end.
    outlines += [
        Curve("", np.clip(along + half_wire * np.cos(_ROUND), 0, free), across + half_wire * np.sin(_ROUND), style)
        for along, across in zip(x, y, strict=True)
        for style in ("area", "line")
    ]
    outlines.append(Curve("", [-0.03 * free, 1.03 * free], [0, 0], "dashed"))
    outer, inner = radius + half_wire, radius - half_wire
    reach = {"outside_diameter": outer, "inside_diameter": inner}.get(diameter.input or "", radius)
    other, other_reach = ("Di", inner) if reach == outer else ("De", outer)
    top = x[y > 0][:3][-1]
    dimensions = (
        Dimension(length, (0, -radius), (free, -radius)),
        Dimension(wire, (top - half_wire, radius), (top + half_wire, radius), "above"),
        Dimension(diameter, (x[0], -reach), (x[0], reach), "left"),
        Dimension(Entry(other, 2 * other_reach, "mm"), (x[-1], -other_reach), (x[-1], other_reach), "right", False),
    )
    return Sketch("Section, unloaded", tuple(outlines), dimensions)


def _cuts(values: Values) -> tuple[Array, Array]:
    """Where the wire passes through the plane of the section, every half turn."""
    wire, turns = values["wire_diameter"], min(values["total_coils"], _MOST_DRAWN_COILS)
    inset = 0 if values["ends"] == "ground" else wire / 2
    first, last, closed = inset, values["free_length"] - inset, END_COILS / 2
    halves = np.arange(int(2 * turns + 1e-9) + 1)
    x = np.interp(halves / 2, [0, closed, turns - closed, turns], [first, first + wire, last - wire, last])
    return x, values["coil_diameter"] / 2 * (-1.0) ** halves


def _far_halves(x: Array, y: Array, half_wire: float, values: Values) -> list[tuple[Array, Array]]:
    """Behind the plane, the wire of a right-hand spring rises as it goes to the right."""
    starts = range(0 if values.get("hand") == "left" else 1, len(x) - 1, 2)
    sides = half_wire * np.array([-1, 1, 1, -1])
    return [(np.repeat(x[at : at + 2], 2) + sides, np.repeat(y[at : at + 2], 2)) for at in starts]


def force_over_length(values: Values, loads: list[tuple[Entry, Entry]]) -> Drawing:
    """`loads` are the lengths at which a force is demanded, each with that force."""
    free, solid = values["free_length"], values["solid_length"]
    curves = [Curve("", [solid, free], [values["spring_rate"] * (free - solid), 0])]
    guides = [Guide("Lc", "x", solid), Guide("L0", "x", free)]
    serif = (free - solid) / 70
    for length, force in loads:
        at, size = float(length.value), force.tolerance or 0.0
        ends = float(force.value) + np.array([-size, -size, -size, size, size, size])
        curves.append(Curve(force.label, at + serif * np.array([-1, 1, 0, 0, -1, 1]), ends))
        guides.append(Guide(length.label.split()[-1], "x", at))
    top = max(float(np.max(curve.y)) for curve in curves)
    return Drawing(
        "Force over length", "length [mm]", "force [N]", tuple(curves), tuple(guides), y_range=(0, 1.05 * top)
    )
