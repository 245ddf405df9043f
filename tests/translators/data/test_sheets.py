"""Reading spreadsheets, including untidy ones."""

import datetime
import math
import random
import sys
import zipfile

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName

from nsmodel import OptionError, ReadError, read_excel
from nsmodel.translators.data.cells import number_of
from support.workbooks import workbook

UNTIDY = [
    ["Demand in TWh"],
    [],
    [None, 2030, "2040 ", None, 2050.0],
    [" north\xa0", 1, " 2.5 ", None, "1,234.5"],
    [],
    ["007", "5%", None, "a note", 0],
    [],
    [],
    ["source", "our own"],
]
TIDY = {
    ("north", "2030"): 1,
    ("north", "2040"): 2.5,
    ("north", "2050"): 1234.5,
    ("007", "2030"): 0.05,
    ("007", "2050"): 0,
}


@pytest.mark.parametrize("name", ["book.xlsx", "book.xlsm", "book.xls"])
@pytest.mark.parametrize("cells", ["Demand!A3", "'demand'!$A$3:$E$7", "demand!a3..e6"])
def test_an_untidy_table(tmp_path, name, cells):
    assert read_excel(workbook(tmp_path / name, notes=[["x"]], demand=UNTIDY), cells).records == TIDY


def test_outer_labels_are_written_once(tmp_path):
    rows = [
        [None, None, "coal", None, "gas"],
        [None, None, 2030, 2040, 2030],
        ["EU", "DE", 1, 2, 3],
        [None, "FR", 4],
        ["Asia"],
        [None, "JP", None, 5],
    ]
    records = read_excel(workbook(tmp_path / "b.xlsx", s=rows), rdim=2, cdim=2).records
    assert {".".join(key): value for key, value in records.items()} == {
        "EU.DE.coal.2030": 1,
        "EU.DE.coal.2040": 2,
        "EU.DE.gas.2030": 3,
        "EU.FR.coal.2030": 4,
        "Asia.JP.coal.2040": 5,
    }


def test_a_row_of_numbers_without_its_last_label_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="s!B2: a label is missing"):
        read_excel(workbook(tmp_path / "b.xlsx", s=[["EU", "DE", 1], ["all", None, 1]]), rdim=2, cdim=0)


def test_lists_scalars_sets_and_named_ranges(tmp_path):
    path = workbook(tmp_path / "b.xlsx", s=[[], [None, datetime.date(2030, 1, 31), 7], [None, True, 8]])
    book = openpyxl.load_workbook(path)
    book.defined_names["rate"] = DefinedName("rate", attr_text="s!$C$3")
    book.save(path)
    assert read_excel(path, "s", cdim=0).records == {("2030-01-31",): 7, ("TRUE",): 8}
    assert read_excel(path, "Rate", rdim=0, cdim=0).records == {(): 8}
    assert list(read_excel(path, "s!C2:C3", cdim=0, kind="set").records) == [("7",), ("8",)]
    with pytest.raises(OptionError, match="kind"):
        read_excel(path, kind="table")


def with_saved_values(path, **values):
    """Store the values that a spreadsheet program would have saved. Each keyword is the text of a formula."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
    for formula, (kind, value) in values.items():
        sheet = sheet.replace(f"><f>{formula}</f><v></v>", f' t="{kind}"><f>{formula}</f><v>{value}</v>')
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (parts | {"xl/worksheets/sheet1.xml": sheet}).items():
            archive.writestr(name, text)


def test_formulas_give_their_saved_values(tmp_path):
    path = workbook(tmp_path / "b.xlsx", s=[["a", "=Z1"], ["b", "=Z2"], ["c", "=Z3"], ["d", "=Z4"]])
    with pytest.raises(ReadError, match="s!B1: the formula has no saved value"):
        read_excel(path, cdim=0)
    with_saved_values(path, Z1=("n", 4.5), Z2=("str", ""), Z3=("e", "#N/A"), Z4=("e", "#DIV/0!"))
    with pytest.raises(ReadError, match="s!B4: '#DIV/0!'"):
        read_excel(path, cdim=0)
    records = read_excel(path, "A1:B3", cdim=0).records
    assert list(records) == [("a",), ("c",)]
    assert records["a",] == 4.5 and math.isnan(records["c",])


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("\u22121.5e3", None, -1500),
        ("1,5", None, 1.5),
        ("0,125", None, 0.125),
        ("1.234,5", None, 1234.5),
        ("1\u202f234\u202f567", None, 1234567),
        ("1,234", None, None),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("1.5", ",", None),
        ("1,5", ".", None),
        ("-INF", None, -math.inf),
        ("(0.25)", None, -0.25),
        ("１．５", None, 1.5),
        ("1_000", None, None),
        ("-", None, None),
    ],
)
def test_numbers_stored_as_text(text, mark, number):
    assert number_of(text, mark) == number


@pytest.mark.parametrize(
    ("rows", "cells", "complaint"),
    [
        ([["a", "n.a."]], "s", "b.xlsx, s!B1: 'n.a.' cannot be read as a number"),
        ([["a", "1,234"]], "s", "thousands or decimals"),
        ([["a", 1], ["A", 2]], "s", r"s!B2: the labels \(A\) occur for a second time"),
        ([["a", 1]], "other!A1", "no sheet or range 'other'. Its sheets are s"),
        ([["a", 1]], "s!1A", "not a range"),
    ],
)
def test_errors_name_the_cell(tmp_path, rows, cells, complaint):
    with pytest.raises(ReadError, match=complaint):
        read_excel(workbook(tmp_path / "b.xlsx", s=rows), cells, cdim=0)


@pytest.mark.parametrize(("name", "library"), [("b.xlsx", "openpyxl"), ("b.xls", "xlrd")])
def test_the_missing_extra_is_named(tmp_path, monkeypatch, name, library):
    path = workbook(tmp_path / name, s=[["a"]])
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ReadError, match=r"pip install .*\[excel\]"):
        read_excel(path)


@pytest.mark.parametrize("name", ["b.xlsx", "b.xls"])
def test_a_cut_workbook_gives_a_read_error(tmp_path, name):
    path, rng = workbook(tmp_path / name, s=UNTIDY), random.Random(3)
    content = path.read_bytes()
    for _ in range(40):
        path.write_bytes(content[: rng.randrange(len(content) - 600)])
        with pytest.raises(ReadError, match=name):
            read_excel(path, "s!A3")
