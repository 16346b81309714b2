import html
import re

import pytest

import designopt

DESIGN = {"wire_diameter": 3.4, "coil_diameter": 29, "active_coils": 14.5, "free_length": 168, "gap": 34}


def words_of(path):
    page = re.sub("<style>.*</style>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")
    results = {
        "coil": designopt.run("hammer-production", set=DESIGN | {"preload": 9.5}),
        "leaf": designopt.run("leaf-spring-production"),
        "stock": designopt.run("hammer-stock", evaluations=1500),
    }
    for name, result in results.items():
        result.pick(samples=500).datasheet(folder / f"{name}.html")
    return {name: folder / f"{name}.html" for name in results}


def test_a_spring_maker_finds_what_is_needed(sheets):
    words = words_of(sheets["coil"])
    rate, low, high = (79300 * wire**4 / (8 * 29**3 * 14.5) for wire in (3.4, 3.38, 3.42))
    expected = [
        "3.4 mm ±0.02 mm",
        "chrome-silicon",
        f"{rate:.4g} N/mm {low:.4g} to {high:.4g}",
        "9.5 mm ±0.5 mm",
        f"{rate * 9.5:.4g} N {low * 9:.4g} to {high * 10:.4g}",
        "158.5 mm 158 to 159",
        "worst 9.13",
        "Yield 100 %",
        "surge",
        f"designopt {designopt.__version__}",
        *designopt.read_study("hammer-production")["constraints"],
    ]
    assert [phrase for phrase in expected if phrase not in words] == []


def test_a_stock_spring_has_its_part_number(sheets):
    assert re.search(r"Catalogue part 0\d{5} ", words_of(sheets["stock"]))


@pytest.mark.parametrize("name", ["coil", "leaf", "stock"])
def test_it_prints_on_one_page(sheets, browser, name):
    with browser.new_page() as page:
        page.goto(sheets[name].as_uri())
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
