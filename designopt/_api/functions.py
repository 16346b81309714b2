"""The entry points."""

import copy
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from designopt._api.frames import to_frame
from designopt._api.pick import Pick
from designopt._api.result import Result
from designopt._explore.design_table import explore_table
from designopt._explore.designs import explore
from designopt._reading.tables import read_table, table_from_frame
from designopt._result.export import to_arrow
from designopt._result.stored import open_result
from designopt._search.progress import progress_bar
from designopt._search.session import run_study
from designopt._study.build import build_study
from designopt._study.overrides import Overrides
from designopt._study.paths import with_absolute_paths
from designopt._study.source import StudyLike, open_source

if TYPE_CHECKING:
    import pandas as pd


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    driver: str | None = None,
    evaluations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Mapping[str, object] | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Search a study: a path, a built-in name, or a dict shaped like a study file.

    A run into a folder `out` that holds the same study continues it. Without `out` the files last as long as the
    result. `set` fixes inputs. If nothing is feasible, the result's front is empty and its text says why.
    """
    source = open_source(study)
    search = {"driver": driver, "evaluations": evaluations, "seed": seed, "jobs": jobs}
    checked = build_study(source, Overrides(set or {}, search))
    folder = Path(tempfile.mkdtemp(prefix="designopt-")) if out is None else Path(out).expanduser().absolute()
    try:
        with progress_bar(checked.name, shown=progress) as watch:
            stored = run_study(checked, folder, overwrite=overwrite, scheduler=scheduler, watch=watch)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    for warning in stored.warnings:
        warnings.warn(warning, stacklevel=2)
    if out is None:
        weakref.finalize(stored, shutil.rmtree, folder, ignore_errors=True)
    # The caller may go on to edit the dict.
    kept = replace(
        source,
        document={
            key: copy.copy(table) if isinstance(table, dict) else table for key, table in source.document.items()
        },
    )
    return Result(stored, kept if checked.has_user_code else None)


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a result folder, also while its run goes on. No code of the user's is run."""
    stored = open_result(Path(folder).expanduser().absolute())
    for warning in stored.warnings:
        warnings.warn(warning, stacklevel=2)
    return Result(stored)


def evaluate(study: StudyLike, designs: Any = None, *, set: Mapping[str, object] | None = None) -> "pd.DataFrame":
    """The outputs and margins of designs, a row each and in their order, inside the study's bounds or not.

    `designs` is a DataFrame, a dict of columns or single values, a list of dicts, or the path of a table. Its columns
    override the study. Bare numbers are in each input's own unit.
    """
    source, overrides = open_source(study), Overrides(set or {})
    if designs is None:
        found = explore(build_study(source, overrides), {})
    elif isinstance(designs, str | os.PathLike):
        found = explore_table(source, overrides, lambda expected: read_table(Path(designs), expected))
    else:
        if isinstance(designs, list | tuple):
            import pandas as pd

            designs = pd.DataFrame(designs)
        elif isinstance(designs, Pick):
            designs = dict(designs)
        found = explore_table(source, overrides, lambda expected: table_from_frame(designs, expected))
    frame = to_frame(to_arrow(found.evaluated.columns, found.evaluated.units))
    frame.attrs["notes"] = list(found.notes)
    return frame.set_axis(designs.index) if hasattr(designs, "columns") and hasattr(designs, "index") else frame


def read_study(study: str | os.PathLike[str]) -> dict[str, Any]:
    """A study file or a built-in study as a dict, to edit and pass to `run`."""
    return with_absolute_paths(open_source(study))
