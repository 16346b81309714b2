"""Figure files. This module does not import matplotlib."""

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

from designopt._errors import InputError
from designopt._result.parts import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(
            'figures need matplotlib, which the `plot` extra installs: pip install ".[plot]" in designopt\'s folder, '
            "or pip install matplotlib. `designopt report` works without it."
        )


def check_figure_path(path: Path) -> None:
    """Refuse, before any work is done, a figure that could not be written."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a figure to {path}: end its name in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write a figure to {path}: there is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise InputError(f"cannot write a figure to {path}: it is a folder. Name a file.")
    require_matplotlib()


def save_figure(figure: "Figure", path: Path) -> None:
    check_figure_path(path)
    try:
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix.lower()[1:], dpi=160)
    except OSError as error:
        raise InputError(f"cannot write a figure to {path}: {error.strerror or error}. Choose another file.") from None
