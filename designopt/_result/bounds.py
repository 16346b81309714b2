"""The variables' bounds that hold a front back."""

from collections import defaultdict

import numpy as np

from designopt._columns import is_numeric
from designopt._reading.display import AS_STORED, Display
from designopt._result.record import VariableRecord
from designopt._result.stored import StoredResult
from designopt._text import listed
from designopt.typing import Column, Mask

AT_BOUND = 0.005
"""A continuous variable is at a bound within this share of its range: a search seldom lands exactly on one."""
STUCK = 0.25
"""The share of the front from which that is pointed out. A few designs touch a bound by chance."""
_ON_A_STEP = 1e-12  # Round-off only.
WIDER_RANGE = "If such a bound is your choice and not a physical one, a wider range may give better designs."


def stuck_variables(result: StoredResult, display: Display = AS_STORED) -> list[str]:
    """A sentence for each bound that holds much of the front, or the best design in some objective."""
    record, front = result.record, result.front_part
    if not front.rows:
        return []
    goals = front.read(record.deciding)
    best = {name: goals[name] == getattr(np, sense)(goals[name]) for name, sense in record.deciding.items()}
    # The entries of a vector share their sentence.
    alike: dict[tuple[str, str, str], list[tuple[str, str]]] = defaultdict(list)
    for name, variable in record.variables.items():
        for side, (bound, there) in at_bounds(front.read([name])[name], variable).items():
            if where := _where(there, [objective for objective, tied in best.items() if there[tied].all()]):
                alike[name.partition("[")[0], side, display.text(bound, record.unit(name))].append((name, where))
    sentences = []
    for (_, side, text), found in alike.items():
        names, places = [name for name, _ in found], {where for _, where in found}
        verb = "is at its" if len(names) == 1 else "are at their"
        where = places.pop() if len(places) == 1 else "in parts of the front"
        sentences.append(f"{listed(names)} {verb} {side} bound, {text}, {where}.")
    return sentences


def at_bounds(values: Column, variable: VariableRecord) -> dict[str, tuple[float, Mask]]:
    """For "lower" and "upper": the bound, and which values lie on it."""
    low, high = variable.low, variable.high
    if low is None or high is None or low >= high or not is_numeric(values):
        return {}
    place = np.log(values / low) / np.log(high / low) if variable.log else (values - low) / (high - low)
    near = AT_BOUND if variable.kind == "continuous" else _ON_A_STEP
    return {"lower": (low, place <= near), "upper": (high, place >= 1 - near)}


def _where(there: Mask, best_in: list[str]) -> str:
    if there.all():
        return "in the best design" if len(there) == 1 else "in every design of the front"
    if there.mean() >= STUCK:
        return f"in {there.sum():,} of the front's {len(there):,} designs"
    return f"in the design with the best {' and '.join(best_in)}" if best_in else ""
