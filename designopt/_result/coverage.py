"""How thoroughly a result's designs were checked in their scenarios, in words."""

from collections.abc import Mapping

import numpy as np

from designopt._columns import CHECKED, FAILURE_RATE, FAILURE_RATE_HIGH, FEASIBLE, WHOLE_PART, length
from designopt._evaluation.reliability import FIRST_ORDER
from designopt._evaluation.scenarios import Depth
from designopt._limits import ALL_CORNERS_UP_TO, FEW_BANDS, SAMPLED_CORNERS
from designopt._result.record import Record
from designopt._study.identity import INSIDE
from designopt._text import counted, format_rate, is_missing, listed
from designopt.typing import Column, Columns, Values

EVERY_CORNER = "every corner"
_SEARCHED_CORNERS = "worst corners found"
_SOME_CORNERS = "some corners"
_FIRST_FAILURE = "first failure"


def describe_check(cases: int, tolerances: int, conditions: int, inside: int, *, in_full: bool = True) -> str:
    """The scenarios of a check, to follow a verb; and that it is no proof, where it is far from one."""
    clauses = [f"in {'both' if cases == 2 else f'all {cases}'} cases"] if cases > 1 else []
    if not (bands := tolerances + conditions):
        return f"{clauses[0] if clauses else 'in its one case'}."
    kinds = {"tolerance": tolerances, "condition": conditions}
    of_bands = " and ".join(counted(count, kind) for kind, count in kinds.items() if count)
    has_every_corner = bands <= FEW_BANDS or (in_full and 2**bands <= ALL_CORNERS_UP_TO)
    if has_every_corner:
        clauses.append(f"at {'both ends' if bands == 1 else f'all {2**bands:,} corners'} of {of_bands}")
    else:
        sample = f", at {SAMPLED_CORNERS} other corners" if in_full else ""
        clauses.append(f"at the worst corners that gradients found in {of_bands}{sample}")
    between = f" and at {inside:,} or more points between them" if inside else ", but not between them"
    return f"{', '.join(clauses)}{between}.{'' if has_every_corner else ' That is a search, not a proof.'}"


def describe_front_check(record: Record) -> str:
    """A sentence, or nothing where designs were judged at their nominal point."""
    if not record.has_scenarios:
        return ""
    tolerances, inside = len(record.tolerances) if record.robust else 0, int(record.identity.get(INSIDE, 0))
    in_full = bool(record.trial_count) and not record.paused
    check = describe_check(len(record.cases), tolerances, len(record.conditions), inside, in_full=in_full)
    return f"Each design on the front holds {check}"


def describe_allowed(rates: Mapping[str, float]) -> str:
    if WHOLE_PART in rates:
        return format_rate(rates[WHOLE_PART])
    return listed([f"{format_rate(rate)} for {name}" for name, rate in rates.items()])


def rate_cell(values: Values, column: str) -> str:
    """Where no part was seen to fail, the bound that the sample supports."""
    if is_missing(rate := values.get(column)):
        return "-"
    if rate:
        return format_rate(rate)
    return f"< {format_rate(values[FAILURE_RATE_HIGH])}" if values[FAILURE_RATE] == 0 else "none found"


def describe_front_rates(record: Record, front: Columns) -> str:
    """What is allowed, and how the front's rates are known."""
    if not record.rates:
        return ""
    allowed = f"The allowed failure rate is {describe_allowed(record.rates)}. Margins are those at that rate."
    if not length(front):
        return allowed
    if (front[FAILURE_RATE_HIGH] > 0).all():
        verb = "checked" if record.conditions else "confirmed"
        return f"{allowed} Importance sampling has {verb} each design on the front, with parts the search never saw."
    if not record.slow:
        return f"{allowed} The rates are the search's own estimates. They are confirmed when it ends."
    return f"{allowed} {FIRST_ORDER}"


def full_check_word(record: Record) -> str:
    return EVERY_CORNER if 2 ** _bands(record) <= ALL_CORNERS_UP_TO else _SEARCHED_CORNERS


def margins_checked_at(record: Record, trials: Mapping[str, Column]) -> Column:
    """How far the margins of each trial were followed. A first failure may be the nominal point."""
    # A trial that does not say so had the full check.
    depths = np.nan_to_num(trials.get(CHECKED, np.full(length(trials), np.nan)), nan=Depth.FULL).astype(np.intp)
    words = [_SOME_CORNERS, _SEARCHED_CORNERS, full_check_word(record)]
    if _bands(record) <= FEW_BANDS:
        words = [EVERY_CORNER] * len(Depth)
    return np.where(trials[FEASIBLE], np.array(words, object)[depths], _FIRST_FAILURE)


def _bands(record: Record) -> int:
    return len(record.conditions) + (len(record.tolerances) if record.robust else 0)
