"""The model `surge-hammer` in its own units, and what the hammers on a coil spring share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import designopt
from designopt import SimulationSettings
from designopt.machines.hammer import coil_hammer, hammer, surge_hammer
from designopt.models.surge_motion import simulate_surge
from tests.support import surge_chain as chain

LIGHT = {"wire_diameter": 3.4, "coil_diameter": 36, "active_coils": 6, "free_length": 98, "gap": 24.5, "preload": 27}
SOUND = {"wire_diameter": 3.8, "coil_diameter": 34, "active_coils": 11, "free_length": 160, "gap": 22.5, "preload": 3}
TAME = {"wire_diameter": 4.75, "coil_diameter": 36, "active_coils": 9, "free_length": 145, "gap": 28, "preload": 2}


def study(model="surge-hammer", name="hammer-production", robust=False, **fixed):
    found = designopt.read_study(name) | {"model": model, "search": {"robust": robust}}
    found["fixed"] |= fixed
    if model == "coil-hammer":
        del found["fixed"]["surge_damping"], found["tolerances"]["surge_damping"]
    return found


def values(design, model="surge-hammer", **fixed):
    return designopt.evaluate(study(model), design | fixed).iloc[0].to_dict()


def test_every_recomputed_case():
    cases = pd.read_csv(Path(__file__).parents[1] / "data" / "surge_hammer_cases.csv")
    inputs = cases.loc[:, :"plate_mass"].assign(free_length=400)
    found = designopt.evaluate(study(), inputs)
    assert found["single_strike"].tolist() == cases["single_strike"].tolist()
    for name in cases.loc[:, "impact_energy":]:
        expected = pytest.approx(cases[name].to_numpy(), rel=0.03 if name == "idle_force" else 0.01, nan_ok=True)
        assert found[name].to_numpy() == expected, name


@pytest.mark.parametrize(
    ("change", "energy", "least", "largest", "safety", "lift", "idle"),
    [
        ({}, 8.58, -13, 327, 1.04, 279, 993),
        ({"surge_damping": 0.01}, 8.78, -12, 369, 0.92, 302, 1078),
        ({"surge_damping": 0.05}, 8.38, 16, 281, 1.24, 258, 910),
        ({"decay_rate": 0}, 10.01, -18, 343, 0.99, 298, 1306),
        ({"rod_length": 80}, 7.10, 10, 302, 1.14, 259, 991),
    ],
)
def test_a_spring_that_the_lumped_model_passes(change, energy, least, largest, safety, lift, idle):
    """The values were recomputed with a chain of 160 pieces."""
    found = values(LIGHT, **change)
    names = "impact_energy", "largest_force", "fatigue_safety", "lift_force", "idle_force"
    assert [found[name] for name in names] == pytest.approx([energy, largest, safety, lift, idle], rel=0.012)
    assert found["least_force"] == pytest.approx(least, abs=4)


def test_it_has_all_that_the_quick_estimate_has():
    for kind in "inputs", "outputs", "objectives", "constraints":
        assert set(getattr(coil_hammer, kind)) <= set(getattr(surge_hammer, kind))
    quick, full = values(SOUND, "coil-hammer"), values(SOUND)
    for name in "moving_mass", "frequency_ratio", "surge_ratio", "solid_stress":
        assert full[name] == pytest.approx(quick[name])
    assert full["impact_energy"] == pytest.approx(0.444 * full["impact_speed"] ** 2 * 0.96 / 2)


@pytest.mark.parametrize("model", ["coil-hammer", "surge-hammer"])
def test_a_study_can_constrain_the_crank_power_and_ask_for_idle_safety(model):
    constrained = study(model)
    constrained["constraints"] = {"idle_safe": {}, "crank_power": {"max": "1 kW"}}
    wild, tame = (designopt.evaluate(constrained, design).iloc[0] for design in (SOUND, TAME))
    assert (wild["feasible"], tame["feasible"]) == (False, True)
    assert wild["margin_idle_safe"] == pytest.approx(wild["spring_rate"] * (160 - 13 * 3.8) - wild["idle_force"])
    assert wild["impact_power"] < wild["crank_power"] == pytest.approx(1000 - wild["margin_crank_power"])


def alerts(design, model):
    single = study(model, robust=False) | {"constraints": {}}
    return designopt.run(single, set=design).pick(samples=20).alerts


def test_a_pick_warns_of_surge_and_of_idling():
    first, second, *_ = alerts(LIGHT, "coil-hammer")
    assert first.startswith("Surge is left out")
    assert "--model surge-hammer" in first
    assert second.startswith("Not idle-safe")
    assert alerts(SOUND, "surge-hammer")[0].startswith("Not idle-safe")
    assert not any("idle" in alert for alert in alerts(TAME | {"free_length": 170}, "surge-hammer"))
    ideal = designopt.run("hammer", set={"spring_rate": 4.37, "gap": 18.9, "preload": 30}).pick()
    assert ideal.alerts[0].startswith("Not idle-safe, unless")


@pytest.mark.parametrize("model", [coil_hammer, surge_hammer], ids=lambda model: model.name)
def test_a_simulation_says_when_the_coils_touch(model):
    def notes(**change):
        return " ".join(model.simulate(values(SOUND, model.name, **change), SimulationSettings(turns=30)).notes)

    assert "coils touch" not in notes(free_length=200)
    assert "The coils touch, first after 0." in notes(free_length=90)
    assert "still in the settled state" in notes(free_length=90)


def test_a_simulation_gives_the_figures_of_the_study():
    design = values(SOUND)
    found = surge_hammer.simulate(design, SimulationSettings(turns=8, start="orbit", run_down=0.1, history=True))
    for name in "largest_force", "fatigue_safety", "lift_force", "crank_power":
        assert found.summary[name] == pytest.approx(design[name], rel=3e-3), name
    assert set(found.units) >= {*found.summary, *found.history, *found.events}
    assert found.history["crosshead"] == pytest.approx(20 * np.sin(np.radians(found.history["crank_angle"])), abs=0.01)


def test_the_drawings_show_the_stress_that_is_reported():
    design = values(SOUND)
    drawn = {
        (drawing := draw(design, {"coil_fatigue": {"safety": 1.2}})).title: drawing for draw in surge_hammer.drawings
    }
    for title in "Stress in the spring over one turn", "Stress along the spring":
        highest = max(np.nanmax(curve.y) for curve in drawn[title].curves)
        assert highest == pytest.approx(design["shear_stress"], rel=0.01)
    curves = {curve.label: curve for curve in drawn["Goodman diagram"].curves}
    cycle, limit = curves["this design's cycle"], curves["limit, Goodman"]
    # Scaled by its safety factor, the cycle ends on the limit.
    lower, upper = design["fatigue_safety"] * np.array(cycle.y)
    assert np.interp(lower, limit.x, limit.y) == pytest.approx(upper, rel=0.01)
    assert [draw(values(SOUND, gap=500), {}) for draw in surge_hammer.drawings] == [None] * 5


@pytest.mark.parametrize(
    ("change", "words"), [({"rod_length": 15}, "connecting rod"), ({"crank_speed": 1}, "cannot be computed")]
)
def test_a_design_outside_the_model_has_a_reason(change, words):
    found = values(SOUND, **change)
    assert not found["feasible"]
    assert words in found["failure"]


def test_the_ringing_decays_as_the_damping_says():
    found = values(SOUND)
    assert found["surge_decay_rate"] == pytest.approx(0.02 * 2 * np.pi * found["surge_frequency"])


DUTY = {"wire_diameter": 2.8, "coil_diameter": 22, "active_coils": 12, "free_length": 124, "gap": 20.5, "preload": 3}
DUTY |= {"ram_mass": 0.4, "crank_speed": 938, "rod_length": 80, "plate_mass": 0.005, "material": "chrome-vanadium"}
DUTY |= {"fatigue_criterion": "handbook"}


@pytest.mark.parametrize(
    ("gravity", "energy", "least", "largest", "lift", "safety", "idle", "unbuffered"),
    [
        (9.81, 5.381, -27.2, 178.5, 162.5, 1.426, 178.5, 568),
        (0.0, 5.252, -26.9, 177.7, 163.9, 1.431, 177.7, 570),
        (-9.81, 5.260, -27.2, 179.3, 168.1, 1.409, 179.3, 573),
    ],
)
def test_a_hammer_with_a_buffer_in_each_direction(gravity, energy, least, largest, lift, safety, idle, unbuffered):
    """The values were recomputed with a chain of 160 pieces."""
    found, free = values(DUTY, gravity=gravity, buffer_travel=8), values(DUTY, gravity=gravity)
    names = "impact_energy", "largest_force", "lift_force", "fatigue_safety", "idle_force"
    assert [found[name] for name in names] == pytest.approx([energy, largest, lift, safety, idle], rel=0.01)
    assert found["least_force"] == pytest.approx(least, abs=0.01 * largest)
    assert free["idle_force"] == pytest.approx(unbuffered, rel=0.01)
    assert np.isnan(free["idle_energy"])


def test_a_buffer_holds_the_ram_of_a_motor_without_load():
    racing = DUTY | {"gravity": 9.81, "crank_speed": 975}
    assert values(racing, buffer_travel=8)["idle_force"] == pytest.approx(191.3, rel=0.01)
    assert values(racing)["idle_force"] == pytest.approx(828, rel=0.01)


def test_a_life_in_hours_counts_a_cycle_a_turn():
    assert values(DUTY, required_time=150)["required_life"] == pytest.approx(150 * 60 * 938)


@pytest.mark.parametrize("model", [hammer, coil_hammer, surge_hammer], ids=lambda model: model.name)
def test_a_buffer_in_the_place_of_the_tool_takes_the_blow_of_the_tool(model):
    buffer = {"buffer_travel": 0, "buffer_restitution": 0.2}
    if model is hammer:
        found = designopt.evaluate("hammer", {"spring_rate": 9, "gap": 18, "preload": 3} | buffer).iloc[0]
    else:
        found = values(SOUND, model.name, **buffer)
    assert found["idle_energy"] == pytest.approx(found["impact_energy"], rel=0.02)


@pytest.mark.parametrize("model", [coil_hammer, surge_hammer], ids=lambda model: model.name)
def test_a_simulation_shows_the_buffer(model):
    design = values(SOUND, model.name, buffer_travel=8)
    found = model.simulate(design, SimulationSettings(turns=8, history=True))
    for name in "idle_force", "idle_energy":
        assert found.summary[name] == pytest.approx(design[name], rel=0.01)
    assert set(found.units) >= set(found.summary)
    idle = found.drawings[-1]
    assert (idle.title, idle.guides[0].label, idle.guides[0].value) == ("Without the tool", "buffer", -30.5)
    assert np.min(idle.curves[0].y) == pytest.approx(-30.5, abs=0.1)


def test_uneven_strikes_are_named_as_such():
    rng = np.random.default_rng(0)
    table = pd.DataFrame([SOUND] * 200).assign(gap=rng.uniform(0, 40, 200), preload=rng.uniform(0, 30, 200))
    found = designopt.evaluate(study(), table)
    assert set(found["strike_pattern"]) == {"single", "uneven", "extra or missed"}
    uneven = found[found["strike_pattern"] == "uneven"].to_dict("records")[:7]
    others = [chain.follow(vars(surge_hammer.design(one).mechanism), pieces=24) for one in uneven]
    spreads = [100 * (1 - run.impact_speed / run.hardest) for run in others]
    # Most of these motions are irregular, and magnify the errors of any method.
    assert np.median(spreads / np.array([one["strike_spread"] for one in uneven])) == pytest.approx(1, abs=0.1)
    assert all(surge_hammer.alerts[0](one).text.startswith("The strikes are uneven") for one in uneven)


def test_a_spring_that_has_set_works_as_a_shorter_one_in_the_same_housing():
    constrained = study(buffer_travel="8 mm")
    constrained["constraints"] = {"coils_clear": {}, "idle_safe": {}, "off_resonance": {"distance": 0.01}}
    designs = [SOUND | {"permanent_set": 1}, SOUND | {"permanent_set": 0, "free_length": 159, "preload": 2}]
    table = designopt.evaluate(constrained, pd.DataFrame([*designs, SOUND | {"permanent_set": 4}]))
    names = ["impact_energy", "fatigue_safety", "shortest_length", *table.filter(like="margin_")]
    assert table.loc[0, names].tolist() == pytest.approx(table.loc[1, names].tolist())
    assert "lies loose" in table["failure"][2]


def test_a_pick_does_not_call_uneven_strikes_a_lack_of_clearance(cli):
    corner = {"wire_diameter": 2.825, "coil_diameter": 22.2, "restitution": 0.25, "surge_damping": 0.01}
    corner |= {"gravity": -9.81, "crank_speed": 956.76, "gap": 20, "preload": 1.5, "decay_rate": 2}
    corner |= {"shear_modulus": 78_507, "buffer_travel": 8}
    single = study() | {"constraints": {"single_strike": {"clearance": "1 mm"}}, "tolerances": {"preload": "0.7 mm"}}
    designopt.run(single, set=DUTY | corner, out="result")
    text = cli("pick", "result", "--samples", "20").out
    assert text.startswith("ALERT: The strikes are uneven")
    assert "< 1" not in text


def band_with_two_motions():
    band = pd.DataFrame([DUTY | {"gravity": 9.81, "restitution": 0.15, "surge_damping": 0.01, "decay_rate": 2}] * 400)
    sizes = {"wire_diameter": (2.975, 3.025), "coil_diameter": (23.8, 24.2), "gap": (21, 22), "preload": (1, 4)}
    rng = np.random.default_rng(0)
    return band.assign(active_coils=11.5, crank_speed=957, **{name: rng.uniform(*sizes[name], 400) for name in sizes})


def test_a_second_motion_may_load_the_spring_as_much_more_as_the_study_allows():
    band = band_with_two_motions()
    strict, generous = (
        designopt.evaluate(study() | {"constraints": {"self_starting": {"overload": share}}}, band)
        for share in (0.01, 0.2)
    )
    assert generous["feasible"].all()
    failing = strict.nsmallest(1, "margin_self_starting").iloc[0]
    assert not failing["feasible"]
    hammer = surge_hammer.design(failing.to_dict()).mechanism
    runs = [simulate_surge(hammer, 15, turns=60, phase=quarter * np.pi / 2) for quarter in range(4)]
    assert 1.01 < max(run.spring.largest.max() for run in runs) / runs[0].spring.largest.max() < 1.2


def test_with_a_safety_the_heaviest_start_is_judged_by_its_own_fatigue():
    band = band_with_two_motions()

    def judged(designs, **parameters):
        return designopt.evaluate(study() | {"constraints": {"self_starting": parameters}}, designs)

    found = judged(band, overload=0.01).nsmallest(1, "margin_self_starting")
    design, spring = band.loc[found.index], surge_hammer.design(found.iloc[0].to_dict())
    runs = [simulate_surge(spring.mechanism, 15, turns=60, phase=quarter * np.pi / 2).spring for quarter in range(4)]
    forces = np.min([run.least for run in runs], axis=0), np.max([run.largest for run in runs], axis=0)
    safety = spring.under(*(force[None] for force in forces)).fatigue_safety.item()
    assert safety < 0.99 * found.fatigue_safety.item()
    assert judged(design, safety=0.99 * safety).feasible.item()
    assert not judged(design, safety=1.01 * safety).feasible.item()
    with pytest.raises(designopt.InputError, match="safety is a fatigue safety"):
        judged(design, safety=0)


@pytest.mark.parametrize(
    ("model", "words"), [("surge-hammer", "but not nt"), ("coil-hammer", "nt as far as Lc allows")]
)
def test_the_maker_may_change_the_coils_only_where_no_waves_were_checked(model, words, tmp_path):
    single = study(model) | {"constraints": {}}
    designopt.run(single, set=SOUND).pick(samples=0).order(tmp_path / "order.html")
    assert words in (tmp_path / "order.html").read_text("utf-8")
