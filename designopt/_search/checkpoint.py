"""The checkpoint: a run's trials and record on their way to the folder, from which the run can continue.

A new run describes its study in the record. A later one compares its own with that, and takes the record over.
"""

import contextlib
import copy
import functools
import itertools
import platform
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from designopt._columns import (
    FAILURE,
    FEASIBLE,
    TRIAL,
    base_name,
    is_numeric,
    join,
    length,
    margin_column,
    repeated,
    take,
    vector_of,
)
from designopt._errors import InputError
from designopt._evaluation.request import Evaluation
from designopt._result.active_constraints import failure_counts
from designopt._result.lock import OTHER_FOLDER
from designopt._result.parts import DamagedFile, open_part, part_paths
from designopt._result.reader import count_feasible
from designopt._result.record import (
    FROM_SEARCH,
    ORIGIN,
    REPEATS,
    CaseRecord,
    ConstraintRecord,
    Record,
    VariableRecord,
    uncertainty_column,
    with_failures,
)
from designopt._result.writer import FolderWriter
from designopt._search.options import RunOptions
from designopt._study.identity import INSIDE, bytecode_keys, captured, changes, defaulted, identity, model_changes
from designopt._study.source import is_built_in
from designopt._study.study import Study
from designopt._study.variables import Continuous, Listed, Variable
from designopt._version import __version__
from designopt.typing import Columns

_PART_CELLS = 3_000_000  # About 25 MB, so that memory stays flat however long the run.
_PART_SECONDS = 0.5  # The most cheap work that a kill loses.
_COSTLY_SECONDS = 0.1  # A design that took longer is worth a file of its own, and the wait for the disk.
_PARTS_TO_DOUBLE_INTERVAL = 500  # So that a run of days does not leave a million files.
_CHANGES_SHOWN = 5
_PACKAGES = ("numpy", "scipy", "optuna", "numba", "moocore", "pyarrow", "joblib")


class Checkpoint:
    """Costly trials are written at once, cheap ones about twice a second.

    The last `held` trials are not written yet: they failed, and it is not known whether the designs are to blame.
    """

    def __init__(self, writer: FolderWriter, record: Record, *, has_spare_core: bool) -> None:
        self._has_spare_core = has_spare_core
        self._writing: Future[None] | None = None
        self.writer = writer
        self.record = with_failures(record, failure_counts(writer.parts)) if record.failures is None else record
        self.count = sum(part.rows for part in writer.parts)
        self.feasible = count_feasible(writer.parts)
        self.next_trial = int(writer.parts[-1].read([TRIAL])[TRIAL][-1]) + 1 if writer.parts else 0
        # A record is stored with the first of several trials that it speaks of, and a kill may have cut off the others.
        starts = [trial for trial in record.starts if trial < self.next_trial]
        self.amend(driver_start=min(record.driver_start, self.next_trial), starts=starts)
        self.held = 0
        self._has_origins = bool(record.starts or record.reused)
        self._waiting: list[Columns] = []
        self._rows = self._cells = 0
        self._seconds = 0.0
        self._written_at = time.monotonic()

    def amend(self, **fields: Any) -> None:
        # It is called for every batch, and `replace` takes ten times as long over so many fields.
        record = copy.copy(self.record)
        vars(record).update(fields)
        self.record = record

    def add_caution(self, caution: str) -> None:
        """Once, however often the run is continued."""
        self.amend(cautions=list(dict.fromkeys([*self.record.cautions, caution])))

    def add(self, designs: Columns, evaluation: Evaluation) -> Columns:
        count = len(evaluation)
        trials = {TRIAL: np.arange(self.next_trial, self.next_trial + count), **designs, **evaluation.columns}
        if self._has_origins and ORIGIN not in trials:
            trials[ORIGIN] = repeated(FROM_SEARCH, count)
        self._waiting.append(trials)
        self.next_trial += count
        self.count += count
        self.feasible += int(np.count_nonzero(trials[FEASIBLE]))
        self._rows += count
        self._cells += count * (len(trials) + len(self.record.fixed))
        self._seconds += evaluation.seconds
        self.record = with_margins(self.record, evaluation)
        self._note_failures(trials)
        return trials

    def restart_driver(self, after: int = 0) -> None:
        """The driver will start afresh, knowing the trials so far and the next `after`."""
        self.amend(driver_start=self.next_trial + after, stop=None, stop_reason="")

    def keep_origins(self) -> None:
        """From here on each trial says where it came from."""
        self._has_origins = True

    def batches(self, before: int | None = None) -> Iterator[Columns]:
        """All trials, written or not; or those `before` a trial."""
        self._wait()
        if before == 0:
            return
        for batch in itertools.chain((part.read() for part in self.writer.parts), self._waiting):
            if before is not None and batch[TRIAL][0] >= before:
                return
            yield batch if before is None else take(batch, batch[TRIAL] < before)

    def revise(self, trials: Columns) -> None:
        """Put these in the place of the trials that have their numbers. The search is then no longer a replay."""
        if self._note_failures(trials):
            self.restate()  # Revised parts keep their records, and a kill must not leave a reason without its kind.
        self.write()
        self.writer.revise(stored_form(trials, self.record), self.record)
        self.feasible = count_feasible(self.writer.parts)

    def restate(self) -> None:
        self.write()
        self.writer.restate(self.record)

    def write_if_due(self) -> None:
        patience = 1 + len(self.writer.parts) / _PARTS_TO_DOUBLE_INTERVAL
        is_old = time.monotonic() - self._written_at > _PART_SECONDS * patience
        if self._rows and self._seconds / self._rows > _COSTLY_SECONDS * patience:
            self.write(durable=True)
        elif is_old or self._cells > _PART_CELLS:
            self.write(behind=self._has_spare_core)

    def write(self, *, durable: bool = False, behind: bool = False) -> None:
        """With `behind` the search goes on meanwhile. If such a write fails, every later one raises its error."""
        self._wait()
        if self._rows <= self.held:
            return
        ready, rest = self._waiting, []
        if self.held:
            whole = join(self._waiting)
            ready, rest = [take(whole, slice(-self.held))], [take(whole, slice(-self.held, None))]
        if behind:
            thread = ThreadPoolExecutor(1)
            self._writing = thread.submit(self._append, ready, self.record, durable)
            thread.shutdown(wait=False)
        else:
            self._append(ready, self.record, durable)
        self._waiting, self._rows, self._cells, self._seconds = rest, self.held, 0, 0.0
        self._written_at = time.monotonic()

    def _note_failures(self, trials: Columns) -> bool:
        """Returns whether the record has changed."""
        before = self.record
        if reasons := set(filter(None, trials[FAILURE].tolist())):
            self.record = with_failures(before, reasons)
        return self.record is not before

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()

    def _append(self, pieces: list[Columns], record: Record, durable: bool) -> None:
        self.writer.append(stored_form(join(pieces), record), record, durable=durable)


def stored_form(trials: Columns, record: Record) -> Columns:
    """With the fixed inputs, and the columns in their order."""
    fixed = {name: repeated(value, length(trials)) for name, value in record.fixed.items()}
    last = {ORIGIN: trials[ORIGIN]} if ORIGIN in trials else {}
    rest = {name: column for name, column in trials.items() if name != ORIGIN}
    return {name: trials[name] for name in [TRIAL, *record.varied]} | fixed | rest | last


def with_margins(record: Record, evaluation: Evaluation) -> Record:
    """With the units and sizes that only an evaluation tells."""
    for name, unit in evaluation.margin_units.items():
        constraint, column = record.limits[name], margin_column(name)
        if column not in record.units or (not constraint.scale and evaluation.margin_scales.get(name)):
            scaled = replace(constraint, scale=evaluation.margin_scales.get(name, 0.0))
            record = replace(record, units=record.units | {column: unit}, limits=record.limits | {name: scaled})
    entries = [name for name in evaluation.columns if name not in record.units and vector_of(name) in record.units]
    if entries:
        record = replace(record, units=record.units | {name: record.units[base_name(name)] for name in entries})
    if REPEATS in evaluation.columns:
        units = {uncertainty_column(name): unit for name, unit in record.units.items()}
        record = replace(record, units=record.units | {key: units[key] for key in evaluation.columns if key in units})
    return record


def as_begun(study: Study, folder: Path) -> tuple[Study, list[str]]:
    """A robust run of the first release tried only corners, and goes on so. Returns a warning too."""
    if study.settings.inside and INSIDE not in tomllib.loads(study.text).get("search", {}):
        for path in part_paths(folder)[-1:]:
            with contextlib.suppress(DamagedFile):
                stored = open_part(path).record
                if stored.robust and INSIDE not in stored.identity:
                    warning = (
                        f"The run in {folder} was begun with the tolerance corners alone, and goes on so. A design may "
                        "fail between them. A run into another folder looks inside the bands too."
                    )
                    return replace(study, settings=replace(study.settings, inside=0)), [warning]
    return study, []


def with_batch(text: str, batch: int) -> str:
    """A study's text with the width of its rounds, so that it repeats the run anywhere."""
    document = tomllib.loads(text)
    return tomli_w.dumps(document | {"search": document.get("search", {}) | {"batch": batch}})


def continued(record: Record, writer: FolderWriter) -> Record:
    """The stored record, with what a run may change."""
    if not writer.parts:
        return record
    stored = writer.parts[-1].record
    if record.budget != stored.budget:
        stored = replace(stored, stop=None, stop_reason="", calibrations=0)
    return replace(
        stored,
        study=record.study if record.batch or not stored.batch else with_batch(record.study, stored.batch),
        name=record.name,
        budget=record.budget,
        batch=record.batch or stored.batch,
    )


def refuse_changes(study: Study, folder: Path, stored: Record, options: RunOptions) -> list[str]:
    """Returns a warning if only the check of a stored design can tell whether a function has changed."""
    changed, python = changes(study, stored.identity, stored.captured), stored.versions.get("python", "")
    if not changed:
        return []
    if options.check is not False and set(changed) <= bytecode_keys(study, python):
        return [
            f"{folder} was made with Python {python}, so the code of your functions cannot be compared with what it "
            "was then. A stored design is evaluated again instead. If you have changed a function, use another folder."
        ]
    more = len(changed) - _CHANGES_SHOWN
    listed = ", ".join(changed[:_CHANGES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    message = f"{folder} holds the result of another study ('{stored.name}'). Changed: {listed}. {OTHER_FOLDER}"
    has_same_inputs = {*stored.varied, *stored.fixed, *defaulted(study)} == study.inputs.keys() and all(
        study.fixed.get(name, value) == value for name, value in stored.fixed.items()
    )
    if has_same_inputs and not model_changes(study, stored.identity, stored.captured):
        place = folder if folder.name not in ("", "..") else folder.resolve()
        names = (place.with_name(f"{place.name}-{number}") for number in itertools.count(2))
        command = options.reuse_command(folder, next(name for name in names if not name.exists()))
        message += f"\nThe model is the same, so its outputs need not be computed again:\n  {command}"
    raise InputError(message)


def describe_run(study: Study) -> Record:
    quantities = study.quantities
    return Record(
        name=study.name,
        model=study.model.name,
        built_in=is_built_in(study.model),
        study=study.text,
        seed=study.settings.seed,
        driver=study.settings.driver,
        versions=installed_versions(),
        robust=study.settings.robust,
        rates=dict(study.settings.rates),
        objectives=dict(study.objectives),
        variables={variable.name: _variable(variable) for variable in study.variables},
        fixed=dict(study.fixed),
        catalog_inputs=list(study.catalog.inputs) if study.catalog else [],
        catalog_extras=_label_first(study.catalog.extras) if study.catalog else [],
        limits={
            constraint.name: ConstraintRecord(
                constraint.description, dict(constraint.parameters), constraint.definition.costly
            )
            for constraint in study.constraints
        },
        tolerances={tolerance.name: tolerance.text for tolerance in study.tolerances},
        conditions={condition.name: condition.text for condition in study.conditions},
        cases={case.name: _case(study, alone) for case, alone in zip(study.cases, study.by_case, strict=False)},
        over={name: list(weights) for name, weights in study.over.items()},
        units=study.units,
        descriptions={name: quantity.description for name, quantity in quantities.items() if quantity.description},
        notes=list(study.notes),
        identity=identity(study),
        captured=captured(study),
        budget=study.settings.evaluations,
        batch=study.settings.batch,
        repeats=study.settings.repeats,
    )


def _case(study: Study, alone: Study) -> CaseRecord:
    fixed = {name: alone.fixed[name] for name in study.case_inputs if name in alone.fixed}
    return CaseRecord(fixed, {constraint.name: constraint.description for constraint in alone.constraints}, alone.only)


def _label_first(extras: Columns) -> list[str]:
    """The text column with most distinct values is the likeliest part number."""
    labels = [name for name, column in extras.items() if not is_numeric(column)]
    label = max(labels, key=lambda name: len(set(extras[name])), default=None)
    return sorted(extras, key=lambda name: name != label)


def _variable(variable: Variable) -> VariableRecord:
    if isinstance(variable, Listed):
        ends = variable.choices[[0, -1]].tolist() if is_numeric(variable.choices) else []
        return VariableRecord("listed", *ends)
    if isinstance(variable, Continuous):
        return VariableRecord("continuous", variable.low, variable.high, variable.log)
    return VariableRecord("stepped", variable.low, variable.high)


@functools.cache
def installed_versions() -> dict[str, str]:
    installed = {name: metadata.version(name) for name in _PACKAGES}
    return {"designopt": __version__, "python": platform.python_version(), **installed}
