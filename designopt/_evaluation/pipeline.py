"""Evaluates a batch in this process: at the nominal point, then corner by corner."""

import time
from collections.abc import Callable

import numpy as np

from designopt._columns import length, take
from designopt._errors import DesignoptError
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.nominal import Pass
from designopt._evaluation.worst_case import worst_case
from designopt._study.scripts import describe_error
from designopt._study.study import Study
from designopt.typing import Columns

_PIECES = 8


def evaluate_batch(study: Study, designs: Columns, request: Request) -> Evaluation:
    """A design that raises is recorded as failed, and the others are still evaluated."""

    def attempt(designs: Columns) -> Evaluation | str:
        try:
            return _evaluate(study, designs, request)
        except DesignoptError:
            raise
        except (Exception, SystemExit) as error:
            return describe_error(error)

    start = time.perf_counter()
    evaluation = narrowing(attempt, designs)
    evaluation.seconds = time.perf_counter() - start
    return evaluation


def narrowing(attempt: Callable[[Columns], Evaluation | str], designs: Columns) -> Evaluation:
    """Where `attempt` gives a reason instead of a result, split the batch until the designs to blame stand alone."""
    outcome, count = attempt(designs), length(designs)
    if isinstance(outcome, Evaluation):
        return outcome
    if count == 1:
        return Evaluation.failed(outcome)
    size = -(-count // _PIECES)
    return Evaluation.join([narrowing(attempt, take(designs, slice(i, i + size))) for i in range(0, count, size)])


def _evaluate(study: Study, designs: Columns, request: Request) -> Evaluation:
    nominal = Pass(study, designs, request)
    nominal.run_costly(np.arange(nominal.count))
    if request.corners and nominal.is_judged:
        return worst_case(nominal, designs, request)
    return nominal.evaluation()
