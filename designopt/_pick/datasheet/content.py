"""What stands on a datasheet, as finished text: the model's own parts, and what the study and the pick add."""

import datetime

from designopt._columns import CATALOG_ROW, FAILURE, TRIAL, length, margin_column, row, worst_column
from designopt._contract.presentation import EntryGroup, FlatPart, Sketch
from designopt._errors import ModelError
from designopt._pick.choice import Choice
from designopt._pick.datasheet.entries import UNCHECKED, EntryWriter
from designopt._pick.datasheet.sheet import ConstraintRow, Picture, Sheet, SheetColumn, SheetGrid, SheetRow, SheetTable
from designopt._pick.pick_text import checked_at, verdicts
from designopt._reading.display import Display
from designopt._study.study import Study
from designopt._text import counted, is_missing, labelled, shortened
from designopt._version import __version__
from designopt.typing import Values

_CASES_ACROSS = 6
_MOST_EXTRAS = 6


def compose(choice: Choice, study: Study, display: Display) -> Sheet:
    return _Composer(choice, study, display).sheet()


class _Composer:
    def __init__(self, choice: Choice, study: Study, display: Display) -> None:
        self.choice, self.study, self.display, self.record = choice, study, display, choice.result.record
        self.writer = EntryWriter(choice, study, display)
        self.groups = self.writer.groups

    def sheet(self) -> Sheet:
        choice, record = self.choice, self.record
        demands = [group.title for group in self.groups if group.demanded]
        fields = {
            "Study": record.name,
            "Model": record.model,
            "Design": f"trial {choice.values[TRIAL]}" if TRIAL in choice.values else "rounded",
            "Date": datetime.date.today().isoformat(),
            "Made with": f"designopt {__version__}",
        }
        return Sheet(
            title=f"{demands[0] if demands and self.study.model.datasheet else 'Datasheet'}: {record.name}",
            paper="letter" if self.display.system == "inch" else "a4",
            lead=[SheetRow("Verdict", self.writer.prose(choice.verdict_sentence()))],
            alerts=[self.writer.prose(text) for text in (*choice.alerts, *choice.warnings)],
            pictures=self._pictures(),
            columns=self._columns(),
            constraint_headings=[place.capitalize() for place in checked_at(choice)],
            constraints=self._constraints(),
            grids=self._cases(),
            paragraphs=self._small_print(),
            title_block=[SheetRow(label, text) for label, text in fields.items()],
            signatures=[f"{role}: name, date, signature" for role in ("Designed", "Checked", "Released")],
        )

    def _pictures(self) -> list[Picture]:
        """A cutting drawing needs the room of an order. Here it only stands in where the model has no sketch."""
        drawn = [part for part in self.writer.parts if not isinstance(part, EntryGroup)]
        small = [part for part in drawn if not isinstance(part, FlatPart)]
        has_sketch = any(isinstance(part, Sketch) for part in small)
        return [self.writer.picture(part) for part in (small if has_sketch else drawn)]

    def _columns(self) -> list[SheetColumn]:
        corners = [self._by_label(corner) for corner in self.choice.corners]
        demanded = self._catalogue()
        resulting: list[SheetTable] = []
        for group in (group for group in self.groups if group.entries):
            rows = [
                self.writer.demand(entry)
                if group.demanded
                else self.writer.result(entry, [at.get((group.title, entry.label)) for at in corners])
                for entry in group.entries
            ]
            (demanded if group.demanded else resulting).append(
                SheetTable(group.title, rows, self.writer.prose(group.note))
            )
        resulting += [*self._objectives(), *self._conditions()]
        note = ""
        if any(self.writer.is_unchecked(entry) for group in self.groups for entry in group.entries):
            note = (
                f"{UNCHECKED} The design was not checked with this tolerance, and may violate a constraint within it."
            )
        ranges = "A range is what results at the corners of the tolerances." if corners else ""
        if ranges and self.record.rates:
            ranges += " An sd counts three times. Hardly a part is at a corner, so a range may pass a limit."
        if self.record.cases:
            ranges = f"These are the results in the case {next(iter(self.record.cases))}. {ranges}".strip()
        if not demanded:
            half = (len(resulting) + 1) // 2
            return [SheetColumn("For information", resulting[:half], ranges), SheetColumn("", resulting[half:])]
        return [SheetColumn("Demanded", demanded, note), SheetColumn("Results, not demanded", resulting, ranges)]

    def _by_label(self, corner: Values) -> dict[tuple[str, str], object]:
        try:
            groups = [part for part in self.writer.parts_at(corner) if isinstance(part, EntryGroup)]
        except ModelError:
            if not corner[FAILURE]:
                raise
            return {}
        return {(group.title, entry.label): entry.value for group in groups for entry in group.entries}

    def _catalogue(self) -> list[SheetTable]:
        if CATALOG_ROW not in self.choice.values:
            return []
        entries = self.writer.entries([*self.record.catalog_extras[:_MOST_EXTRAS], CATALOG_ROW], self.choice.values)
        return [SheetTable("Catalogue", [SheetRow(one.label, shortened(self.writer.value(one))) for one in entries])]

    def _shown(self) -> set[str | None]:
        return {entry.input for group in self.groups for entry in group.entries}

    def _objectives(self) -> list[SheetTable]:
        """Those that the model's own groups do not show."""
        names = [name for name in self.record.objectives if name not in {*self._shown(), *self.record.catalog_extras}]
        entries = self.writer.entries(names, self.choice.values)
        rows = [self.writer.result(entry, [at.get(entry.label) for at in self.choice.corners]) for entry in entries]
        return [SheetTable("Objectives", rows)] if rows else []

    def _conditions(self) -> list[SheetTable]:
        rows = [SheetRow(name, self.writer.prose(text)) for name, text in self.record.conditions.items()]
        return [SheetTable("Conditions in service", rows, "The worst case covers each whole range.")] if rows else []

    def _constraints(self) -> list[ConstraintRow]:
        rows = []
        for constraint, found in zip(self.study.constraints, verdicts(self.choice, self.display), strict=True):
            # A plain range says nothing that the comparison does not, and "x ≥ 4" beside a number misleads.
            is_range = constraint.range is not None
            about = self.study.quantities.get(constraint.name)
            description = (about.description if about else "") if is_range else constraint.description
            if is_range and len(constraint.parameters) > 1:
                description += f" Allowed: {constraint.description}"
            description = self.display.prose(description, constraint.parameters.values()).replace("`", "")
            if (self.record.cases or self.record.conditions) and (
                where := self.choice.where(margin_column(found.name))
            ):
                description = f"{description} Worst {self.display.prose(where)}.".strip()
            cells = [f"{text} {found.unit}".strip() if text != "-" else text for text in found.comparisons]
            rows.append(ConstraintRow(found.name, description, cells, found.verdict, bool(found.holds)))
        return rows

    def _cases(self) -> list[SheetGrid]:
        """A column for each load case: its inputs, its worst objectives, and the margin of each constraint."""
        if (found := self.choice.cases) is None:
            return []
        record, display = self.record, self.display
        cases = [row(found.columns, index) for index in range(length(found.columns))]

        def line(label: str, column: str) -> list[str]:
            unit = found.units.get(column, "")
            cells = [shortened(display.cell(case.get(column), unit, 4)) for case in cases]
            return [labelled(label, display.unit(unit)), *cells]

        inputs = dict.fromkeys(name for case in record.cases.values() for name in case.fixed)
        rows = [
            ["Load cases", *record.cases],
            *(line(name, name) for name in inputs),
            *(line(f"{name}, worst", worst_column(name)) for name in record.objectives),
            *(line(f"Margin of {name}", margin_column(name)) for name in record.limits),
        ]
        grids = [
            SheetGrid([[label, *cells[start : start + _CASES_ACROSS]] for label, *cells in rows])
            for start in range(0, len(cases), _CASES_ACROSS)
        ]
        note = "Each margin is the worst in its case; 0 or more holds. A dash: it does not apply, or is not known."
        return [*grids[:-1], SheetGrid(grids[-1].rows, note)]

    def _small_print(self) -> list[SheetRow]:
        choice, record = self.choice, self.record
        shown = {*self._shown(), *(name for case in record.cases.values() for name in case.fixed)}
        shown -= choice.tolerances.keys() - self._shown()
        names = [name for name in dict.fromkeys([*self.study.inputs, *choice.tolerances]) if name not in shown]
        others = [entry for entry in self.writer.entries(names, choice.values) if not is_missing(entry.value)]
        checked = " ".join(choice.yield_sentences()) if choice.tolerances else "None was checked: nominal values only."
        goals = ", ".join(f"{name} ({sense})" for name, sense in record.objectives.items())
        searched = counted(record.trial_count or choice.result.trial_count, "design")
        origin = (
            f"Chosen as {choice.reason}, and evaluated afresh. Objectives: {goals}. "
            f"Driver {record.driver}, seed {record.seed}, {searched} evaluated."
        )
        texts = {
            "Tolerances": self.writer.prose(checked),
            "Check": choice.check_sentence(),
            "Other inputs": "; ".join(f"{entry.label} {self.writer.with_tolerance(entry)}" for entry in others),
            "Limits of the model": " ".join(map(self.writer.prose, self.study.model.caveats)),
            "Decision": choice.result.decision.sentence() if choice.result.decision else "",
            "Origin": self.writer.prose(origin),
        }
        return [SheetRow(label, text) for label, text in texts.items() if text]
