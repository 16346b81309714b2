"""A long run of the readers' property checks: `python -m tests.fuzz.reading [SECONDS] [FIRST_SEED]`.

It fails on a wrong value, on any error other than a refusal, and on a case that hangs.
"""

import faulthandler
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from random import Random

from tests.support.reading_fuzz import CHECKS

HANG_SECONDS = 20


def main(seconds=120, first_seed=1_000_000):
    cases, faults = Counter(), Counter()
    end = time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            for check, batch in CHECKS.items():
                name = check.__name__
                for seed in range(first_seed + cases[name], first_seed + cases[name] + batch):
                    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
                    try:
                        check(Random(seed), Path(folder))
                    except Exception:
                        faults[name] += 1
                        if faults[name] <= 3:
                            print(f"{name}, seed {seed}:\n{traceback.format_exc(limit=-2)}")
                cases[name] += batch
    faulthandler.cancel_dump_traceback_later()
    for name, count in cases.items():
        print(f"{name}: {count} cases, {faults[name]} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
