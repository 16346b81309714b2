"""A coil spring's datasheet, which is an order to its maker: what to meet, two pictures, and the spring in use."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from designopt import Curve, Dimension, Drawing, Entry, EntryGroup, Guide, Scatter, Sketch
from designopt.models.coil_spring import fatigue_grade, wire_quality, wire_standard
from designopt.typing import Array, Values

from ._design import Coil, sh_only_stands_in
from ._geometry import END_COILS
from ._inputs import (
    DIAMETER_TOLERANCES,
    EN_13906,
    FREE_LENGTH_TOLERANCES,
    GRADES,
    HANDBOOK,
    SAFETY_OUTPUTS,
    USUAL_LIFE,
    WIRE_TOLERANCES,
    force_tolerance,
)

_USUAL_GRADE = "EN 15800 grade 2"
_NEARLY = 0.98
"""A maker who holds a grade will take this share of its tolerance as that grade."""
_DIAMETERS = {
    "outside_diameter": "Outside diameter De",
    "coil_diameter": "Mean diameter D",
    "inside_diameter": "Inside diameter Di",
}
# By grade: how far the axis may lean, as a share of L0, and how far the ends may be from parallel, as one of De.
_FORM_TOLERANCES = {1: (0.03, 0.015), 2: (0.05, 0.03), 3: (0.08, 0.06)}


def coil_datasheet(values: Values, scatter: Scatter | None = None) -> tuple[EntryGroup | Sketch | Drawing, ...]:
    demands = _Demands(values, scatter or Scatter())
    sizes = (replace(size, label=size.label.split()[-1]) for size in (demands.wire, demands.diameter, demands.length))
    return (
        _section_sketch(values, *sizes),
        _force_over_length(values, demands.loads),
        *demands.groups(),
        _spring_in_use(values, demands.diameter.input),
        _stresses(values),
    )


class _Demands:
    """What the maker has to meet.

    Where the study has no tolerance, that of the standard is demanded, in the finest grade that the study names.
    """

    def __init__(self, values: Values, scatter: Scatter) -> None:
        self._values, self._scatter, self._spring = values, scatter, Coil(values)
        self._grade = min(set(scatter.tolerances.values()) & GRADES.keys(), default=_USUAL_GRADE)
        is_tempered = any(word in values["material"] for word in ("10270-2", "tempered", "chrome"))
        standard = "EN 10270-2" if is_tempered else "EN 10270-1"
        source = standard if values["material"].startswith(standard) else f"as {standard}"
        self.wire = self._size(
            "Wire diameter d", "wire_diameter", float(WIRE_TOLERANCES[standard](self._spring)), source
        )
        name = next((name for name in _DIAMETERS if name in scatter.tolerances), "outside_diameter")
        self.diameter = self._size(_DIAMETERS[name], name, float(DIAMETER_TOLERANCES[self._grade](self._spring)))
        self.length = self._size(
            "Free length L0", "free_length", float(FREE_LENGTH_TOLERANCES[self._grade](self._spring))
        )
        self.loads: list[tuple[Entry, Entry]] = []
        before = values["free_length"]
        for number, length in enumerate((values["installed_length"], values["shortest_length"]), start=1):
            if length < before:
                self.loads.append((Entry(f"Test length L{number}", length, "mm"), self._force(number, length)))
            before = length

    def _size(self, label: str, name: str, tolerance: float, standard: str = "") -> Entry:
        note = standard or self._grade
        if math.isnan(tolerance):
            note = "" if name in self._scatter.tolerances else "agree on a tolerance"
        return Entry(label, self._values[name], "mm", name, tolerance, note=note)

    def _force(self, number: int, length: float) -> Entry:
        """With no wider a tolerance than the parts that were checked have at this length."""
        values, tolerances = self._values, self._scatter.tolerances
        name, force = ("preload_force", "largest_force")[number - 1], _force_at(values, length)
        usual = float(force_tolerance(self._spring, GRADES[self._grade], force))
        entry = Entry(f"Force F{number} at L{number}", force, "N", tolerance=usual, note=self._grade)
        forces = [_force_at(corner, length) for corner in self._scatter.corners]
        checked = min(max(forces, default=force) - force, force - min(forces, default=force))
        if name in tolerances:
            return replace(entry, input=name, tolerance=checked)
        if checked > 0 and (checked >= usual or "free_length" in tolerances):
            note = self._grade if checked >= _NEARLY * usual else "tighter than usual"
            return replace(entry, tolerance=min(checked, usual), is_checked=True, note=note)
        return entry if math.isfinite(usual) else replace(entry, tolerance=None, note="agree on a tolerance")

    def groups(self) -> tuple[EntryGroup, ...]:
        values, entry = self._values, Entry.of(self._values)
        standard = wire_standard(values["material"])
        spring = [
            Entry(
                "Wire", standard, input="material", note="" if standard == values["material"] else values["material"]
            ),
            entry("Tensile strength", "tensile_strength", "MPa", "at least"),
            self.wire,
            self.diameter,
            self.length,
            entry("Total coils nt", "total_coils"),
            Entry("Solid length Lc", self._longest_solid_length(), "mm", note="at most"),
            Entry("Hand of coil", values.get("hand") or "right", input="hand"),
            Entry("Ends", f"closed, {values['ends']}", input="ends"),
            *self._form(),
            *self._guides(),
            entry("Shot-peened", "shot_peened"),
            entry("Preset", "preset"),
        ]
        cycles = f"load cycles in {values['required_time']:g} h" if "required_time" in values else "load cycles"
        tests = [
            *(part for load in self.loads for part in load),
            Entry("Required life", f"{self._spring.required_life:,.0f}", input="required_life", note=cycles),
        ]
        if checked_set := max((part.get("permanent_set", 0.0) for part in self._scatter.in_service), default=0.0):
            tests.append(Entry("Loss of length in that life", checked_set, "mm", note="at most"))
        return (
            EntryGroup("Compression spring", tuple(spring), demanded=True),
            EntryGroup("Forces and life", tuple(tests), demanded=True, note=self._adjustable()),
        )

    def _longest_solid_length(self) -> float:
        """That of the thickest wire that is allowed."""
        values = self._values
        if "wire_diameter" in self._scatter.tolerances and self._scatter.corners:
            return float(max(corner.get("solid_length", 0) for corner in self._scatter.corners))
        return float(values["solid_length"] * (1 + np.nan_to_num(self.wire.tolerance or 0) / values["wire_diameter"]))

    def _form(self) -> list[Entry]:
        if self._values["ends"] != "ground":
            return []
        square, parallel = _FORM_TOLERANCES[GRADES[self._grade]]
        return [
            Entry("Out of square e1", square * self._values["free_length"], "mm", note="at most"),
            Entry("Out of parallel e2", parallel * self._values["outside_diameter"], "mm", note="at most"),
        ]

    def _guides(self) -> Iterator[Entry]:
        """The bore and the pin that the study's constraints name. Each is a part's own size and its margin."""
        for part in self._scatter.in_service[:1]:
            if math.isfinite(margin := part.get("margin_fits_bore", math.nan)):
                yield Entry("Works in a bore of", round(float(Coil(part).solid_diameter + margin), 9), "mm")
            if math.isfinite(margin := part.get("margin_fits_pin", math.nan)):
                yield Entry("Works on a pin of", round(float(part["inside_diameter"] - margin), 9), "mm")

    def _adjustable(self) -> str:
        if "catalog_row" in self._values:
            return "A stock part: check that the maker's data meet these values."
        # Other coils give the same forces, but other waves than those that were checked.
        coils = "but not nt" if "surge_damping" in self._values else "and nt as far as Lc allows"
        usual = f"L0 and the coil's diameter within their tolerances, {coils}"
        return f"To meet the forces, the maker may adjust: {self._values.get('maker_may_adjust') or usual}."


def _force_at(values: Values, length: float) -> float:
    return float(values.get("spring_rate", math.nan) * (values.get("free_length", math.nan) - length))


_MOST_DRAWN_COILS = 60
_CIRCLE = np.linspace(0, 2 * np.pi, 25)


def _section_sketch(values: Values, wire: Entry, diameter: Entry, length: Entry) -> Sketch:
    """The far half of the spring, lying on its side. The entries are the sizes that are demanded."""
    radius, free = values["coil_diameter"] / 2, values["free_length"]
    half_wire = values["wire_diameter"] / 2
    x, y = _cuts(values)
    outlines = [
        Curve("", np.clip(band_x, 0, free), band_y, "area") for band_x, band_y in _far_halves(x, y, half_wire, values)
    ]
    # Grinding takes off whatever stands out at either end.
    outlines += [
        Curve("", np.clip(along + half_wire * np.cos(_CIRCLE), 0, free), across + half_wire * np.sin(_CIRCLE), style)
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


def _force_over_length(values: Values, loads: list[tuple[Entry, Entry]]) -> Drawing:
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


_GRADES_WITH_FATIGUE_LIMITS = ("SH", "DH", "FDC", "TDC")


def _spring_in_use(values: Values, demanded_diameter: str | None) -> EntryGroup:
    entry = Entry.of(values)
    travel = values["free_length"] - values["solid_length"]
    diameters = {name: label for name, label in _DIAMETERS.items() if name != demanded_diameter}
    guide = "needs a guide" if values["buckling_safety"] < 1 else ""
    entries = (
        *(entry(label, name, "mm") for name, label in diameters.items()),
        Entry("De when solid", float(Coil(values).solid_diameter), "mm"),
        entry("Active coils n", "active_coils"),
        entry("Spring rate", "spring_rate", "N/mm"),
        entry("Installed length", "installed_length", "mm"),
        entry("Working stroke", "spring_deflection", "mm"),
        entry("Largest force in use", "largest_force", "N"),
        entry("Solid length", "solid_length", "mm"),
        Entry("Force when solid", values["spring_rate"] * travel, "N"),
        entry("Surge frequency", "surge_frequency", "Hz"),
        entry("Buckling safety, unguided", "buckling_safety", note=guide),
    )
    return EntryGroup("Spring in use", entries)


def _stresses(values: Values) -> EntryGroup:
    entry, spring = Entry.of(values), Coil(values)
    # The constraint's own output stands for the study's criterion.
    safeties = SAFETY_OUTPUTS | {values["fatigue_criterion"]: "fatigue_safety"}
    limit, quality = float(spring.handbook_limit(spring.required_life)[0]), wire_quality(values["material"])
    entries = (
        Entry("Stress at F1, corrected", float(spring.stress(values["preload_force"])), "MPa"),
        entry("Largest stress, corrected", "shear_stress", "MPa"),
        entry("Stress when solid, uncorrected", "solid_stress", "MPa"),
        Entry("Handbook limit from zero", limit, "MPa", note=f"{quality} wire"),
        *(entry(f"Fatigue safety, {criterion}", name) for criterion, name in safeties.items()),
    )
    return EntryGroup("Shear stress and fatigue", entries, note=" ".join(_fatigue_notes(values)))


def _fatigue_notes(values: Values) -> Iterator[str]:
    material, grade = values["material"], fatigue_grade(values["material"])
    yield f"The study's fatigue criterion is {values['fatigue_criterion']}."
    if Coil(values).required_life > USUAL_LIFE:
        yield f"Beyond 10⁷ cycles, the {HANDBOOK} limit is an assumption."
    if grade is None:
        yield f"We have no limits after {EN_13906} for this wire."
    elif values["en_13906_safety"] < 1 and sh_only_stands_in(values):
        yield (
            f"The spring exceeds the limits of SH after {EN_13906}. They only stand in for alloyed wire, and the "
            "handbooks' limit for this very wire holds."
        )
    elif "Cr" in material or "chrome" in material:
        yield f"{EN_13906}: the limits of SH stand in for alloyed wire, which is cautious."
    elif material.split()[-1] not in _GRADES_WITH_FATIGUE_LIMITS:
        yield f"{EN_13906}: the limits of {grade} stand in for this wire."
