"""Writing the files that users ask for: whole or not at all, and with a clear message when that fails."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from designopt._errors import InputError


def check_output_path(path: Path, what: str, suffixes: Sequence[str]) -> None:
    """Refuse a path that could not be written, before any work is done for it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: {what} is written as {' or '.join(suffixes)}. End the name so.")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file in it.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path} cannot be written: {folder} is not a folder that you may write to. Name another.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` once it is whole. Readers of a parquet folder skip its leading dot."""
    draft = path.with_name(f".{os.getpid()}-{path.name[:50]}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that the user named: missing folders are made, and links followed."""
    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            yield draft
    except OSError as error:
        cure = "Close it if it is open in another program, or name another file."
        raise InputError(f"{path} cannot be written: {error.strerror or error}. {cure}") from None
