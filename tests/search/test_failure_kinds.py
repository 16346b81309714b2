"""What a run does about a failure follows from what happened, never from how it is worded."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

import designopt

LOOKALIKES = ["ValueError: thin", "Diverged: thin (model.py, line 3)", "timed out after 1 s", "timed out after lunch s"]


def study(model, most=20):
    return {
        "model": model,
        "variables": {"width": {"choices": [10, 20, 30]}},
        "objectives": {"width": "min"},
        "constraints": {"stress": {"max": most}},
    }


def raising(error, **options):
    @designopt.model(**options)
    def model(width):
        if np.any(width < 15):
            raise error("no equilibrium")
        return {"stress": 1000 / width}

    return model


def as_older_result(folder):
    for path in folder.rglob("*.parquet"):
        table = pq.read_table(path)
        kept = {
            key: value for key, value in table.schema.metadata.items() if not key.endswith((b".stop", b".failures"))
        }
        assert len(kept) == len(table.schema.metadata) - 2
        pq.write_table(table.replace_schema_metadata(kept), path, write_page_checksum=True)


@pytest.mark.parametrize("name", ["Diverged", "DivergedError"])
def test_any_exception_in_quick_code_leaves_an_empty_front_unproven(name):
    with pytest.raises(designopt.ModelError, match=f"failed on 1 design(.|\n)*{name}: no equilibrium"):
        designopt.run(study(raising(type(name, (Exception,), {}), quick=True)))


@pytest.mark.parametrize("older", [False, True])
def test_an_exception_is_still_known_when_its_result_is_reused(tmp_path, older):
    model = raising(type("Diverged", (Exception,), {}), quick=True)
    assert len(designopt.run(study(model, most=40), tmp_path).front) == 1
    if older:
        as_older_result(tmp_path)
    with pytest.raises(designopt.ModelError, match="failed on 1 design"):
        designopt.run(study(model), reuse=tmp_path)


@pytest.mark.parametrize("text", LOOKALIKES)
def test_a_reason_in_a_table_is_only_text(tmp_path, text):
    (tmp_path / "old.csv").write_text(f'width,stress,failure\n10,,"{text}"\n20,50,\n')
    model = raising(ValueError, quick=True)
    with pytest.warns(UserWarning, match="not verified") as caught:
        results = [designopt.run(study(model), tmp_path / "out", reuse=tmp_path / "old.csv") for _ in range(2)]
    assert [result.trials.failure.dropna().tolist() for result in results] == [[text], [text]]
    assert not [warning for warning in caught if "timeout" in str(warning.message)]


@pytest.mark.filterwarnings("error:.*timeout")
@pytest.mark.parametrize("text", LOOKALIKES)
def test_the_reason_of_a_check_is_only_text(tmp_path, text):
    check = designopt.Check(text, lambda width: width > 15)
    model = designopt.model(quick=True, checks=[check])(lambda width: {"stress": 1000 / width})
    for _ in range(2):
        result = designopt.run(study(model), tmp_path)
        assert result.trials.failure.dropna().tolist() == [text]
        assert result.front.empty


def test_a_message_that_speaks_of_arrays_gets_no_advice_on_vectorising():
    def model(width):
        raise RuntimeError("the sensor array is not connected")

    with pytest.raises(designopt.ModelError) as caught:
        designopt.run(study(model))
    assert "vectorized" not in str(caught.value)


@pytest.mark.parametrize(("budget", "stop"), [(2, "budget"), (None, "enumerated")])
def test_an_older_result_gets_the_same_advice_from_its_sentence(tmp_path, cli, budget, stop):
    designopt.run(study(lambda width: {"stress": 1000 / width}), tmp_path, driver="grid", evaluations=budget)
    assert json.loads(pq.read_schema(tmp_path / "pareto.parquet").metadata[b"designopt.stop"]) == stop
    shown = cli("show", tmp_path).out
    assert ("A larger --evaluations" in shown) == (stop == "budget")
    as_older_result(tmp_path)
    assert cli("show", tmp_path).out == shown


def test_a_fault_of_designopt_is_no_failed_design(monkeypatch):
    monkeypatch.setattr("designopt._evaluation.nominal._find_gaps", None)
    with pytest.raises(designopt.DesignoptError, match=r"designopt's own code failed.*TypeError.*nominal, line"):
        designopt.run(study(lambda width: {"stress": 1000 / width}))
