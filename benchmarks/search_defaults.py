"""What default settings find, with no budget given: `python -m benchmarks.search_defaults`.

The hammer should reach 99.9 % of its reference hypervolume on every seed. Each spring should come within 0.01 % of its
published optimum on nine seeds of ten.
"""

from statistics import median

import numpy as np

from benchmarks.problems import OPTIMA, get_case
from benchmarks.search_common import parser, print_header, print_row, run_ours, verdict
from benchmarks.search_hammer import REFERENCE_VOLUME
from designopt._dominance import hypervolume

KNOWN = {"hammer": REFERENCE_VOLUME, **OPTIMA}


def main():
    options = parser(__doc__, list(KNOWN), seeds=10).parse_args()
    print_header("Problem", "Reference", "Median", "Worst", "Evaluations", "Time [s]", "Seeds on target", "Target")
    for case in map(get_case, options.problems):
        known = KNOWN[case.name]
        runs = [run_ours(case, None, seed) for seed in range(options.seeds)]
        if case.name in OPTIMA:
            found = np.array([run.front.min(initial=np.inf) for run in runs])
            hits, worst, share = np.abs(found / known - 1) <= 1e-4, found.max(), 0.9
        else:
            found = np.array([hypervolume(run.front, np.array(case.reference)) for run in runs])
            hits, worst, share = found >= 0.999 * known, found.min(), 1.0
        effort = f"{median(len(run.trials) for run in runs):,.0f}", f"{median(run.seconds for run in runs):.1f}"
        values = (f"{value:.6g}" for value in (known, median(found), worst))
        print_row(case.name, *values, *effort, f"{hits.sum()} of {len(runs)}", verdict(hits.mean() >= share))


if __name__ == "__main__":
    main()
