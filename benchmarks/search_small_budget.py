"""The front after 200 evaluations, beside Optuna's default sampler: `python -m benchmarks.search_small_budget`.

Hypervolumes are medians over seeds. The reference point comes from Optuna's fronts alone.
"""

from statistics import median

from benchmarks.problems import FRONTS, get_case
from benchmarks.search_common import parser, print_header, print_row, run_ours, verdict
from benchmarks.search_peers import reference_point, run_optuna
from designopt._dominance import hypervolume


def main():
    flags = parser(__doc__, FRONTS, seeds=5)
    flags.add_argument("--evaluations", type=int, default=200)
    options = flags.parse_args()
    seeds = range(options.seeds)
    print_header("Problem", "Optuna TPE", "Ours", "No worse")
    for case in map(get_case, options.problems):
        theirs = [run_optuna(case, options.evaluations, seed, "TPESampler").front for seed in seeds]
        ours = [run_ours(case, options.evaluations, seed).front for seed in seeds]
        reference = reference_point(case, theirs)
        peer, own = (median(hypervolume(front, reference) for front in fronts) for fronts in (theirs, ours))
        print_row(case.name, f"{peer:.5g}", f"{own:.5g}", verdict(own >= peer))


if __name__ == "__main__":
    main()
