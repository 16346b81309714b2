"""What the maker of a coil spring has to meet."""

import math
from dataclasses import replace

import numpy as np

from designopt import Entry, EntryGroup, Scatter
from designopt.models.coil_spring import wire_standard
from designopt.typing import Values

from . import _tolerances as named
from ._design import Coil

_USUAL_GRADE = "EN 15800 grade 2"
_USUAL_LIFE = 1e7
_NEARLY = 0.98
"""A maker who holds a grade will take this share of its tolerance as that grade."""
_DIAMETERS = {
    "outside_diameter": "Outside diameter De",
    "coil_diameter": "Mean diameter D",
    "inside_diameter": "Inside diameter Di",
}
# By grade: how far the axis may lean, as a share of L0, and how far the ends may be from parallel, as one of De.
_FORM = {1: (0.03, 0.015), 2: (0.05, 0.03), 3: (0.08, 0.06)}


class Demands:
    """Where the study has no tolerance, that of the standard is demanded, in the finest grade that the study names."""

    def __init__(self, values: Values, scatter: Scatter) -> None:
        self._values, self._scatter, self._spring = values, scatter, Coil(values)
        self._grade = min(set(scatter.tolerances.values()) & named.GRADES.keys(), default=_USUAL_GRADE)
        is_tempered = any(word in values["material"] for word in ("10270-2", "tempered", "chrome"))
        standard = "EN 10270-2" if is_tempered else "EN 10270-1"
        source = standard if values["material"].startswith(standard) else f"as {standard}"
        self.wire = self._size("Wire diameter d", "wire_diameter", float(named.WIRE[standard](self._spring)), source)
        name = next((name for name in _DIAMETERS if name in scatter.tolerances), "outside_diameter")
        self.diameter = self._size(_DIAMETERS[name], name, float(named.DIAMETER[self._grade](self._spring)))
        self.length = self._size("Free length L0", "free_length", float(named.FREE_LENGTH[self._grade](self._spring)))
        stations = {1: values["installed_length"], 2: values["shortest_length"]}
        self.loads = [
            (Entry(f"Test length L{number}", length, "mm"), self._force(number, length))
            for number, length in stations.items()
            if length < (values["free_length"] if number == 1 else stations[1])
        ]

    def _size(self, label: str, name: str, tolerance: float, standard: str = "") -> Entry:
        note = standard or self._grade
        if math.isnan(tolerance):
            note = "" if name in self._scatter.tolerances else "agree on a tolerance"
        return Entry(label, self._values[name], "mm", name, tolerance, note=note)

    def _force(self, number: int, length: float) -> Entry:
        """With no wider a tolerance than the parts that were checked have at this length."""
        values, tolerances = self._values, self._scatter.tolerances
        name, force = ("preload_force", "largest_force")[number - 1], _force_at(values, length)
        usual = float(named.of_force(self._spring, named.GRADES[self._grade], force))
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
            entry("Shot-peened", "shot_peened"),
            entry("Preset", "preset"),
        ]
        life = f"{values.get('required_life', _USUAL_LIFE):,.0f}"
        tests = [
            *(part for load in self.loads for part in load),
            Entry("Required life", life, input="required_life", note="load cycles"),
        ]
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
        square, parallel = _FORM[named.GRADES[self._grade]]
        return [
            Entry("Out of square e1", square * self._values["free_length"], "mm", note="at most"),
            Entry("Out of parallel e2", parallel * self._values["outside_diameter"], "mm", note="at most"),
        ]

    def _adjustable(self) -> str:
        if "catalog_row" in self._values:
            return "A stock part: check that the maker's data meet these values."
        usual = "L0 and the coil's diameter within their tolerances, and nt as far as Lc allows"
        return f"To meet the forces, the maker may adjust: {self._values.get('maker_may_adjust') or usual}."


def _force_at(values: Values, length: float) -> float:
    return float(values.get("spring_rate", math.nan) * (values.get("free_length", math.nan) - length))
