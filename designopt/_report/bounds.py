"""What holds a front back: the limits that bind, and the variables that sit at a bound."""

from typing import Any

import numpy as np

from designopt._columns import is_numeric, length
from designopt._names import margin_column
from designopt._result.margins import BINDING, margin_scales, relative_margins
from designopt._result.record import VariableRecord
from designopt._result.stored import StoredResult
from designopt._text import format_value
from designopt.typing import Column, Mask

AT_BOUND = 0.005
"""A continuous variable is at a bound within this share of its range."""
STUCK = 0.25
"""The share of the front from which that is pointed out."""


def limit_summaries(result: StoredResult) -> list[dict[str, Any]]:
    """Per limit, the designs of the whole front at which it binds, and the trials that hold and break it."""
    record = result.record
    relative = relative_margins(result, result.front)
    held, broken = dict.fromkeys(record.margins, 0), dict.fromkeys(record.margins, 0)
    for batch in result.trial_batches(record.margins):
        for column, margins in batch.items():
            held[column] += int((margins >= 0).sum())
            broken[column] += int((margins < 0).sum())
    return [
        {
            "name": name,
            "column": margin_column(name),
            "description": limit.description,
            "scale": margin_scales(result)[name],
            "typicalScale": not limit.scale > 0,
            "costly": limit.costly,
            "binding": int((relative[name] < BINDING).sum()),
            "held": held[margin_column(name)],
            "broken": broken[margin_column(name)],
        }
        for name, limit in record.limits.items()
    ]


def stuck_variables(result: StoredResult) -> list[str]:
    """A sentence for each bound that holds much of the front, or the best design in some objective."""
    record, front = result.record, result.front
    count = length(front)
    if not count:
        return []
    best = {
        name: front[name] == (np.max if sense == "max" else np.min)(front[name])
        for name, sense in record.deciding.items()
    }
    sentences = []
    for name, variable in record.variables.items():
        for side, (bound, there) in _at_bounds(front[name], variable).items():
            ends = [objective for objective, tied in best.items() if there[tied].all()]
            if count == 1:
                where = "in the best design"
            elif there.all():
                where = "in every design of the front"
            elif there.mean() >= STUCK:
                where = f"in {there.sum():,} of the front's {count:,} designs"
            else:
                where = f"in the design with the best {' and '.join(ends)}"
            if ends or there.mean() >= STUCK:
                sentences.append(f"{name} is at its {side} bound, {format_value(bound, record.unit(name))}, {where}.")
    return sentences


def _at_bounds(values: Column, variable: VariableRecord) -> dict[str, tuple[float, Mask]]:
    low, high = variable.low, variable.high
    if low is None or high is None or low >= high or not is_numeric(values):
        return {}
    place = np.log(values / low) / np.log(high / low) if variable.log else (values - low) / (high - low)
    near = AT_BOUND if variable.kind == "continuous" else 1e-12
    return {"lower": (low, place <= near), "upper": (high, place >= 1 - near)}
