"""How much sooner we reach the hypervolume that a peer's NSGA-II has: `python -m benchmarks.search_speed`.

The goal is the median hypervolume of the peer's runs. For each seed, an untimed run finds how many evaluations we need
to reach it, and a fresh run with that budget is timed, result files included. A seed that never reaches the goal
counts as infinitely slow. Times are wall-clock medians, with imports and compilation done beforehand for all.
"""

import bisect
import math
from statistics import median

import numpy as np

from benchmarks.problems import FRONTS, get_case
from benchmarks.search_common import parser, print_header, print_row, run_ours, verdict
from benchmarks.search_peers import reference_point, run_optuna, run_pymoo
from designopt._dominance import hypervolume

PEERS = {"pymoo": (run_pymoo, 5), "optuna": (run_optuna, 100)}
# Smaller budgets take another strategy, and so another path.
LEAST_BUDGET = 501


def time_to_reach(case, goal, reference, seed, most):
    """The evaluations needed, and the seconds that they take."""
    trials = run_ours(case, most, seed).trials

    def reaches(count):
        return hypervolume(trials[:count][~np.isnan(trials[:count, 0])], reference) >= goal

    needed = bisect.bisect_left(range(most + 1), True, lo=LEAST_BUDGET, key=reaches)
    if needed > most:
        return math.inf, math.inf
    run = run_ours(case, needed, seed)
    return needed, run.seconds if hypervolume(run.front, reference) >= goal else math.inf


def main():
    flags = parser(__doc__, FRONTS, seeds=5)
    flags.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    flags.add_argument("--evaluations", type=int, default=20_000, help="the peer's budget")
    options = flags.parse_args()
    seeds = range(options.seeds)
    print_header("Problem", "Peer", "Hypervolume", "Peer [s]", "Our evaluations", "Ours [s]", "Sooner", "Target")
    for case in map(get_case, options.problems):
        for name in options.peers:
            run_peer, target = PEERS[name]
            run_peer(case, 100, 0)
            runs = [run_peer(case, options.evaluations, seed) for seed in seeds]
            reference = reference_point(case, [run.front for run in runs])
            goal = median(hypervolume(run.front, reference) for run in runs)
            ours = [time_to_reach(case, goal, reference, seed, 2 * options.evaluations) for seed in seeds]
            needed, seconds = map(median, zip(*ours, strict=True))
            peer_seconds = median(run.seconds for run in runs)
            sooner = peer_seconds / seconds
            figures = f"{goal:.6g}", f"{peer_seconds:.2f}", f"{needed:,.0f}", f"{seconds:.3f}", f"{sooner:.1f}×"
            print_row(case.name, name, *figures, f"{target}×, {verdict(sooner >= target)}")


if __name__ == "__main__":
    main()
