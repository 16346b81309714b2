"""Load cases and conditions."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import designopt


@designopt.model(quick=True)
def beam(width, height, load, span=1.0):
    return {"area": width * height, "stress": 6 * load * span / (width * height**2), "sag": load * span**3 / height**3}


def beam_study(**changes):
    return {
        "model": beam,
        "variables": {"width": {"min": 1, "max": 3, "step": 0.25}, "height": {"min": 1, "max": 4, "step": 0.25}},
        "cases": {"heavy": {"fixed": {"load": 10}}, "long": {"fixed": {"load": 4, "span": 2}}},
        "objectives": {"area": "min", "sag": "min"},
        "constraints": {"stress": {"max": 5}},
    } | changes


DESIGN = {"width": 2.0, "height": 2.0}


def non_dominated(values):
    return ~((values[:, None] >= values).all(axis=2) & (values[:, None] > values).any(axis=2)).any(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_on_a_grid_the_front_is_that_of_separate_runs_and_their_intersection(seed):
    rng = np.random.default_rng(seed)
    cases = {
        f"case {at}": {"fixed": {"load": rng.uniform(2, 10), "span": rng.uniform(0.7, 2)}, "weight": rng.uniform(1, 3)}
        for at in range(rng.integers(2, 5))
    }
    cases["case 1"]["constraints"] = {"stress": {"max": rng.uniform(4, 8)}, "height": {"max": 3.5}}
    bands = {"conditions": {"load": "5 %"}} if seed % 2 else {}
    if seed % 3:
        bands |= {"tolerances": {"width": 0.1, "height": "2 %"}, "search": {"robust": True}}
    over = "mean" if seed > 3 else "worst"
    study = beam_study(cases=cases, objectives={"height": "min", "sag": {"goal": "min", "over": over}}, **bands)

    alone = []
    for case in cases.values():
        constraints = study["constraints"] | case.get("constraints", {})
        objectives = dict.fromkeys(study["objectives"], "min")
        single = study | {"cases": {}, "fixed": case["fixed"], "constraints": constraints, "objectives": objectives}
        alone.append(designopt.run(single).trials.set_index(["width", "height"], drop=False).sort_index())
    holds = np.all([trials.feasible for trials in alone], axis=0)
    height, sag = (
        np.array([trials[f"worst_{name}" if bands else name][holds] for trials in alone])
        for name in study["objectives"]
    )
    weights = [case["weight"] for case in cases.values()]
    values = np.column_stack([height.max(axis=0), np.average(sag, 0, weights) if over == "mean" else sag.max(axis=0)])

    result = designopt.run(study)
    front = result.front.set_index(["width", "height"], drop=False).sort_index()
    assert (len(result.trials), result.trials.feasible.sum()) == (len(holds), holds.sum())
    assert front.index.tolist() == alone[0].index[holds][non_dominated(values)].tolist()
    assert len(front) > 1
    np.testing.assert_allclose(front[["worst_height", "worst_sag"]], values[non_dominated(values)])


def test_the_leaves_hold_three_payloads():
    result = designopt.run("leaf-spring-duty")
    assert result.trials.feasible.sum() == 7
    designs = result.front[["leaf_count", "thickness", "free_length"]].values.tolist()
    assert designs == [[4, 8, 480], [4, 8, 485], [4, 8, 490]]
    pick = result.pick(samples=100)
    assert pick["where_margin_fatigue"] == "in the case tall, with the highest modulus and thickness"
    assert pick.cases.case.tolist() == ["heavy", "tall", "light"]
    assert pick.cases.margin_test_point.notna().tolist() == [True, False, False]
    assert pick.cases.margin_fatigue.min() == pick["margin_fatigue"]


def test_plain_columns_are_the_first_case_and_margins_the_worst():
    found = designopt.evaluate(beam_study(), DESIGN).iloc[0]
    assert [found.load, found.sag, found.worst_sag, found.margin_stress] == [10, 1.25, 4, -2.5]
    assert [found.where_worst_sag, found.where_margin_stress] == ["in the case long", "in the case heavy"]
    assert pd.isna(found.where_worst_area)


@pytest.mark.filterwarnings("ignore:Not inputs of the model")
def test_a_row_for_each_design_and_case():
    designs = pd.DataFrame({"width": [2, 3], "height": [2, 4], "label": ["a", "b"]})
    table = designopt.evaluate(beam_study(), designs, per_case=True)
    assert table[["label", "case", "span"]].values.tolist() == [
        [label, *case] for label in "ab" for case in (("heavy", 1), ("long", 2))
    ]
    assert table.stress.tolist() == [7.5, 6, 1.25, 1]


def test_one_case_alone_and_what_set_means():
    assert designopt.evaluate(beam_study(), DESIGN, case="long").sag[0] == 4
    assert designopt.evaluate(beam_study(), DESIGN, case="long", set={"load": 8}).sag[0] == 8
    assert designopt.evaluate(beam_study(), DESIGN, set={"span": 3}, per_case=True).span.tolist() == [3, 2]
    assert designopt.sweep(beam_study(), {"height": [1, 2]}, set={"width": 1}, case="long").sag.tolist() == [32, 4]
    with pytest.raises(designopt.InputError, match="every case has its own value"):
        designopt.evaluate(beam_study(), DESIGN, set={"load": 8})
    with pytest.raises(designopt.InputError, match="load differs from case to case"):
        designopt.evaluate(beam_study(), DESIGN | {"load": 8})


def test_a_front_evaluates_to_itself_though_it_shows_the_first_case():
    cases = {"short": {"fixed": {"span": 0.5}}, "usual": {}}
    study = beam_study(cases=cases, fixed={"load": 10, "span": 1.5})
    result = designopt.run(study)
    columns = ["span", "sag", "worst_sag", "margin_stress"]
    pd.testing.assert_frame_equal(designopt.evaluate(study, result.front)[columns], result.front[columns])
    assert designopt.evaluate(result.pick(minimize="area"), per_case=True).span.tolist() == [0.5, 1.5]


def test_a_case_with_only_checks_nothing_else_and_counts_for_no_objective():
    cases = {"work": {"fixed": {"load": 1}}, "crash": {"fixed": {"load": 50}, "only": ["sag"]}}
    study = beam_study(cases=cases, constraints={"stress": {"max": 5}, "sag": {"max": 7}})
    found = designopt.evaluate(study, DESIGN).iloc[0]
    assert [found.feasible, found.worst_sag, found.margin_sag, found.margin_stress] == [True, 0.125, 0.75, 4.25]


def test_entries_that_are_worst_together_are_named():
    def bolts(loads, spare):
        return {"force": loads}

    study = {
        "model": bolts,
        "fixed": {"loads": [5, 5], "spare": 1},
        "conditions": {"loads": {"min": 4, "max": 6}, "spare": 0.5},
    }
    study["constraints"] = {"force": {"max": 5.5}}
    where = designopt.evaluate(study).where_margin_force[0]
    assert "highest loads" in where
    assert "spare" not in where


@pytest.mark.filterwarnings("ignore:This design is within")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("missing", [{}, {"sag": np.nan}])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_case_with_only_needs_no_objective_from_the_model(order, missing, vectorized):
    @designopt.model(vectorized=vectorized)
    def crushed(width, height, load):
        outputs = {"area": width * height, "stress": 6 * load / (width * height**2)}
        gaps = {name: value * width for name, value in missing.items()}
        return outputs | (gaps if np.all(load == 20) else {"sag": load / height**3})

    cases = [("work", {"fixed": {"load": 1}}), ("crash", {"fixed": {"load": 20}, "only": ["stress"]})]
    result = designopt.run(beam_study(model=crushed, cases=dict(cases[::order])))
    trials = result.trials
    assert trials.feasible.tolist() == (120 / (trials.width * trials.height**2) <= 5).tolist()
    assert result.front.worst_sag.tolist() == pytest.approx((1 / result.front.height**3).tolist())
    assert "worst_sag" in repr(result.pick())


def test_check_tries_the_model_in_every_case(cli, write):
    write(
        "model.py",
        "import designopt\n@designopt.model(units={'x': '', 'load': '', 'y': ''})\n"
        "def f(x, load): return {'y': x - (load > 5) * x.mean()}",
    )
    cases = "[cases.a]\nfixed = { load = 1 }\n[cases.b]\nfixed = { load = 9 }"
    write("study.toml", f'model = "model.py:f"\n[variables]\nx = {{ min = 1, max = 2 }}\n{cases}')
    answer = cli("check", "study.toml")
    assert answer.status != 0
    assert "in the case b: 'y' changes with the other designs" in answer.out + answer.err


def test_an_objective_over_one_case():
    study = beam_study(objectives={"sag": {"goal": "min", "over": "heavy"}})
    assert designopt.evaluate(study, DESIGN).worst_sag[0] == 1.25


def test_conditions_apply_without_robust_and_tolerances_can_be_left_out():
    study = beam_study(cases={}, conditions={"load": {"min": 2, "max": 6}}, tolerances={"height": 1})
    found = designopt.evaluate(study, DESIGN).iloc[0]
    assert [found.load, found.worst_sag, found.where_worst_sag] == [4, 0.75, "with the highest load"]
    robust = study | {"search": {"robust": True}}
    assert designopt.evaluate(robust, DESIGN).worst_sag[0] == 6
    assert designopt.evaluate(robust, DESIGN, tolerances=False).worst_sag[0] == 0.75


def test_a_resonance_inside_a_condition_is_named_and_fails_every_part_that_meets_it():
    def shaker(tuning, speed):
        return {"swing": 1 / (1 + ((speed - tuning) / 0.02) ** 2), "cost": tuning}

    study = {
        "model": shaker,
        "variables": {"tuning": {"min": 1, "max": 3, "step": 0.01}},
        "conditions": {"speed": {"min": 0.5, "max": 2}},
        "objectives": {"cost": "min"},
        "constraints": {"swing": {"max": 0.51}},
    }
    assert designopt.evaluate(study, {"tuning": 1.7}).where_margin_swing[0] == "with speed at 1.7"
    pick = designopt.run(study).pick(tolerances={"tuning": 0.2}, samples=1000)
    assert pick["tuning"] == 2.02
    assert pick["yield"] == pytest.approx(0.5, abs=0.05)


def test_cases_from_a_table(cli, write):
    write(
        "loads.csv", "Load case;payload_mass [t];payload_height [m];weight\nheavy;1;1;3\n<b>tall;0,4;1,8;\nlow;;0,3;\n"
    )
    cli("init", "leaf-spring-production", "study.toml")
    write("study.toml", 'cases = "loads.csv"\n' + Path("study.toml").read_text("utf-8"))
    assert cli("run", "study.toml", "--out", "out").status == 0
    write("loads.csv", "gone")
    rows = cli("evaluate", "out", "--per-case", "--json").json
    assert [[row[name] for name in ("case", "payload_mass", "payload_height")] for row in rows] == [
        ["heavy", 1000, 1000],
        ["<b>tall", 400, 1800],
        ["low", 1000, 300],
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("case,laod\na,1\n", "Did you mean 'load'"),
        ("case,load\na,1\na,2\n", "line 3: a second case is called"),
        ("load,span\n1,2\n", "no text column that names the cases"),
        ("case,load\na,1\nb,n/a\nc,2\n", "line 3: load is 'n/a'"),
        ("case,load,Weight [kg]\na,1,80\n", "cannot be in 'kg'"),
        ("case,load\na,1\nb,\n", "the case b has no value for it"),
    ],
)
def test_a_bad_table_of_cases(write, table, message):
    with pytest.raises(designopt.InputError, match=message):
        designopt.run(beam_study(cases=str(write("loads.csv", table))))


def test_a_table_of_numbered_cases_gives_flags_and_text_as_the_model_has_them(write):
    def rust(width, wet=False, steel="S235"):
        return {"loss": np.where(wet, 2, 1) * np.where(steel == "304", 0.1, 1) * width}

    cases = write("loads.csv", "Case,wet,steel\n1,no,304\n2,yes,316\n")
    study = {"model": rust, "fixed": {"width": 1}, "cases": str(cases)}
    rows = designopt.evaluate(study, per_case=True)
    assert rows[["case", "loss"]].values.tolist() == [["1", 0.1], ["2", 2]]


def program_study(write, **changes):
    script = "import json; d = json.load(open('inputs.json')); print(d['load'] * len(d['grade']))"
    model = {"command": [sys.executable, "-S", str(write("solver.py", script))], "units": {"load": "N"}}
    return {"model": model | {"outputs": {"force": {"pattern": r"(\S+)"}}}} | changes


@pytest.mark.parametrize("fixed", [{}, {"grade": "other"}])
def test_a_program_gets_units_and_text_from_a_table_of_cases(write, fixed):
    cases = write("loads.csv", "name,load [kN],grade\na,1,A\nb,2,BB\n")
    rows = designopt.evaluate(program_study(write, fixed=fixed, cases=str(cases)), per_case=True)
    assert rows.force.tolist() == [1000, 4000]


def test_a_misspelt_input_of_a_program_does_not_pass_in_silence(write):
    study = program_study(write, fixed={"load": "1 N", "grade": "A"}, cases={"a": {"fixed": {"laod": 900}}})
    with pytest.warns(UserWarning, match="set laod, and none sets load"):
        designopt.evaluate(study)


@pytest.mark.parametrize("order", [1, -1])
def test_one_case_cannot_take_a_column_of_the_catalogue_from_the_others(write, order):
    parts = write("parts.csv", "part,width,height,span\nA,2,3,5\n")
    cases = dict(list(beam_study()["cases"].items())[::order])
    with pytest.raises(designopt.InputError, match=r"span.*catalog"):
        designopt.run(beam_study(variables={}, catalog={"file": str(parts)}, cases=cases))


@pytest.mark.parametrize("table", ["[cases.hot]", '[conditions]\nwidth = "5 %"'])
def test_a_bench_does_not_ignore_cases_or_conditions(write, table):
    rig = write("rig.toml", f'[variables]\nwidth = {{ min = 1, max = 2 }}\n[objectives]\nsag = "min"\n{table}')
    with pytest.raises(designopt.InputError, match="a test bench takes no"):
        designopt.suggest(rig, rig.parent / "rig")


def test_when_nothing_is_feasible_the_cases_that_conflict_are_named():
    cases = {
        "heavy": {"fixed": {"load": 10}},
        "light": {"fixed": {"load": 1}},
        "soft": {"fixed": {"load": 1}, "constraints": {"sag": {"min": 0.5}}},
    }
    text = " ".join(repr(designopt.run(beam_study(cases=cases))).split())
    assert "The cases heavy and soft conflict" in text
    assert re.search(r"violates \w+ in the case (heavy|soft)", text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cases": {"a": {"fixed": {"laod": 1}}}}, r"\[cases.a\] fixed laod.*Did you mean 'load'"),
        ({"cases": {"a": {"fixd": {"load": 1}}}}, r"\[cases.a\].*Did you mean 'fixed'"),
        ({"cases": {"a": {"fixed": {"load": 1, "width": 1}}}}, r"under \[variables\]"),
        ({"cases": {"a": {"fixed": {"load": 1}}, "b": {}}}, "the case b has no value"),
        ({"cases": {"a": {"fixed": {"load": 1}, "only": []}}}, "only is empty"),
        ({"cases": {"a": {"fixed": {"load": 1}, "only": ["stres"]}}}, "Did you mean 'stress'"),
        ({"cases": {"a": {"fixed": {"load": 1}, "only": ["stress"]}}}, "none counts for an objective"),
        ({"cases": {"a": {"fixed": {"load": 1}, "weight": -1}}}, r"\[cases.a\].*weight"),
        ({"cases": {str(at): {"fixed": {"load": 1}} for at in range(201)}}, "the limit is 200"),
        ({"cases": {"a": {"fixed": {"load": [1]}}, "b": {"fixed": {"load": [1, 2]}}}}, "2 here and 1 elsewhere"),
        ({"fixed": {"load": [1]}, "cases": {"a": {}, "b": {"fixed": {"load": [1, 2]}}}}, "2 here and 1 elsewhere"),
        ({"cases": ["a"]}, "a table for each case"),
        ({"objectives": {"sag": {"goal": "min", "over": "hevy"}}}, "Did you mean 'heavy'"),
        ({"conditions": {"laod": 1}}, r"\[conditions\] laod.*Did you mean 'load'"),
        ({"conditions": {"span": {"min": 2, "max": 1}}}, "Swap them"),
        ({"conditions": {"span": {"min": 2}}}, "both min and max"),
        ({"conditions": {"width": {"min": 1, "max": 2}}}, "it is a variable"),
        ({"conditions": {"load": 1}, "tolerances": {"load": 1}}, "it has a tolerance too"),
    ],
)
def test_mistakes_get_a_clear_answer(changes, message):
    with pytest.raises(designopt.InputError, match=message):
        designopt.run(beam_study(**changes))


def test_a_list_for_a_built_in_model_points_to_cases():
    study = designopt.read_study("leaf-spring")
    study["fixed"]["amplitude"] = ["4 mm", "5 mm"]
    with pytest.raises(designopt.InputError, match=r"amplitude.*takes one value.*\[cases"):
        designopt.run(study)


@pytest.mark.parametrize(
    "changes",
    [
        {"cases": {"heavy": {"fixed": {"load": 10}}, "long": {"fixed": {"load": 4, "span": 2.1}}}},
        {"objectives": {"area": "min", "sag": {"goal": "min", "over": "mean"}}},
        {"conditions": {"load": "1 %"}},
    ],
)
def test_another_case_is_another_study_and_reuse_judges_it_anew(tmp_path, changes):
    designopt.run(beam_study(), tmp_path / "first")
    with pytest.raises(designopt.InputError, match="another study"):
        designopt.run(beam_study(**changes), tmp_path / "first")
    fresh, reused = (designopt.run(beam_study(**changes), **more).front for more in ({}, {"reuse": tmp_path / "first"}))
    fresh, reused = (sorted(front[["worst_area", "worst_sag"]].values.tolist()) for front in (fresh, reused))
    assert fresh == reused


def test_explain_says_what_each_case_and_condition_takes_away():
    cases = {"heavy": {"fixed": {"load": 10}, "constraints": {"stress": {"max": 4}}}, "light": {"fixed": {"load": 2}}}
    variables = {"height": {"min": 1, "max": 5, "step": 0.001}}
    study = beam_study(cases=cases, fixed={"width": 1}, variables=variables, objectives={"area": "min"})
    pick = designopt.run(study | {"conditions": {"span": "10 %"}}).pick(explain=True)
    gains = {gain["eases"]: gain for gain in pick.explanation}

    def height(load, span, stress):
        return (6 * load * span / stress) ** 0.5

    expected = {"heavy": height(2, 1.1, 5), "span": height(10, 1, 4), "stress": height(10, 1.1, 4.4)}
    assert {name: height(10, 1.1, 4) - gain["gain"] for name, gain in gains.items()} == pytest.approx(
        expected, rel=1e-3
    )
    assert gains["stress"]["edit"] == "Under [cases.heavy], give stress max = 4.4."
    assert "Without the case heavy: " in repr(pick)


def test_explain_lists_what_each_part_of_the_duty_takes_from_the_design_itself():
    study = {
        "model": lambda size, load, heat: {"sag": load * (1 + heat) / size},
        "variables": {"size": {"choices": [1, 2]}},
        "cases": {"light": {"fixed": {"load": 4}}, "heavy": {"fixed": {"load": 6}}},
        "conditions": {"heat": {"min": -0.1, "max": 0.1}},
        "tolerances": {"size": 0.4},
        "objectives": {"sag": "min"},
        "search": {"robust": True},
    }
    lines = [" ".join(line.split()) for line in repr(designopt.run(study).pick(explain=True, samples=0)).splitlines()]
    first = lines.index("nominal, in the case light 2")
    assert lines[first + 1 : first + 5] == [
        "the case heavy 3 50 %",
        "the tolerance of size 2.5 25 %",
        "the condition heat 2.2 10 %",
        "all together 4.125 106 %",
    ]
