"""Our speed beside a peer's NSGA-II: `python -m benchmarks.search_speed`.

The goal is the median hypervolume of the peer's runs. "Equal budget" times a run of ours with the peer's budget, as a
user would make it. "Sooner" has hindsight: that run shows how many evaluations we need to reach the goal, and a
fresh run with that budget is timed. A seed that never reaches the goal counts as infinitely slow. Times are medians
of CPU time on one core, our result files included, with imports and compilation done beforehand for all.
"""

import bisect
import math
from statistics import median

import numpy as np

from benchmarks.problems import FRONTS, get_case
from benchmarks.search_common import parser, print_header, print_row, run_ours, verdict
from benchmarks.search_peers import reference_point, run_optuna, run_pymoo
from designopt._dominance import hypervolume

PEERS = {"pymoo": (run_pymoo, 7), "optuna": (run_optuna, 100)}
# Smaller budgets take another strategy, and so another path.
LEAST_BUDGET = 2000


def time_to_reach(case, goal, reference, seed, trials):
    """The evaluations needed, and the seconds that they take."""
    most = len(trials)

    def reaches(count):
        return hypervolume(trials[:count][~np.isnan(trials[:count, 0])], reference) >= goal

    needed = bisect.bisect_left(range(most + 1), True, lo=LEAST_BUDGET, key=reaches)
    if needed > most:
        return math.inf, math.inf
    run = run_ours(case, needed, seed)
    return needed, run.seconds if hypervolume(run.front, reference) >= goal else math.inf


def main():
    flags = parser(__doc__, FRONTS, seeds=5)
    flags.add_argument("--peers", nargs="+", choices=PEERS, default=["pymoo"])
    flags.add_argument("--evaluations", type=int, default=20_000, help="the peer's budget")
    options = flags.parse_args()
    seeds = range(options.seeds)
    equal = "Ours at equal budget [s]", "Faster", "Our hypervolume"
    print_header("Problem", "Peer", "Peer [s]", *equal, "Evaluations needed", "Ours [s]", "Sooner", "Target")
    for case in map(get_case, options.problems):
        for name in options.peers:
            run_peer, target = PEERS[name]
            run_peer(case, 100, 0)
            runs = [run_peer(case, options.evaluations, seed) for seed in seeds]
            reference = reference_point(case, [run.front for run in runs])
            goal = median(hypervolume(run.front, reference) for run in runs)
            run_ours(case, LEAST_BUDGET, 0)
            full = [run_ours(case, options.evaluations, seed) for seed in seeds]
            ours = [time_to_reach(case, goal, reference, seed, full[seed].trials) for seed in seeds]
            needed, seconds = map(median, zip(*ours, strict=True))
            peer_seconds = median(run.seconds for run in runs)
            sooner = peer_seconds / seconds
            whole = median(run.seconds for run in full)
            share = median(hypervolume(run.front, reference) for run in full) / goal
            cells = f"{peer_seconds:.2f}", f"{whole:.2f}", f"{peer_seconds / whole:.1f}×", f"{share:.2%}"
            cells += f"{needed:,.0f}", f"{seconds:.3f}", f"{sooner:.1f}×"
            print_row(case.name, name, *cells, f"{target}×, {verdict(sooner >= target)}")


if __name__ == "__main__":
    main()
