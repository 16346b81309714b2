import numpy as np
import pandas as pd
import pytest

import designopt
from tests.support.lumped_production import lumped_production
from tests.support.toy import toy_study

LEAF = ("--set", "leaf_count=6", "--set", "thickness=6 mm")


def test_one_design_as_flat_json(cli):
    values = cli("evaluate", "leaf-spring", *LEAF, "--set", "free_length=0,4 m", "--json").json
    assert values["buckling_safety"] == pytest.approx(14.08, abs=0.005)
    assert (values["free_length"], values["feasible"], values["failure"]) == (400, True, None)


def test_what_does_not_exist_is_null_and_the_status_still_0(cli):
    outcome = cli("evaluate", "hammer", "--set=spring_rate=20 N/mm", "--set=gap=0 mm", "--set=preload=0 mm", "--json")
    assert outcome.status == 0
    assert [outcome.json[name] for name in ("single_strike", "impact_energy", "feasible")] == [False, None, False]


def test_a_variable_without_a_value_is_named(cli):
    outcome = cli("evaluate", "leaf-spring", *LEAF)
    assert outcome.status == 2
    assert "free_length" in outcome.err


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_a_table_keeps_its_rows_order_and_labels(cli, write, out):
    table = write("in.csv", "id;Free length [in];thickness;width [m]\nb;40;6;0,65\na;15,5;6,5;0,6\nb;40;6;0,65\n")
    outcome = cli("evaluate", "leaf-spring", "--set", "leaf_count=6", "--table", table, "--out", out)
    written = pd.read_csv(out) if out.endswith("csv") else pd.read_parquet(out)
    assert outcome.status == 0
    assert "thickness in mm" in outcome.err
    assert written[["id", "free_length", "thickness", "width"]].values.tolist() == [
        ["b", 1016, 6, 650],
        ["a", 393.7, 6.5, 600],
        ["b", 1016, 6, 650],
    ]
    assert written.stiffness[1] == pytest.approx(6 * 21000 * 9.80665 * 600 * 6.5**3 / 393.7**3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("free_length,widht\n400,600\n", "Did you mean 'width'"),
        ("free_length,width\n400,600\n400,\n", "'width', line 3"),
        ("free_length\n400\n-1\n", "line 3"),
        ("free_length [kg]\n400\n", "kg"),
        ("free_length\n", "in.csv"),
    ],
)
def test_a_bad_table_is_refused(cli, write, text, words):
    outcome = cli("evaluate", "leaf-spring", *LEAF, "--table", write("in.csv", text))
    assert outcome.status == 2
    assert words in outcome.err


def test_a_front_evaluates_to_itself(leaf_result):
    again = designopt.evaluate("leaf-spring", leaf_result.front)
    pd.testing.assert_frame_equal(again, leaf_result.front[again.columns])


def test_a_computed_rate_in_a_result_is_not_taken_for_a_makers_rate():
    design = {"wire_diameter": 3.4, "coil_diameter": 29, "active_coils": 14.5, "free_length": 168, "gap": 34}
    first = designopt.evaluate(lumped_production(), design | {"preload": 9.5})
    assert first[["impact_energy", "worst_impact_energy"]].values[0] == pytest.approx([10.235, 9.136], abs=5e-4)
    again = designopt.evaluate(lumped_production(), first)
    pd.testing.assert_frame_equal(again, first[again.columns])


def test_python_takes_designs_in_any_usual_form():
    frame = pd.DataFrame({"x": [0.5, 1], "y": [1, 2]}, index=["a", "b"])
    forms = (frame, frame.to_dict("list"), frame.to_dict("records"), {"x": np.array([0.5, 1]), "y": (1, 2)})
    assert [designopt.evaluate(toy_study(), form).g.tolist() for form in forms] == [[1.25, 2]] * 4
    assert designopt.evaluate(toy_study(), frame).index.tolist() == ["a", "b"]


def test_a_rate_that_may_have_been_given_is_not_dropped_in_silence():
    design = {"wire_diameter": 3.4, "coil_diameter": 29, "active_coils": 14.5, "free_length": 168, "gap": 34}
    first = designopt.evaluate(lumped_production(), design | {"preload": 9.5, "spring_rate": 3})
    with pytest.raises(designopt.InputError, match="spring_rate is not what the model computes"):
        designopt.evaluate(lumped_production(), first)


def test_a_table_names_catalogue_rows_and_must_agree_with_them():
    table = designopt.evaluate("hammer-stock", {"part": ["000419", "000412"], "gap": [25, 25], "preload": [5, 5]})
    assert table[["active_coils", "price", "catalog_row"]].values.tolist() == [[12, 3.91, 4], [10, 3.71, 3]]
    assert designopt.evaluate("hammer-stock", table).price.equals(table.price)
    with pytest.raises(designopt.InputError, match="line 5 of the catalogue has"):
        designopt.evaluate("hammer-stock", table.assign(catalog_row=table.catalog_row + 1))


def test_a_table_of_one_failing_design_is_still_a_result():
    assert designopt.evaluate(toy_study(lambda x, y: {"f": x, "g": y / 0}), {"x": 1, "y": 1}).failure.notna().all()
