import itertools

import numpy as np
import pytest

import designopt
from designopt._evaluation.contributions import find_contributions, most_worth_tightening
from designopt._evaluation.runner import Runner
from designopt._study.build import build_study
from designopt._study.source import open_source


@designopt.model(quick=True)
def stack(a, b, c, housing):
    return {"gap": housing - a - b - c, "product": a * b, "room": housing}


def analysed(analysis, tolerances, housing, *arguments, **tables):
    study = {
        "model": stack,
        "fixed": {"a": 10.0, "b": 10.0, "c": 10.0, "housing": housing},
        "tolerances": tolerances,
        "constraints": {"gap": {"min": 0}},
    }
    with Runner(build_study(open_source(study | tables))) as runner:
        return analysis(runner, {"housing": np.array([housing])}, *arguments)


@pytest.mark.parametrize("parts", [10, 10_000])
@pytest.mark.parametrize("gap", [{"min": 0}, {"min": 0, "max": 2}])
def test_the_shares_of_a_stack_are_those_of_its_variances(parts, gap):
    tolerances = {"a": 0.3, "b": {"size": 0.4, "cpk": 4 / 3}, "c": {"distribution": "gumbel", "sd": "2 %"}}
    found = analysed(find_contributions, tolerances, 31.0, parts, constraints={"gap": gap, "room": {"max": 40}})
    assert found.shares["gap"] == pytest.approx({"c": 4 / 8, "a": 3 / 8, "b": 1 / 8})
    assert list(found.shares["gap"]) == ["c", "a", "b"]
    assert found.shares["room"] == {"a": 0, "b": 0, "c": 0}
    assert found.is_linear == (parts == 10)


def test_the_shares_of_a_product_are_its_total_effects():
    tolerances = {"a": {"sd": 5}, "b": {"sd": 10}, "c": 1}
    found = analysed(find_contributions, tolerances, 31.0, 100_000, constraints={"product": {"min": 0}})
    a, b = 25 * (100 + 100), 100 * (100 + 25)
    assert found.shares["product"] == pytest.approx({"a": a / (a + b), "b": b / (a + b), "c": 0}, abs=0.02)


def test_the_shares_are_those_of_the_case_that_decides():
    cases = {"roomy": {"fixed": {"a": 10.0, "b": 1.0}}, "tight": {"fixed": {"a": 5.0, "b": 15.0}}}
    found = analysed(find_contributions, {"a": "1 %", "b": "1 %"}, 31.0, 1000, cases=cases, conditions={"c": 0.1})
    assert found.shares["gap"] == pytest.approx({"a": 0.1, "b": 0.9})


def test_equal_tolerances_tie_whatever_the_order_of_their_lines():
    orders = itertools.permutations("abc")
    (found,) = {analysed(most_worth_tightening, dict.fromkeys(order, 0.1), 30.15, 10_000, 0) for order in orders}
    assert found.names == ("a", "b", "c")
    # The corners that a plane cuts off the two boxes.
    assert found.remaining == pytest.approx((0.1**3 / 6 / 0.004) / (0.15**3 / 6 / 0.008), rel=0.15)


@pytest.mark.parametrize("housing", [30.0, 30.2])
def test_the_widest_tolerance_is_most_worth_tightening_also_on_the_limit(housing):
    assert analysed(most_worth_tightening, {"a": 0.1, "b": 0.2, "c": 0.1}, housing, 10_000, 0).names == ("b",)


def test_where_failures_are_rare_a_tail_counts_more_than_a_variance():
    tolerances = {"a": 0.2, "b": {"sd": 0.1}}
    assert next(iter(analysed(find_contributions, tolerances, 30.65, 1000).shares["gap"])) == "a"
    found = analysed(most_worth_tightening, tolerances, 30.65, 10_000, 0)
    assert (found.names, found.remaining) == (("b",), None)


def test_nothing_is_worth_tightening_if_no_part_can_fail():
    assert analysed(most_worth_tightening, {"a": 0.1, "b": 0.1}, 30.3, 1000, 0) is None


def test_a_tolerance_is_named_for_tightening_though_there_are_many_cases_and_conditions():
    def play(size, wide, narrow, relief, a, b, c, d):
        return {"play": size - wide - narrow + relief - 0.1 * (a + b + c + d)}

    study = {
        "model": play,
        "fixed": {"wide": 0.0, "narrow": 0.0, "relief": 0.0},
        "variables": {"size": {"choices": [2.5]}},
        "tolerances": {"narrow": {"sd": 0.3}, "wide": {"sd": 1}},
        "conditions": {name: {"min": -1, "max": 1} for name in "abcd"},
        "cases": {f"case_{at}": {"fixed": {"relief": 0.1 * (11 - at)}} for at in range(12)},
        "objectives": {"size": "min"},
        "constraints": {"play": {"min": 0}},
    }
    with pytest.warns(UserWarning, match="Poor yield"):
        assert "Most worth tightening: wide" in str(designopt.run(study).pick(samples=200))
