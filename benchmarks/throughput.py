"""Whole runs by the wall clock, result files included: `python -m benchmarks.throughput PART`."""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import designopt
from benchmarks.search_common import add_part, print_header, print_row
from designopt._evaluation.pipeline import evaluate_batch
from designopt._evaluation.request import Request
from designopt._study.build import build_study
from designopt._study.source import open_source

SLOW_MODEL = """
import time
import designopt

@designopt.model(vectorized=False)
def slow(x, y):
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return {"f": x, "g": (1 - x) ** 2 + y}
"""


def scale(options):
    """Ten million evaluations against one million, as whole commands."""
    few, many = options.evaluations, 10 * options.evaluations
    print_header("Study", f"{few:,} designs, s", f"{many:,} designs, s", "Ratio", "Peak memory, MB")
    for study in options.studies:
        run_command(study, 1000)  # So that no time includes compiling.
        short, _ = run_command(study, few)
        long, memory = run_command(study, many)
        print_row(study, f"{short:.1f}", f"{long:.1f}", f"{long / short:.1f}", f"{memory:.0f}")


def run_command(study, evaluations):
    """Seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "designopt", "run", study, "--out", folder, "--evaluations", str(evaluations)]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{study} ended with status {status}")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def jobs(options):
    """Two jobs against one, as medians over pairs of runs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slow.py").write_text(SLOW_MODEL)
        unit = {"min": 0, "max": 1}
        slow = {
            "model": f"{folder}/slow.py:slow",
            "variables": {"x": unit, "y": unit},
            "objectives": {"f": "min", "g": "min"},
        }
        sampled = designopt.read_study("hammer") | {"search": {"driver": "sobol"}}
        # Short runs scatter more, so they get more pairs.
        cases = [
            ("preloaded hammer, `sobol`", sampled, 200_000, 3),
            ("preloaded hammer, `auto`", "hammer", 200_000, 3),
            ("preloaded hammer, `auto`", "hammer", 1_000_000, 3),
            ("50 ms of computing a design", slow, 200, 3),
            ("cheap model in a file", "own-model", 200_000, 15),
            ("leaf-spring grid", "leaf-spring", 2040, 15),
        ]
        print_header("Study", "Designs", "One job, s", "Two jobs, s", "Ratio", "Range")
        for name, study, designs, repeats in cases:
            evaluations = round(options.share * designs)
            seconds(study, max(evaluations // 10, 1), 2)  # So that no time includes compiling.
            pairs = [[seconds(study, evaluations, count) for count in (1, 2)] for _ in range(repeats)]
            print_row(name, f"{evaluations:,}", *summarised(pairs))


def bare(options):
    """Two jobs against one on `hammer`, and beside it its bare model on two threads against one.

    The bare model gets the designs of such a search, in two large halves, with its constraints and without a driver or
    files. That is the most that this machine's second core gives.
    """
    study = build_study(open_source("hammer"))
    trials = designopt.run("hammer", evaluations=options.evaluations).trials
    halves = [{axis.name: trials[axis.name].to_numpy()[start::2].copy() for axis in study.axes} for start in (0, 1)]

    def model_seconds(threads):
        with ThreadPoolExecutor(threads) as pool:
            start = time.perf_counter()
            list(pool.map(lambda half: evaluate_batch(study, half, Request()), halves))
            return time.perf_counter() - start

    timers = {"Whole run": functools.partial(seconds, "hammer", options.evaluations), "Bare model": model_seconds}
    rounds = [{name: (timer(1), timer(2)) for name, timer in timers.items()} for _ in range(options.pairs)]
    print_header("What", "One job, s", "Two jobs, s", "Ratio", "Range")
    for name in timers:
        print_row(name, *summarised([pairs[name] for pairs in rounds]))


def summarised(pairs):
    one, two = map(median, zip(*pairs, strict=True))
    ratios = [first / second for first, second in pairs]
    return f"{one:.3g}", f"{two:.3g}", f"{median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}"


def seconds(study, evaluations, jobs):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        designopt.run(study, folder, evaluations=evaluations, jobs=jobs)
        return time.perf_counter() - start


def main():
    flags = argparse.ArgumentParser(description=__doc__)
    parts = flags.add_subparsers(required=True, dest="part")
    part = add_part(parts, scale)
    part.add_argument("studies", nargs="*", default=["own-model", "hammer"])
    part.add_argument("--evaluations", type=int, default=10**6, help="of the shorter run")
    add_part(parts, jobs).add_argument("--share", type=float, default=1.0, help="of the designs, for a quick try")
    part = add_part(parts, bare)
    part.add_argument("--evaluations", type=int, default=200_000)
    part.add_argument("--pairs", type=int, default=3)
    options = flags.parse_args()
    options.measure(options)


if __name__ == "__main__":
    main()
