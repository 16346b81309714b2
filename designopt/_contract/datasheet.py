"""What a model puts on the datasheet of one design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from designopt.typing import Value, Values


@dataclass(frozen=True)
class Entry:
    """`input` names the model input that the entry shows, so that its tolerance is printed beside it."""

    label: str
    value: Value
    unit: str = ""
    input: str | None = None

    @staticmethod
    def of(values: Values) -> Callable[..., "Entry"]:
        """A function `entry(label, name, unit="")` for entries that show an input or output as it is."""

        def entry(label: str, name: str, unit: str = "") -> Entry:
            return Entry(label, values[name], unit, input=name)

        return entry


@dataclass(frozen=True)
class EntryGroup:
    title: str
    entries: tuple[Entry, ...]


Datasheet: TypeAlias = Callable[[Values], Sequence[EntryGroup]]
"""Also called for each tolerance corner, to print each entry's range: keep the labels the same for all values."""
