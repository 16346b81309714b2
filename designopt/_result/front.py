"""The front of all stored trials, found without holding them in memory."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from designopt._dominance import non_dominated
from designopt._names import FEASIBLE, TRIAL
from designopt._result.parts import Part
from designopt._result.record import Record
from designopt._types import Array, Column, Indices

_ROWS_PER_FILTER = 200_000


def to_minimise(columns: Mapping[str, Column], senses: Mapping[str, str]) -> Array:
    """The named columns side by side, those to be maximised negated."""
    return np.column_stack([columns[name] * (-1.0 if sense == "max" else 1.0) for name, sense in senses.items()])


def front_of(parts: Sequence[Part], record: Record) -> pa.Table:
    """The feasible, non-dominated rows, best in the first objective first."""
    rows = _front_rows(parts, record)
    ordered = np.sort(rows)
    pieces, start = [], 0
    for part in parts:
        low, high = np.searchsorted(ordered, [start, start + part.rows])
        if high > low:
            pieces.append(part.read_arrow().take(ordered[low:high] - start))
        start += part.rows
    if not pieces:
        return parts[-1].read_arrow().slice(0, 0)
    table = pa.concat_tables(pieces, promote_options="permissive")
    return table.take(np.searchsorted(ordered, rows))


def _front_rows(parts: Sequence[Part], record: Record) -> Indices:
    objectives = [np.empty((0, len(record.objectives)))]
    rows = [np.empty(0, np.intp)]
    start = 0
    for part in parts:
        columns = part.read([TRIAL, FEASIBLE, *record.deciding])
        feasible = np.flatnonzero(columns[FEASIBLE])
        if len(feasible):
            objectives.append(to_minimise(columns, record.deciding)[feasible])
            rows.append(start + feasible)
        start += part.rows
        # Waiting until the newcomers outnumber the front keeps the total work near linear.
        if part is parts[-1] or sum(map(len, rows[1:])) > max(len(rows[0]), _ROWS_PER_FILTER):
            candidates = np.concatenate(objectives)
            keep = non_dominated(candidates)
            objectives, rows = [candidates[keep]], [np.concatenate(rows)[keep]]
    return rows[0][np.lexsort(objectives[0].T[::-1])]
