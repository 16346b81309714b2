"""Bounds that stand for none must not cost the answer its digits."""

import numpy as np
import pytest

import designopt
from designopt._search.encoding import Encoding
from designopt._study.build import build_study
from designopt._study.source import open_source
from designopt._study.variables import Stretched


def study(low, high, **search):
    def bowl(x, y):
        return {"cost": (x - 7) ** 2 + (y - 0.25) ** 2}

    variables = {name: {"min": low, "max": high} for name in "xy"}
    return {"model": bowl, "variables": variables, "objectives": {"cost": "min"}, "search": search}


@pytest.mark.parametrize(("low", "high"), [(-1e9, 1e9), (0, 1e12), (-1e20, 1e20)])
def test_the_optimum_keeps_its_digits(low, high):
    front = designopt.run(study(low, high), evaluations=3000).front
    assert front[["x", "y"]].iloc[0].tolist() == pytest.approx([7, 0.25], abs=1e-4)


@pytest.mark.parametrize(("low", "high"), [(-1e8, 3.0), (0.5, 1e300), (-1e308, 1e308)])
def test_a_stretched_variable_maps_back_exactly_and_stays_within_its_bounds(low, high):
    variable = Stretched("x", low, high)
    levels = np.append(np.random.default_rng(0).integers(variable.levels, size=1000), [0, 1, 2**40 - 1, 2**40]) * 1.0
    values = variable.decode(levels)
    assert np.array_equal(variable.encode(values), levels)
    assert (values["x"].min(), values["x"].max()) == (low, high)


@pytest.mark.parametrize(("bound", "value", "warns"), [(1e6, 3e-5, True), (1e6, 3.0, False), (1, 2e-12, False)])
def test_few_digits_are_named(bound, value, warns):
    encoding = Encoding(build_study(open_source(study(-bound, bound))))
    warnings = encoding.coarse_variables({"x": np.array([value]), "y": np.array([0.5])})
    assert ["'x'" in warning for warning in warnings] == [True] * warns
