import pandas as pd
import pytest

import designopt

STUDY = """
[fixed]
load = "200 N"
[variables]
width = { min = "10 mm", max = "30 mm" }
resin = { choices = ["epoxy", "polyester"] }
[objectives]
mass = "min"
[constraints]
stiffness = { min = "50 N/mm" }
"""


@pytest.fixture
def rig(cli, write):
    """A bench that has suggested trials 0 to 3, and a function that records a table's text."""
    assert cli("suggest", write("rig.toml", STUDY), "--out", "out", "--count", 4, "--table", "first.csv").status == 0
    return lambda text: cli("record", "out", write("back.csv", text))


def trials(*names):
    return designopt.load("out").trials[list(names)].values.tolist()


def test_a_bench_closes_in_on_the_optimum(tmp_path):
    size = {"min": 0, "max": 10}
    study = {"variables": {"x": size, "y": size}, "objectives": {"cost": "min"}, "constraints": {"gap": {"min": 1}}}
    for _ in range(6):
        table = designopt.suggest(study, tmp_path, 5)
        table["cost"], table["gap"] = (table.x - 3) ** 2 + (table.y - 6) ** 2, table.x - 3
        result = designopt.record(tmp_path, table[::-1])
    assert result.trials.trial.tolist() == list(range(30))
    assert not result.trials.duplicated(["x", "y"]).any()
    assert result.trials.x.equals(result.trials.x.round(2))
    assert 1 <= result.front.cost[0] < 1.5


def test_the_table_comes_back_in_any_order_in_part_and_as_built(cli, rig):
    suggested = pd.read_csv("first.csv")
    assert list(suggested) == ["trial", "width [mm]", "resin", "mass", "stiffness [N/mm]", "failure"]
    text = "Rig 2\nstiffness [N/m];trial;width [cm];mass [g];failure\n60000;3;2,05;12,5;\n;0;;;\n;2;;9;\n;1;;;cracked\n"
    assert rig(text).status == 0
    assert trials("trial", "feasible") == [[1, False], [2, False], [3, True]]
    assert trials("width", "mass", "stiffness")[2] == [20.5, 12.5, 60]
    assert trials("width")[1] == [suggested["width [mm]"][2]]
    assert "Nothing in the table is new" in rig(text).err
    assert rig("trial,stiffness [N/mm],mass [kg]\n2,55,\n0,40,0.001\n").status == 0
    assert trials("mass", "feasible")[::2] == [[1, False], [9, True]]
    assert cli("pick", "out", "--json").json["trial"] == 2
    assert cli("show", "out").status == cli("report", "out").status == 0


def test_own_designs_repeats_and_corrections(rig):
    text = "trial,width,resin,mass,stiffness\n0,,,10,70\n0,,,12,72\n,25,Epoxy,20,90\n"
    for _ in range(2):
        assert rig(text).status == 0
        assert trials("trial", "mass", "trial_repeats") == [[0, 11, 2], [4, 20, 1]]
    assert trials("uncertainty_mass", "margin_stiffness")[0] == [1, 71 - 50 - 2]
    assert "replaces what was recorded for trial 4" in rig("trial,mass,stiffness\n4,2,90\n").err
    assert designopt.load("out").front.mass.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("trial,mass,stiffness\n9,1,60\n", "no trial 9"),
        ("trial,mass,stiffness\n0,broke,60\n", "line 2"),
        ("trial,mass,stiffness [kg]\n0,1,60\n", "kg"),
        ("trial,width,mass,stiffness\n0,1250,1,60\n", "outside 10 to 30"),
        ("trial,resin,mass,stiffness\n0,epoxi,1,60\n", "epoxy"),
        ("trial,load,mass,stiffness\n0,300,1,60\n", "fixes load at 200 N"),
        ("width,mass,stiffness\n12,1,60\n", "value for resin"),
        ("trial,weight\n0,1\n", "no column for mass, stiffness"),
        ("trial,mass,stiffness\n0,,\n", "Fill it in"),
    ],
)
def test_a_bad_table_is_refused_whole(rig, tmp_path, text, words):
    outcome = rig(text)
    assert outcome.status == 2
    assert words in outcome.err
    assert not list(tmp_path.glob("out/trials/*"))


def test_typed_values_are_never_written_over(cli, rig, write, tmp_path):
    table = pd.read_csv("first.csv").assign(mass=1, **{"stiffness [N/mm]": 60})
    table[:2].to_csv("first.csv", index=False)
    for path in (tmp_path / "first.csv", write("mine.csv", "a,b\n1,2\n")):
        before = path.read_bytes()
        assert cli("suggest", "rig.toml", "--out", "out", "--table", path).status == 2
        assert path.read_bytes() == before
    cli("record", "out", "first.csv")
    for count, expected in [(0, [2, 3]), (2, [4, 5])]:
        assert cli("suggest", "rig.toml", "--out", "out", "--table", "first.csv", "--count", count).status == 0
        assert pd.read_csv("first.csv").trial.tolist() == expected
    assert "test bench" in cli("run", "leaf-spring", "--out", "out", "--overwrite").err


def test_a_changed_limit_judges_the_measurements_anew_and_a_changed_load_is_refused(cli, rig, write):
    rig("trial,mass,stiffness\n0,1,55\n1,2,65\n")
    assert cli("suggest", write("rig.toml", STUDY.replace("50 N/mm", "60 kN/m")), "--out", "out").status == 0
    assert trials("stiffness", "feasible") == [[55, False], [65, True]]
    assert "Changed: load" in cli("suggest", write("rig.toml", STUDY.replace("200", "300")), "--out", "out").err


def test_a_workbook_goes_out_and_comes_back(cli, rig):
    import openpyxl

    cli("suggest", "rig.toml", "--out", "out", "--count", 0, "--table", "next.xlsx")
    book = openpyxl.load_workbook("next.xlsx")
    book.active["D3"], book.active["E3"] = 7, 80
    book.save("next.xlsx")
    assert cli("record", "out", "next.xlsx").status == 0
    assert trials("trial", "mass", "stiffness") == [[1, 7, 80]]


def test_repeats_may_come_back_one_table_at_a_time(cli, write):
    cli("suggest", write("rig.toml", STUDY), "--out", "out", "--count", 1, "--repeats", 3)
    assert pd.read_csv("out/next.csv").trial.tolist() == [0, 0, 0]
    for masses, mean in [([10], 10), ([14], 12), ([14], 12), ([18, 14, 10], 14), ([18, 14, 13], 15)]:
        rows = "".join(f"0,{mass},60\n" for mass in masses)
        assert cli("record", "out", write("back.csv", f"trial,mass,stiffness\n{rows}")).status == 0
        assert trials("mass") == [[mean]]
