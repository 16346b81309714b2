"""What each step of the evolution wins: `python -m benchmarks.search_ablation`.

The broad suite is run at 20,000 evaluations with all steps, and then with one switched off. A problem is listed where
that turns its outcome against the best peer, as `search_suite` judges it. The driver calls the problem directly, with
no result files.
"""

import argparse
import contextlib
import json
from unittest.mock import patch

import numpy as np

from benchmarks.search_common import print_header, print_row
from benchmarks.search_suite import judge
from benchmarks.search_suite_peers import BUDGET, SCORES
from benchmarks.search_suite_problems import HALVES, suite_case
from designopt._search import drivers
from designopt._search.drivers import evolution, multistart, sqp
from designopt._search.encoding import Encoding
from designopt._search.problem import Problem, Scores
from designopt._study.build import build_study
from designopt._study.source import open_source

OUTCOMES = ["loss", "tie", "win"]


def _is_single(case):
    return case.objectives == 1


def _is_constrained_front(case):
    return case.constraints and not _is_single(case)


def _is_mixed(case):
    return len({"step" in variable or "choices" in variable for variable in case.variables}) == 2


# For each step: the problems on which it can act, and what to replace by what.
STEPS = {
    "sqp": (bool, sqp.SqpRefinement, "__call__", lambda self, start, *rest: start),
    "repair": (_is_constrained_front, evolution._Exploitation, "_is_repairing", False),
    "cma-es": (_is_single, multistart, "_MOST_CMA_AXES", 0),
    "islands": (bool, evolution._Evolution, "exploring_share", lambda self: 0.0),
    "neighbourhood": (_is_mixed, sqp.SqpRefinement, "search_neighbourhood", lambda self, design, *rest: design),
    "unconstrained": (_is_constrained_front, evolution._Exploitation, "_next_unconstrained_share", lambda *given: 0.0),
    "discontinuities": (_is_single, sqp, "find_discontinuity", lambda *given: None),
}


def run_driver(case, seed):
    """The objectives of all trials; NaN where a design is infeasible."""
    encoding, trials = Encoding(build_study(open_source(case.study()))), []

    def score(points):
        f, g = case.sides(np.column_stack(list(encoding.designs(points).values())).astype(float))
        scores = Scores(points, f, -g, (g <= 0).all(axis=1) & np.isfinite(f).all(axis=1))
        trials.append(scores.feasible_objectives)
        return scores

    problem = Problem(encoding.space, case.objectives, encoding.margins, score=score, seed=seed, budget=BUDGET)
    drivers.search(drivers.Plan("evolution", BUDGET), problem)
    return np.concatenate(trials)


def main():
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--steps", nargs="+", choices=STEPS, default=list(STEPS))
    flags.add_argument("--half", choices=HALVES, default="development")
    flags.add_argument("--seeds", type=int, default=3, help="how many")
    options, scores = flags.parse_args(), json.loads(SCORES.read_text())

    def outcome(case, change):
        with change:
            runs = [run_driver(case, seed) for seed in range(options.seeds)]
        return OUTCOMES.index(judge(case, scores[case.name], runs)[-1])

    cases = list(map(suite_case, HALVES[options.half]))
    cases = [case for case in cases if any(STEPS[step][0](case) for step in options.steps)]
    whole = {case.name: outcome(case, contextlib.nullcontext()) for case in cases}
    print_header("Without", "Problems", "Worse", "Better")
    for step in options.steps:
        acts_on, *replacement = STEPS[step]
        turns = {
            case.name: outcome(case, patch.object(*replacement)) - whole[case.name] for case in filter(acts_on, cases)
        }
        worse, better = ([name for name, turn in turns.items() if sign * turn > 0] for sign in (-1, 1))
        print_row(step, len(turns), ", ".join(worse), ", ".join(better))


if __name__ == "__main__":
    main()
