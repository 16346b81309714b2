import re

import ezdxf
import numpy as np
import pytest
from pypdf import PdfReader

import designopt
from designopt import Curve, Dimension, Entry, EntryGroup, FlatPart, InputError
from tests.pick.test_datasheet import NASTY, SPRING, missing, words_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LEAF = {"leaf_count": 4, "thickness": "8 mm", "free_length": "485 mm"}


def leaves(*unstated, tolerances=(), **stated):
    study = designopt.read_study("leaf-spring-duty")
    study["fixed"] = {name: value for name, value in study["fixed"].items() if name not in unstated} | stated
    return designopt.run(study, set=LEAF).pick(samples=20, tolerances=dict(tolerances))


def ordered(pick, path, **options):
    pick.order(path, **options)
    if path.suffix != ".dxf":
        return words_of(path)
    return " ".join(text.plain_text() for text in ezdxf.readfile(path).modelspace().query("TEXT"))


@pytest.fixture(scope="module")
def leaf():
    return leaves()


@pytest.mark.parametrize("suffix", ["html", "pdf", "dxf"])
def test_the_cutter_finds_the_demands_and_nothing_of_ours(leaf, tmp_path, suffix):
    words = ordered(leaf, tmp_path / f"order.{suffix}").replace(":", "")
    expected = ["Overall length 605 mm ±1 mm", "Thickness h 8 mm ±0.2 mm", "Each clamped end C 60 mm", "51CrV4"]
    expected += ["Hardness 42 to 48 HRC", "rolling direction", "no burrs", "Hole diameter 17.5 mm", "ISO 2768-m"]
    assert missing(expected, words) == []
    assert not re.search("draft|trial|seed|driver|yield|margin|objective|payload|buckling", words, re.I)
    assert suffix != "pdf" or len(PdfReader(tmp_path / "order.pdf").pages) == 1


def test_the_strength_is_that_of_the_worst_load_case(tmp_path):
    study = designopt.read_study("leaf-spring-duty")
    study["constraints"] = {}
    study["cases"]["tall"]["fixed"]["payload_height"] = "3500 mm"
    pick = designopt.run(study, set=LEAF).pick(samples=0)
    stresses = pick.cases["worst_stress_amplitude"]
    demanded = float(re.search(r"Fatigue strength (\d+)", ordered(pick, tmp_path / "order.html"))[1])
    assert stresses[0] + 2 < stresses.max() <= demanded < stresses.max() + 1


@pytest.mark.parametrize(("units", "code", "millimetres"), [(None, 4, 1), ("inch", 1, 25.4)])
def test_the_dxf_passes_its_audit_and_measures_as_the_pick(leaf, tmp_path, units, code, millimetres):
    leaf.order(tmp_path / "leaf.dxf", units=units)
    drawing = ezdxf.readfile(tmp_path / "leaf.dxf")
    audit, space = drawing.audit(), drawing.modelspace()
    assert (audit.errors, audit.fixes, drawing.units) == ([], [], code)
    contour, *holes = space.query("*[layer=='CUT']")
    length = leaf["free_length"] + 2 * leaf["clamp_length"]
    assert contour.closed
    assert np.ptp(contour.get_points("xy"), axis=0) * millimetres == pytest.approx([length, leaf["width"]])
    found = np.array([[hole.dxf.center.x, hole.dxf.center.y, 2 * hole.dxf.radius] for hole in holes]) * millimetres
    assert found == pytest.approx(np.array([[x, 50 + 110 * n, 17.5] for x in (28, length - 28) for n in range(6)]))
    measured = sorted(size.get_measurement() * millimetres for size in space.query("DIMENSION"))
    assert measured == pytest.approx([8, 17.5, 28, 60, 110, 485, 549, 605, 650])
    for size in space.query("DIMENSION"):
        written = float(re.search(r"[\d.]+", size.dxf.text.split("=")[-1])[0])
        assert written == pytest.approx(size.get_measurement(), rel=1e-3)


@pytest.mark.parametrize("name", ["hardness", "edges", "rolling_direction", "material", "hole_count", "hole_pitch"])
def test_what_the_study_does_not_state_is_not_invented(tmp_path, name):
    with pytest.warns(UserWarning, match=rf"draft.*State under \[fixed\]: {name}\."):
        words = ordered(leaves(name), tmp_path / "order.dxf")
    assert "DRAFT, not for manufacture" in words
    assert words.count(": not stated") == 1
    assert ("rolling direction" in words) == (name != "rolling_direction")
    assert len(ezdxf.readfile(tmp_path / "order.dxf").query("CIRCLE")) == (0 if "hole" in name else 12)


def test_no_holes_is_a_statement(tmp_path):
    assert "DRAFT" not in ordered(leaves("hole_pitch", "hole_diameter", hole_count=0), tmp_path / "order.html")


@pytest.mark.parametrize("stated", [{"hole_inset": "55 mm"}, {"hole_count": 7}, {"hole_pitch": "15 mm"}])
def test_holes_that_do_not_fit_are_refused(tmp_path, stated):
    with pytest.raises(InputError, match=next(iter(stated))):
        leaves(**stated).order(tmp_path / "order.dxf")


def test_a_share_of_the_free_length_is_no_share_of_the_overall_length(tmp_path):
    words = ordered(leaves(tolerances={"free_length": "0.2 %"}), tmp_path / "order.html")
    assert missing(["Overall length 605 mm ±0.97 mm", "Free length L 485 mm ±0.2 %"], words) == []


def test_a_tolerance_that_lets_a_part_fail_makes_a_draft(tmp_path):
    with pytest.warns(UserWarning, match="draft.*violates"):
        assert "DRAFT" in ordered(leaves(tolerances={"thickness": "1 mm"}), tmp_path / "order.html")


def test_unchecked_tolerances_make_a_draft_and_alerts_stay_at_home(cli, tmp_path):
    outcome = cli("pick", designopt.run(SPRING, "spring").folder, "--samples", 0, "--order", "order.html")
    words = words_of(tmp_path / "order.html")
    assert missing(["DRAFT", "not checked yet: Outside diameter De", "Force over length"], words) == []
    assert missing(["Give a tolerance for outside_diameter", "alerts"], " ".join(outcome.err.split())) == []
    assert ("surges" in outcome.out, "surge" in words.lower()) == (True, False)
    outcome = cli("pick", "spring", "--samples", 0, "--order", "order.dxf")
    assert (outcome.status, "flat part" in outcome.err, (tmp_path / "order.dxf").exists()) == (2, True, False)


def test_a_stock_part_has_its_number_and_no_price(write, tmp_path):
    def bar(diameter, price):
        return {"merit": diameter / price}

    table = write("bars.csv", "part,diameter [mm],price [EUR],discount\nB-0042,12,7.77,secret\n")
    study = {"model": bar, "catalog": {"file": str(table)}, "objectives": {"merit": "max"}}
    words = ordered(designopt.run(study).pick(), tmp_path / "order.html")
    assert missing(["B-0042", "diameter 12", "No tolerance yet: diameter."], words) == []
    assert not re.search(r"price|7\.77|secret|merit", words)


def test_fixed_inputs_that_an_order_leaves_out_are_named(tmp_path):
    pick = designopt.run("own-model", evaluations=200).pick(tolerances={"length": "1 %"}, samples=0)
    with pytest.warns(UserWarning, match="leaves out these fixed inputs: (?!.*length)"):
        assert re.search(r"length [\d.]+ ±1 %", ordered(pick, tmp_path / "order.html"))


def plate(width, tolerance, finish="bright"):
    def sheet(values):
        entry, side = Entry.of(values), values["width"]
        outline = Curve("", [0, side, side, 0], [0, 0, 5, 5])
        return (
            FlatPart(finish, (outline,), (Dimension(entry(finish, "width", "mm"), (0, 0), (side, 0)),)),
            EntryGroup("Plate", (entry("Width", "width", "mm"), Entry("Finish", finish)), demanded=True),
        )

    @designopt.model(units={"width": "mm"}, datasheet=sheet, quick=True)
    def area(width):
        return {"area": 5 * width}

    study = {"model": area, "variables": {"width": {"choices": [f"{width!r} mm"]}}, "objectives": {"area": "max"}}
    return designopt.run(study | {"tolerances": {"width": f"{tolerance!r} mm"}}).pick(samples=0)


def test_rounding_never_allows_more_than_was_checked(tmp_path):
    random = np.random.default_rng(0)
    for width, tolerance in (10 ** random.uniform([0, -3], [3, -1], (6, 2))).tolist():
        pick = plate(width, tolerance)
        for units, scale in ((None, 1), ("inch", 25.4)):
            found = re.search(r"Width ([\d.]+) \w+ ±([\d.e-]+)", ordered(pick, tmp_path / "order.html", units=units))
            middle, size = (float(number) * scale for number in found.groups())
            assert 0.97 * tolerance < size <= tolerance - abs(middle - width) + 1e-12


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_text_stays_text_on_a_page(tmp_path, suffix):
    assert missing([f"Finish {NASTY}"], ordered(plate(20.0, 0.1, NASTY), tmp_path / f"order.{suffix}")) == []


def test_text_stays_text_in_a_dxf(tmp_path):
    plate(20.0, 0.1, "ü\n0\nEOF %%c ^J \\U+0041 {\\P}").order(tmp_path / "order.dxf")
    drawing = ezdxf.readfile(tmp_path / "order.dxf")
    assert not drawing.audit().has_errors
    assert r"Finish: ü 0 EOF %%%%%%c ^ J \U+005CU+0041 {\P}" in [text.dxf.text for text in drawing.query("TEXT")]
    assert r"\{\\P\}" in drawing.modelspace().query("DIMENSION")[0].dxf.text


def test_the_order_prints_on_one_page(leaf, browser, tmp_path):
    leaf.order(tmp_path / "order.html")
    with browser.new_page() as page:
        page.goto((tmp_path / "order.html").as_uri())
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_the_datasheet_has_a_table_of_cases_and_the_conditions(tmp_path, suffix):
    study = designopt.read_study("leaf-spring-duty") | {
        "conditions": {"table_mass": {"min": "275 kg", "max": "280 kg"}}
    }
    pick = designopt.run(study, set=LEAF).pick(samples=0)
    pick.datasheet(tmp_path / f"record.{suffix}")
    margins = " ".join(f"{margin:.4g}" for margin in pick.cases["margin_buckling"])
    expected = ["Load cases heavy tall light", "payload_mass [kg] 1000 400 100", f"Margin of buckling {margins}"]
    expected += ["Conditions in service table_mass 275 to 280 kg"]
    assert missing(expected, words_of(tmp_path / f"record.{suffix}")) == []


@pytest.fixture(scope="module")
def hub():
    return designopt.run("press-fit", set={"hub_diameter": "80 mm", "length": "58 mm"}).pick(samples=20)


def test_an_order_demands_the_fit_and_the_process_that_the_design_counts_on(hub, tmp_path):
    with pytest.warns(UserWarning, match="also counts on the scatter of friction, which"):
        words = ordered(hub, tmp_path / "order.html")
    expected = [
        "Bore 40 mm +0.025/0 mm H7, Cpk at least 1.33",
        "shaft 40 mm +0.059/+0.043 mm s6, Cpk at least 1.33, centred",
    ]
    assert missing([*expected, "340 MPa (sd 6 %) the mean, with at most this sd, lognormal"], words) == []
    assert "draft" not in words.lower()


def test_an_unequal_band_in_inches_allows_no_part_that_was_not_checked(hub, tmp_path):
    found = re.search(
        r"Diameter of the shaft (\S+) in (\S+)/(\S+) in", ordered(hub, tmp_path / "order.html", units="inch")
    )
    size, upper, lower = (25.4 * float(number) for number in found.groups())
    assert 40.043 <= size + lower < 40.0435
    assert 40.0585 < size + upper <= 40.059


@pytest.mark.parametrize(
    ("tolerance", "demand"),
    [
        ({"size": "+0.2/-0.1 mm", "sd": "0.035 mm"}, "8 mm +0.2/-0.1 mm Cpk at least 1.43"),
        ({"size": "+2/-1 %", "cpk": 1}, "8 mm +2/-1 % Cpk at least 1"),
    ],
)
def test_a_band_with_a_process_is_ordered_with_its_cpk(tmp_path, tolerance, demand):
    assert demand in ordered(leaves(tolerances={"thickness": tolerance}), tmp_path / "order.html")
