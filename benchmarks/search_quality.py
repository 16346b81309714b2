"""What the search finds, by budget and by seed: `python -m benchmarks.search_quality PART`."""

import argparse
from statistics import median

import numpy as np

import designopt
from benchmarks.problems import FRONTS, HAMMER_HYPERVOLUME, OPTIMA, get_case
from benchmarks.search_common import add_part, add_problem_flags, print_header, print_row, run_ours
from benchmarks.search_engineering import alkylation_unit, gear_box
from benchmarks.search_peers import reference_point, run_optuna
from benchmarks.search_suite_peers import gap, volume
from designopt._dominance import hypervolume

KNOWN = {"hammer": HAMMER_HYPERVOLUME, **OPTIMA}
BUDGETS, LONG_RUN = (500, 501, 1000, 2000, 3000, 5000), 30_000
FREED = {
    "crank_speed": {"min": "600 rpm", "max": "3000 rpm"},
    "crank_radius": {"min": "10 mm", "max": "40 mm"},
    "ram_mass": {"min": "0.2 kg", "max": "1.5 kg"},
}


def defaults(options):
    """Runs without a budget, beside the known results.

    Those are the hypervolume of the hammer's front, and the published optimum of each spring.
    """
    print_header("Problem", "Known", "Median", "Worst", "Worst, off by", "Evaluations", "Time [s]")
    for case in map(get_case, options.problems):
        known = KNOWN[case.name]
        runs = [run_ours(case, None, seed) for seed in range(options.seeds)]
        if case.name in OPTIMA:
            found = [run.front.min(initial=np.inf) for run in runs]
            worst = max(found)
        else:
            found = [hypervolume(run.front, np.array(case.reference)) for run in runs]
            worst = min(found)
        values = (f"{value:.6g}" for value in (known, median(found), worst))
        effort = f"{median(len(run.trials) for run in runs):,.0f}", f"{median(run.seconds for run in runs):.1f}"
        print_row(case.name, *values, f"{worst / known - 1:+.4%}", *effort)


def seeds(options):
    """Whether seeds agree on `hammer`, with speed, radius and mass free too."""
    study, energies = designopt.read_study("hammer"), []
    study["fixed"] = {name: value for name, value in study["fixed"].items() if name not in FREED}
    study["variables"] |= FREED
    print_header("Seed", "Designs", "Most energy [J]")
    for seed in range(options.seeds):
        result = designopt.run(study, evaluations=options.evaluations, seed=seed, jobs=1)
        energies.append(result.front["impact_energy"].max())
        print_row(seed, f"{len(result.trials):,}", f"{energies[-1]:.3f}")
    print(f"\nThe seeds differ by {1 - min(energies) / max(energies):.2%}")


def tiny(options):
    """Two problems of the CEC 2020 real-world suite whose optima lie in tiny feasible sets, at 20,000 designs."""
    print_header("Problem", "Best", "Median", "Worst")
    for case in (alkylation_unit(), gear_box()):
        gaps = [gap(case, run_ours(case, 20_000, seed).trials) for seed in range(options.seeds)]
        print_row(case.name, *(f"{share:.3%}" for share in (min(gaps), median(gaps), max(gaps))))


def few(options):
    """The front after few evaluations, beside Optuna's default sampler.

    Hypervolumes are medians over seeds. The reference point comes from Optuna's fronts alone.
    """
    print_header("Problem", "Optuna TPE", "Ours", "Ratio")
    for case in map(get_case, options.problems):
        theirs = [run_optuna(case, options.evaluations, seed, "TPESampler").front for seed in range(options.seeds)]
        ours = [run_ours(case, options.evaluations, seed).front for seed in range(options.seeds)]
        reference = reference_point(case, theirs)
        peer, own = (median(hypervolume(front, reference) for front in fronts) for fronts in (theirs, ours))
        print_row(case.name, f"{peer:.5g}", f"{own:.5g}", f"{own / peer:.2f}" if peer else "")


def budgets(options):
    """Whether a larger budget can give a worse front.

    The budgets span the hand-over from the surrogate to the evolution. Hypervolumes are medians over seeds, as shares
    of that of a run with 30,000 evaluations. A dip is the largest fall from any smaller budget.
    """
    print_header("Problem", *(f"{budget:,}" for budget in BUDGETS), "Dip")
    for case in map(get_case, options.problems):
        best = run_ours(case, LONG_RUN, 0).front
        box = best.min(axis=0), best.max(axis=0)
        runs = ([run_ours(case, budget, seed).front for seed in range(options.seeds)] for budget in BUDGETS)
        shares = np.array([median(volume(front, box) for front in fronts) for fronts in runs]) / volume(best, box)
        dip = (np.maximum.accumulate(shares) - shares).max()
        print_row(case.name, *(f"{share:.3f}" for share in shares), f"{dip:.3f}")


def main():
    flags = argparse.ArgumentParser(description=__doc__)
    parts = flags.add_subparsers(required=True, dest="part")
    add_problem_flags(add_part(parts, defaults), list(KNOWN), seeds=10)
    add_problem_flags(add_part(parts, budgets), ["carside", "osy", "welded_beam", "zdt1", "dtlz2"], seeds=3)

    part = add_part(parts, few)
    add_problem_flags(part, FRONTS, seeds=5)
    part.add_argument("--evaluations", type=int, default=200)

    part = add_part(parts, seeds)
    part.add_argument("--evaluations", type=int, help="by default the search stops by itself")
    part.add_argument("--seeds", type=int, default=5, help="how many")

    add_part(parts, tiny).add_argument("--seeds", type=int, default=9, help="how many")

    options = flags.parse_args()
    options.measure(options)


if __name__ == "__main__":
    main()
