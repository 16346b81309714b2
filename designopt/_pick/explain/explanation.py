"""What relaxing each constraint and bound would buy for one picked design: as data, in words, and in its file."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

import pydantic

from designopt._columns import CATALOG_ROW
from designopt._errors import InputError
from designopt._files import refuse_foreign, writing
from designopt._reading.display import AS_STORED, Display
from designopt._result.reader import StoredResult
from designopt._result.record import Record
from designopt._text import format_value, is_missing, listed
from designopt.typing import Values

MOST_TRIED = 12
"""Of the constraints, and of the bounds. More would leave each search too few designs."""
_AMOUNT_DIGITS = 4
_GAIN_DIGITS = 3  # A short search finds no more than these.
_DESIGN_DIGITS = 7  # A design on an active constraint needs them, to stay close to it when it is typed in.
_MOST_NAMED = 12


@dataclass(frozen=True)
class Gain:
    """Changing `name` by `amount` admits `design`. Numbers are in the result's own units.

    `eases` is the constraint or bound that is relaxed, and `edit` says how to change the study. `changes` holds each
    objective's difference, and `objective` is the one that gains. `trial` is set where the design is a stored one.
    Where a case or a condition is left out, `amount` is 0 and `name` says so.
    """

    eases: str
    name: str
    amount: float
    unit: str
    edit: str
    objective: str
    changes: dict[str, float]
    design: dict[str, Any]
    trial: int | None = None


@dataclass(frozen=True)
class Explanation:
    """`gains` are ranked, and measured from `baseline`: the objectives that can be had without any relaxation."""

    title: str
    design: dict[str, Any]
    baseline: dict[str, float]
    gains: list[Gain]
    notes: list[str] = field(default_factory=list)
    openings: list[str] = field(default_factory=list)
    """Lines on how far each tolerance can be opened, in the units of the pick."""
    losses: list[str] = field(default_factory=list)
    """Lines on what each case, condition and tolerance takes from this design, likewise."""

    def rows(self) -> list[dict[str, Any]]:
        """For JSON and for Python."""
        return [vars(gain) | {"gain": abs(gain.changes[gain.objective])} for gain in self.gains]

    def sentences(self, gain: Gain, record: Record, display: Display) -> tuple[str, str, str]:
        """What it buys, what to change in the study, and the design that shows it."""
        relaxation = (
            _difference(gain.name, gain.amount, gain.unit, _AMOUNT_DIGITS, display) if gain.amount else gain.name
        )
        return f"{relaxation}: {self._buys(gain, record, display)}.", gain.edit, self._design(gain, record, display)

    def _buys(self, gain: Gain, record: Record, display: Display) -> str:
        changes = {
            name: _difference(name, change, record.unit(name), _GAIN_DIGITS, display)
            for name, change in gain.changes.items()
            if change
        }
        first = changes.pop(gain.objective)
        if start := self.baseline[gain.objective]:
            first += f" ({format_value(100 * abs(gain.changes[gain.objective] / start), '%', 2)})"
        worse = [name for name in changes if (gain.changes[name] > 0) == (record.deciding.get(name) == "min")]
        buys = listed([first, *(words for name, words in changes.items() if name not in worse)])
        return f"{buys}, at the cost of {listed([changes[name] for name in worse])}" if worse else buys

    def _design(self, gain: Gain, record: Record, display: Display) -> str:
        values = [
            f"{name} {display.text(value, record.unit(name), _DESIGN_DIGITS)}"
            for name, value in gain.design.items()
            if value != self.design.get(name)
        ]
        if not values:
            return "The design stays the same."
        subject = "The design" if gain.trial is None else f"Trial {gain.trial}"
        rest = ", and is otherwise the same" if len(values) < len(gain.design) else ""
        return f"{subject} has {listed(values, _MOST_NAMED)}{rest}."


def _difference(name: str, amount: float, unit: str, digits: int, display: Display) -> str:
    return f"{display.text(abs(amount), unit, digits)} {'more' if amount > 0 else 'less'} {name}"


def varied_inputs(values: Values, record: Record) -> dict[str, Any]:
    """What tells one design from another."""
    names = [CATALOG_ROW, *record.catalog_extras[:1], *record.varied]
    return {name: values[name] for name in names if not is_missing(values.get(name))}


def describe_explanation(explanation: Explanation, record: Record, display: Display = AS_STORED) -> list[str]:
    notes = [display.prose(note) for note in explanation.notes]
    if explanation.openings:
        notes += ["", *explanation.openings]
    lines = ["", *explanation.losses, ""] if explanation.losses else [""]
    if not explanation.gains:
        return [*lines, "No relaxation was found that gains.", *notes]
    lines.append("What relaxing would buy, best first:")
    for place, gain in enumerate(explanation.gains, 1):
        buys, *details = explanation.sentences(gain, record, display)
        lines += [f"{place:2}. {buys}", *(f"    {detail}" for detail in details)]
    return [*lines, "", *notes]


_FILE = "explain.json"
_MARK = "written by designopt pick --explain"
_MOST_KEPT = 5  # The latest picks. More would bury the one that was ordered.
_MOST_BYTES = 5_000_000  # Far above any file of ours.


def store_explanation(result: StoredResult, explanation: Explanation) -> None:
    """For the report, which runs no code. It replaces an earlier one of the same design.

    Raises `InputError` if the file cannot be written.
    """
    path = result.folder / _FILE
    refuse_foreign(path, _MARK.encode())
    earlier = [other for other in stored_explanations(result)[0] if other.design != explanation.design]
    kept = [dataclasses.asdict(entry) for entry in [explanation, *earlier][:_MOST_KEPT]]
    with writing(path) as draft:
        draft.write_text(json.dumps({"about": _MARK, "of": _state(result), "picks": kept}, indent=1), "utf-8")


def stored_explanations(result: StoredResult) -> tuple[list[Explanation], str]:
    """The latest first; or none, and a sentence if a file is there that cannot be used."""
    path = result.folder / _FILE
    if not path.is_file():
        return [], ""
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(_MOST_BYTES))
        if stored["of"] != _state(result):
            return [], f"{_FILE} was made before this result changed, and is left out."
        explanations = pydantic.TypeAdapter(list[Explanation]).validate_python(stored["picks"])
        if not all(
            gain.changes[gain.objective] and gain.objective in explanation.baseline
            for explanation in explanations
            for gain in explanation.gains
        ):
            raise InputError("a gain has no size")
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return [], f"{_FILE} cannot be read, and is left out."
    return explanations, ""


def _state(result: StoredResult) -> str:
    """Changes when the folder gets another run, or more trials."""
    record = result.record
    facts = [record.identity, record.captured, record.seed, record.driver, record.trial_count, result.front_part.rows]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
