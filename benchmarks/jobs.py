"""Throughput with two jobs against one, result files included: `python -m benchmarks.jobs`."""

import statistics
import tempfile
import time
from pathlib import Path

import designopt

REPEATS = 3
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


def seconds(study, evaluations, jobs):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        designopt.run(study, folder, evaluations=evaluations, jobs=jobs)
        return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slow.py").write_text(SLOW_MODEL)
        unit = {"min": 0, "max": 1}
        slow = {
            "model": f"{folder}/slow.py:slow",
            "variables": {"x": unit, "y": unit},
            "objectives": {"f": "min", "g": "min"},
        }
        cases = [
            (
                "preloaded hammer, `sobol`",
                designopt.read_study("hammer") | {"search": {"driver": "sobol"}},
                200_000,
                1.7,
            ),
            ("preloaded hammer, `auto`", "hammer", 200_000, 1.7),
            ("preloaded hammer, `auto`", "hammer", 1_000_000, 1.7),
            ("50 ms of computing a design", slow, 200, 1.7),
            ("cheap model in a file", "own-model", 200_000, 1.0),
            ("leaf-spring grid", "leaf-spring", None, 1.0),
        ]
        print("| Study | Designs | One job, s | Two jobs, s | Ratio | Range | Target |\n|---|---|---|---|---|---|---|")
        for name, study, evaluations, target in cases:
            seconds(study, evaluations and evaluations // 10, 2)
            repeats = REPEATS if target > 1 else 5 * REPEATS
            pairs = [[seconds(study, evaluations, jobs) for jobs in (1, 2)] for _ in range(repeats)]
            one, two = map(statistics.median, zip(*pairs, strict=True))
            ratios = [first / second for first, second in pairs]
            ratio = statistics.median(ratios)
            print(
                f"| {name} | {evaluations or 2040:,} | {one:.3g} | {two:.3g} | {ratio:.2f} | "
                f"{min(ratios):.2f} to {max(ratios):.2f} | {target}{'' if ratio >= target else ' MISSED'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
