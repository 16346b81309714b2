"""What failing user code means for a run as a whole."""

import math
import re
import time
from collections import Counter

from designopt._columns import join, length, row
from designopt._errors import ModelError
from designopt._evaluation.sandbox import TIMED_OUT
from designopt._names import FAILURE
from designopt._result.margins import failure_counts
from designopt._result.parts import Part
from designopt._study.study import Study
from designopt._text import counted, format_value
from designopt.typing import Columns

HOPELESS_COUNT = 100
_HOPELESS_COUNT_IF_SLOW, _HOPELESS_SECONDS = 10, 5.0
_MOST_INPUTS_SHOWN = 12


class OpeningFailures:
    """The trials of a run before its model has answered once."""

    def __init__(self, study: Study, varied: list[str]) -> None:
        self._study = study
        self._varied = varied
        self._trials: list[Columns] = []
        self._started_at = time.monotonic()

    def __len__(self) -> int:
        return sum(map(length, self._trials))

    def add(self, trials: Columns) -> None:
        self._trials.append(trials)

    @property
    def are_hopeless(self) -> bool:
        is_late = time.monotonic() - self._started_at > _HOPELESS_SECONDS
        return len(self) >= (_HOPELESS_COUNT_IF_SLOW if is_late else HOPELESS_COUNT)

    def error(self) -> ModelError:
        """The commonest reason, with a design that shows it."""
        failed, units = join(self._trials), self._study.units
        reasons = failed[FAILURE].tolist()
        reason = Counter(reasons).most_common(1)[0][0]
        example = row(failed, reasons.index(reason))
        inputs = [f"{name} = {format_value(example[name], units[name])}" for name in self._varied[:_MOST_INPUTS_SHOWN]]
        message = (
            f"{self._study.label}: the model failed on all {len(self)} designs tried, so the run was stopped.\n"
            f"{reason}\nfor example at {', '.join(inputs)}."
        )
        if self._study.model.vectorized and re.search("array|scalar", reason or ""):
            message += "\nIf the function takes one design at a time, say so: @designopt.model(vectorized=False)."
        return ModelError(message)


def earlier_timeouts(parts: list[Part], timeout: float | None) -> list[str]:
    """A warning if stored trials ran out of a shorter time than this run allows."""
    reasons = {reason: count for reason, count in failure_counts(parts).items() if reason.startswith(TIMED_OUT)}
    count = sum(count for reason, count in reasons.items() if float(reason.split()[-2]) < (timeout or math.inf))
    warning = f"{counted(count, 'stored design')} ran out of a shorter timeout, and will not be tried again."
    return [f"{warning} Add --overwrite to start afresh."] * bool(count)
