"""What each load case, condition and tolerance takes from the objective of the picked design itself.

It needs no search, so it shows the cost of a duty also where several cases hold a design back together.
"""

import numpy as np

from designopt._evaluation.runner import Runner, evaluate_given
from designopt._evaluation.scenarios import at_points
from designopt._pick.choice import Choice
from designopt._pick.explain.explanation import MOST_TRIED
from designopt._reading.display import Display
from designopt._text import counted, format_value, text_table
from designopt.typing import Array, Columns

_DIGITS = 4
_MOST_LISTED = 2 * MOST_TRIED


def describe_losses(choice: Choice, deciding: str, display: Display) -> list[str]:
    """`deciding` is the column by which the search judged the objective."""
    study, record = choice.study, choice.result.record
    if not study or not (study.cases or study.conditions):
        return []
    objective = dict(zip(record.deciding, record.objectives, strict=True))[deciding]
    sign = 1.0 if record.objectives[objective] == "max" else -1.0
    weights = study.over.get(objective, [not alone.only for alone in study.by_case])
    first, *others = np.flatnonzero(weights).tolist()
    bands = (*study.conditions, *(study.tolerances if record.robust else ()))
    with Runner(study) as runner:

        def values(designs: Columns, case: int) -> Array:
            return np.asarray(evaluate_given(runner, designs, case=case).columns.get(objective, [np.nan]), float)

        nominal = values(choice.design, first)[0]
        found = {f"the case {study.cases[case].name}": values(choice.design, case)[0] for case in others}
        for band in bands:
            ends = values(at_points([band], choice.design, np.array([[[-1.0]], [[1.0]]])), first)
            kind = "condition" if band in study.conditions else "tolerance of"
            found[f"the {kind} {band.name}"] = sign * (sign * ends).min()
    unit = record.unit(objective)

    def line(label: str, value: float) -> list[str]:
        change = format_value(100 * (value - nominal) / abs(nominal), "%", 2) if nominal and value != nominal else ""
        return [f"  {label}", display.text(value, unit, _DIGITS), change]

    worst_first = sorted(found, key=lambda label: sign * found[label])
    rows = [
        line(f"nominal, in the case {study.cases[first].name}" if study.cases else "nominal", nominal),
        *(line(label, found[label]) for label in worst_first[:_MOST_LISTED]),
        line("all together", choice.values[deciding]),
    ]
    lines = [f"This design's {objective}, with each part of the duty alone, at its worse end:", *text_table(rows)]
    if len(found) > _MOST_LISTED:
        lines.append(f"Not listed: {counted(len(found) - _MOST_LISTED, 'smaller one')}.")
    return lines
