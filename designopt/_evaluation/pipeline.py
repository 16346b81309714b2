"""Evaluates a batch in this process: at the nominal point, then within the tolerances.

A model that takes `workdir` gets a folder for each design, which a cluster's worker may have to send back.
"""

import contextlib
import io
import itertools
import os
import re
import shutil
import sys
import time
import traceback
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from designopt._columns import FAILURE, length, take, vector_of
from designopt._errors import DesignoptError
from designopt._evaluation.cutting_set import worst_case
from designopt._evaluation.model_call import sometimes_left_out
from designopt._evaluation.nominal import NominalPass
from designopt._evaluation.rate_check import at_failure_rate
from designopt._evaluation.request import Evaluation, Request
from designopt._evaluation.vectorization import joined
from designopt._study.failures import LOG_FILE, Failure, FailureKind, describe_error, log_ending
from designopt._study.study import Study
from designopt._temporary import temporary_folder
from designopt.typing import Column, Columns

_WORK_FOLDER = "work"
_TRIAL_FOLDER = re.compile(r"trial-([0-9]{6,})")
_MOST_BYTES_SENT = 50_000_000
"""Of a design's files, back through a cluster's network: ample for inputs, logs and tables, if not for every mesh."""
_NOT_SENT_FILE = "not-sent.txt"
_AT_THE_BORDER = {f"{__package__}.model_call", f"{__package__}.outputs"}
_LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names}
_PIECES = 8
"""Three splits find one design in 512, and evaluate little more than a seventh of the batch more than twice."""


def evaluate_batch(study: Study, designs: Columns, request: Request, workdir: str | None = None) -> Evaluation:
    """A design that raises is recorded as failed, and the others are still evaluated.

    `workdir` is the folder of a single design, for a model that takes one.
    """
    start = time.perf_counter()
    with _with_folders(study, workdir) as prepared:
        if request.scenarios and request.scenarios.rates:
            evaluation = at_failure_rate(prepared, designs, request, _guarded)
        else:
            evaluation = _guarded(prepared, designs, request)
    evaluation.seconds = time.perf_counter() - start
    return evaluation


def _guarded(study: Study, designs: Columns, request: Request) -> Evaluation:
    def attempt(designs: Columns) -> Evaluation | Failure:
        try:
            return _evaluate(study, designs, request)
        except DesignoptError:
            raise
        except (Exception, SystemExit) as error:
            if place := _place_in_own_code(error):
                raise DesignoptError(
                    f"designopt's own code failed while it judged a design ({type(error).__name__}: {error}; {place}). "
                    "Check with `designopt check` that the study's functions return one value for each design. "
                    "If they do, please report this as a fault of designopt."
                ) from error
            return describe_error(error)

    count = length(designs)
    evaluation = None if _needs_solitude(study) else narrowing(attempt, designs)
    if evaluation is None or (count > 1 and _needs_solitude(study)):
        evaluation = joined([narrowing(attempt, take(designs, slice(row, row + 1))) for row in range(count or 1)])
    return evaluation


def _place_in_own_code(error: BaseException) -> str | None:
    """None if the error passed through the study's code, or the code that calls it and reads its answers."""
    if isinstance(error, MemoryError):  # A smaller batch may fit.
        return None
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        if module.rpartition(".")[0] == __package__ and module not in _AT_THE_BORDER:
            place = f"{module}, line {line}"
        elif module.partition(".")[0] not in _LIBRARIES:
            return None
    return place


def narrowing(attempt: Callable[[Columns], Evaluation | Failure], designs: Columns) -> Evaluation:
    """Where `attempt` gives a reason instead of a result, split the batch until the designs to blame stand alone."""
    outcome, count = attempt(designs), length(designs)
    if isinstance(outcome, Evaluation):
        return outcome
    if count == 1:
        return Evaluation.failed(outcome)
    size = -(-count // _PIECES)
    return joined([narrowing(attempt, take(designs, slice(i, i + size))) for i in range(0, count, size)])


def _needs_solitude(study: Study) -> bool:
    """An output that a design leaves out is NaN beside other designs, and absent alone. Chunks follow the clock."""
    if not (left_out := sometimes_left_out(study.model)):
        return False
    has_functions = (
        study.derived or study.model.checks or any(constraint.column is None for constraint in study.constraints)
    )
    return bool(has_functions) or any((vector_of(name) or name) in left_out for name in study.used_columns)


def _evaluate(study: Study, designs: Columns, request: Request) -> Evaluation:
    if request.case is not None or not request.scenarios:
        case = request.case or 0
        study, designs = study.by_case[case], study.designs_in(case, designs)
    if request.scenarios:
        return worst_case(study, designs, request, request.scenarios)
    nominal = NominalPass(study, designs, request)
    nominal.run_costly(np.arange(nominal.count))
    return nominal.evaluation()


def workdir_of(folder: Path, trial: int, repeat: int | None = None) -> Path:
    workdir = folder / _WORK_FOLDER / f"trial-{trial:06d}"
    return workdir if repeat is None else workdir / f"repeat-{repeat}"


def prune_workdirs(folder: Path, keep: Iterable[int]) -> None:
    """Remove the folders of all trials but those to `keep`."""
    if not (folder / _WORK_FOLDER).is_dir():
        return
    kept = set(map(int, keep))
    for path in (folder / _WORK_FOLDER).iterdir():
        if (found := _TRIAL_FOLDER.fullmatch(path.name)) and int(found[1]) not in kept:
            shutil.rmtree(path, ignore_errors=True)


def prepare(workdir: Path, run: str) -> None:
    """Empty, but for a mark by which a cluster's worker knows that it sees this very folder."""
    with _writing(workdir):
        _empty(workdir)
        (workdir / _mark(run)).touch()


def evaluate_in(workdir: str | None, run: str, evaluate: Callable[[str], Evaluation]) -> Evaluation:
    """Runs where the task does. Without sight of `workdir`, it works in a temporary folder and sends that back."""
    with contextlib.ExitStack() as stack:
        is_shared = workdir is not None and os.path.isfile(Path(workdir, _mark(run)))
        folder = Path(workdir if workdir and is_shared else stack.enter_context(temporary_folder()))
        (folder / _mark(run)).unlink(missing_ok=True)
        evaluation = evaluate(str(folder))
        _add_log_to_timeout(evaluation.columns[FAILURE], folder)
        if workdir and not is_shared:
            evaluation.files = _archive(folder)
        return evaluation


def _add_log_to_timeout(failures: Column, folder: Path) -> None:
    """The worker process was killed, so it could not say what its program wrote last."""
    failure = failures[0]
    if not isinstance(failure, Failure) or failure.kind != FailureKind.TIMED_OUT:
        return
    if latest := max(folder.rglob(LOG_FILE), key=lambda log: log.stat().st_mtime_ns, default=None):
        failures[0] = failure.reworded(failure + log_ending(latest))


def receive(workdir: Path, evaluation: Evaluation) -> None:
    if evaluation.files:
        with _writing(workdir), zipfile.ZipFile(io.BytesIO(evaluation.files)) as archive:
            _empty(workdir)
            archive.extractall(workdir)
        evaluation.files = b""


@contextlib.contextmanager
def _with_folders(study: Study, workdir: str | None) -> Iterator[Study]:
    """The study with a model whose first call gets `workdir`, and each later one a new folder inside it."""
    if not study.model.takes_workdir:
        yield study
        return
    with contextlib.nullcontext(workdir) if workdir else temporary_folder() as folder:
        calls = itertools.count()

        def function(**inputs: Any) -> Any:
            path = Path(folder, f"tolerance-{call}") if (call := next(calls)) else Path(folder)
            with _writing(path):
                path.mkdir(parents=True, exist_ok=True)
            # A model may change into its folder, which is then removed under the next design's feet.
            with contextlib.chdir(os.getcwd()):
                return study.model.function(workdir=path, **inputs)

        yield replace(study, model=replace(study.model, function=function))


def _mark(run: str) -> str:
    return f".run-{run}"


def _empty(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DesignoptError(
            f"cannot make the folder {folder}: {error.strerror or error}. "
            "Make room, or close what has it open, and the same command continues."
        ) from error


def _archive(folder: Path) -> bytes:
    """The smallest files first, as far as they fit."""
    sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file() and not path.is_symlink()}
    buffer, total, left = io.BytesIO(), 0, []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for path in sorted(sizes, key=lambda path: sizes[path]):
            name, total = path.relative_to(folder).as_posix(), total + sizes[path]
            if total > _MOST_BYTES_SENT:
                left.append(name)
            else:
                archive.write(path, name)
        if left:
            archive.writestr(_NOT_SENT_FILE, "\n".join(["Too large to send back from the cluster:", *left, ""]))
    return buffer.getvalue()
