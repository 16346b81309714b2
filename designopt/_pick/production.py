"""How a picked design fares in production: its yield, and what to warn of."""

import time

import numpy as np

from designopt._columns import FEASIBLE, margin_column
from designopt._evaluation.rate_analysis import points_a_part
from designopt._evaluation.reliability import Parts, Yield, estimate_yield
from designopt._evaluation.runner import Runner
from designopt._limits import MAX_TOLERANCES
from designopt._pick.choice import as_weak_points, percent
from designopt._pick.restore import run_again
from designopt._result.active_constraints import ACTIVE_SHARE, margin_scales
from designopt._result.reader import StoredResult
from designopt._study.read_search import add_weak_points
from designopt._text import quoted
from designopt.typing import Columns, Values

_GOOD_YIELD = 0.99
_ROBUST_YIELD = 0.999  # Fewer failures than this are not worth another search.
_SAMPLE_SIZES = (10_000, 1_000, 100)  # They tell a yield to about 0.04 %, 0.4 % and 4 % when no part fails.
_PATIENCE_SECONDS, _PATIENCE_WITH_CONDITIONS = 120.0, 30.0
_TIMED_PARTS, _MOST_TIMED_POINTS = 100, 500
_SAMPLES_IN_ALL = 3  # A small failure rate takes about two more of the same size.


def usual_yield(
    result: StoredResult, runner: Runner, design: Columns, samples: int | None, seed: int, warnings: list[str]
) -> Yield | None:
    if samples is not None:
        return estimate_yield(runner, design, samples, seed, is_asked=True) if samples else None
    study, record = runner.study, result.record
    if record.slow and record.rates:
        return None  # The search's approximation says more than a small sample would.
    if study.quick and study.conditions and points_a_part(study) > _MOST_TIMED_POINTS:
        # Timing such parts would take longer than the smallest sample does.
        return estimate_yield(runner, design, _SAMPLE_SIZES[-1], seed)
    parts = Parts(runner, design)
    seconds, patience = record.seconds_per_design * (1 + len(study.tolerances)), _PATIENCE_SECONDS
    if study.quick or (not record.slow and (record.rates or study.conditions)):
        # A search's last batch says little here: it may have been one design, or a thousand at every corner.
        seconds = _seconds_a_part(runner, parts) * (
            _SAMPLES_IN_ALL + (0 if study.conditions else len(study.tolerances))
        )
        if study.conditions and seconds * _SAMPLE_SIZES[-1] < patience:
            patience = max(_PATIENCE_WITH_CONDITIONS, seconds * _SAMPLE_SIZES[-1])
    samples = next((size for size in _SAMPLE_SIZES if size * seconds <= patience), 0)
    if not samples:
        warnings.append("The model is slow, so no yield was estimated. Ask for one with --samples N.")
    return estimate_yield(runner, design, samples, seed, parts=parts) if samples else None


def _seconds_a_part(runner: Runner, parts: Parts) -> float:
    """In CPU time where the model runs in this process, so that a busy machine gives the same yield."""
    draws = np.random.default_rng(0).standard_normal((_TIMED_PARTS, len(runner.study.tolerances)))
    clock = time.process_time if runner.study.quick else time.perf_counter
    parts.margins(draws)
    start = clock()
    parts.margins(draws, audit=False)
    return (clock() - start) / _TIMED_PARTS


def production_warnings(
    result: StoredResult,
    runner: Runner,
    design: Columns,
    nominal: Values,
    worst: Values | None,
    batch_yield: Yield | None,
) -> list[str]:
    study, record = runner.study, result.record
    cure = "Put the tolerances under [tolerances], set robust = true or a failure_rate under [search], and run again."
    if record.robust:
        cure = "Put these tolerances under [tolerances] too, and run the study again."
    if record.rates:
        return []  # The verdict compares the rates with what is allowed.
    if not study.tolerances:
        scales = margin_scales(result)
        tight = [
            name for name in record.limits if (worst or nominal)[margin_column(name)] < ACTIVE_SHARE * scales[name]
        ]
        if not tight:
            return []
        return [
            f"This design is within {ACTIVE_SHARE * 100:g} % of its limit for {', '.join(tight)}, so the yield of real "
            "parts is likely to be poor. "
            f'See the yield with --tolerance "NAME=SIZE". {cure}'
        ]
    warnings = []
    if len(study.tolerances) > MAX_TOLERANCES:
        warnings.append(f"There are more than {MAX_TOLERANCES} tolerances, so their worst case was not checked.")
    if batch_yield and batch_yield.share < _ROBUST_YIELD and record.robust and worst and worst[FEASIBLE]:
        start = "Poor yield: only" if batch_yield.share < _GOOD_YIELD else "Only"
        warnings.append(
            f"{start} {percent(batch_yield.share)} of parts are feasible. "
            "The design is feasible at every corner, but not between them. "
            + _learning(result, as_weak_points(study, design, batch_yield.failed_shifts))
        )
    elif batch_yield and batch_yield.share < _GOOD_YIELD:
        warnings.append(f"Poor yield: only {percent(batch_yield.share)} of parts are feasible. {cure}")
    elif worst and not worst[FEASIBLE]:
        warnings.append(f"This design violates a constraint at some corners of its tolerances. {cure}")
    return warnings


def _learning(result: StoredResult, points: list[dict[str, list[float]]]) -> str:
    folder = result.folder
    if not add_weak_points(folder, points):
        return "Raise `inside` under [search], and run the study again."
    command = run_again(folder, "learnt", f"--learn {quoted(folder)}")
    return f"A new search can learn from the parts that failed: {command}"
