"""Small failure rates, and searches under an allowed one, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import designopt
from designopt._evaluation.importance_sampling import estimate_rates
from designopt._evaluation.reliability import Parts

TAIL = stats.norm.sf


def uniform(draws):
    return 2 * stats.norm.cdf(draws) - 1


@pytest.mark.parametrize(
    ("margin", "dimensions", "truth"),
    [
        pytest.param(lambda x: 5.2 * 10**0.5 - x.sum(axis=1), 10, TAIL(5.2), id="a plane"),
        pytest.param(lambda x: 4.5 - abs(x).max(axis=1), 3, 6 * TAIL(4.5), id="six regions"),
        pytest.param(lambda x: 3 - x.min(axis=1), 2, TAIL(3) ** 2, id="a kink"),
        pytest.param(lambda x: np.sign(5 * 3**0.5 - x.sum(axis=1)), 3, TAIL(5), id="no gradient"),
        pytest.param(lambda x: 25 - (x**2).sum(axis=1), 2, math.exp(-12.5), id="a ring"),
        pytest.param(lambda x: 2.98 - uniform(x).sum(axis=1), 3, 0.01**3 / 6, id="a corner of bands"),
        pytest.param(
            lambda x: np.minimum(5.5 - x[:, 0], 30 * (4.2 - x[:, 1])), 5, TAIL(5.5) + TAIL(4.2), id="a false gradient"
        ),
    ],
)
def test_a_small_rate_is_found_and_its_interval_covers(margin, dimensions, truth):
    found = np.array(
        [
            estimate_rates(lambda x: margin(x)[:, None], dimensions, np.ones((1, 1), bool), rng).rates[0]
            for rng in map(np.random.default_rng, range(10))
        ]
    )
    assert found[:, 0] == pytest.approx(truth, rel=0.12)
    assert ((found[:, 1] <= truth) & (truth <= found[:, 2])).sum() >= 8


def bar(size, load, other):
    return {"mass": size, "first": size - load, "second": size - other}


def study(rate, **tables):
    return {
        "model": bar,
        "fixed": {"load": 10.0, "other": 10.0},
        "variables": {"size": {"min": 13, "max": 16, "step": 0.005}},
        "tolerances": {name: {"distribution": "normal", "sd": 1} for name in ("load", "other")},
        "objectives": {"mass": "min"},
        "constraints": {"first": {"min": 0}, "second": {"min": 0}},
        "search": {
            "failure_rate": rate,
        },
    } | tables


def best(tables, folder):
    return designopt.run(tables, out=folder).front.iloc[0]


@pytest.mark.parametrize(
    ("rate", "index"), [("100 ppm", stats.norm.isf(5e-5)), ({"first": "0.01 %"}, stats.norm.isf(1e-4)), (1e-7, 5.3267)]
)
def test_the_best_design_fails_as_often_as_it_may(tmp_path, rate, index):
    design = best(study(rate), tmp_path)
    assert index <= design["size"] - 10 < index + 0.02
    each = TAIL(design["size"] - 10)
    assert design.failure_rate_low < design.failure_rate < design.failure_rate_high
    assert design.failure_rate == pytest.approx(2 * each, rel=0.04)
    assert design.failure_rate_second == pytest.approx(each, rel=0.1)


def test_a_part_fails_in_any_case_and_at_any_condition(tmp_path):
    tables = study(
        1e-3,
        tolerances={"load": {"distribution": "normal", "sd": 1}},
        conditions={"other": {"min": 9, "max": 11}},
        cases={"light": {"fixed": {"load": 8.0}}, "heavy": {"fixed": {"load": 10.0}}},
        model=lambda size, load, other: {"mass": size, "first": size - load - (other - 10), "second": 0 * size + 1},
    )
    design = best(tables, tmp_path)
    assert 0.9e-3 < TAIL(design["size"] - 11) <= 1e-3


def test_a_worst_point_that_moves_from_part_to_part_is_not_missed():
    def resonant(size, load, other):
        dip = 3 * np.exp(-(((other - 10 - 0.8 * np.sin(3 * load)) / 0.3) ** 2))
        return {"mass": size, "first": size - load - dip, "second": 0 * size + 1}

    tolerances, conditions = {"load": {"distribution": "normal", "sd": 1}}, {"other": {"min": 9, "max": 11}}
    tables = study(1e-3, model=resonant, tolerances=tolerances, conditions=conditions)
    found = designopt.evaluate(tables, {"size": [16]}).iloc[0]
    assert found.failure_rate == pytest.approx(TAIL(3), rel=0.06)
    assert not found.feasible


def in_service(model, **tables):
    """Six cases and four conditions: the whole check of one part takes some 700 points."""
    return study(
        1e-3,
        model=model,
        fixed={"load": 10.0, "relief": 0.0},
        tolerances={"load": {"distribution": "normal", "sd": 1}},
        conditions={name: {"min": -1, "max": 1} for name in ("speed", "a", "b", "c")},
        cases={f"case_{at}": {"fixed": {"relief": 0.1 * (5 - at)}} for at in range(6)},
        constraints={"first": {"min": 0}},
        **tables,
    )


def test_parts_that_are_dear_to_check_get_their_rate_from_few_whole_checks():
    points = []

    def resonant(size, load, relief, speed, a, b, c):
        points.append(len(size))
        dip = np.exp(-(((speed - 0.8 * np.sin(3 * load)) / 0.3) ** 2))
        return {"mass": size, "first": size - load + relief - dip - 0.1 * (a + b + c)}

    found = designopt.evaluate(in_service(resonant), {"size": [14.3]}).iloc[0]
    assert found.failure_rate_low < TAIL(3) < found.failure_rate_high < 1.2 * TAIL(3)
    assert sum(points) < 1_000_000


def test_a_search_sees_a_resonance_that_only_other_parts_than_the_nominal_one_meet(tmp_path):
    def resonant(size, load, relief, speed, a, b, c):
        dip = np.clip(load - 11, 0, 1) * np.exp(-((speed / 0.3) ** 2))
        return {"mass": size, "first": size - load + relief - dip - 0.1 * (a + b + c)}

    result = designopt.run(in_service(resonant, variables={"size": {"min": 12, "max": 16, "step": 0.25}}), out=tmp_path)
    assert result.front["size"].tolist() == [14.5]
    assert result.front.margin_first.item() == pytest.approx(14.5 - 11.3 - stats.norm.isf(1e-3), abs=0.02)
    assert result.trials.failure.isna().all()
    assert "the rate and its interval are far too low" in " ".join(repr(result).split())
    assert "confirmed" not in repr(result)
    assert "far too low" in " ".join(repr(result.pick(samples=0)).split())


def test_a_margin_at_a_rate_stays_near_its_quantile_where_the_bands_end_before_the_limit():
    even = {"load": 1, "other": 1, "size": 1}
    tables = study(1e-3, model=lambda size, load, other: bar(size, load + other - 10, other), tolerances=even)
    sizes = np.array([2.7, 3.1, 3.5, 4.5]) + 10
    found = designopt.evaluate(tables | {"search": {"failure_rate": {"first": 1e-3}}}, {"size": sizes})
    quantile = 3 - 2 * 6e-3 ** (1 / 3)
    assert found.margin_first.to_numpy() == pytest.approx(sizes - 10 - quantile, abs=0.2)


def test_parts_on_which_the_model_fails_count(tmp_path):
    def root(size, load, other):
        return {"mass": size, "first": np.sqrt(size - load) + 1, "second": other}

    design = best(
        study(
            1e-3, model=root, variables={"size": {"min": 12, "max": 14, "step": 0.01}}, search={"failure_rate": 1e-3}
        ),
        tmp_path,
    )
    assert 0.85e-3 < TAIL(design["size"] - 10) <= 1e-3


def test_a_failure_that_the_search_cannot_see_is_rejected_by_sampling(tmp_path):
    def notched(size, load, other):
        is_hit = (abs(load - 11) < 0.02) & (size < 16)
        return {"mass": size, "first": np.where(is_hit, -1.0, size - load), "second": other}

    tables = study(1e-3, model=notched, variables={"size": {"min": 10, "max": 20, "step": 0.5}})
    assert best(tables | {"search": {"failure_rate": 1e-3}}, tmp_path)["size"] >= 16


def test_a_front_is_confirmed_design_by_design(tmp_path):
    def two(size, load, other, share):
        return {"mass": size, "loss": 1 - share, "first": size - load * (1 + share), "second": other}

    variables = {"size": {"min": 10, "max": 30, "step": 0.1}, "share": {"min": 0, "max": 1, "step": 0.2}}
    tables = study(1e-4, model=two, variables=variables, objectives={"mass": "min", "loss": "min"})
    front = designopt.run(tables | {"search": {"failure_rate": 1e-4}}, out=tmp_path).front
    assert len(front) == 6
    truth = TAIL(front["size"] / (1 + front.share) - 10)
    assert (truth <= 1e-4).all()
    assert (TAIL((front["size"] - 0.2) / (1 + front.share) - 10) > 1e-4).all()
    assert front.failure_rate.to_numpy() == pytest.approx(truth, rel=0.06)


def hidden(**tables):
    """Light loads in one range fail too, where the search's own estimate does not look."""

    def model(size, load, other):
        return {"mass": size, "first": np.where(abs(load - 6.5) < 0.2, -1.0, size - load), "second": other}

    variables = {"size": {"min": 13, "max": 14, "step": 0.005}}
    tolerances = {"load": {"distribution": "normal", "sd": 1}}
    return study(1e-3, model=model, variables=variables, tolerances=tolerances) | tables


@pytest.mark.parametrize("tables", [{}, {"variables": {"size": {"min": 10, "max": 30}}}], ids=["stepped", "continuous"])
def test_a_search_corrects_itself_where_its_own_estimate_is_off(tmp_path, tables):
    result = designopt.run(hidden(**tables), out=tmp_path)
    assert 0.94e-3 < TAIL(result.front["size"].item() - 10) + TAIL(3.3) - TAIL(3.7) <= 1.01e-3
    assert result.trials["size"].is_unique


def test_a_slow_model_is_spared_and_its_rate_is_called_an_approximation(tmp_path):
    calls = []

    @designopt.model(vectorized=False)
    def slow(size, load, other):
        calls.append(1)
        return bar(size, load, other)

    tables = study(1e-4, model=slow, variables={"size": {"min": 10, "max": 20}})
    result = designopt.run(tables | {"search": {"failure_rate": 1e-4, "evaluations": 30}}, out=tmp_path)
    design = result.front.iloc[0]
    assert len(calls) < 200
    assert design["size"] == pytest.approx(optimize.brentq(lambda size: 2 * TAIL(size - 10) - 1e-4, 10, 20), abs=0.03)
    assert math.isnan(design.failure_rate_high)
    assert "first-order approximation" in str(result)


SEAT = """
model = "seat.py:seat"
[fixed]
bore = 40
[variables]
shaft = { choices = [39.8, 39.900037] }
[tolerances]
bore = 0.1
[objectives]
clearance = "min"
[constraints]
clearance = { min = 0 }
"""


@pytest.fixture
def command(tmp_path, cli):
    (tmp_path / "seat.py").write_text("def seat(bore, shaft):\n    return {'clearance': bore - shaft}\n")

    def run(*arguments, search=None):
        if search is not None:
            (tmp_path / "seat.toml").write_text(f"{SEAT}[search]\n{search}\n")
        outcome = cli(*arguments)
        assert not outcome.status, outcome.err
        return outcome.out

    return run


def test_a_pick_tells_its_rate_in_ppm_and_never_as_zero(command):
    command("run", "seat.toml", "--out", "out", search="")
    assert "Failure rate 197 ppm (95 % confidence: 170 ppm to 227 ppm), by Monte Carlo" in command(
        "pick", "out", "--samples", "1000000"
    )
    picked = json.loads(command("pick", "out", "--json"))
    picked = picked[0] if isinstance(picked, list) else picked
    assert picked["failure_rate"] == picked["failure_rate_clearance"] == pytest.approx(185e-6, rel=0.06)
    assert "Failure rate below 369 ppm" in command("pick", "out", "--where", "shaft < 39.9")


def test_commands_judge_by_the_allowed_rate(command):
    assert "confirmed each design" in command("run", "seat.toml", "--out", "out", search='failure_rate = "200 ppm"')
    assert "holds at the allowed failure rate of 200 ppm" in command("pick", "out")
    assert "more parts fail than the allowed 200 ppm" in command("pick", "out", "--tolerance", "bore=0.1001")
    assert "confirmed each design" in command("run", "seat.toml", "--out", "out")
    assert ": feasible" in command("evaluate", "out", "--set", "shaft=39.900037")
    command("run", "seat.toml", "--out", "strict", "--reuse", "out", search='failure_rate = "150 ppm"')
    assert designopt.load("strict").front.shaft.tolist() == [39.8]


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"failure_rate": 0}, "robust = true instead"),
        ({"failure_rate": 100}, "between 0 and 1"),
        ({"failure_rate": "-1 %"}, "between 0 and 1"),
        ({"failure_rate": math.nan}, "between 0 and 1"),
        ({"failure_rate": "3 mm"}, "not a share"),
        ({"failure_rate": True}, "not a share"),
        ({"failure_rate": {"frist": 0.01}}, "Did you mean"),
        ({"failure_rate": {"first": 2}}, "failure_rate first"),
        ({"failure_rate": {}}, "name of a constraint"),
        ({"failure_rate": 0.01, "robust": True}, "exclude each other"),
        ({"failure_rate": 0.01, "repeats": 3}, "repeats its answers"),
    ],
)
def test_a_bad_rate_is_refused(tmp_path, search, message):
    with pytest.raises(designopt.InputError, match=message):
        designopt.run(study(0.1, search=search), out=tmp_path)


def test_a_rate_needs_tolerances(tmp_path):
    with pytest.raises(designopt.InputError, match="needs tolerances"):
        designopt.run(study(0.1, tolerances={}), out=tmp_path)


def test_a_run_that_is_interrupted_while_it_samples_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    tables, sample, calls = hidden(), Parts.rates, []

    def interrupted(*arguments, **options):
        calls.append(1)
        if len(calls) in (2, 4):
            raise KeyboardInterrupt
        return sample(*arguments, **options)

    unbroken = designopt.run(tables, out=tmp_path / "unbroken")
    monkeypatch.setattr(Parts, "rates", interrupted)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            designopt.run(tables, out=tmp_path / "broken")
    assert designopt.run(tables, out=tmp_path / "broken").trials.equals(unbroken.trials)


def test_a_rate_that_no_design_meets_is_told_by_how_much(tmp_path):
    result = designopt.run(study({"first": 1e-12}), out=tmp_path)
    assert result.front.empty
    assert f"first by {stats.norm.isf(1e-12) - 6:.2f}"[:-1] in str(result)
