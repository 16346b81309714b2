"""Earlier outputs as a cache (--reuse): judged by this study's constraints and objectives, and taken in as trials.

The model is called again only where it is quick, and to check that the outputs are its own.
"""

from dataclasses import replace

import numpy as np

from designopt._columns import (
    FAILED_CORNER,
    FAILURE,
    FEASIBLE,
    TRIAL,
    is_numeric,
    length,
    margin_column,
    take,
    to_minimise,
    worst_column,
)
from designopt._dominance import are_beaten, non_dominated
from designopt._errors import InputError, ModelError
from designopt._evaluation.pipeline import evaluate_batch
from designopt._evaluation.request import OTHER_MACHINE, Evaluation, Request
from designopt._evaluation.runner import Runner
from designopt._result.record import ORIGIN, REPEATS, Record, failure_of, uncertainty_column
from designopt._search.checkpoint import with_margins
from designopt._search.encoding import as_trials, design_names, fingerprints
from designopt._search.noise import judged_on_means
from designopt._search.pool import ScenarioPool
from designopt._search.stale import Checks, samples
from designopt._search.trials import Trials
from designopt._search.warm_start import CachedTrials
from designopt._study.failures import Failure, FailureKind
from designopt._study.identity import INSIDE, changes
from designopt._study.study import Study, StudyConstraint
from designopt._text import counted
from designopt.typing import Array, Column, Columns, Indices, Mask

_SAMPLED_ROWS = (
    8  # Rows on which to see whether the outputs are enough, before an error is raised for each of a million.
)
_DESIGNS_A_PIECE = 500  # Designs between two looks at the front.
_SHIFT_ROUND_OFF = 1e-12
_TABLE_TOLERANCE = 0.01  # A table may have been typed with three digits.
_ROWS_A_PART = 50_000  # Rows that the checkpoint gets at a time, so that its parts keep their size.


def add_reused(trials: Trials, checks: Checks, earlier: CachedTrials) -> list[str]:
    """Adds those that lie in the study's space and are not among the trials yet. Returns remarks."""
    study, checkpoint = trials.study, trials.checkpoint
    designs, outside = as_trials(study, earlier.trials)
    prints, is_inside = fingerprints(designs, design_names(study)), ~outside.astype(bool)
    # Of two rows for one design, one that did not fail counts.
    order = np.flatnonzero(is_inside)[np.argsort(earlier.trials[FAILURE][is_inside].astype(bool), kind="stable")]
    rows = np.sort(order[np.unique(prints[order], return_index=True)[1]])
    for batch in checkpoint.batches():
        rows = rows[~np.isin(prints[rows], fingerprints(batch, design_names(study)))]
    left_out = {"outside this study's variables": int((~is_inside).sum())}
    added = 0
    if len(rows):
        earlier = replace(earlier, trials=take(earlier.trials, rows))
        added = _add(trials, checks, earlier, as_trials(study, earlier.trials)[0])
        left_out["whose verdict in the worst case is not stored"] = len(rows) - added
    checkpoint.writer.warnings += earlier.warnings
    reasons = [f"{count:,} {reason}" for reason, count in left_out.items() if count]
    remark = f"Reused {counted(added, 'design')} from {earlier.label}."
    if reasons:
        remark += f" Left out: {', and '.join(reasons)}."
    if added:
        return [remark]
    if reasons and not checkpoint.record.reused:
        checkpoint.writer.warnings.append(remark)
    return []


def _add(trials: Trials, checks: Checks, earlier: CachedTrials, designs: Columns) -> int:
    checkpoint = trials.checkpoint
    rows, evaluation = _judge_cached(trials.runner, earlier, designs, checkpoint.record)
    if not len(rows):
        return 0
    designs, numbers = take(designs, rows), earlier.trials[TRIAL][rows]
    checkpoint.record = with_margins(checkpoint.record, evaluation)
    if earlier.record and not checkpoint.count:
        checkpoint.amend(seconds_per_design=earlier.record.seconds_per_design)
    judged = {TRIAL: numbers, **designs, **evaluation.columns}
    is_sure = _check(checks, earlier, judged, checkpoint.record) and earlier.vouched
    if not is_sure:
        caution = (
            f"The outputs reused from {earlier.label} are not verified: it is not known that this model made them all, "
            f"with these fixed inputs. The column '{ORIGIN}' marks them."
        )
        checkpoint.add_caution(caution)
    word, mark = "trial" if earlier.record else "line", "" if is_sure else " (not verified)"
    designs[ORIGIN] = np.array([f"reused from {earlier.label}, {word} {n}{mark}" for n in numbers.tolist()], object)
    checkpoint.restart_driver(after=len(rows))
    for piece in (slice(start, start + _ROWS_A_PART) for start in range(0, len(rows), _ROWS_A_PART)):
        stored = checkpoint.add(take(designs, piece), replace(evaluation, columns=take(evaluation.columns, piece)))
        checkpoint.amend(reused=checkpoint.record.reused + length(stored))
        trials.failures.vouch(stored)
        checkpoint.write_if_due()
    trials.show_progress()
    return len(rows)


def _check(checks: Checks, earlier: CachedTrials, judged: Columns, record: Record) -> bool:
    if earlier.record is None:
        # The margin of a rounded value has hardly a digit left.
        judged = {name: column for name, column in judged.items() if name not in record.margins}
    best = take(judged, judged[FEASIBLE])
    if length(best) and all(name in best for name in record.deciding):
        best = take(best, np.argsort(to_minimise(best, record.deciding)[:, 0], kind="stable"))
    seconds, tolerance = (
        (earlier.record.seconds_per_design, OTHER_MACHINE) if earlier.record else (0.0, _TABLE_TOLERANCE)
    )
    return checks.of_reused(samples(best, [judged]), earlier.label, seconds, tolerance)


def _judge_cached(
    runner: Runner, earlier: CachedTrials, designs: Columns, record: Record
) -> tuple[Indices, Evaluation]:
    """The rows that can be judged, and their evaluation. `designs` are the inputs as this study's trials have them."""
    study, trials, reasons = runner.study, earlier.trials, _failures(earlier)
    failed = _stay_failed(earlier, reasons)
    rows, evaluations = np.flatnonzero(~failed), []
    if len(rows):
        decided, evaluation = _judged(runner, replace(earlier, trials=take(trials, rows)), take(designs, rows), record)
        rows, evaluations = rows[decided], [replace(evaluation, columns=take(evaluation.columns, decided))]
    carried = {FEASIBLE: np.zeros(failed.sum(), bool), FAILURE: reasons[failed]}
    whole, rows = Evaluation.join([*evaluations, Evaluation(carried)]), np.concatenate([rows, np.flatnonzero(failed)])
    if study.settings.repeats > 1 and REPEATS in whole.columns:
        whole.columns[REPEATS] = np.nan_to_num(whole.columns[REPEATS]).astype(np.int64)
    return np.sort(rows), replace(whole, columns=take(whole.columns, np.argsort(rows)), seconds=0.0)


def _failures(earlier: CachedTrials) -> Column:
    """With their kinds. What a table says is the user's own text."""
    record, reasons = earlier.record, earlier.trials[FAILURE].tolist()
    known = {text: failure_of(record, text) if record else Failure(text) for text in set(filter(None, reasons))}
    return np.array([known.get(reason) for reason in reasons], object)


def _stay_failed(earlier: CachedTrials, failures: Column) -> Mask:
    """A design that failed only after the model had answered, in a constraint say, is judged anew."""
    failed = failures.astype(bool)
    numbers = [earlier.trials[name] for name in earlier.outputs if is_numeric(earlier.trials[name])]
    if earlier.record is None or not numbers:
        return failed
    has_no_outputs = np.all([np.isnan(column) for column in numbers], axis=0)
    gave_up = [bool(failure) and failure.kind == FailureKind.NO_NUMBER for failure in failures.tolist()]
    return np.asarray(failed & (has_no_outputs | np.array(gave_up, bool)))


def _judged(runner: Runner, earlier: CachedTrials, designs: Columns, record: Record) -> tuple[Mask, Evaluation]:
    study, everything = runner.study, np.ones(length(designs), bool)
    unchanged = _unchanged_constraints(study, earlier)
    given = designs | {name: earlier.trials[name] for name in [*earlier.outputs, *map(margin_column, unchanged)]}
    request = Request(given_outputs=True)
    trouble = _trouble(study, take(given, np.flatnonzero(~earlier.trials[FAILURE].astype(bool))[:_SAMPLED_ROWS]))
    if study.quick and trouble:
        # What a model hands only to its constraints is not stored, and here it costs little.
        return everything, _with_repeats(study, earlier, _afresh(runner, designs, {}), record)
    if trouble:
        raise InputError(
            f"--reuse {earlier.label}: the stored outputs are not enough for this study: {trouble} "
            "Use --start to evaluate its designs afresh."
        )
    evaluation = evaluate_batch(study, given, request)
    decided = _at_corners(study, earlier, evaluation.columns, unchanged) if study.has_scenarios else everything
    if study.settings.rates:
        # Stored outputs tell only where the nominal part fails.
        decided = decided & ~evaluation.columns[FEASIBLE]
    if study.quick and not decided.all():
        rows, known = np.flatnonzero(~decided), replace(evaluation, columns=take(evaluation.columns, decided))
        evaluation = Evaluation.join([known, _afresh(runner, take(designs, rows), known.columns)])
        evaluation.columns = take(evaluation.columns, np.argsort(np.concatenate([np.flatnonzero(decided), rows])))
        decided = everything
    for name in unchanged:
        if earlier.record:
            evaluation.margin_units[name] = earlier.record.unit(margin_column(name))
            evaluation.margin_scales[name] = earlier.record.limits[name].scale
    return decided, _with_repeats(study, earlier, evaluation, record)


def _afresh(runner: Runner, designs: Columns, known: Columns) -> Evaluation:
    """From the last design on: those tend to be the best, and spare the others the look inside their bands."""
    pool, pieces = ScenarioPool(runner.study), []
    pool.learn(known)
    for stop in range(length(designs), 0, -_DESIGNS_A_PIECE):
        pieces.append(
            runner.evaluate(take(designs, slice(max(stop - _DESIGNS_A_PIECE, 0), stop)), pool.request(_DESIGNS_A_PIECE))
        )
        pool.learn(pieces[-1].columns)
    return Evaluation.join(pieces[::-1])


def _trouble(study: Study, given: Columns) -> str:
    """Why designs that worked then cannot be judged now, if none can."""
    if not length(given):
        return ""
    try:
        evaluation = evaluate_batch(study, given, Request(given_outputs=True, first=True))
    except (InputError, ModelError) as error:
        return str(error)
    return "" if evaluation.answered else f"{evaluation.columns[FAILURE][0]}."


def _unchanged_constraints(study: Study, earlier: CachedTrials) -> list[str]:
    """Those whose stored margins still hold. A constraint may call a solver too, or read what is not stored."""
    record = earlier.record
    if record is None or (study.quick and not study.has_scenarios) or not earlier.vouched or record.repeats > 1:
        return []
    if record.rates or study.settings.rates or (record.has_scenarios and not _has_same_corners(study, record)):
        return []
    changed = changes(study, record.identity, record.captured)
    if any(key.startswith(("file ", "function ", "the value of ")) for key in changed):
        return []
    stored = [name for name in record.limits if margin_column(name) in earlier.trials]
    return [
        constraint.name
        for constraint in study.constraints
        if constraint.name in stored and f"[constraints] {constraint.name}" not in changed
    ]


def _has_same_corners(study: Study, record: Record) -> bool:
    changed = {"robust", "[tolerances]", "[conditions]", "[cases]", INSIDE, "weak_points"} & set(
        changes(study, record.identity, {})
    )
    return record.has_scenarios and study.has_scenarios and not (changed or record.rates or study.settings.rates)


def _at_corners(study: Study, earlier: CachedTrials, columns: Columns, unchanged: list[str]) -> Mask:
    """Folds what is known of the corners into the nominal `columns`. Returns where that is enough for a verdict."""
    absent = np.full(length(columns), np.nan)
    is_known, is_violated = np.zeros(length(columns), bool), ~columns[FEASIBLE]
    worst = dict.fromkeys(study.objectives, absent)
    record, trials = earlier.record, earlier.trials
    if record and earlier.vouched and _has_same_corners(study, record):
        margins, worst = _worst_margins(study, record, trials, unchanged), _worst_objectives(study, record, trials)
        for name, stored in margins.items():
            columns[name] = np.fmin(columns.get(name, absent), stored)
            is_violated |= stored < 0
        is_known = trials[FEASIBLE] & ~np.isnan([*margins.values(), *worst.values()]).any(axis=0)
        if study.settings.inside and study.quick:
            # Where the search inside the bands goes depends on the constraints, so it is made again if that is cheap.
            is_known[:] = False
        elif study.settings.inside:
            is_known &= _were_tried_inside(study, record, trials, is_known & ~is_violated, worst)
    columns[FEASIBLE] = is_known & ~is_violated
    columns |= {worst_column(name): np.where(columns[FEASIBLE], values, np.nan) for name, values in worst.items()}
    columns[FAILED_CORNER] = absent
    decided: Mask = is_known | is_violated
    return decided


def _worst_margins(study: Study, record: Record, trials: Columns, unchanged: list[str]) -> Columns:
    """Of this study's constraints over the corners, as far as the stored ones tell; NaN elsewhere."""
    margins = {}
    for constraint in study.constraints:
        name = margin_column(constraint.name)
        margins[name] = trials[name] if constraint.name in unchanged else _shifted(constraint, record, trials)
    return margins


def _worst_objectives(study: Study, record: Record, trials: Columns) -> Columns:
    """NaN for an objective that the earlier study did not have, or had in the other sense."""
    absent = np.full(length(trials), np.nan)
    return {
        name: trials.get(worst_column(name), absent) if record.objectives.get(name) == sense else absent
        for name, sense in study.objectives.items()
    }


def _were_tried_inside(study: Study, record: Record, trials: Columns, holds: Mask, worst: Columns) -> Mask:
    """Only the old front surely was. For a design that one of those still beats, it does not matter."""
    is_safe, old = np.zeros(len(holds), bool), np.flatnonzero(trials[FEASIBLE])
    if holds.any():
        is_safe[old[non_dominated(to_minimise(trials, record.deciding)[old])]] = True
        values = to_minimise(worst, study.objectives)
        is_safe |= are_beaten(values, values[is_safe & holds])
    return is_safe


def _shifted(constraint: StudyConstraint, record: Record, trials: Columns) -> Array:
    """Where only the number of a plain minimum or maximum has changed, every corner's margin moves with it."""
    before = record.limits[constraint.name].parameters if constraint.name in record.limits else {}
    margins = trials.get(margin_column(constraint.name), np.full(length(trials), np.nan))
    for key, sign in (("min", -1.0), ("max", 1.0)):
        ends = [each[key] for each in (before, constraint.parameters) if each.keys() == {key}]
        if (
            constraint.column
            and record.repeats == 1
            and not record.cases
            and len(ends) == 2
            and all(isinstance(end, int | float) for end in ends)
        ):
            moved = margins + sign * (ends[1] - ends[0])
            return np.where(np.abs(moved) < _SHIFT_ROUND_OFF * max(map(abs, ends)), 0.0, moved)
    return np.full(length(trials), np.nan)


def _with_repeats(study: Study, earlier: CachedTrials, evaluation: Evaluation, record: Record) -> Evaluation:
    """In a repeated study an earlier value counts as what it was: a mean of some evaluations, or a single one."""
    if study.settings.repeats == 1:
        return evaluation
    trials = earlier.trials
    added = {REPEATS: trials.get(REPEATS, np.ones(length(trials), np.int64))}
    sources = {name: name for name in evaluation.columns}
    sources |= {
        margin_column(constraint.name): constraint.column for constraint in study.constraints if constraint.column
    }
    for name, source in sources.items():
        if uncertainty_column(source) in trials:
            added[uncertainty_column(name)] = trials[uncertainty_column(source)]
    return replace(evaluation, columns=judged_on_means(evaluation.columns | added, record.margins, record.deciding))
