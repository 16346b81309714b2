"""Ten million evaluations against one million, as whole commands: `python -m benchmarks.scale [STUDY...]`."""

import os
import subprocess
import sys
import tempfile
import time


def measure(study, evaluations):
    """Seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "designopt", "run", study, "--out", folder, "--evaluations", str(evaluations)]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{study} ended with status {status}")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main():
    print(
        "| Study | 1 million, s | 10 million, s | Ratio (target 12) | Peak MB (target 1,000) |\n|---|---|---|---|---|"
    )
    for study in sys.argv[1:] or ["own-model", "hammer"]:
        measure(study, 1000)
        (small, _), (large, memory) = measure(study, 10**6), measure(study, 10**7)
        ratio = f"{large / small:.1f}{'' if large <= 12 * small else ' MISSED'}"
        print(
            f"| {study} | {small:.1f} | {large:.1f} | {ratio} | {memory:.0f}{'' if memory < 1000 else ' MISSED'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
