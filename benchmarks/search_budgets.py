"""A larger budget should never give a clearly worse front: `python -m benchmarks.search_budgets`.

The budgets span the hand-over from the surrogate to the evolution. Hypervolumes are medians over seeds, as shares of
that of a run with 30,000 evaluations. A dip is the largest fall from any smaller budget.
"""

from statistics import median

import numpy as np

from benchmarks.problems import get_case
from benchmarks.search_common import parser, print_header, print_row, run_ours
from benchmarks.search_suite_peers import volume

BUDGETS, LONG_RUN = (500, 501, 1000, 2000, 3000, 5000), 30_000


def main():
    options = parser(__doc__, ["carside", "osy", "welded_beam", "zdt1", "dtlz2"], seeds=3).parse_args()
    print_header("Problem", *(f"{budget:,}" for budget in BUDGETS), "Dip")
    for case in map(get_case, options.problems):
        best = run_ours(case, LONG_RUN, 0).front
        box = best.min(axis=0), best.max(axis=0)
        runs = ([run_ours(case, budget, seed).front for seed in range(options.seeds)] for budget in BUDGETS)
        shares = np.array([median(volume(front, box) for front in fronts) for fronts in runs]) / volume(best, box)
        dip = (np.maximum.accumulate(shares) - shares).max()
        print_row(case.name, *(f"{share:.3f}" for share in shares), f"{dip:.3f}")


if __name__ == "__main__":
    main()
