import os
import subprocess
import sys

import pandas as pd
import pytest

import designopt
from tests.support.built_in import MODELS, STUDIES, model_named
from tests.support.toy import write_toy

HAMMER_A = ["--set=spring_rate=13.728 N/mm", "--set=gap=18 mm", "--set=preload=0 mm", "--set=decay_rate=0 1/s"]


def python(*arguments, **environment):
    return subprocess.run([sys.executable, *arguments], capture_output=True, env=os.environ | environment, check=False)


def imported_by(*command):
    outcome = python("-X", "importtime", "-m", "designopt", *command)
    assert outcome.returncode == 0
    return {line.split("|")[-1].strip().split(".")[0] for line in outcome.stderr.decode().splitlines()}


def test_help_imports_no_numerical_library():
    modules = imported_by("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "scipy", "pandas", "pyarrow", "numba", "optuna", "pint", "moocore", "matplotlib"}


def test_a_leaf_spring_run_loads_neither_numba_nor_optuna(tmp_path):
    modules = imported_by("run", "leaf-spring", "--out", str(tmp_path))
    assert "numpy" in modules
    assert not modules & {"numba", "optuna"}


@pytest.fixture(scope="module")
def production_folder(tmp_path_factory):
    return designopt.run("leaf-spring-production", tmp_path_factory.mktemp("console") / "Prüfstand Ω 1").folder


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_console_that_is_not_utf8_gets_all_of_it(production_folder, encoding):
    pick = ["pick", production_folder, "--samples", "100", "--datasheet", production_folder / f"é {encoding}.html"]
    outcome = python("-m", "designopt", *pick, PYTHONIOENCODING=encoding)
    assert outcome.returncode == 0
    assert ("+/-0.2 mm" if encoding == "ascii" else "±0.2 mm") in outcome.stdout.decode(encoding)


def fixing(**values):
    return [word for name, value in values.items() for word in ("--set", f"{name}={value}")]


# A search with surge takes long, so these studies get a design that is known to hold.
KNOWN = {
    "hammer-duty": fixing(
        wire_diameter="2.8 mm",
        coil_diameter="19 mm",
        active_coils=17.5,
        free_length="121 mm",
        gap="21.5 mm",
        preload="2.5 mm",
    ),
    "hammer-production": fixing(
        wire_diameter="3.8 mm",
        coil_diameter="34 mm",
        active_coils=11,
        free_length="160 mm",
        gap="22.5 mm",
        preload="3 mm",
    ),
    "hammer-stock": fixing(part="000671", gap="22.5 mm", preload="2.5 mm"),
    "hammer-idle-safe": fixing(
        wire_diameter="4 mm",
        coil_diameter="23.5 mm",
        active_coils=15,
        free_length="141 mm",
        gap="24.5 mm",
        preload="2 mm",
    ),
}


# The study that needs a solver has its own test.
@pytest.mark.parametrize("study", sorted(set(STUDIES) - {"leaf-fem"}))
def test_init_gives_a_copy_that_runs(cli, study):
    assert cli("init", study, "my work/mine.toml").status == 0
    assert cli("run", "my work/mine.toml", "--evaluations", 1000, *KNOWN.get(study, ())).status == 0
    assert cli("pick", "results/mine", "--samples", 10, "--json").json["feasible"] is True
    again = cli("init", study, "my work/mine.toml")
    assert (again.status, "exists already" in again.err) == (2, True)


@pytest.mark.parametrize("name", MODELS)
def test_describe_names_everything(cli, name):
    model, words = model_named(name), set(cli("describe", name).out.replace("(", " ").split())
    assert {*model.inputs, *model.outputs, *model.objectives, *model.constraints} <= words
    assert {quantity.unit for quantity in model.inputs.values()} - {""} <= words
    assert name in cli("describe").out


def test_simulate_prints_the_settled_state_and_writes_tables(cli):
    files = ("--history", "history.parquet", "--strikes", "strikes.csv", "--plot", "motion.svg")
    state = cli("simulate", "hammer", *HAMMER_A, "--set=crank_speed=125.6 rad/s", "--turns", 40, "--json", *files).json
    assert (state["strikes_per_turn"], state["impact_speed"]) == (1, pytest.approx(8.874, abs=0.002))
    assert state["housing_lift"] == pytest.approx(1.12, abs=0.01)
    assert pd.read_csv("strikes.csv").impact_speed.iloc[-1] == pytest.approx(state["impact_speed"])
    assert pd.read_parquet("history.parquet").time.is_monotonic_increasing


def test_simulate_takes_a_picked_design(cli):
    best = designopt.run("hammer", "out", evaluations=500).front.iloc[0]
    state = cli("simulate", "out", "--maximize", "impact_energy", "--json").json
    assert state["impact_energy"] == pytest.approx(best.impact_energy, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "hamer"], "Did you mean 'hammer'"),
        (["run", "hammer", "--set", "gap"], "NAME=VALUE"),
        (["run", "hammer", "--set", "gap=18"], "no unit"),
        (["run", "hammer", "--set", "gap=1 mm", "--set", "gap=2 mm"], "twice"),
        (["run", "hammer", "--set", "lift_force=1 N"], "is an output"),
        (["run", "hammer-stock", "--set", "wire_diameter=3 mm"], "comes from the [catalog]"),
        (["run", "hammer", "--jobs", "0"], "jobs"),
        (["run", "hammer", "--seed", "-1"], "seed"),
        (["run", "hammer", "--evaluations", "many"], "--evaluations"),
        (["run", "."], "folder"),
        (["describe", "leafspring"], "Did you mean 'leaf-spring'"),
        (["simulate", "leaf-spring"], "no simulation"),
        (["simulate", "hammer", *HAMMER_A, "--turns", "1000000000"], "--turns"),
        (["simulate", "hammer", *HAMMER_A, "--run-up", "3"], "no unit"),
        (["evaluate", "hammer", *HAMMER_A, "--out", "a.doc"], ".csv"),
    ],
)
def test_bad_input_exits_2_and_names_it(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.mark.parametrize("text", ["</script><b>", "=SUM(A1)", "[bold red]x[/]", "\x1b[2Jx", "{{7*7}}"])
def test_users_text_stays_text(cli, write, tmp_path, text):
    write_toy(write)
    write("rows.csv", f"part,x\n{text},0.5\n")
    study = 'model = "toy.py:toy"\ncatalog = { file = "rows.csv" }\nfixed = { y = 0 }\nobjectives = { g = "min" }'
    ran = cli("run", write("a.toml", study), "--out", "out")
    picked = cli("pick", "out", "--out", "pick.csv", "--datasheet", "sheet.html")
    for outcome in (ran, picked):
        assert text.replace("\x1b", "\\x1b") in outcome.out
    assert not pd.read_csv("pick.csv").part[0].startswith("=")
    page = (tmp_path / "sheet.html").read_text("utf-8")
    assert "<b>" not in page
    assert text.replace("<", "&lt;").replace(">", "&gt;") in page


@pytest.mark.parametrize(
    "words",
    [
        "pick out --trial 0 --trial 2",
        "pick out --maximize a --json --maximize=b",
        "run leaf-spring --seed 1 --set a=1 --set b=2 --seed 2",
        "evaluate leaf-spring --table a.csv --table b.csv",
        "suggest rig.toml --count 1 --count 2",
    ],
)
def test_an_option_with_two_values_is_refused(cli, words):
    outcome = cli(*words.split())
    assert (outcome.status, "are both given" in outcome.err) == (2, True)


def test_an_option_may_be_repeated_with_the_same_value(cli, leaf_result):
    assert cli("show", leaf_result.folder, "--units", "inch", "--units=inch").status == 0
