"""The production pick: its cost, its yield, and an independent check of every corner.

Run as `python -m benchmarks.production [SEED...]`.
"""

import itertools
import math
import sys
import time

import designopt
from designopt._evaluation import runner
from designopt._evaluation.evaluation import Request
from designopt._evaluation.pipeline import evaluate_batch
from tests.support.hammer_integration import Design, from_rest

SHEAR_MODULUS, DENSITY = 79_300, 7860e-9


def timed_search(seed):
    """The result, the search's seconds, and the CPU time of its batches over that of the same batches, nominal only."""
    spent = {"robust": 0.0, "nominal": 0.0}

    def both(study, designs, request):
        start = time.process_time()
        evaluation = evaluate_batch(study, designs, request)
        middle = time.process_time()
        evaluate_batch(study, designs, Request())
        spent["robust"] += middle - start
        spent["nominal"] += time.process_time() - middle
        return evaluation

    start = time.perf_counter()
    result = designopt.run("hammer-production", seed=seed)
    seconds = time.perf_counter() - start
    runner.evaluate_batch = both
    try:
        designopt.run("hammer-production", seed=seed, jobs=1)
    finally:
        runner.evaluate_batch = evaluate_batch
    return result, seconds, spent["robust"] / spent["nominal"]


def corners(pick):
    for wire, gap, preload, speed, restitution in itertools.product((-1, 1), repeat=5):
        yield dict(pick) | {
            "wire_diameter": pick["wire_diameter"] + 0.02 * wire,
            "gap": max(0.0, pick["gap"] + 0.5 * gap),
            "preload": max(0.0, pick["preload"] + 0.5 * preload),
            "crank_speed": pick["crank_speed"] * (1 + 0.02 * speed),
            "restitution": pick["restitution"] + 0.05 * restitution,
        }


def integrated_energy(row):
    """The energy that solve_ivp settles on from rest, or NaN if the hammer then breaks a limit of its motion."""
    wire, coil, coils = row["wire_diameter"], row["coil_diameter"], row["active_coils"]
    spring_mass = DENSITY * math.pi**2 / 4 * wire**2 * coil * coils
    design = Design.from_row(row | {"spring_rate": SHEAR_MODULUS * wire**4 / (8 * coil**3 * coils)}, spring_mass / 3)
    orbit = from_rest(design)
    if orbit is None or not orbit.operates:
        return math.nan
    ratio = math.sqrt(design.spring_rate / design.ram_mass) / design.crank_speed
    ratio *= math.pi / 2 / math.acos(design.preload / (design.preload + orbit.spring_deflection))
    holds = orbit.strike_clearance >= 1e-3 and orbit.lift_force <= row["press_force"] and abs(ratio - 1) >= 0.1
    return orbit.impact_energy if holds else math.nan


def main():
    print("| Seed | Designs | Seconds | Worst energy, J | By solve_ivp | Corners confirmed | Yield | Cost |")
    print("|---|---|---|---|---|---|---|---|")
    for seed in map(int, sys.argv[1:] or ["0", "1", "2"]):
        result, seconds, cost = timed_search(seed)
        pick = result.pick(maximize="impact_energy")
        energies = [energy for energy in map(integrated_energy, corners(pick)) if not math.isnan(energy)]
        is_met = pick["worst_impact_energy"] >= 9.1 and len(energies) == 32 and pick["yield_low"] >= 0.999 and cost < 8
        print(
            f"| {seed} | {len(result.trials):,} | {seconds:.0f} | {pick['worst_impact_energy']:.5f} | "
            f"{min(energies):.5f} | {len(energies)} of 32 | {100 * pick['yield']:g} % | "
            f"{cost:.1f}{'' if is_met else ' MISSED'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
