"""The values and intervals, against closed forms and against the truth behind made-up measurements."""

import numpy as np
import pytest
from scipy import stats

import designopt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Decay(designopt.Design):
    time = designopt.takes("s")
    height = designopt.takes("mm", default=1.0, above=0)
    rate = designopt.takes("1/s", default=1.0, at_least=0)
    level = designopt.gives("mm")
    force = designopt.gives("N")


@designopt.model(design=Decay, quick=True)
def decay(time, height, rate):
    return {"level": height * np.exp(-rate * time), "force": 4000 * height * (1 + rate * time)}


@designopt.model(quick=True)
def line(x, offset=0.0, slope=1.0):
    return {"y": offset + slope * x}


TIME = np.linspace(0.2, 4, 8)
TRUTH = {"height": 3.0, "rate": 0.6}
EXACT = decay(TIME, **TRUTH)


def noisy(seed):
    """Outputs of different units, one good to 8 % of its value and one to 60 N, with blanks."""
    random = np.random.default_rng(seed)
    force = EXACT["force"] + 60 * random.standard_normal(8)
    force[[1, 4]] = np.nan
    return {"time": TIME, "level": EXACT["level"] * (1 + 0.08 * random.standard_normal(8)), "force": force}


def test_the_two_resonances_of_1971_give_our_290_kg_and_2422_kp_per_cm():
    table = {"payload_mass": [0, 193.8], "table_frequency": [14.40, 11.15]}
    found = designopt.fit("shake-table", table, ["table_mass", "stiffness"])
    mass = 193.8 / ((14.40 / 11.15) ** 2 - 1)
    assert found["table_mass"] == pytest.approx(mass, rel=1e-6)
    assert (round(found["table_mass"]), round(found["stiffness"] * 10 / 9.80665)) == (290, 2422)
    assert np.isnan(found["table_mass_low"])
    assert [text[:36] for text in found.warnings] == ["Too few measurements for an interval"]


def test_a_stated_noise_gives_the_interval_of_error_propagation():
    table = {"payload_mass": [0, 193.8], "table_frequency": [14.40, 11.15]}
    found = designopt.fit("shake-table", table, "table_mass, stiffness", noise={"table_frequency": "0.1 %"})
    mass = found["table_mass"]
    deviation = mass * 2 * (1 + mass / 193.8) * 0.001 * np.sqrt(2)
    assert found["table_mass_high"] - found["table_mass_low"] == pytest.approx(2 * 1.96 * deviation, rel=0.01)
    assert found.warnings == ()


def test_a_straight_line_has_the_textbook_intervals():
    x = np.linspace(-3, 5, 7)
    y = 0.5 + 2 * x + np.random.default_rng(0).normal(0, 0.2, 7)
    found, known = designopt.fit({"model": line}, {"x": x, "y": y}, ["offset", "slope"]), stats.linregress(x, y)
    for name, value, error in (("slope", known.slope, known.stderr), ("offset", known[1], known.intercept_stderr)):
        half = stats.t.ppf(0.975, 5) * error
        assert found[name] == pytest.approx(value, rel=1e-6)
        assert [value - found[f"{name}_low"], found[f"{name}_high"] - value] == pytest.approx([half, half], rel=0.03)


def test_the_intervals_cover_the_truth_in_about_95_of_100_repeats():
    fits = [designopt.fit({"model": decay}, noisy(seed), list(TRUTH)) for seed in range(100)]
    for name, truth in TRUTH.items():
        assert 90 <= sum(found[f"{name}_low"] <= truth <= found[f"{name}_high"] for found in fits) <= 99
        # The rough output alone would leave 3 to 5 %, and equal weights about 2 %.
        assert np.sqrt(np.mean([(found[name] / truth - 1) ** 2 for found in fits])) < 0.01
    assert sum(bool(found.warnings) for found in fits) <= 6


@pytest.mark.parametrize("start", [{"height": 1e-3}, {"height": 500, "rate": 0}, {"rate": 8}])
def test_a_poor_guess_gives_the_same_answer(start):
    usual, found = (designopt.fit({"model": decay}, noisy(0), list(TRUTH), set=guess) for guess in ({}, start))
    assert dict(found) == pytest.approx(dict(usual), rel=1e-3)


@pytest.mark.parametrize("spoil", [lambda y: np.round(y, 3), lambda y: y * (1 + 3e-4 * np.sin(1e9 * y))])
def test_numerical_noise_in_the_model_changes_little(spoil):
    def solver(time, height=1.0, rate=1.0):
        return {"level": spoil(decay(time, height, rate)["level"])}

    table = {name: noisy(1)[name] for name in ("time", "level")}
    rough, smooth = (designopt.fit({"model": model}, table, list(TRUTH)) for model in (solver, decay))
    assert dict(rough) == pytest.approx(dict(smooth), rel=0.01)
    assert rough.warnings == ()


def test_a_slow_model_is_called_sparingly_and_never_twice_for_a_design():
    calls = []

    @designopt.model(vectorized=False)
    def solver(time, height=2.0, rate=1.0):
        calls.append((time, height, rate))
        return {"force": 4000 * height * (1 + rate * time)}

    time = np.repeat([1.0, 2.0, 3.0], 4)
    force = decay(time, **TRUTH)["force"] + np.random.default_rng(0).normal(0, 60, 12)
    found = designopt.fit({"model": solver}, {"time": time, "force": force}, list(TRUTH))
    assert found["rate"] == pytest.approx(0.6, rel=0.03)
    # But for the first look, which tells the outputs' names.
    assert len(calls) - len(set(calls)) <= 3
    assert len(calls) < 3 * 70


def test_a_curved_model_gets_an_uneven_interval():
    def root(area=1.0):
        return {"side": np.sqrt(area)}

    found = designopt.fit({"model": root}, {"side": [2.0]}, "area", noise={"side": 0.5})
    assert [found["area_low"], found["area_high"]] == pytest.approx([1.02**2, 2.98**2], rel=0.02)


def test_a_guess_at_which_the_model_has_no_value_is_left_behind():
    def root(load, limit=1.0):
        return {"sag": np.sqrt(limit - load)}

    found = designopt.fit({"model": root}, {"load": [2, 3, 4], "sag": np.sqrt([3, 2, 1])}, "limit")
    assert found["limit"] == pytest.approx(5)


def test_a_vector_is_fitted_entry_by_entry(tmp_path):
    (tmp_path / "m.py").write_text("def m(x, c):\n    return {'y': c[:, 0] + c[:, 1] * x}\n")
    study = {"model": f"{tmp_path}/m.py:m", "fixed": {"c": [1.0, 1.0]}}
    found = designopt.fit(study, {"x": [1, 2, 3], "y": [5.0, 8.01, 11.0]}, "c", out=tmp_path / "new.toml")
    assert [found["c[0]"], found["c[1]"]] == pytest.approx([2, 3], abs=0.02)
    assert designopt.evaluate(tmp_path / "new.toml", {"x": 2})["y"][0] == pytest.approx(8, abs=0.02)


def test_an_interval_reaches_behind_a_jump_of_the_model():
    def stepped(x=0.0):
        return {"y": x + np.where((x > 0.5) & (x < 2.2), 5.0, 0.0) - np.where(x >= 2.2, 2.0, 0.0)}

    found = designopt.fit({"model": stepped}, {"y": [0.0]}, "x", noise={"y": 1.0})
    assert [found["x_low"], found["x"], found["x_high"]] == pytest.approx([-1.96, 0, 3.96], abs=0.06)
