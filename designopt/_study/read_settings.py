"""A study's [search]."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from designopt._contract.model import Model
from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._reading.quantities import read_value
from designopt._study.overrides import typed
from designopt._study.paths import locate
from designopt._study.schema import SearchTable, check_shape
from designopt._study.source import Source, at
from designopt._study.study import Settings

_DURATION = Quantity("s", above=0, below=1e9)


def read_settings(
    source: Source, written: Mapping[str, Any], overrides: Mapping[str, object], model: Model
) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the table as a stored study has it."""
    document = {**written, **overrides}
    table = check_shape(SearchTable, document)
    if table.jobs == 0:
        raise InputError("jobs must be at least 1, or -1 for all cores, not 0.")
    document |= {"driver": table.driver, "seed": table.seed}
    for key in document.keys() & {"start", "reuse"}:
        entries = [document[key]] if isinstance(document[key], str) else document[key]
        # A path on the command line starts at the working folder.
        paths = [Path(entry).expanduser().resolve() if key in overrides else locate(source, entry) for entry in entries]
        document[key] = [path.as_posix() for path in paths]
    settings = Settings(
        driver=table.driver,
        evaluations=table.evaluations,
        seed=table.seed,
        jobs=table.jobs,
        robust=table.robust,
        timeout=_seconds("timeout", model.timeout if table.timeout is None else table.timeout),
        batch=table.batch,
        start=tuple(document.get("start", ())),
        reuse=tuple(document.get("reuse", ())),
        time_limit=_seconds("time_limit", table.time_limit),
        retry_failed=table.retry_failed,
        repeats=table.repeats,
    )
    return settings, document


def _seconds(name: str, raw: object) -> float | None:
    with at(name):
        return None if raw is None else float(read_value(typed(raw, "s"), _DURATION))
