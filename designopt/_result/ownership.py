"""Which files in a result folder are ours to replace, and whether a run may continue them."""

import contextlib
import itertools
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from designopt._errors import InputError
from designopt._result.parts import BENCH_FILE, PARETO_FILE, STUDY_FILE, TRIALS_FOLDER, part_paths
from designopt._result.record import stored_study

DAMAGED_FOLDER = "damaged"
OTHER_FOLDER = "Choose another --out, or add --overwrite to replace it."


def refuse_foreign_files(folder: Path) -> None:
    """Not even --overwrite touches these."""
    trials, pareto = folder / TRIALS_FOLDER, folder / PARETO_FILE
    if trials.is_file() or (not part_paths(folder) and any(trials.glob("[!._]*"))):
        raise _foreign(trials)
    if pareto.exists() and stored_study(_metadata(pareto) or {}) is None:
        is_damaged = pareto.is_file() and _metadata(pareto) is None and trials.is_dir()
        if not is_damaged:
            raise _foreign(pareto)


def refuse_measurements(folder: Path) -> None:
    if (folder / BENCH_FILE).exists():
        raise InputError(
            f"{folder} holds the measurements of a test bench, which no run replaces. Choose another --out."
        )


def owns_study_file(folder: Path, wanted: str) -> bool:
    """Whether there is none, or it is word for word a study that we stored. Refuses another where no result is."""
    path = folder / STUDY_FILE
    if not path.exists() and not path.is_symlink():
        return True
    files = [
        file for file in (folder / PARETO_FILE, folder / BENCH_FILE, *reversed(part_paths(folder))) if file.exists()
    ]
    with contextlib.suppress(OSError, UnicodeError):
        texts = itertools.chain([wanted], (stored_study(_metadata(file) or {}) for file in files))
        if path.read_text("utf-8") in texts and not path.is_symlink():
            return True
    if not files:
        raise InputError(f"{folder} has a {STUDY_FILE} of its own, which the run would replace. Choose another --out.")
    return False


def set_aside(folder: Path, path: Path) -> None:
    (folder / DAMAGED_FOLDER).mkdir(exist_ok=True)
    names = itertools.chain([path.name], (f"{path.name}.{number}" for number in itertools.count(2)))
    shutil.move(path, next(target for name in names if not (target := folder / DAMAGED_FOLDER / name).exists()))


def remove_drafts(folder: Path) -> None:
    for place in (folder, folder / TRIALS_FOLDER):
        for pattern in (".[0-9]*-*.parquet.draft", f".[0-9]*-{STUDY_FILE}.draft"):
            for draft in place.glob(pattern):
                draft.unlink(missing_ok=True)


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} was not written by designopt, and a result needs that name. Choose another --out.")


def _metadata(path: Path) -> dict[bytes, bytes] | None:
    """None if it is no parquet file."""
    try:
        with path.open("rb") as file:
            return dict(pq.read_schema(file).metadata or {})
    except (OSError, ValueError, pa.ArrowException):
        return None
