"""The one writer of a result folder."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from designopt._errors import DesignoptError, InputError
from designopt._files import replacing
from designopt._names import FAILURE, TRIAL
from designopt._result.export import to_arrow
from designopt._result.front import front_rows, gather
from designopt._result.parts import (
    PARETO_FILE,
    STUDY_FILE,
    TRIALS_FOLDER,
    DamagedFile,
    Part,
    open_part,
    write_part,
)
from designopt._result.record import Record
from designopt._result.stored import StoredResult, open_parts
from designopt._study.identity import with_present_keys
from designopt.typing import Columns

_LOCK_FILE = ".lock"
_DAMAGED_FOLDER = "damaged"
_CURE = "Choose another --out, or add --overwrite to replace it."


class FolderWriter:
    """Holds the parts that a run can continue from, and adds to them."""

    def __init__(self, folder: Path, parts: list[Part], warnings: list[str]) -> None:
        self.folder = folder
        self.parts = parts
        self.warnings = warnings

    def append(self, trials: Columns, record: Record, *, durable: bool) -> None:
        path = self.folder / TRIALS_FOLDER / f"part-{trials[TRIAL][0]:012d}.parquet"
        with _writing(self.folder):
            # From here on the old front is no longer that of all trials.
            (self.folder / PARETO_FILE).unlink(missing_ok=True)
            part = write_part(path, [to_arrow(trials, record.units)], record, durable=durable)
        if self.parts:
            self.parts[-1] = replace(self.parts[-1], table=None)
        self.parts.append(part)

    def finish(self, record: Record, diagnose: Callable[[StoredResult], Record] | None = None) -> StoredResult:
        """Write the front. If it is empty, `diagnose` may first add to the record."""
        parts, path = tuple(self.parts), self.folder / PARETO_FILE
        record = replace(record, trial_count=sum(part.rows for part in parts))
        rows = front_rows(parts, record)
        if diagnose and not len(rows):
            record = diagnose(
                StoredResult(self.folder, record, parts, Part(path, 0, record, next(gather(parts, rows))))
            )
        with _writing(self.folder):
            front = write_part(path, gather(parts, rows), record)
        return StoredResult(self.folder, record, parts, front, tuple(self.warnings))

    def finished(self) -> StoredResult | None:
        """The stored result, if its run came to an end and nothing has been lost since."""
        try:
            pareto = open_part(self.folder / PARETO_FILE, keep=True)
            if pareto.record.trial_count == sum(part.rows for part in self.parts):
                return StoredResult(self.folder, pareto.record, tuple(self.parts), pareto, tuple(self.warnings))
        except DamagedFile:
            pass
        return None


@contextmanager
def claim(folder: Path, record: Record, *, overwrite: bool) -> Iterator[FolderWriter]:
    """Lock a folder for the run that `record` describes. Refuses one that is in use or holds anything else."""
    lock = FileLock(folder / _LOCK_FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    try:
        with _writing(folder):
            writer = _prepare(folder, record, overwrite)
        yield writer
    finally:
        lock.release()


def _prepare(folder: Path, record: Record, overwrite: bool) -> FolderWriter:
    trials = folder / TRIALS_FOLDER
    if (folder / STUDY_FILE).exists() and not trials.is_dir() and not (folder / PARETO_FILE).exists():
        raise InputError(f"{folder} has a {STUDY_FILE} of its own, which the run would replace. Choose another --out.")
    parts, damaged = ([], []) if overwrite else open_parts(folder)
    if not overwrite and not parts:
        _refuse_leftovers(folder, damaged)
    # Trials that all failed are no result, and the user has likely just mended the cause.
    if overwrite or (not damaged and all(part.read_arrow([FAILURE]).column(0).null_count == 0 for part in parts)):
        parts = []
        for path in [folder / PARETO_FILE, *trials.glob("part-*.parquet")]:
            path.unlink(missing_ok=True)
    if parts:
        _refuse_changes(folder, parts[-1].record, record)
    for error in damaged:
        (folder / _DAMAGED_FOLDER).mkdir(exist_ok=True)
        shutil.move(error.path, folder / _DAMAGED_FOLDER / error.path.name)
    trials.mkdir(exist_ok=True)
    for draft in trials.glob(".*.draft"):
        draft.unlink()
    with replacing(folder / STUDY_FILE) as draft:
        draft.write_text(record.study, encoding="utf-8")
    return FolderWriter(folder, parts, [f"{error}. It was moved to {_DAMAGED_FOLDER}/." for error in damaged])


def _refuse_leftovers(folder: Path, damaged: list[DamagedFile]) -> None:
    trials = folder / TRIALS_FOLDER
    if damaged or (folder / PARETO_FILE).exists() or any(trials.glob("[!._]*")):
        raise InputError(f"{folder} holds a result whose trials cannot be read, so it cannot be continued. {_CURE}")


def _refuse_changes(folder: Path, stored: Record, wanted: Record) -> None:
    identity = with_present_keys(stored.identity)
    changed = [key for key in wanted.identity | identity if identity.get(key) != wanted.identity.get(key)]
    changed += [key for key, digest in stored.captured.items() if wanted.captured.get(key) != digest]
    if changed:
        listed = ", ".join(changed[:5]) + (f" and {len(changed) - 5} more" if len(changed) > 5 else "")
        raise InputError(f"{folder} holds the result of another study ('{stored.name}'). Changed: {listed}. {_CURE}")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DesignoptError(
            f"cannot write to {folder}: {error.strerror or error}. The stored trials are intact: "
            "make room or mend the cause, and the same command continues."
        ) from error
