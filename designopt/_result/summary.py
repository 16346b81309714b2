"""A result in words and a table."""

from collections.abc import Mapping, Sequence

import numpy as np

from designopt._columns import is_numeric, length
from designopt._names import CATALOG_ROW, FAILURE, TRIAL, margin_column
from designopt._reading.display import AS_STORED, Display
from designopt._result.conflicts import explain_infeasible
from designopt._result.displayed import displayed
from designopt._result.margins import BINDING, failure_counts, margin_scales, nearest_misses
from designopt._result.record import Record
from designopt._result.stored import StoredResult
from designopt._text import counted, format_value, printable, text_table
from designopt.typing import Columns, Indices

_MISSES_SHOWN = 5
_FAILURES_SHOWN = 3


def describe_result(
    result: StoredResult, most_rows: int, width: int | None = None, display: Display = AS_STORED
) -> list[str]:
    result = displayed(result, display)
    record, size = result.record, result.front_part.rows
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
    if failures := failure_counts(result.parts):
        total = counted(sum(failures.values()), "design")
        lines += ["", f"{total} could not be evaluated in full; the column '{FAILURE}' says why of each:"]
        lines += [f"  {count:,} x {reason}" for reason, count in list(failures.items())[:_FAILURES_SHOWN]]
    return [printable(line) for line in lines]


def _front(result: StoredResult, most_rows: int, width: int | None) -> list[str]:
    """Reads a column at a time, as a front can have millions of rows."""
    record, front, size = result.record, result.front_part, result.front_part.rows
    rows = _evenly(front.read(record.deciding), record, most_rows)
    names = [TRIAL, CATALOG_ROW, *record.catalog_extras[:1], *record.varied, *record.deciding]
    shown = {key: column[rows] for name in names for key, column in front.read([name]).items()}
    table, binds = [("Limit", "binds for", "least margin")], {}
    for name, scale in margin_scales(result).items():
        margins = front.read([margin_column(name)])[margin_column(name)]
        least = format_value(float(margins.min()), record.unit(margin_column(name)), 3)
        table.append((name, f"{int((margins < BINDING * scale).sum()):,} of {size:,}", least))
        binds[name] = margins[rows] < BINDING * scale
    remarks = [", ".join(name for name, mask in binds.items() if mask[at]) for at in range(len(rows))]
    lines = _table(shown, record, list(record.deciding), {"binds": remarks}, width)
    if len(rows) < size:
        lines.append(f"These are {len(rows)} of {size:,}, spread along the front.")
    if binds:
        lines += ["", *text_table(table), f"A limit binds where its margin is under {BINDING * 100:g} %."]
    return lines


def _evenly(front: Columns, record: Record, most: int) -> Indices:
    """Rows at even distances along the front, however the search happened to crowd it."""
    if length(front) <= most:
        return np.arange(length(front))
    way = np.full(length(front), 1e-12)
    for values in (np.asarray(front[name], float) for name in record.deciding):
        way[1:] += np.abs(np.diff(values)) / (np.ptp(values) or 1.0)
    np.cumsum(way, out=way)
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
    labels = [name for name in record.catalog_extras[:1] if not is_numeric(designs[name])]
    part = [CATALOG_ROW, *labels] if record.catalog_inputs else []
    names = [name for name in dict.fromkeys([TRIAL, *part, *record.varied, *goals]) if name in designs]
    columns = [[name, record.unit(name), *map(format_value, designs[name].tolist())] for name in names]
    columns += [[title, "", *texts] for title, texts in remarks.items() if any(texts)]
    return text_table([row for row in zip(*columns, strict=True) if any(row)], left=(len(names),), width=width)
