"""The search for a small budget: Optuna's TPE explores, and steps on fitted models refine what it finds."""

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.samplers import Adviser, tpe
from designopt._search.drivers.sampling import latin_hypercube, unseen_points
from designopt._search.drivers.stagnation import Stagnation
from designopt._search.drivers.surrogate import promising_points
from designopt._search.problem import Problem
from designopt._search.scores import Scores

_BATCH = 8  # Work for a few jobs, and still many rounds in a small budget.
_FROM_TPE = 2  # Of a batch: enough to get past jumps and failures, which mislead the fitted models.
_FIRST_SAMPLE = 16  # TPE starts to learn at ten.
_COARSENESS = 25.0  # With costly designs, a gain under about 1 % is not worth waiting for.
_PATIENCE, _PATIENCE_A_VARIABLE, _PATIENCE_IF_INFEASIBLE = 48, 4, 4  # Six rounds and more; giving up takes longest.
_LEAST_EVALUATIONS, _MOST_EVALUATIONS = 120, 1000  # Before, a pause in progress is chance; after, TPE is slow.
_MOST_HISTORY = 5000  # Each round measures the distance to all of them.


def search_frugally(problem: Problem) -> str:
    rng = np.random.default_rng([problem.seed, problem.used])
    coding, archive, adviser = Genes(problem.space), Archive(problem), Adviser(problem, tpe)
    stagnation = Stagnation(problem.objectives, _COARSENESS)
    history = problem.known if len(problem.known) <= _MOST_HISTORY else archive.pool
    problem.remember(history)
    points, asked = latin_hypercube(problem.space, max(_FIRST_SAMPLE - problem.used, 0), rng), 0
    while True:
        fresh, rows = problem.evaluate_new(points)
        problem.remember(fresh)
        if asked:
            adviser.tell(problem.evaluate(points[:asked]))
        adviser.add(fresh.take(rows >= asked))
        archive.add(fresh)
        history = Scores.join([history, fresh])
        stagnation.update(archive, problem.used)
        if problem.budget is None and (reason := _reason_to_stop(problem, stagnation, len(archive.front) > 0)):
            return reason
        asked = _FROM_TPE
        advised = adviser.ask(asked)
        points = np.concatenate([advised, promising_points(problem, history, archive, coding, _BATCH - asked, rng)])
        if missing := _BATCH - len(problem.new_rows(points)):
            points = np.concatenate([points, unseen_points(problem, missing, rng)])


def _reason_to_stop(problem: Problem, stagnation: Stagnation, feasible: bool) -> str | None:
    patience = (_PATIENCE + _PATIENCE_A_VARIABLE * problem.dimensions) * (1 if feasible else _PATIENCE_IF_INFEASIBLE)
    if problem.used >= max(_LEAST_EVALUATIONS, stagnation.improved_at + patience):
        return stagnation.verdict(problem.used)
    if problem.used >= _MOST_EVALUATIONS:
        return f"The front was still improving after {problem.used:,} evaluations; give a larger budget to go on."
    return None
