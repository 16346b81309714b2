"""Columns that give, row by row, the unit of the numbers in other columns."""

import re
from dataclasses import dataclass, field

from designopt._errors import InputError
from designopt._reading.cells import Grid, is_missing, text_of
from designopt._reading.mentions import SUBJECT, mentions, unit_named
from designopt._reading.unit_kinds import IMPERIAL, METRIC, SI, is_coherent, is_same_unit, same_kind, system_of
from designopt._reading.words import folded, shown

# pandas numbers a repeated header: unit, unit.1.
_UNIT = r"(?:units?|uom|(?:mass)?einheit(?:en)?|unit[eé]s?|unitsystem|currency|währung)"
_HEADER = re.compile(rf"(.*?){_UNIT}(?:ofmeasure(?:ment)?)?(?:\.?[0-9]+)?|{_UNIT}(?:of|for)?(.+)")
_MONEY = ("EUR", "€", "USD", "$", "GBP", "£", "CHF")
_SOLD_BY = {"m", "ft", "kg", "lb", "t"}
"""In a price list, the column "unit" says how the goods are counted."""


@dataclass
class RowUnits:
    """The `rows` that are in each unit, as `header` says, and why others have none."""

    header: str = ""
    rows: dict[str, list[int]] = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)

    def covers(self, rows: int) -> bool:
        return sum(map(len, self.rows.values())) + len(self.problems) == rows


class UnitColumns:
    """`served` gives for each unit column the one column that it is for, or None if it is for all that it fits."""

    def __init__(self, grid: Grid, names: list[str]) -> None:
        self._grid = grid
        self.served: dict[int, int | None] = {}
        keys = [folded(name) for name in names]
        unnamed = []
        for at, key in enumerate(keys):
            match = _HEADER.fullmatch(key)
            if match and isinstance(grid.columns[at], list):
                subject = match[1] or match[2] or ""
                meant = [other for other in range(len(keys)) if subject and keys[other] == subject]
                if meant:  # Of d and D, the one that the header spells.
                    self.served[at] = max(meant, key=lambda other: names[other] in names[at])
                elif not subject or SUBJECT.fullmatch(subject):
                    self.served[at] = None
                    unnamed += [at] if not subject and key not in ("currency", "währung") else []
        if len(unnamed) > 1:
            self.served |= {at: at - 1 for at in unnamed}

    def of(self, index: int, target: str, named: str | None) -> RowUnits:
        """The units of a column that is wanted in `target`. Its header or the study may have `named` one as well."""
        own = [at for at, served in self.served.items() if served == index]
        shared = [
            at
            for at, served in self.served.items()
            if served is None and (target or (at == index + 1 and "%" in self._texts(at)))
        ]
        found = [self._read(at, target, named, is_own=at in own) for at in own or shared]
        found = [units for units in found if units.rows] or [units for units in found if units.problems]
        if len(found) > 1 and found[0].rows != found[1].rows:
            raise InputError(f"both {shown(found[0].header)} and {shown(found[1].header)} give its unit. Remove one.")
        return found[0] if found else RowUnits()

    def first_unit(self, index: int) -> str:
        """For a column that no model declares: the first unit in its own unit column, or the first currency."""
        for at, served in self.served.items():
            if served == index or (served is None and folded(self._grid.headers[at]) in ("currency", "währung")):
                return next((text for text in self._texts(at) if text), "")
        return ""

    def varies(self, index: int) -> bool:
        """Whether the rows of a column that may measure anything are said to be in different units."""
        columns = (set(self._texts(at)) for at, served in self.served.items() if served in (None, index))
        return any(len({unit_named(text) for text in texts} - {"", *_MONEY}) > 1 for texts in columns)

    def _texts(self, at: int) -> list[str]:
        return ["" if is_missing(cell) else text_of(cell).strip() for cell in self._grid.columns[at]]

    def _read(self, at: int, target: str, named: str | None, is_own: bool) -> RowUnits:
        units = RowUnits(self._grid.headers[at])
        rows: dict[str, list[int]] = {}
        for row, text in enumerate(self._texts(at)):
            rows.setdefault(text, []).append(row)
        unclear: dict[str, list[int]] = {}
        in_doubt = False
        for text, its_rows in rows.items():
            said = [found.unit for found in mentions(text) if not found.scaled and not found.sized]
            fitting = [unit for unit in said if same_kind(unit, target)] or [text] * (is_own and bool(text))
            sold_by = not is_own and text.lower() in _SOLD_BY
            systems = {unit if unit in (IMPERIAL, METRIC) else system_of(unit) for unit in said}
            foreign = bool(system_of(named or target)) and bool(systems - {"", system_of(named or target)})
            foreign = foreign or (SI in said and bool(system_of(target)) and not is_coherent(target))
            if named is not None:
                differs = not is_same_unit(fitting[0], named) if fitting else foreign and said[0] in (IMPERIAL, METRIC)
                if differs and not sold_by:
                    line = self._grid.lines[its_rows[0]]
                    raise InputError(
                        f"it is in {named}, but the column {shown(units.header)} says {shown(text)} in line {line}. "
                        "Give the unit in one place only."
                    )
            elif len(fitting) == 1 and (not sold_by or is_same_unit(fitting[0], target)):
                units.rows.setdefault(fitting[0], []).extend(its_rows)
            elif fitting or foreign or not systems & {IMPERIAL, METRIC} or not system_of(target):
                unclear[text] = its_rows
                in_doubt = in_doubt or bool(fitting) or foreign or bool(text and units.rows)
        if in_doubt or any(not is_same_unit(unit, target) for unit in units.rows):
            for text, its_rows in unclear.items():
                reason = f"its unit is not clear: the column {shown(units.header)} says {shown(text)}."
                units.problems |= dict.fromkeys(
                    its_rows, f"{reason} Write the unit after the number, or in the header."
                )
        return units
