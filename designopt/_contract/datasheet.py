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


@dataclass(frozen=True)
class Section:
    title: str
    entries: tuple[Entry, ...]


Datasheet: TypeAlias = Callable[[Values], Sequence[Section]]
"""Also called for each tolerance corner, to print each entry's range: keep the labels the same for all values."""
