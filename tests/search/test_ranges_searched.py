"""Equalities, thin bands and limits on vectors, from a study to the answer."""

import numpy as np
import pytest

import designopt
from designopt._search.encoding import Encoding
from designopt._study.build import build_study
from designopt._study.source import open_source

UNIT = {"min": 0.5, "max": 6}


def crate(width, height):
    return {"board": width**2 + 4 * width * height, "volume": width**2 * height}


@pytest.mark.parametrize("limit", [{"equals": 32}, {"min": 32, "max": 32}, {"min": 32, "max": 32.01}])
def test_an_open_crate_of_given_volume_is_twice_as_wide_as_high(limit):
    study = {"model": crate, "variables": {"width": UNIT, "height": UNIT}, "objectives": {"board": "min"}}
    best = designopt.run(study | {"constraints": {"volume": limit}}, evaluations=36).front.iloc[0]
    assert best["board"] == pytest.approx(48, rel=1e-4)


def rods(areas):
    return {"mass": areas.sum(axis=1), "stress": np.arange(1, 6) / areas}


RODS = {
    "model": rods,
    "variables": {"areas": UNIT | {"size": 5}},
    "objectives": {"mass": "min"},
    "constraints": {"stress": {"max": 1}, "areas": {"min": 0.6, "max": 5.5}},
}


def test_every_rod_is_fully_stressed():
    assert designopt.run(RODS, evaluations=30).front["mass"].iloc[0] == pytest.approx(15, rel=1e-4)


def test_each_side_and_entry_is_a_margin_of_its_own():
    encoding, points = Encoding(build_study(open_source(RODS))), np.full((2, 5), 1 / 11)
    trials = {f"stress[{index}]": np.array([index + 1, np.nan]) for index in range(5)}
    trials |= {"margin_stress": np.array([-4, np.nan]), "margin_areas": np.array([0.4, np.nan])}
    margins = encoding.scores(points, trials | {"feasible": np.zeros(2, bool)}).margins
    assert margins[0] == pytest.approx([0, -1, -2, -3, -4] + [0.4] * 5 + [4.5] * 5)
    assert np.isnan(margins[1]).all()
    assert encoding.columns_of("stress").tolist() == [True] * 5 + [False] * 10
