import datetime
import zipfile

import openpyxl
import pytest

from designopt._contract.quantity import Quantity
from designopt._errors import InputError
from designopt._limits import MAX_WORKBOOK_ELEMENTS
from designopt._reading.tables import read_table

SHEET = "xl/worksheets/sheet1.xml"


def save(path, rows, formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    book.save(path)
    return path


def edit(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new, 1) if name == SHEET else content)
    return path


def test_cells_mean_what_they_show(tmp_path):
    rows = [
        ["Title"],
        [],
        [None, "gap", "share", "x", "y", "price"],
        [None, 1.234, 0.07, 42, 1234, 2.5],
        [None, "1,5", 1],
    ]
    formats = {"B4": '0.0 "in"', "C4": "0%", "D4": "00000", "E4": r"000\-00", "F4": "#,##0.00 [$€-407]"}
    table = read_table(save(tmp_path / "t.xlsx", rows, formats), ["gap"])
    assert (table.headers, table.lines.tolist()) == (["gap", "share", "x", "y", "price"], [4, 5])
    assert table.read(0, Quantity("mm"), unit="mm").values.tolist() == [31.3436, 1.5]
    assert (table.read(1, Quantity("%")).values[0], table.read(1, Quantity()).values[0]) == (7, 0.07)
    assert (table.passthrough(2)[0], table.passthrough(3)[0]) == ("00042", "012-34")
    assert table.passthrough_with_unit(4)[1] == "€"


def test_dates_and_formulas(tmp_path):
    path = save(tmp_path / "t.xlsx", [["gap"], [datetime.date(2024, 5, 1)], ["=1+1"], ["=1+2"], ["#DIV/0!"]])
    column = read_table(edit(path, b"<f>1+2</f><v />", b"<f>1+2</f><v>3</v>")).read(0, Quantity("mm"))
    assert "is a date" in column.problems[0]
    assert "no stored result" in column.problems[1]
    assert (column.values[2], list(column.problems)) == (3, [0, 1, 3])


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, gap in (("Old", 1), ("New", 2)):
        book.create_sheet(title).append(["gap"])
        book[title].append([gap])
    book.save(path := tmp_path / "t.xlsx")
    assert "read the sheet 'Old'" in read_table(path, ["gap"]).notes[0]
    assert read_table(path, sheet="new").passthrough(0).tolist() == [2]
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read_table(path, sheet="Neww")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</row>", lambda: b"<c/>" * MAX_WORKBOOK_ELEMENTS + b"</row>", "limit"),
        (b'<row r="2"', lambda: b'<row r="999999999999"', "limit"),
        (b"<worksheet", lambda: b'<!DOCTYPE a [<!ENTITY a "b">]><worksheet', "entities"),
        (b"</sheetData>", lambda: b"", "damaged"),
    ],
)
def test_bombs_and_damage(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_table(edit(save(tmp_path / "t.xlsx", [["gap"], [1]]), old, new()))
