import json
import shlex
import subprocess
import sys
from pathlib import Path

import designopt
from tests.support.browser import opened


def test_the_command_on_the_page_picks_the_design_on_the_page(browser, tmp_path):
    result = designopt.run("leaf-spring", out=tmp_path / "my leaves")
    result.report(tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        assert page.inner_text("#count") == "30 designs"
        page.select_option("#scope", "feasible")
        assert page.inner_text("#count") == "123 designs"
        for label, value in {"leaf_count": "6", "thickness [mm]": "6", "free_length [mm]": "400"}.items():
            for end in ("at least", "at most"):
                page.get_by_label(f"{label} {end}").fill(value)
        page.keyboard.press("Enter")
        page.click("#table tbody tr")
        assert page.inner_text("#design .badge") == "dominated"
        program, *arguments = shlex.split(page.inner_text("#command"))
        page.click("#drawings-note button")
        assert page.locator("#drawing-list figure").count() == 2
        with page.expect_download() as picture:
            page.click("#front-chart .modebar-btn[data-title^='Download']")
        assert Path(picture.value.path()).read_bytes().startswith(b"\x89PNG")
    command = [sys.executable, "-m", program, *arguments, "--json"]
    picked = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (picked["leaf_count"], picked["thickness"], picked["free_length"]) == (6, 6, 400)
