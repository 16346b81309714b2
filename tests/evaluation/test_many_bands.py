"""The worst case over more bands than every design can meet the corners of."""

import itertools

import numpy as np
import pandas as pd
import pytest

import designopt


def stack_study(count, model=lambda parts, housing: {"gap": housing - parts.sum(axis=1)}, **changes):
    return {
        "model": model,
        "fixed": {"parts": [10.0] * count},
        "variables": {"housing": {"min": 10 * count, "max": 10.3 * count, "step": 0.1}},
        "tolerances": {"parts": 0.1},
        "objectives": {"housing": "min"},
        "constraints": {"gap": {"min": 0.15}},
        "search": {"robust": True},
    } | changes


@pytest.mark.parametrize("count", [8, 13, 40, 200])
def test_a_stack_has_its_closed_form(count):
    result = designopt.run(stack_study(count))
    assert result.front.housing.tolist() == [pytest.approx(10.1 * count + 0.2)]
    assert ("not a proof" in repr(result)) == (count > 12)
    assert not [name for name in (*result.trials, *result.front) if name.startswith("search")]
    assert designopt.evaluate(result).where_margin_gap[0] == "with the highest parts"


def test_beyond_the_limit_the_study_is_refused():
    with pytest.raises(designopt.InputError, match="at most 200"):
        designopt.run(stack_study(201))


@pytest.mark.parametrize("seed", range(5))
def test_the_front_is_that_of_all_corners_also_where_bands_interact(seed):
    rng, count = np.random.default_rng(seed), 8
    slopes, pairs, trap = rng.normal(size=count), rng.normal(size=(count, count)), rng.choice([-1, 1], count)

    def load(errors, size):
        # One corner, which no gradient shows, is worse than all others.
        needle = 40 * (errors @ trap == count)
        return {"stress": (60 + errors @ slopes + ((errors @ pairs) * errors).sum(axis=1) + needle) / size}

    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=count)))
    study = {
        "model": load,
        "fixed": {"errors": [0.0] * count},
        "variables": {"size": {"min": 1, "max": 200, "step": 1}},
        "tolerances": {"errors": 1},
        "objectives": {"size": "min"},
        "constraints": {"stress": {"max": 1}},
        "search": {"robust": True, "inside": 0},
    }
    assert designopt.run(study).front["size"].tolist() == [np.ceil(load(corners, 1)["stress"].max())]


def test_each_entry_of_a_vector_has_its_own_worst_corner():
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 30)

    def gaps(parts, housing):
        errors = parts - 10
        return {"gap": np.column_stack([0.2 + 0.01 * errors.sum(axis=1), housing - 300 + errors @ signs])}

    found = designopt.evaluate(stack_study(30, gaps), {"housing": 303})
    assert found.margin_gap[0] == pytest.approx(3 - 30 * 0.1 - 0.15)


@pytest.mark.parametrize("place", [-2.7, 0.4, 2.2])
def test_a_resonance_is_found_anywhere_in_the_range_of_a_long_sum(place):
    def swinging(parts, housing):
        return {"gap": 1 - 1 / (1 + ((parts.sum(axis=1) - housing) / 0.02) ** 2)}

    found = designopt.evaluate(stack_study(30, swinging), {"housing": 300 + place})
    assert found.margin_gap[0] == pytest.approx(-0.15, abs=0.01)


def test_corners_reach_a_model_in_few_large_calls():
    calls = []

    def counting(parts, housing):
        calls.append(len(housing))
        return {"gap": housing - parts.sum(axis=1)}

    designopt.run(stack_study(12, counting))
    assert max(calls) >= 4096
    assert len(calls) < 100


def test_a_model_that_reads_a_fixed_input_from_its_first_row_is_not_misjudged():
    study = stack_study(3, lambda parts, housing: {"gap": housing - 3 * parts[0]}, fixed={"parts": 10.0})
    assert designopt.run(study).front.housing.tolist() == [30.5]


def cantilever_study():
    shares = np.array([61.0, 37, 19, 7, 1, 3, 11])
    study = {
        "model": designopt.model(quick=True)(lambda h: {"mass": h.sum(axis=1), "sag": h**-3.0 @ shares}),
        "variables": {"h": {"min": 1, "max": 10, "size": len(shares)}},
        "tolerances": {"h": "2 %"},
        "objectives": {"mass": "min"},
        "constraints": {"sag": {"max": 1}},
        "search": {"robust": True},
    }
    return study, (shares**0.25).sum() ** (4 / 3) * 1.02 / 0.98


def test_a_continuous_search_ends_at_the_robust_optimum():
    study, optimum = cantilever_study()
    assert designopt.run(study, evaluations=4000).front.worst_mass[0] == pytest.approx(optimum, rel=1e-6)


def test_jobs_and_a_longer_budget_change_no_trial(tmp_path):
    study, _ = cantilever_study()
    whole = designopt.run(study, evaluations=2500, driver="scipy", jobs=1).trials
    designopt.run(study, tmp_path / "run", evaluations=1000, driver="scipy", jobs=2)
    extended = designopt.run(study, tmp_path / "run", evaluations=2500, driver="scipy", jobs=2).trials
    pd.testing.assert_frame_equal(extended.drop(columns="margins_at"), whole.drop(columns="margins_at"))


@pytest.mark.parametrize("seed", range(3))
def test_cases_and_many_bands_give_the_designs_that_hold_at_every_corner_of_every_case(seed):
    rng = np.random.default_rng(seed)
    slopes, loads = rng.normal(size=7), rng.uniform(20, 60, 3)

    def bar(errors, width, height, load):
        if (width > 19).any():
            raise ValueError("too wide")
        return {"stress": (load + errors @ slopes * errors[:, 0]) / (width * height), "area": width * height}

    study = {
        "model": bar,
        "fixed": {"errors": [0.0] * 7},
        "variables": {"width": {"min": 1, "max": 20, "step": 1}, "height": {"min": 1, "max": 20, "step": 1}},
        "conditions": {"errors": 1},
        "cases": {f"case {at}": {"fixed": {"load": load}} for at, load in enumerate(loads.tolist())},
        "objectives": {"width": "min", "height": "min"},
        "constraints": {"stress": {"min": 0.2, "max": 1}},
    }
    result = designopt.run(study)
    area = loads.max() + slopes[0] + np.abs(slopes[1:]).sum()
    assert (result.front.height == np.ceil(area / result.front.width)).all()
    assert result.trials.failure.notna().tolist() == (result.trials.width > 19).tolist()


def test_explain_finds_what_a_condition_takes_away_among_many_bands():
    def swelling(parts, housing, heat):
        return {"gap": housing - parts.sum(axis=1) - heat}

    study = stack_study(9, swelling, conditions={"heat": {"min": -0.5, "max": 0.5}})
    pick = designopt.run(study).pick(explain=True, samples=0)
    assert pick["housing"] == pytest.approx(91.6)
    assert {gain["eases"]: gain["gain"] for gain in pick.explanation}["heat"] == pytest.approx(0.5)


def test_a_search_does_not_gather_on_the_edge_of_the_first_case():
    """Each case admits an eighth of one size, so about five designs in a million hold in all."""

    def fit(sizes, errors, which):
        own = sizes[np.arange(len(sizes)), which.astype(int)]
        return {"misfit": np.abs(own + errors.sum(axis=1) - 20 - 10 * which), "total": sizes.sum(axis=1)}

    study = {
        "model": fit,
        "fixed": {"errors": [0.0] * 7, "which": 0},
        "variables": {"sizes": {"min": 0, "max": 100, "step": 1, "size": 6}},
        "tolerances": {"errors": 0.01},
        "cases": {f"case_{which}": {"fixed": {"which": which}} for which in range(6)},
        "objectives": {"total": "min", "misfit": "min"},
        "constraints": {"misfit": {"max": 7}},
        "search": {"robust": True, "inside": 0},
    }
    trials = designopt.run(study, evaluations=8000).trials
    assert trials.feasible[:8000].any()


def test_a_design_behind_the_front_is_spared_the_full_check_once_a_checked_one_beats_it():
    trap, corners = np.array([1, -1, -1, 1, 1, -1, 1, -1, 1, 1]), []

    def load(errors, size):
        corners.append(np.count_nonzero((np.abs(errors) == 1).all(axis=1) & (errors[:, :5] == -trap[:5]).all(axis=1)))
        return {"cost": size + 40.0 * (errors @ trap == len(trap))}

    study = {
        "model": load,
        "fixed": {"errors": [0.0] * len(trap)},
        "variables": {"size": {"min": 1, "max": 100, "step": 1}},
        "tolerances": {"errors": 1},
        "objectives": {"cost": "min"},
        "search": {"robust": True, "inside": 0},
    }
    assert designopt.run(study).front.worst_cost.tolist() == [41]
    # A full check meets 32 of the counted corners. The forty designs that seem better than 41 would take 1,280.
    assert sum(corners) < 600
