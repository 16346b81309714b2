"""The public surface is a promise: entries may be added here, and never changed or removed."""

import gc
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import designopt

REFERENCE = Path(__file__).parents[2] / "docs" / "python.md"
SIGNATURES = {
    "run": "study out * driver evaluations seed jobs set scheduler overwrite progress",
    "load": "folder",
    "evaluate": "study designs * set",
    "read_study": "study",
    "model": "function * units descriptions objectives constraints drawings caveats vectorized timeout",
    "objective": "function * unit optional",
    "constraint": "function * units costly",
    "at_least": "value limit unit",
    "at_most": "value limit unit",
    "Curve": "label x y style",
    "Guide": "label axis value until",
    "Drawing": "title x_label y_label curves guides caption log_x log_y x_range y_range",
    "Result.pick": "self * maximize minimize weights target trial where round tolerances samples seed study",
    "Result.plot": "self path",
    "Result.report": "self path others",
    "Result.to_optuna": "self storage * max_trials",
    "Pick.datasheet": "self path",
}
OTHERS = [
    *("Result", "Result.folder", "Result.front", "Result.trials", "Result.units", "Pick", "Pick.warnings"),
    *("Design", "Margin", "DesignoptError", "InputError", "ModelError", "NoFeasibleDesign", "__version__"),
]


def test_the_surface_is_exactly_this():
    members = [
        f"{kind}.{name}" for kind in ("Result", "Pick") for name in vars(getattr(designopt, kind)) if name[0] != "_"
    ]
    assert sorted([*designopt.__all__, *members]) == sorted([*SIGNATURES, *OTHERS])
    assert all(hasattr(designopt, name) for name in designopt.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    target = designopt
    for part in name.split("."):
        target = getattr(target, part)
    parameters = inspect.signature(target).parameters.values()
    loose = [entry.name for entry in parameters if entry.kind is not entry.KEYWORD_ONLY]
    named = [entry.name for entry in parameters if entry.kind is entry.KEYWORD_ONLY]
    assert [*loose, *(["*"] if named else []), *named] == SIGNATURES[name].split()
    assert all(entry.annotation is not entry.empty for entry in parameters if entry.name != "self")


def test_the_docs_list_all_of_it():
    words = set(re.findall(r"\w+", REFERENCE.read_text("utf-8")))
    assert {name.split(".")[-1] for name in [*SIGNATURES, *OTHERS]} - words == set()


def test_a_result_loads_as_it_was_returned(leaf_result):
    loaded = designopt.load(leaf_result.folder)
    pd.testing.assert_frame_equal(loaded.front, pd.read_parquet(leaf_result.folder / "pareto.parquet"))
    pd.testing.assert_frame_equal(loaded.trials, leaf_result.trials)
    assert loaded.units == leaf_result.units
    assert "30 on the front" in repr(loaded)
    assert "30 on the front" in loaded._repr_html_()


def test_a_result_without_a_folder_cleans_up_after_itself():
    result = designopt.run("leaf-spring")
    folder = result.folder
    assert folder.is_dir()
    del result
    gc.collect()
    assert not folder.exists()


def test_a_users_drawing_reaches_the_report(tmp_path):
    drawn = []

    def profile(values, limits):
        drawn.append((values["x"], limits["f"]))
        return designopt.Drawing("Profile", "a", "b", (designopt.Curve("c", [0, 1], [0, values["x"]]),))

    @designopt.model(drawings=[profile])
    def line(x):
        return {"f": x}

    study = {"model": line, "variables": {"x": {"choices": [1, 2]}}, "objectives": {"f": "min"}}
    designopt.run(study | {"constraints": {"f": {"max": 3}}}).report(tmp_path / "page.html")
    assert drawn == [(1, {"max": 3})]
