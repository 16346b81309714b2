"""The designs of one result that the page holds, each with all of its true values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designopt._columns import join, length, take
from designopt._figures.sample import Sample, sample_front, sample_others
from designopt._names import CATALOG_ROW, FAILED_CORNER, FAILURE, FEASIBLE, TRIAL
from designopt._report.packing import cells, kind_of, pack
from designopt._result.margins import nearest_misses
from designopt._result.record import Record
from designopt._result.stored import StoredResult
from designopt.typing import Columns

_MISSES = 20


@dataclass(frozen=True)
class PageDesigns:
    """`groups` are "front", "miss", "dominated" and "infeasible"; `data` holds their rows in that order."""

    groups: dict[str, Sample]
    data: dict[str, Any]
    size: int


def page_designs(result: StoredResult, most: int, size: int) -> PageDesigns:
    """Up to `most` designs of the front and as many others, or fewer if they would take more than `size` bytes."""
    # A number takes about 12 bytes when packed, and a fixed value next to none.
    varying = sum(name not in result.record.fixed for name in result.front)
    rows = max(size // (12 * varying), 4)
    while True:
        groups = _choose(result, min(most, rows * 2 // 3), most, rows)
        columns = join([group.columns for group in groups.values()])
        data = {
            "groups": [{"name": name, "shown": len(group), "total": group.total} for name, group in groups.items()],
            "columns": [_column(name, columns, result.record) for name in columns],
        }
        packed = len(pack(data))
        if packed <= size or rows <= 4:
            return PageDesigns(groups, data, packed)
        rows = max(int(length(columns) * 0.85 * size / packed), 4)


def _choose(result: StoredResult, front_rows: int, other_rows: int, rows: int) -> dict[str, Sample]:
    front = sample_front(result, front_rows)
    dominated, infeasible = sample_others(result, min(other_rows, rows - len(front)))
    if front.total:
        return {"front": front, "dominated": dominated, "infeasible": infeasible}
    misses = nearest_misses(result, min(_MISSES, rows // 2)) or front.columns
    rest = take(infeasible.columns, ~np.isin(infeasible.columns[TRIAL], misses[TRIAL]))
    return {"miss": Sample(misses, length(misses)), "infeasible": Sample(rest, infeasible.total - length(misses))}


def _column(name: str, columns: Columns, record: Record) -> dict[str, Any]:
    return {
        "name": name,
        "unit": record.unit(name),
        "description": record.descriptions.get(name, ""),
        "role": _role(name, record),
        "kind": kind_of(columns[name]),
        "values": cells(columns[name]),
    }


def _role(name: str, record: Record) -> str:
    roles = {
        "variable": record.varied,
        "catalogue": [CATALOG_ROW, *record.catalog_extras],
        "fixed": list(record.fixed),
        "margin": record.margins,
        "worst": list(record.deciding) if record.robust else [],
        "status": [TRIAL, FEASIBLE, FAILURE, FAILED_CORNER],
    }
    return next((role for role, names in roles.items() if name in names), "output")
