"""A result in words and a table."""

from collections.abc import Mapping, Sequence

import numpy as np

from designopt._columns import is_numeric, length, take
from designopt._names import CATALOG_ROW, FAILURE, TRIAL, margin_column
from designopt._result.conflicts import explain_infeasible
from designopt._result.margins import BINDING, failure_counts, nearest_misses, relative_margins
from designopt._result.record import Record
from designopt._result.stored import StoredResult
from designopt._text import counted, format_value, printable, text_table
from designopt._types import Array, Columns, Indices

_MISSES_SHOWN = 5
_FAILURES_SHOWN = 3


def describe_result(result: StoredResult, most_rows: int, width: int | None = None) -> list[str]:
    record, size = result.record, length(result.front)
    goals = ", ".join(f"{sense} {name}" for name, sense in record.deciding.items())
    driver = record.driver if record.strategy in ("", record.driver) else f"{record.driver} ({record.strategy})"
    lines = [
        f"{record.name}: {counted(result.trial_count, 'design')} evaluated, {result.feasible_count:,} feasible, "
        f"{size:,} on the front.",
        f"Objectives: {goals}. Driver {driver}, seed {record.seed}.",
        *([record.stop_reason] if record.stop_reason else []),
        "",
        *(_front(result, most_rows, width) if size else _infeasible(result, width)),
    ]
    if failures := failure_counts(result):
        total = counted(sum(failures.values()), "design")
        lines += ["", f"{total} could not be evaluated in full; the column '{FAILURE}' says why of each:"]
        lines += [f"  {count:,} x {reason}" for reason, count in list(failures.items())[:_FAILURES_SHOWN]]
    return [printable(line) for line in lines]


def _front(result: StoredResult, most_rows: int, width: int | None) -> list[str]:
    record, front, size = result.record, result.front, length(result.front)
    binds = {name: margins < BINDING for name, margins in relative_margins(result, front).items()}
    rows = _evenly(front, record, most_rows)
    remarks = [", ".join(name for name, mask in binds.items() if mask[at]) for at in rows]
    lines = _table(take(front, rows), record, list(record.deciding), {"binds": remarks}, width)
    if len(rows) < size:
        lines.append(f"These are {len(rows)} of {size:,}, spread along the front.")
    if binds:
        table = [("Limit", "binds for", "least margin")]
        for name, mask in binds.items():
            least = format_value(float(front[margin_column(name)].min()), record.unit(margin_column(name)), 3)
            table.append((name, f"{int(mask.sum()):,} of {size:,}", least))
        lines += ["", *text_table(table), f"A limit binds where its margin is under {BINDING * 100:g} %."]
    return lines


def _evenly(front: Columns, record: Record, most: int) -> Indices:
    """Rows at even distances along the front, however the search happened to crowd it."""
    if length(front) <= most:
        return np.arange(length(front))
    points: Array = np.column_stack([front[name] for name in record.deciding]).astype(float)
    points /= np.maximum(np.ptp(points, axis=0), 1e-300)
    way = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1) + 1e-12)
    return np.unique(np.searchsorted(way, np.linspace(0, way[-1], most)).clip(max=len(way) - 1))


def _infeasible(result: StoredResult, width: int | None) -> list[str]:
    record, misses = result.record, nearest_misses(result, _MISSES_SHOWN)
    if not misses:
        return ["No feasible design."]
    remarks = []
    for at in range(length(misses)):
        margins = {name: misses[column][at] for name in record.limits if (column := margin_column(name)) in misses}
        broken = [
            f"{name} by {format_value(-float(margin), record.unit(margin_column(name)), 3)}"
            for name, margin in margins.items()
            if margin < 0
        ]
        remarks.append(", ".join(broken) or str(misses[FAILURE][at]))
    table = _table(misses, record, list(record.objectives), {"misses": remarks}, width)
    return ["No feasible design. The nearest misses:", "", *table, "", *explain_infeasible(result)]


def _table(
    designs: Columns, record: Record, goals: list[str], remarks: Mapping[str, Sequence[str]], width: int | None
) -> list[str]:
    labels = [name for name in record.catalog_extras if not is_numeric(designs[name])]
    # The text column with most distinct values is the likeliest part number.
    part = (
        [CATALOG_ROW, *sorted(labels, key=lambda name: -len(set(designs[name])))[:1]] if record.catalog_inputs else []
    )
    names = [name for name in dict.fromkeys([TRIAL, *part, *record.varied, *goals]) if name in designs]
    columns = [[name, record.unit(name), *map(format_value, designs[name].tolist())] for name in names]
    columns += [[title, "", *texts] for title, texts in remarks.items() if any(texts)]
    return text_table([row for row in zip(*columns, strict=True) if any(row)], left=(len(names),), width=width)
