"""Datasheet entries that show an input or output as it is."""

from collections.abc import Callable

from designopt._contract.datasheet import Entry
from designopt.typing import Values


def entries_of(values: Values) -> Callable[..., Entry]:
    """A function `entry(label, name, unit)`. Only an input can have a tolerance, so naming an output does no harm."""

    def entry(label: str, name: str, unit: str = "") -> Entry:
        return Entry(label, values[name], unit, input=name)

    return entry
