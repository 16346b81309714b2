"""The pick of `hammer-duty` for several seeds: its energy, its cost, and a check of it by a second method.

    python -m benchmarks.duty [SEED...] [--result DIR]...

The second method is the chain of tests/support/surge_chain.py. It follows each pick at every corner of every case, and
at 200 points inside. The study's cases and the spring's formulas are written out again here; only the sizes of the
maker's tolerances come from designopt. `--result` checks a stored search instead.
"""

import argparse
import functools
import itertools
import math
import os
import subprocess
import sys
import tempfile

import numpy as np

import designopt
from designopt.models.coil_spring import coil_diameter_tolerance, force_tolerance, wire_tolerance
from tests.support import surge_chain as chain

DESIGN = "wire_diameter", "coil_diameter", "active_coils", "free_length", "gap", "preload"
_WAYS = {"floor": {"gravity": 9.81}, "wall": {"gravity": 0.0}, "ceiling": {"gravity": -9.81}}
_WORN = {"modulus": 77_700, "set": 0.5}
_RINGING = {"damping": 0.01, "safety": 1.0, "only": ["single_strike", "coil_fatigue", "coils_clear"]}
CASES = {
    **_WAYS,
    "no_load": {"gravity": 9.81, "rpm": 975, "only": ["idle_safe"]},
    **{f"worn_{name}": way | _WORN for name, way in _WAYS.items()},
    **{f"ringing_{name}": way | _RINGING for name, way in _WAYS.items()},
}
BANDS, INSIDE = 9, 200
COARSE, FINE = {"pieces": 24, "steps_per_piece": 4}, {"pieces": 72, "steps_per_piece": 12}
NEAR = 0.02
"""The coarse chain is good to 1 %. A point that it finds within this share of a limit is followed with the fine one."""


def as_built(design, case, shifts):
    """The hammer for the chain, in SI, and its spring's wire, coil, coils and free length, in mm."""
    wire, coil, coils, length, gap, preload = design
    sizes = wire / 1000, coil / 1000
    longer = shifts[2] * force_tolerance(0, *sizes, coils, length / 1000, 1) * 8 * coil**3 * coils / wire**4
    longer = float(longer) / case.get("modulus", 79_300) - case.get("set", 0)
    wire += shifts[0] * 1000 * float(wire_tolerance(sizes[0], "EN 10270-2"))
    coil += shifts[1] * 1000 * float(coil_diameter_tolerance(*sizes, 1))
    mass = 7860e-9 * math.pi**2 / 4 * wire**2 * coil * coils
    hammer = {
        "ram_mass": 0.4,
        "crank_radius": 0.02,
        "rod_length": 0.08,
        "buffer_travel": 0.008,
        "gravity": case["gravity"],
        "spring_mass": mass,
        "seat_mass": mass / coils + 0.005,
        "preload": (preload + longer) / 1000,
        "gap": (gap + 0.5 * shifts[3]) / 1000,
        "spring_rate": 1000 * case.get("modulus", 79_300) * (1 + 0.01 * shifts[4]) * wire**4 / (8 * coil**3 * coils),
        "crank_speed": case.get("rpm", 938) * (1 + 0.02 * shifts[5]) * math.pi / 30,
        "restitution": 0.2 + 0.05 * shifts[6],
        "surge_damping": case.get("damping", 0.02) * (1 + 0.5 * shifts[7]),
        "decay_rate": 3 + shifts[8],
    }
    return hammer, (wire, coil, coils, length + longer)


@functools.cache
def followed(pieces, steps_per_piece, housing_mass=None, idles=False, phase=0.0, **hammer):
    """Springs that differ only in their length move alike."""
    options = {"housing_mass": housing_mass, "idles": idles, "phase": phase}
    return chain.follow(hammer, pieces=pieces, steps_per_piece=steps_per_piece, **options)


def judged(hammer, spring, only, safety, fineness):
    """The energy by the chain, and each constraint's value over its limit, which is 1 or more where it holds."""
    wire, coil, coils, length = spring
    run = followed(**hammer | fineness, housing_mass=None if only else 15, idles=not only or "idle_safe" in only)
    quarters = () if only else (1, 2, 3)
    # Where two motions are possible, the worse of them counts for the energy and the spring's load.
    starts = [run, *(followed(**hammer | fineness, phase=quarter * math.pi / 2) for quarter in quarters)]
    forces = np.array([[start.least_forces for start in starts], [start.largest_forces for start in starts]])
    rate, index, strength = hammer["spring_rate"] / 1000, coil / wire, 2005 / wire**0.168
    per_newton, ultimate = 8 * coil / (math.pi * wire**3), 0.67 * strength
    cycles = 150 * 3600 * hammer["crank_speed"] / math.tau
    half_limit = (47 - math.log10(cycles / 1e6)) / 200 * strength
    stresses = per_newton * (index + 0.5) / (index - 0.75) * forces
    usage = np.ptp(stresses, axis=0) / 2 * (1 / half_limit - 1 / ultimate) + np.abs(stresses.mean(axis=0)) / ultimate
    travel, room = length - (coils + 2) * wire, 1.5 * coils * (0.0015 * coil**2 / wire + 0.1 * wire)
    ratio = math.sqrt(hammer["spring_rate"] / (0.4 + hammer["spring_mass"] / 3)) / hammer["crank_speed"]
    ratio *= math.pi / 2 / math.acos(hammer["preload"] / (hammer["preload"] + run.spring_deflection))
    energy = 0.4 * min(start.impact_speed for start in starts) ** 2 * (1 - hammer["restitution"] ** 2) / 2
    grown = wire + math.sqrt(coil**2 + ((wire + travel / coils) ** 2 - wire**2) / math.pi**2)
    shares = {
        "single_strike": lambda: run.strike_clearance / 1e-3 if run.single_strike else 0.0,
        "no_lift_off": lambda: 30 * 9.80665 / run.lift_force,
        "off_resonance": lambda: abs(ratio - 1) / 0.05,
        "self_starting": lambda: math.inf if chain.are_alike(starts) else 0.0,
        "idle_safe": lambda: rate * travel / run.idle_force,
        "impact_energy": lambda: energy / 3,
        "coil_fatigue": lambda: 1 / usage.max() / safety,
        "coils_clear": lambda: (travel - room) * rate / forces.max(),
        "solid_safe": lambda: 0.65 * strength / (per_newton * rate * travel),
        "fits_bore": lambda: 32 / grown,
        "spring_index": lambda: min(index / 4, 12 / index),
    }
    return energy, {name: shares[name]() for name in only or shares}


@functools.cache
def confirm(design):
    """The least energy by the chain, the number of points, and each constraint that is violated, with its case."""
    points = [*itertools.product([-1, 1], repeat=BANDS), *np.random.default_rng(0).uniform(-1, 1, (INSIDE, BANDS))]
    energies, violations = [], []
    for (name, case), shifts in itertools.product(CASES.items(), points):
        part = *as_built(design, case, shifts), case.get("only"), case.get("safety", 1.1)
        energy, shares = judged(*part, COARSE)
        # The chain has no part in the stress when solid.
        if any(share < 1 + NEAR for constraint, share in shares.items() if constraint != "solid_safe"):
            energy, shares = judged(*part, FINE)
        if "only" not in case:
            energies.append((energy, part))
        violations += [f"{constraint} in {name} at {share:.4f}" for constraint, share in shares.items() if share < 1]
    weakest = sorted(energies, key=lambda entry: entry[0])[:5]
    return min(judged(*part, FINE)[0] for _, part in weakest), len(CASES) * len(points), violations


def search(folder, *options):
    """Its CPU seconds."""
    before = os.times()
    command = [sys.executable, "-m", "designopt", "run", "hammer-duty", "--out", folder, "--overwrite"]
    subprocess.run([*command, *map(str, options)], check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def check(label, folder, seconds):
    result = designopt.load(folder)
    pick = result.pick(maximize="impact_energy", samples=0)
    design = tuple(float(pick[name]) for name in DESIGN)
    energy, points, violations = confirm(design)
    print(
        f"| {label} | {' / '.join(f'{size:g}' for size in design)} | {len(result.trials):,} | {seconds:.0f} | "
        f"{len(pick.alerts)} | {pick['worst_impact_energy']:.3f} | {energy:.3f} | "
        f"{len(violations)} at {points:,} points {'; '.join(violations[:8])}|",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=int, default=range(5))
    parser.add_argument("--result", action="append", default=[])
    options = parser.parse_args()
    print("| Seed | d / D / n / L0 / gap / preload | Designs | CPU s | Alerts | Worst, J | By the chain | Violations |")
    print("|---" * 8 + "|")
    for folder in options.result:
        check(folder, folder, math.nan)
    if options.result:
        return
    with tempfile.TemporaryDirectory() as folder:
        # A short run first, so that no time includes compiling.
        designopt.evaluate("hammer-duty", dict(zip(DESIGN, (3, 24, 11.5, 125, 21.5, 2.5), strict=True)))
        for seed in options.seeds:
            check(seed, folder, search(folder, "--seed", seed))


if __name__ == "__main__":
    main()
