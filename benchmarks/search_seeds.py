"""Whether seeds agree on `hammer` with speed, radius and mass free too: `python -m benchmarks.search_seeds`."""

import argparse

import designopt
from benchmarks.search_common import print_header, print_row, verdict

FREED = {
    "crank_speed": {"min": "600 rpm", "max": "3000 rpm"},
    "crank_radius": {"min": "10 mm", "max": "40 mm"},
    "ram_mass": {"min": "0.2 kg", "max": "1.5 kg"},
}
TARGET = 0.01


def main():
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--evaluations", type=int, help="by default the search stops by itself")
    flags.add_argument("--seeds", type=int, default=5, help="how many")
    options, study, energies = flags.parse_args(), designopt.read_study("hammer"), []
    study["fixed"] = {name: value for name, value in study["fixed"].items() if name not in FREED}
    study["variables"] |= FREED
    print_header("Seed", "Designs", "Most energy [J]")
    for seed in range(options.seeds):
        result = designopt.run(study, evaluations=options.evaluations, seed=seed, jobs=1)
        energies.append(result.front["impact_energy"].max())
        print_row(seed, f"{len(result.trials):,}", f"{energies[-1]:.3f}")
    spread = 1 - min(energies) / max(energies)
    print(f"\nThe seeds differ by {spread:.2%}; target {TARGET:.0%}: {verdict(spread <= TARGET)}")


if __name__ == "__main__":
    main()
