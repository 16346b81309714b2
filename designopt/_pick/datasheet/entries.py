"""What a model puts on a datasheet or an order, as text and pictures in the user's units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

from designopt._contract.presentation import (
    Dimension,
    Drawing,
    Entry,
    EntryGroup,
    Scatter,
    SheetParts,
    Sketch,
    sheet_parts,
)
from designopt._errors import DesignoptError, ModelError
from designopt._pick.choice import Choice
from designopt._pick.datasheet.sheet import Picture, SheetRow
from designopt._pick.datasheet.svg import SMALL, draw_chart, draw_sketch
from designopt._pick.pick_text import in_units, output_names
from designopt._pick.tolerance_text import deviations, implied_cpk
from designopt._reading.display import Display, displayed_drawing
from designopt._study.scripts import describe_error
from designopt._study.study import Band, Study
from designopt._study.uncertainty import deviations_text
from designopt._text import format_value, is_missing
from designopt.typing import Values

UNCHECKED = "*"

_TYPED_DIGITS = 6
_RESULT_DIGITS = 4
_TOLERANCE_DIGITS = 3
_INWARD = {"at least": ROUND_CEILING, "at most": ROUND_FLOOR}


class EntryWriter:
    """A model's entries as text: in the user's units, with a tolerance or with the range that results.

    With `inward`, as on an order, a demand is never rounded so that it allows more.
    """

    def __init__(self, choice: Choice, study: Study, display: Display, *, inward: bool = False) -> None:
        self._inward = inward
        self._choice, self._study, self._display = choice, study, display
        self._tolerances = {tolerance.name: tolerance for tolerance in study.tolerances}
        self._deviations = {band.name: deviations(study, band, choice.design) for band in study.tolerances}
        named = {band.name: band.size if isinstance(band.size, str) else band.text for band in study.tolerances}
        in_service = choice.in_service if study.model.datasheet else ()
        self._scatter = Scatter(named, choice.corners, in_service)
        self.parts = self.parts_at(choice.values)
        self.groups = [part for part in self.parts if isinstance(part, EntryGroup)]

    def prose(self, text: object) -> str:
        return in_units(str(text), self._display).replace("`", "")

    def parts_at(self, values: Values) -> SheetParts:
        datasheet = self._study.model.datasheet
        if datasheet is None:
            designed = [name for name in self._choice.result.record.varied if name in self._study.inputs]
            designed = list(dict.fromkeys([*designed, *self._tolerances]))
            fixed = [name for name in self._study.fixed if name not in designed]
            return (
                EntryGroup("Design", self.entries(designed, values), demanded=True),
                EntryGroup("Fixed inputs", self.entries(fixed, values)),
                EntryGroup("Outputs", self.entries(output_names(self._choice), values)),
            )
        try:
            with np.errstate(all="ignore"):
                parts = tuple(sheet_parts(datasheet, values, self._scatter))
        except DesignoptError:
            raise
        except Exception as error:
            raise ModelError(f"the model's datasheet failed: {describe_error(error)}") from error
        for part in parts:
            if not isinstance(part, EntryGroup | Sketch | Drawing):
                kind = type(part).__name__
                raise ModelError(f"the model's datasheet gives a {kind}. Return EntryGroup, Sketch and Drawing.")
        return parts

    def entries(self, names: list[str], values: Values) -> tuple[Entry, ...]:
        return tuple(Entry(name, values.get(name, np.nan), self._choice.unit(name), name) for name in names)

    def picture(self, part: Sketch | Drawing, page: tuple[float, float] = SMALL) -> Picture:
        title = self.prose(part.title)
        try:
            if isinstance(part, Sketch):
                labels, unit = self.dimensions(part.dimensions)
                svg, title = draw_sketch(part, labels, page), f"{title} [{unit}]" if unit else title
            else:
                svg = draw_chart(self._with_values(displayed_drawing(part, self._display)))
        except (ValueError, TypeError, KeyError) as error:
            raise ModelError(f"'{part.title}' on the model's datasheet cannot be drawn: {error}") from error
        return Picture(title, svg, self.prose(part.caption))

    def _with_values(self, drawing: Drawing) -> Drawing:
        """A curve that is named like an entry shows its value, exactly as the table does."""
        entries = [entry for group in self.groups for entry in group.entries]
        labels = {entry.label: f"{entry.label}: {self.with_tolerance(entry)}" for entry in entries}
        curves = [replace(curve, label=labels.get(curve.label, curve.label)) for curve in drawing.curves]
        return replace(drawing, curves=tuple(curves))

    def value(self, entry: Entry) -> str:
        value = _plain(entry.value)
        if isinstance(value, list):
            cells = ", ".join(self._display.cell(number, entry.unit, _RESULT_DIGITS) for number in value)
            return f"{cells} {self._display.unit(entry.unit)}".strip()
        if entry.input and isinstance(value, str) and is_unstated(entry):
            return "not stated"
        if self._inward and (bound := _bound(entry)) and isinstance(value, float):
            return self._rounded(value, entry.unit, self._digits(entry), _INWARD[bound])
        return self._display.text(value, entry.unit, self._digits(entry))

    def _digits(self, entry: Entry) -> int:
        """A number that somebody chose keeps all its digits. Any other is rounded, well within its tolerance."""
        shown = self._display.value(_plain(entry.value), entry.unit)
        is_round = isinstance(shown, float) and f"{shown:.{_TYPED_DIGITS - 1}g}" == f"{shown:.12g}"
        is_given = entry.input in self._study.inputs and self._display.unit(entry.unit) == entry.unit
        least = _TYPED_DIGITS if is_round or is_given else _RESULT_DIGITS
        lower, upper, _ = self._ends(entry)
        if not self._inward or is_missing(size := (upper - lower) / 2):
            return least
        return next((digits for digits in range(least, 12) if self._round_off(entry, digits) <= size / 100), 12)

    def _round_off(self, entry: Entry, digits: int) -> float:
        """How far the printed value is from the true one, in the entry's own unit."""
        value = _plain(entry.value)
        if not (isinstance(value, float) and math.isfinite(value) and value):
            return 0.0
        share = float(self._display.cell(value, entry.unit, digits)) / self._display.value(value, entry.unit) - 1
        return abs(share * value) if abs(share) > 1e-12 else 0.0

    def _ends(self, entry: Entry) -> tuple[float, float, str]:
        """Its lower and upper deviation, and their unit: the study's, or else the model's. NaN if it has none."""
        if found := self._tolerances.get(entry.input or ""):
            return *self._deviations[found.name], self._study.banded(found).unit
        size = math.nan if entry.tolerance is None else float(entry.tolerance)
        return -size, size, entry.unit

    def tolerance(self, entry: Entry) -> str:
        found, (lower, upper, unit) = self._tolerances.get(entry.input or ""), self._ends(entry)
        if found and found.process and not found.process.has_band:
            return f"(sd {self._sd(found, unit)})"
        lost = self._round_off(entry, self._digits(entry)) if self._inward and unit == entry.unit else 0.0
        if found and found.relative and not lost:
            # A size that follows the input, such as an overall length, has the same ± but another share.
            value = _plain(entry.value)
            if not isinstance(value, float) or math.isclose(value, self._choice.values.get(found.name, value)):
                return found.text.partition(", ")[0]
        if is_missing(upper):
            return ""
        if lower == -upper:
            text = f"±{self._deviation(max(upper - lost, 0.0), unit, ROUND_FLOOR, is_cut=bool(lost))}"
        else:
            ends = ((lower + lost, ROUND_CEILING), (upper - lost, ROUND_FLOOR))
            lower, upper = (self._shown_deviation(end, unit, way, is_cut=bool(lost)) for end, way in ends)
            text = deviations_text(lower, upper, _decimals, self._display.unit(unit))
        return f"{text}{UNCHECKED if self.is_unchecked(entry) else ''}"

    def _deviation_digits(self, size: float, unit: str) -> int:
        is_typed = math.isclose(self._display.value(size, unit), float(f"{size:.4g}"), rel_tol=1e-12)
        return _TYPED_DIGITS if is_typed else _TOLERANCE_DIGITS

    def _deviation(self, size: float, unit: str, way: str, *, is_cut: bool) -> str:
        digits = _TOLERANCE_DIGITS if is_cut else self._deviation_digits(size, unit)
        return self._rounded(size, unit, digits, way) if self._inward else self._display.text(size, unit, digits)

    def _shown_deviation(self, end: float, unit: str, way: str, *, is_cut: bool) -> float:
        digits = _TOLERANCE_DIGITS if is_cut else self._deviation_digits(end, unit)
        context = Context(digits, way if self._inward else ROUND_HALF_EVEN)
        return float(context.create_decimal(f"{self._display.value(end, unit):.12g}"))

    def _sd(self, band: Band, unit: str) -> str:
        sd = float(band.size) / 3
        return format_value(100 * sd, "%") if band.relative else self._deviation(sd, unit, ROUND_FLOOR, is_cut=False)

    def process(self, entry: Entry) -> str:
        """What the maker has to hold besides the band, since the design counts on it."""
        found = self._tolerances.get(entry.input or "")
        if not (found and found.process):
            return ""
        words = [] if found.process.distribution == "normal" else [found.process.distribution]
        if not found.process.has_band:
            words.insert(0, "the mean, with at most this sd")
        elif cpk := implied_cpk(self._study, found, self._choice.design):
            words.insert(0, f"Cpk at least {math.ceil(round(100 * cpk, 6)) / 100:g}")
            # A process off the middle can have the same Cpk, and put far more parts near one end.
            words.append("centred")
        return ", ".join(words)

    def is_unchecked(self, entry: Entry) -> bool:
        """Whether it shows a tolerance of the model's, with which the design was not checked."""
        has_own = entry.tolerance is not None and not is_missing(_plain(entry.tolerance))
        return has_own and not entry.is_checked and entry.input not in self._tolerances

    def lacks_tolerance(self, entry: Entry) -> bool:
        """Whether it shows a measurable input for which nothing says how far a part may differ."""
        quantity = self._study.model.inputs.get(entry.input or "") or self._study.inputs.get(entry.input or "")
        if quantity is None or not isinstance(_plain(entry.value), float) or is_unstated(entry):
            return False
        is_measured = quantity.kind in ("real", "any") and bool(entry.unit or not self._study.model.datasheet)
        return is_measured and not (self.tolerance(entry) or entry.is_checked or _bound(entry))

    def with_tolerance(self, entry: Entry) -> str:
        return f"{self.value(entry)} {self.tolerance(entry)}".strip()

    def demand(self, entry: Entry) -> SheetRow:
        note = ", ".join(filter(None, (self._note(entry), self.process(entry))))
        return SheetRow(str(entry.label), self.with_tolerance(entry), note)

    def result(self, entry: Entry, at_corners: list[object]) -> SheetRow:
        spread = self.tolerance(entry) or self._range(entry, at_corners)
        return SheetRow(str(entry.label), self.value(entry), ", ".join(filter(None, (spread, self._note(entry)))))

    def dimensions(self, dimensions: Sequence[Dimension]) -> tuple[list[str], str]:
        """Their labels, and the unit that all of them leave out, if they share one."""
        units = {self._display.unit(dimension.entry.unit) for dimension in dimensions}
        unit = units.pop() if len(units) == 1 else ""
        labels = []
        for dimension in dimensions:
            size = (self.with_tolerance if dimension.demanded else self.value)(dimension.entry)
            label = size.replace(f" {unit}", "") if unit else size
            if dimension.entry.label:
                label = f"{dimension.entry.label} = {label}"
            labels.append(label if dimension.demanded else f"({label})")
        return labels, unit

    def _note(self, entry: Entry) -> str:
        found = self._tolerances.get(entry.input or "")
        if found and isinstance(found.size, str):
            is_known = not is_missing(self._deviations[found.name][1])
            if found.source == "column":
                return "as in the catalogue" if is_known else "not in the catalogue"
            return found.size if is_known else f"outside {found.size}"
        if found and found.process and not found.process.has_band:
            return ""  # A mean is not what every part has "at least".
        # The note then is about a tolerance that the study's own has replaced.
        return "" if found and entry.tolerance else self._display.prose(str(entry.note))

    def _rounded(self, value: float, unit: str, digits: int, way: str) -> str:
        shown = self._display.value(value, unit)
        if math.isfinite(shown):
            shown = float(Context(digits, way).create_decimal(f"{shown:.12g}"))
        return format_value(shown, self._display.unit(unit), digits)

    def _range(self, entry: Entry, at_corners: list[object]) -> str:
        value = _plain(entry.value)
        if not isinstance(value, float) or is_missing(value):
            return ""
        numbers = np.array([value, *(other if isinstance(other, int | float) else np.nan for other in at_corners)])
        if np.isnan(numbers).any():
            return "none at some corners"
        low, high = (self._display.cell(float(end), entry.unit, _RESULT_DIGITS) for end in (min(numbers), max(numbers)))
        return f"{low} to {high}" if low != high else ""


def _decimals(size: float) -> str:
    return np.format_float_positional(size, trim="-")


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def is_unstated(entry: Entry) -> bool:
    value = _plain(entry.value)
    return is_missing(value) or (isinstance(value, str) and not value.strip())


def _bound(entry: Entry) -> str | None:
    return next((words for words in _INWARD if str(entry.note).startswith(words)), None)
