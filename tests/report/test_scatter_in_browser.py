import re

import numpy as np
import pytest

import designopt
from tests.support.browser import new_tab, opened


@designopt.model(units={"bore": "mm", "shaft": "mm", "clearance": "mm"}, quick=True)
def seat(bore, shaft):
    return {"clearance": bore - shaft}


def test_the_report_shows_the_parts_between_their_limits_and_the_shares(browser, tmp_path):
    study = {
        "model": seat,
        "fixed": {"bore": "40 mm"},
        "variables": {"shaft": {"choices": [39.9, 39.8], "unit": "mm"}},
        "tolerances": {"bore": {"sd": "0.03 mm"}, "shaft": {"sd": "0.04 mm"}},
        "objectives": {"clearance": "min"},
        "constraints": {"clearance": {"min": "0 mm", "max": "0.254 mm"}},
    }
    designopt.run(study).report(tmp_path / "report.html", units="inch")
    with opened(new_tab(browser), tmp_path / "report.html") as page:
        text = " ".join(page.inner_text("#scatter").split())
        x, y, limits = page.eval_on_selector(
            "#scatter .chart", "({data, layout}) => [data[0].x, data[0].y, layout.shapes.map(({x0}) => x0)]"
        )
    assert "shaft 64 % bore 36 %" in text
    assert limits == pytest.approx([0, 0.01])
    middles = 25.4 * np.reshape(x, (-1, 2)).mean(axis=1)
    assert np.average(middles, weights=y[::2]) == pytest.approx(0.1, abs=0.001)
    assert np.average((middles - 0.1) ** 2, weights=y[::2]) ** 0.5 == pytest.approx(0.05, rel=0.02)


def test_the_report_of_a_rate_gives_the_rate_and_speaks_of_no_worst_case(browser, tmp_path):
    study = {
        "model": seat,
        "fixed": {"bore": "40 mm"},
        "variables": {"shaft": {"choices": [39.9, 39.8], "unit": "mm"}},
        "tolerances": {"shaft": {"sd": "0.05 mm"}},
        "objectives": {"clearance": "min"},
        "constraints": {"clearance": {"max": "bore"}, "shaft": {"max": "bore"}},
        "search": {"failure_rate": "100 ppm"},
    }
    designopt.run(study).report(tmp_path / "report.html")
    with opened(new_tab(browser), tmp_path / "report.html") as page:
        design, table, scatter = (page.inner_text(f"#{name}") for name in ("design", "table", "scatter"))
    for text in (design, table, scatter):
        assert float(re.search(r"(3\S+) ppm", text)[1]) == pytest.approx(31.7, rel=0.03)
    assert "Failure rate: none found" in scatter
    assert "Margins, at the allowed failure rate" in design
    assert "worst" not in design
    assert "corners" not in design
