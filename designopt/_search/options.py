"""What a caller asks of one run, besides its study."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from designopt._search.progress import Watch


def _reuse_in_python(folder: Path, out: Path) -> str:
    return f"designopt.run(study, out={str(out)!r}, reuse={str(folder)!r})"


@dataclass(frozen=True)
class RunOptions:
    overwrite: bool = False
    scheduler: str | None = None
    watch: Watch | None = None
    check: bool | None = None
    """Whether stored designs are evaluated again to check the model. None leaves it to how slow the model is."""
    ask: Callable[[str], bool] | None = None
    """Puts a question to the user, if one is there."""
    reuse_command: Callable[[Path, Path], str] = _reuse_in_python
    """Spells this run for the user, with a folder to reuse and another to write."""
