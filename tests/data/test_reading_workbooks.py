"""xlsx workbooks."""

import datetime
import re
import zipfile

import openpyxl
import pytest

import bayeslife as bl
from bayeslife.data.reading.reader import read, read_explained
from bayeslife.limits import MOST

ROWS = [["stress", "life"], [300, 1.234], [250, 20]]


def saved(folder, formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell, style in dict(formats).items():
            page[cell].number_format = style
    book.save(folder / "tests.xlsx")
    return folder / "tests.xlsx"


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    parts[name], changes = re.subn(pattern, replacement, parts[name])
    assert changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_table_among_titles_units_and_other_sheets(tmp_path):
    rows = [
        ["Rope tests"],
        [],
        [None, "Stress ", "Life", "Broken"],
        [None, "MPa", "h"],
        [None, 300, 1.234, True],
        [],
        [None, "250", ">2000", False],
    ]
    path = saved(tmp_path, Cover=[["Report"]], Rig=[["rig", "kN"], ["A", 5]], Results=rows)
    reading = read_explained(path, life="life", stress="stress", failed="broken")
    assert reading.data == bl.LifeData([1.234, 2000], [300, 250], [1, 0], unit="h")
    assert reading.options["sheet"] == "Results"
    assert "Sheets not read: 'Cover', 'Rig'." in reading.understood[0]


def test_two_sheets_of_specimens_need_a_choice(tmp_path):
    path = saved(tmp_path, A=ROWS, B=ROWS[:2])
    with pytest.raises(bl.DataError, match="sheet='A'"):
        read(path, life="life")
    assert len(read(path, life="life", sheet="b")) == 1
    with pytest.raises(bl.DataError, match="Unknown sheet"):
        read(path, life="life", sheet="C")


def test_percentages_and_runout_formats_read_as_displayed(tmp_path):
    rows = [["load", "life"], [0.85, 12], [0.07125, 1.234]]
    path = saved(tmp_path, {"A2": "0%", "A3": "0.0%", "B3": '">"0.0'}, A=rows)
    data = read(path, life="life", stress="load")
    assert (data, data.stress_unit) == (bl.LifeData([12, 1.234], [85, 7.125], [1, 0]), "%")


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([250, datetime.date(2020, 5, 1)], "must be a number"),
        ([250, datetime.timedelta(hours=30)], "must be a number"),
        ([250, "1,234"], "decimal="),
        ([250, None], "missing"),
        (["=A2", "=B2*2"], "no saved result"),
    ],
)
def test_a_bad_cell_is_named_by_its_row(tmp_path, row, expected):
    with pytest.raises(bl.DataError, match=f"'life', row 4: .*{expected}"):
        read(saved(tmp_path, A=[*ROWS, row]), life="life")


def test_a_formula_gives_its_saved_result(tmp_path):
    path = saved(tmp_path, A=[*ROWS, [200, "=B3*2"]])
    rewritten(path, rb"</f><v ?(/>|></v>)", b"</f><v>40</v>")
    assert read(path, life="life").life.tolist() == [1.234, 20, 40]


def test_rows_beyond_a_wrongly_declared_size_are_read(tmp_path):
    path = rewritten(saved(tmp_path, A=ROWS), b'ref="A1:B3"', b'ref="A1:B2"')
    assert len(read(path, life="life")) == 2


def test_a_damaged_workbook_is_refused(tmp_path):
    path = rewritten(saved(tmp_path, A=ROWS), b"</sheetData>", b"")
    for content in (path.read_bytes(), path.read_bytes()[:500]):
        path.write_bytes(content)
        with pytest.raises(bl.DataError, match="damaged"):
            read(path, life="life")


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(MOST, "bytes when unpacked", 100_000)
    path = rewritten(saved(tmp_path, A=ROWS), b"<sheetData>", b"<sheetData>" + b" " * 100_000)
    with pytest.raises(bl.DataError, match="bytes when unpacked, over the limit of 100,000"):
        read(path, life="life")
