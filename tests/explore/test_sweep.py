import pandas as pd
import pytest


def test_a_sweep_is_the_grid_with_the_last_input_fastest(cli, leaf_result):
    over = ("--over", "thickness=0,5 cm;6 mm", "--over", "free_length")
    assert cli("sweep", "leaf-spring", "--set", "leaf_count=8", *over, "--out", "grid.parquet").status == 0
    swept = pd.read_parquet("grid.parquet")
    expected = leaf_result.trials.query("leaf_count == 8 and thickness in (5, 6)").sort_values(
        ["thickness", "free_length"]
    )
    pd.testing.assert_frame_equal(swept, expected[swept.columns].reset_index(drop=True))


def test_a_range_gives_tidy_values_of_a_fixed_input(cli):
    design = ("--set=leaf_count=6", "--set=thickness=6 mm", "--set=free_length=400 mm")
    outcome = cli("sweep", "leaf-spring", *design, "--over", "clamping=0.1..0.9:9", "--out", "a.csv")
    assert outcome.status == 0
    assert pd.read_csv("a.csv", dtype=str).clamping.tolist() == [f"0.{digit}" for digit in range(1, 10)]


@pytest.mark.parametrize(
    ("over", "words"),
    [
        (["thikness=1 mm..2 mm"], "Did you mean 'thickness'"),
        (["thickness=1..2"], "no unit"),
        (["thickness=2 mm..1 mm"], "lower end first"),
        (["leaf_count=2..8:3"], "multiple of 2"),
        (["width"], "no range"),
        (["thickness=1 mm..2 mm:2000", "width=1 mm..2 mm:2000"], "limit is 1,000,000"),
        (["thickness", "free_length", "leaf_count"], "two"),
        (["thickness"], "leaf_count, free_length"),
    ],
)
def test_a_bad_sweep_is_refused(cli, over, words):
    outcome = cli("sweep", "leaf-spring", *(f"--over={entry}" for entry in over))
    assert outcome.status == 2
    assert words in outcome.err
