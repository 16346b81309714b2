"""The search for a small budget: Optuna's TPE explores, and steps on fitted models refine what it finds."""

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.progress import Progress
from designopt._search.drivers.samplers import Adviser, tpe
from designopt._search.drivers.sampling import latin_hypercube, unseen_points
from designopt._search.drivers.surrogate import promising_points
from designopt._search.problem import Problem
from designopt._search.scores import Scores

_BATCH = 8
_FROM_TPE = 2
_FIRST_SAMPLE = 16
_COARSENESS = 25.0
_LEAST_EVALUATIONS = 120
_MOST_EVALUATIONS = 1000
_MOST_HISTORY = 5000


def search_frugally(problem: Problem) -> str:
    rng = np.random.default_rng([problem.seed, problem.used])
    coding, archive, adviser = Genes(problem.space), Archive(problem), Adviser(problem, tpe)
    progress = Progress(problem.objectives, _COARSENESS)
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
        progress.update(archive, problem.used)
        if problem.budget is None and (reason := _reason_to_stop(problem, progress, len(archive.front) > 0)):
            return reason
        asked = _FROM_TPE
        advised = adviser.ask(asked)
        points = np.concatenate([advised, promising_points(problem, history, archive, coding, _BATCH - asked, rng)])
        if missing := _BATCH - len(problem.new_rows(points)):
            points = np.concatenate([points, unseen_points(problem, missing, rng)])


def _reason_to_stop(problem: Problem, progress: Progress, feasible: bool) -> str | None:
    patience = (48 + 4 * problem.dimensions) * (1 if feasible else 4)
    if problem.used >= max(_LEAST_EVALUATIONS, progress.improved_at + patience):
        return progress.verdict(problem.used)
    if problem.used >= _MOST_EVALUATIONS:
        return f"The front was still improving after {problem.used:,} evaluations; give a larger budget to go on."
    return None
