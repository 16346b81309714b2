"""Failures between the corners."""

import numpy as np
import pytest

import designopt


def resonant(width, **search):
    """The best x would be 1.05, whose band from 0.85 to 1.25 holds a resonance at 1.13 that its ends do not show."""

    def model(x, y):
        return {"cost": (x - 1.05) ** 2, "swing": 1 / (1 + ((x - 1.13) / width) ** 2) + 0 * y}

    return {
        "model": model,
        "fixed": {"y": 1},
        "variables": {"x": {"min": 0.5, "max": 1.5, "step": 0.01}},
        "objectives": {"cost": "min"},
        "constraints": {"swing": {"max": 0.5}},
        "tolerances": {"x": 0.2, "y": 0.1},
        "search": {"robust": True, **search},
    }


@pytest.mark.parametrize(("width", "best"), [(0.025, 0.9), (0.005, 0.92), (0.001, 0.92)])
def test_the_search_keeps_the_whole_band_off_a_resonance(width, best):
    assert designopt.run(resonant(width, inside=0)).front.x.tolist() == [1.05]
    result = designopt.run(resonant(width))
    assert result.front.x.tolist() == [best]
    assert result.pick()["yield"] == 1


def test_the_worst_objective_may_lie_inside():
    study = {"model": lambda x: {"f": (x - 0.3) ** 2}, "objectives": {"f": "max"}, "tolerances": {"x": 0.5}}
    assert designopt.evaluate(study | {"search": {"robust": True}}, {"x": 0.1}).worst_f[0] < 1e-6


def test_the_worst_case_on_an_edge_is_found():
    def model(a, b, c, d):
        return {"g": np.exp(-((a - 0.45) ** 2) * 20) * (1 + b) * (1 + c) * (1 + d)}

    study = {"model": model, "constraints": {"g": {"max": 7}}, "tolerances": dict.fromkeys("abcd", 1)}
    design = designopt.evaluate(study | {"search": {"robust": True}}, dict.fromkeys("abcd", 0.0)).iloc[0]
    assert not design.feasible
    assert design.margin_g == pytest.approx(-1, abs=0.01)


def test_a_search_learns_from_the_parts_that_pick_saw_fail(cli, write):
    write("m.py", "def m(x):\n    return {'cost': (x - 1.05) ** 2, 'crack': 1.0 * (abs(x - 1.1326) < 0.001)}\n")
    write(
        "s.toml",
        """
        model = "m.py:m"
        variables.x = { min = 0.5, max = 1.5, step = 0.01 }
        objectives.cost = "min"
        constraints.crack = { max = 0.5 }
        tolerances.x = 0.2
        search.robust = true
        """,
    )
    cli("run", "s.toml", "--out", "first")
    picked = cli("pick", "first", "--json")
    assert picked.json["yield"] < 1
    assert "designopt run first/study.toml --learn first --out first-learnt" in " ".join(picked.err.split())
    learnt = designopt.read_study("s.toml")
    learnt["search"]["learn"] = "first"
    picked = designopt.run(learnt).pick()
    assert (picked["x"], picked["yield"]) == (0.93, 1)
