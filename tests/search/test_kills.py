import sys

import pytest

from benchmarks.kills import KINDS, kill_and_continue


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_killed_at_random_moments_ends_like_an_unbroken_one(kind):
    assert kill_and_continue(kind, kills=2, seed=0)["differs"] == 0
