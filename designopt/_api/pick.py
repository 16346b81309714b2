"""A picked design."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from designopt._pick.choice import Choice
from designopt._pick.summary import describe_choices
from designopt._study.source import Source


class Pick(Mapping[str, Any]):
    """One design by column name, as `designopt pick --json` prints it. `Result.pick` makes it."""

    def __init__(self, choice: Choice, code: Source | None = None) -> None:
        self._code = code
        self._choice = choice
        self._values = choice.flat()

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return "\n".join([*describe_choices([self._choice]), *(f"Warning: {text}" for text in self.warnings)])

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._choice.warnings

    def datasheet(self, path: str | os.PathLike[str]) -> None:
        """Write the one-page HTML datasheet."""
        from designopt._pick.datasheet import write_datasheet

        write_datasheet(self._choice, Path(path))
