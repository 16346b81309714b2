"""A result as the terminal shows it: a summary, a table of designs, the active constraints, and the start designs.

The table is never split: what does not fit the width changes its shape.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from designopt._columns import (
    CATALOG_ROW,
    FAILURE,
    FAILURE_RATE,
    FAILURE_RATE_HIGH,
    FEASIBLE,
    TRIAL,
    fault,
    is_numeric,
    length,
    margin_column,
    row,
    take,
    to_minimise,
    where_column,
)
from designopt._dominance import are_beaten
from designopt._reading.display import AS_STORED, Display
from designopt._result.active_constraints import (
    ACTIVE_SHARE,
    WIDER_RANGE,
    failure_counts,
    has_worst_margins,
    least_infeasible,
    margin_scales,
    stuck_variables,
    trials_numbered,
)
from designopt._result.convergence import standing
from designopt._result.coverage import describe_front_check, describe_front_rates, rate_cell
from designopt._result.infeasibility import explain_infeasible
from designopt._result.reader import StoredResult
from designopt._result.record import ORIGIN, Record, uncertainty_column
from designopt._result.tables import displayed
from designopt._text import counted, headed_table, labelled, listed, printable, text_table
from designopt.typing import Columns, Indices

MOST_STARTS = 5  # A table of starts may be long; today's design and its variants come first.
# Enough to see a pattern, and few enough that the table stays on the screen. The report has more.
_INFEASIBLE_SHOWN = 5
_FAILURES_SHOWN = 3
_BOUNDS_SHOWN = 8
_CONSTRAINTS_SHOWN = 20
_ACTIVE_NAMED, _VIOLATED_NAMED = 4, 8
_MARGIN_DIGITS = 3
_MOST_VARIABLES_ACROSS = 24  # More are unreadable in any terminal or file, so they go down the page.
_MOST_VARIABLES_DOWN = 48  # About a screen.
_MOST_DESIGNS_ACROSS = 8


class _Remarks(NamedTuple):
    """A column of words, with a text for each design."""

    title: str
    texts: list[str]


class _Activity(NamedTuple):
    """Of one constraint over the whole front."""

    name: str
    active_count: int
    least_margin: str


def describe_result(
    result: StoredResult, most_rows: int, width: int | None = None, display: Display = AS_STORED
) -> list[str]:
    result = displayed(result, display)
    has_front = result.front_part.rows > 0
    designs = _front(result, most_rows, width, display) if has_front else _no_front(result, width, display)
    lines = _summary(result)
    for paragraph in (designs, _active_bounds(result, display), describe_starts(result, display), _failures(result)):
        if paragraph:
            lines += ["", *paragraph]
    return [printable(line) for line in lines]


def _summary(result: StoredResult) -> list[str]:
    record = result.record
    reused = f" ({record.reused:,} of them reused)" if record.reused else ""
    counts = (
        f"{record.name}: {counted(result.trial_count, 'design')} evaluated{reused}, "
        f"{result.feasible_count:,} feasible, {result.front_part.rows:,} on the front."
    )
    goals = ", ".join(f"{sense} {name}" for name, sense in record.deciding.items())
    search = f"Objectives: {goals}."
    if not record.is_bench:
        driver = record.driver if record.strategy in ("", record.driver) else f"{record.driver} ({record.strategy})"
        search += f" Driver {driver}, seed {record.seed}."
    check = describe_front_check(record) if result.front_part.rows else ""
    rates = describe_front_rates(record, result.front_part.read([FAILURE_RATE_HIGH])) if record.rates else ""
    return [line for line in (counts, search, record.stop_reason, standing(result), check, rates) if line]


def _active_bounds(result: StoredResult, display: Display) -> list[str]:
    stuck = stuck_variables(result, display)
    if not stuck:
        return []
    lines = stuck[:_BOUNDS_SHOWN]
    if len(stuck) > _BOUNDS_SHOWN:
        lines.append(f"So are {len(stuck) - _BOUNDS_SHOWN:,} more; the report names them.")
    return [*lines, WIDER_RANGE]


def _failures(result: StoredResult) -> list[str]:
    failures = failure_counts(result.parts)
    if not failures:
        return []
    total = counted(sum(failures.values()), "design")
    reasons = [f"  {count:,} x {reason}" for reason, count in list(failures.items())[:_FAILURES_SHOWN]]
    return [f"{total} could not be evaluated in full; the column '{FAILURE}' says why of each:", *reasons]


def _front(result: StoredResult, most_rows: int, width: int | None, display: Display) -> list[str]:
    """Reads a column at a time, as a front can have millions of rows."""
    record, front, size = result.record, result.front_part, result.front_part.rows
    goals = list(record.deciding)
    rows = _spread_evenly(front.read(goals), record, most_rows)
    shown = {key: column[rows] for name in _shown_columns(record, goals) for key, column in front.read([name]).items()}
    unlike = _rows_that_read_unlike(shown, record, display)
    rows, shown = rows[unlike], {name: column[unlike] for name, column in shown.items()}
    activities, active_in = _activities(result, rows, display)
    remarks = _Remarks("active", [listed(names, _ACTIVE_NAMED, ", ") for names in active_in])
    lines, count = _design_table(shown, record, goals, remarks, width, display)
    if count < size:
        wider = " A wider window, or --out FILE, gives more." if count < len(rows) and width else ""
        which = ", spread along the front" if len(goals) > 1 else " that tie"
        lines.append(f"{'This is' if count == 1 else 'These are'} {count} of {size:,}{which}.{wider}")
    if any(uncertainty_column(name) in shown for name in goals):
        lines.append("The values are means of repeats, and an uncertainty is the standard error of its mean.")
    return [*lines, *_constraint_table(activities, size)]


def _spread_evenly(front: Columns, record: Record, most: int) -> Indices:
    """Rows at even distances along the front, however the search happened to crowd it."""
    if length(front) <= most:
        return np.arange(length(front))
    way = np.full(length(front), 1e-12)  # Designs that tie still follow each other.
    for values in (np.asarray(front[name], float) for name in record.deciding):
        way[1:] += np.abs(np.diff(values)) / (np.ptp(values) or 1.0)
    np.cumsum(way, out=way)
    return np.unique(np.searchsorted(way, np.linspace(0, way[-1], most)).clip(max=len(way) - 1))


def _rows_that_read_unlike(designs: Columns, record: Record, display: Display) -> list[int]:
    """The first of each group of designs that differ only in digits which a table does not show."""
    cells = [
        [display.cell(value, record.unit(name)) for value in column.tolist()]
        for name, column in designs.items()
        if name != TRIAL
    ]
    first: dict[tuple[str, ...], int] = {}
    for at, texts in enumerate(zip(*cells, strict=True)):
        first.setdefault(texts, at)
    return list(first.values())


def _activities(result: StoredResult, rows: Indices, display: Display) -> tuple[list[_Activity], list[list[str]]]:
    """Each constraint over the whole front, and for each of `rows` the names of its active constraints."""
    activities = []
    active_in: list[list[str]] = [[] for _ in rows]
    for name, scale in margin_scales(result).items():
        column = margin_column(name)
        margins = result.front_part.read([column])[column]
        active = margins < ACTIVE_SHARE * scale
        least = display.text(float(margins.min()), result.record.unit(column), _MARGIN_DIGITS)
        activities.append(_Activity(name, int(active.sum()), least))
        for at in np.flatnonzero(active[rows]):
            active_in[at].append(name)
    return activities, active_in


def _constraint_table(activities: list[_Activity], size: int) -> list[str]:
    if not activities:
        return []
    note = f"A constraint is active where its margin is under {ACTIVE_SHARE * 100:g} %."
    if len(activities) > _CONSTRAINTS_SHOWN:
        note += f" These are the {_CONSTRAINTS_SHOWN} of {len(activities):,} that are active most often."
        activities = sorted(activities, key=lambda activity: -activity.active_count)[:_CONSTRAINTS_SHOWN]
    table = [("Constraint", "active in", "least margin")]
    table += [(name, f"{count:,} of {size:,}", least) for name, count, least in activities]
    return ["", *text_table(table), note]


def _no_front(result: StoredResult, width: int | None, display: Display) -> list[str]:
    record, designs = result.record, least_infeasible(result, _INFEASIBLE_SHOWN)
    if not designs:
        return ["No feasible design."]
    is_worst = has_worst_margins(record, designs)
    violations = [_violations(row(designs, at), record, is_worst, display) for at in range(length(designs))]
    table, _ = _design_table(designs, record, list(record.objectives), _Remarks("violated", violations), width, display)
    if record.has_scenarios and is_worst:
        table.append("Each constraint is taken where it is worst. The objectives are nominal.")
        first = row(designs, 0)
        if any(first.get(where_column(name)) for name in record.margins):
            table.append(f"Trial {first[TRIAL]}: {display.prose(fault(first, record.limits))}.")
    elif record.has_scenarios:
        table.append(
            "A design was dropped where it first failed, so at its worst corner it may violate these by more, and "
            "other constraints too. `designopt evaluate` checks every corner. The objectives are nominal."
        )
    return ["No feasible design. The least infeasible designs:", "", *table, "", *explain_infeasible(result, display)]


def _violations(design: dict[str, Any], record: Record, is_worst: bool, display: Display) -> str:
    """The violated constraints with their amounts, or else why the model failed."""
    violated = []
    for name, constraint in record.limits.items():
        if (margin := design.get(margin_column(name), 0)) < 0:
            # A costly constraint is followed no further than its first failure.
            by = "by" if is_worst and not (record.has_scenarios and constraint.costly) else "by at least"
            violated.append(f"{name} {by} {display.text(-margin, record.unit(margin_column(name)), _MARGIN_DIGITS)}")
    return listed(violated, _VIOLATED_NAMED, last=", ") if violated else str(design[FAILURE])


def _shown_columns(record: Record, goals: Sequence[str]) -> list[str]:
    """All that `_design_table` may use."""
    uncertain = [column for name in goals for column in (name, uncertainty_column(name))]
    rates = [FAILURE_RATE, FAILURE_RATE_HIGH] if record.rates else []
    return list(dict.fromkeys([TRIAL, CATALOG_ROW, *record.catalog_extras[:1], *record.varied, *uncertain, *rates]))


def _design_table(
    designs: Columns, record: Record, goals: Sequence[str], remarks: _Remarks, width: int | None, display: Display
) -> tuple[list[str], int]:
    """The lines, and how many of the designs they show: a row for each, or if that is too wide, a column."""
    count, columns = length(designs), _text_columns(designs, record, goals, display)
    inputs = [name for name in record.varied if name in columns and name not in goals]
    if len(inputs) > _MOST_VARIABLES_ACROSS:
        return _side_by_side(columns, inputs, remarks, width)
    same = [name for name in inputs if len(set(columns[name][2:])) == 1 and count > 1]
    # A catalogue's row number stands for all its values.
    looked_up = [name for name in record.catalog_inputs if name in inputs]
    # Each attempt is narrower than the one before.
    for said_below, left_out in [([], []), (same, []), (same, looked_up)]:
        kept = {name: column for name, column in columns.items() if name not in (*said_below, *left_out)}
        if lines := _row_by_row(kept, remarks, width):
            if said_below:
                values = [f"{name} {display.text(designs[name].item(0), record.unit(name))}" for name in said_below]
                lines.append(f"All of these have {listed(values, None)}.")
            if left_out:
                lines.append("A wider window shows the catalogue's values too.")
            return lines, count
    return _side_by_side(columns, inputs, remarks, width)


def _text_columns(designs: Columns, record: Record, goals: Sequence[str], display: Display) -> dict[str, list[str]]:
    """Each is a name, a unit, and a cell for each design."""
    columns = {}
    for name in _shown_columns(record, goals):
        if name not in designs:
            continue
        is_numeric_label = name in record.catalog_extras[:1] and is_numeric(designs[name])
        if name in record.rate_columns:
            if name == FAILURE_RATE:
                columns[name] = [name, "", *(rate_cell(row(designs, at), name) for at in range(length(designs)))]
        elif name in goals or not is_numeric_label:
            unit = record.unit(name)
            columns[name] = [name, unit, *(display.cell(value, unit) for value in designs[name].tolist())]
    return columns


def _row_by_row(columns: dict[str, list[str]], remarks: _Remarks, width: int | None) -> list[str] | None:
    """With the remarks beside the rows, or else below them. None if the rows are too wide even so."""
    values, left = list(columns.values()), [len(columns)]
    if any(remarks.texts):
        lines = headed_table([*values, [remarks.title, "", *remarks.texts]], left=left, width=width)
        if lines:
            return lines
    lines = headed_table(values, left=left, width=width)
    if lines and len(remarks.texts) <= _MOST_DESIGNS_ACROSS:
        lines += _remarks_below(columns, remarks, range(len(remarks.texts)))
    return lines


def _side_by_side(
    columns: dict[str, list[str]], inputs: list[str], remarks: _Remarks, width: int | None
) -> tuple[list[str], int]:
    """A column for each design, as many as fit."""
    cut = set(inputs[_MOST_VARIABLES_DOWN:])
    rows = [[labelled(name, unit), *cells] for name, unit, *cells in columns.values() if name not in cut]
    count = len(rows[0]) - 1
    for most in range(min(count, _MOST_DESIGNS_ACROSS), 0, -1):
        places = np.linspace(0, count - 1, most).round().astype(int).tolist()
        lines = text_table([[row[0], *(row[1 + at] for at in places)] for row in rows])
        if not width or len(lines[0]) <= width:
            break
    lines += _remarks_below(columns, remarks, places)
    if cut:
        lines.append(f"Not shown: {counted(len(cut), 'more variable')}. `designopt show` writes all with --out FILE.")
    return lines, len(places)


def _remarks_below(columns: dict[str, list[str]], remarks: _Remarks, places: Sequence[int]) -> list[str]:
    trials = columns[TRIAL][2:]
    return [f"Trial {trials[at]}, {remarks.title}: {remarks.texts[at]}." for at in places if remarks.texts[at]]


def describe_starts(result: StoredResult, display: Display = AS_STORED) -> list[str]:
    """A few sentences for each start design."""
    numbers = result.record.starts
    starts = trials_numbered(result, numbers[:MOST_STARTS])
    lines = [_describe_start(result, take(starts, slice(at, at + 1)), display) for at in range(length(starts))]
    if len(numbers) > MOST_STARTS:
        more = counted(len(numbers) - MOST_STARTS, "more start design")
        lines.append(f"Not shown: {more}. The column {ORIGIN} of the trials marks them all.")
    return lines


def _describe_start(result: StoredResult, start: Columns, display: Display) -> str:
    record, values = result.record, row(start, 0)
    subject = f"Your start design, trial {values[TRIAL]},"
    if not values[FEASIBLE]:
        return f"{subject} is not feasible: {fault(values, record.limits).rstrip('.')}."
    has = listed([f"{name} {display.text(values[name], record.unit(name))}" for name in record.deciding], None)
    front = result.front_part.read([TRIAL, *record.deciding])
    own, others = to_minimise(start, record.deciding), to_minimise(front, record.deciding)
    better = np.flatnonzero(are_beaten(-others, -own))  # With the senses reversed, the start beats those that beat it.
    if not len(better):
        return f"{subject} has {has}. No design found beats it."
    gains = []
    for index, name in enumerate(record.deciding):
        best = row(front, int(better[others[better, index].argmin()]))
        if best[name] != values[name]:
            change = f"{display.text(abs(best[name] - values[name]), record.unit(name), 3)}"
            gains.append(f"trial {best[TRIAL]} has {change} {'more' if best[name] > values[name] else 'less'} {name}")
    verb = "beats" if len(better) == 1 else "beat"
    others_hold = ", with no objective worse" if len(record.deciding) > 1 else ""
    beaten = f"{counted(len(better), 'design')} of the front {verb} it{others_hold}"
    return f"{subject} has {has}. {beaten}: {'; '.join(gains)}."
