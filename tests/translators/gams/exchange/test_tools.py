"""The built-in gdxxrw and csv2gdx, and the handling of other commands."""

import io
import sys

import openpyxl
import pytest

from nsmodel import ReadError
from nsmodel.translators.script import ScriptAborted
from support.exchange import MARKET, made
from support.gams import Host, data, run
from support.workbooks import rows_of, workbook

TABLE = [
    [None, "x", "y", None, None, "far"],
    ["a", 1, 2, None, None, 9],
    [],
    ["b", "Eps", 4],
    [],
    [],
    ["c", 5, 6],
]
LISTS = [["a", "first", "x"], ["b", None, "y"], ["a", "No", "y"]]
FLAGS = [[None, "x", "y"], ["a", "Y", "N"], ["b", 0, "yes"]]
NEAR = {"a.x": 1, "a.y": 2, "b.x": 0, "b.y": 4}


@pytest.fixture
def folder(tmp_path):
    index = [
        [None, None, None, "rdim", "cdim"],
        ["par", "r", "table!A2:B4", 1, 0],
        ["set", "s", "lists!B1", 0, 1, "values=noData"],
    ]
    workbook(tmp_path / "My Book.xlsx", table=TABLE, lists=LISTS, flags=FLAGS, index=index)
    return tmp_path


def through_gdxxrw(folder, arguments, kind="parameter", before=""):
    return data(folder, f'{before}$call gdxxrw "my book.xlsx" o=out {arguments}\n$gdxin out\n{kind} r;\n$load r')["r"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("par=r", NEAR),
        ("PAR = r RNG = table!a1 Rdim=1 Cdim=1 trace=3 > nul", NEAR),
        ("par r rng table! dim 2", NEAR),
        ("se=0 par=r rng=table!A1", {"a.x": 1, "a.y": 2}),
        ("skipEmpty=2 par=r rng=table!A1", NEAR | {"a.far": 9, "c.x": 5, "c.y": 6}),
        ("par=r rng=table!A1:B9", {"a.x": 1, "b.x": 0, "c.x": 5}),
        ("par=r rng=table!A1 ignoreRows=4 ignoreColumns=B", {"a.y": 2}),
        ("par=r rng=table!A2 rdim=1", {"a": 1, "b": 0}),
        ("par=r rng=table!B1 cdim=1", {"x": 1, "y": 2}),
        ("par=r rng=table!F2 dim=0", 9),
        ("index=index!A1", {"a": 1, "b": 0}),
        ("par=broken rng=lists!A1 rdim=1 par=r", NEAR),
    ],
)
def test_parameters(folder, arguments, expected):
    assert through_gdxxrw(folder, arguments) == expected


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("dset=r rng=lists!A1 rdim=1", ["a", "b"]),
        ("dset=r rng=table!B1:C1", ["x", "y"]),
        ("set=r rng=lists!A1:A2 rdim=1", ["a", "b"]),
        ("set=r rng=lists!A1:B2 rdim=1 values=sparse", ["a"]),
        ("set=r rng=lists!A2:B3 rdim=1 values=yn", []),
        ("set=r rng=lists!A1 rdim=2 ignoreColumns=2 values=noData", ["a.x", "a.y", "b.y"]),
        ("set=r rng=flags!A1", ["a.x", "b.y"]),
        ("set=r rng=lists!A1 rdim=1 maxDupeErrors=1", ["a", "b"]),
    ],
)
def test_sets(folder, arguments, expected):
    assert through_gdxxrw(folder, arguments, "set") == expected


def test_options_from_a_file(folder):
    options = "$onEcho > options.txt\n* a comment\npar=r\n  rng=table!A1\n$offEcho\n"
    assert through_gdxxrw(folder, "@options.txt", before=options) == NEAR


@pytest.mark.parametrize(
    "command",
    [
        """"gdxxrw "My Book.xlsx" o=out par=r";""",
        """\'=GDXXRW.EXE input="my book" output=out.gdx par=r\'""",
        """"C:\\Program Files\\GAMS\\gdxxrw.exe" "C:\\Users\\x\\My Book.xlsx" out.gdx par=r rng="table!A1" """,
    ],
)
def test_ways_to_quote_a_command(folder, command):
    assert data(folder, f"$call {command}\n$gdxin out\nparameter r;\n$load r")["r"] == NEAR


def test_a_long_label_is_cut_as_gdxxrw_does(tmp_path):
    workbook(tmp_path / "b.xlsx", s=[["é" * 40, 1]])
    host, text = Host(), "$call gdxxrw trace=0 b.xlsx par=r rdim=1\n$gdxin b\nparameter r;\n$load r"
    assert data(tmp_path, text, host)["r"] == {"é" * 31: 1}
    assert "s!A1: this label" in host.warnings[0]


def test_a_list_in_a_column_is_imported(folder):
    assert data(folder, 'parameter r(*);\n$libInclude xlimport r "My Book.xlsx" table!A2..B4 ;')["r"] == {
        "a": 1,
        "b": 0,
    }


def test_notes_outside_the_domain_do_no_harm(tmp_path):
    workbook(tmp_path / "b.xlsx", s=[[None, "x", "note"], ["a", 1, "an estimate"]])
    text = "$call gdxxrw b.xlsx par=r\n$gdxin b\nset c /x/; parameter r(*, c);\n$load r"
    assert data(tmp_path, text)["r"] == {"a.x": 1}


def test_the_macros_of_the_library(folder):
    text = """
        parameter r(*, *) /z.x 9/;
        $libInclude xlimport r "My Book.xlsx" table!A1:C2 m
        r('a', 'y') = 7;
        $libInclude xldump r new.xlsx out!A1
        $libInclude xlexport r "My Book.xlsx" table!A1:C4
    """
    files = made(folder, text)
    assert list(files) == ["new.xlsx", "My Book.xlsx"]
    assert rows_of(files["new.xlsx"], "out") == [[None, "x", "y"], ["z", 9], ["a", 1, 7]]
    assert rows_of(files["My Book.xlsx"], "table")[1:4] == [["a", 1, 7, None, None, 9], [], ["b"]]


def test_merged_cells(tmp_path):
    path = workbook(tmp_path / "my book.xlsx", s=[["a", 7], ["b", None]])
    book = openpyxl.load_workbook(path)
    book["s"].merge_cells("B1:B2")
    book.save(path)
    assert through_gdxxrw(tmp_path, "par=r rdim=1") == {"a": 7}
    assert through_gdxxrw(tmp_path, "cMerge=1 par=r rdim=1") == {"a": 7, "b": 7}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("par=r rng=lists!A1 rdim=1", "line 4.*r could not be put into out.gdx.*lists!B3.*second time"),
        ("par=r rng=lists!A1:B2 rdim=1", r"r\(a\) is undefined.*lists!B1: 'first' cannot be read"),
        ("par=r rdim=999999999", "more than 20 dimensions"),
        ("par=r rng=nowhere!A1", "no sheet or range 'nowhere'"),
        ("par=r rdm=1", "line 2.*out.gdx could not be made.*Did you mean 'rdim'"),
        ("par=r dim=1 rdim=2", "add up to the dimension"),
        ("useRC par=r", "userc is not supported"),
    ],
)
def test_a_failure_is_an_error_where_its_output_is_needed(folder, arguments, complaint):
    (folder / "out.gdx").write_text("an older file, which must not be taken instead")
    with pytest.raises(ReadError, match=complaint):
        through_gdxxrw(folder, arguments)


def test_the_error_level(folder):
    text = "$call gdxxrw absent.xlsx par=r\n$ifE errorLevel<>0 $abort no data"
    with pytest.raises(ScriptAborted, match="no data"):
        data(folder, text)
    with pytest.raises(ReadError, match="line 1.*gdxxrw: Cannot find the file 'absent.xlsx'"):
        data(folder, text.replace("$call", "$call.checkErrorLevel"))
    text = "scalar a, b; execute 'gdxxrw absent.xlsx'; a = errorLevel; execute 'mkdir out'; b = errorLevel;"
    assert data(folder, text) == {"a": 1, "b": 0}


def test_the_extra_is_needed_only_for_workbooks_that_are_used(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ReadError, match=r"\[excel\]"):
        through_gdxxrw(folder, "par=r")
    host = run(folder, f"{MARKET} solve m using mcp; execute_unload 'r' x; execute 'gdxxrw r.gdx var=x.l';")
    assert host.results[0].success and "excel" not in " ".join(host.warnings)


REPORT = """
set i /'=1+1', '007'/, t /2030, 2040/, link(i, t) /'007'.2040/; scalar s 'a scalar' /3/;
parameter p(i, t) /'007'.2030 eps, '007'.2040 inf, '=1+1'.2040 2.5/; variable v(t); v.l('2040') = 4;
execute_unload 'r.gdx';
"""


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("par=p rng=out!A1", [[None, "2030", "2040"], ["=1+1", None, 2.5], ["007", "Eps", "+Inf"]]),
        ("epsOut=0 par=p rng=out!A1 rdim=2", [["=1+1", "2040", 2.5], ["007", "2030", 0], ["007", "2040", "+Inf"]]),
        ("par=p rng=out!A1:C2", [[None, "2030", "2040"], ["=1+1", None, 2.5]]),
        ("textID=s rng=out!A1 par=s rng=out!B1", [["a scalar", 3]]),
        ('text="=SUM(A2)" rng=out!A1 var=v.l rng=out!A2', [["=SUM(A2)"], ["2040"], [4]]),
        ("set=link rng=out!A1", [[None, "2040"], ["007", "Y"]]),
        ("par=absent rng=out!C9 set=t rng=out!A1 rdim=1", [["2030"], ["2040"]]),
    ],
)
def test_writing(tmp_path, arguments, expected):
    content = made(tmp_path, f"{REPORT} execute '=gdxxrw.exe r.gdx {arguments}';")["r.xlsx"]
    assert rows_of(content, "out") == expected
    assert all(cell.data_type != "f" for row in openpyxl.load_workbook(io.BytesIO(content))["out"] for cell in row)


@pytest.mark.parametrize(("mode", "kept"), [("merge", [7]), ("clear", [])])
@pytest.mark.parametrize("name", ["form.xlsx", "form.xls"])
def test_writing_into_an_existing_table(tmp_path, mode, kept, name):
    path = workbook(tmp_path / name, out=[[None, 2040, 2050], ["007", 7, 7]], other=[["stays"]])
    before = path.read_bytes()
    text = f"{REPORT} execute 'gdxxrw r.gdx o={name} pInfOut=99 par=p rng=out!A1 {mode}';"
    content = made(tmp_path, f"{text} execute 'gdxxrw r.gdx o={name} par=s rng=new!A1';")["form.xlsx"]
    assert rows_of(content, "out") == [[None, 2040, 2050], ["007", 99, *kept]]
    assert (rows_of(content, "other"), rows_of(content, "new")) == ([["stays"]], [[3]])
    assert path.read_bytes() == before


def test_a_workbook_in_memory_is_read_again(tmp_path):
    text = f"""{REPORT}
        execute 'gdxxrw r.gdx o=w.xlsx par=p && gdxxrw w.xlsx o=back.gdx par=q';
        parameter q(i, t); execute_load 'back' q;
    """
    found = data(tmp_path, text)
    assert found["q"] == found["p"]


def test_file_commands_touch_only_the_workspace(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    text = "$echo a > a.txt\n$echo b > b.tmp\n$call copy a.txt c.txt & rm -f *.tmp old.txt\n$call mv a.txt sub/\n"
    assert made(tmp_path, f"{text}$if exist old.txt $abort") == {"c.txt": b"a\n", "sub/a.txt": b"a\n"}
    assert (tmp_path / "old.txt").read_text() == "old"


CSV = 'plant,year,cost,size\nold,2030,1.5,0\n"new, large",2040,,7\n'
WIDE = {"old.2030.cost": 1.5, "new, large.2040.size": 7}
ALL = "index=1,2 values=3..lastCol useHeader=y"


def through_csv2gdx(folder, content, arguments, load="parameter r;\n$load r", host=None):
    (folder / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return data(folder, f"$call csv2gdx in.csv id=r {arguments}\n$gdxin in\n{load}", host)["r"]


@pytest.mark.parametrize(
    ("content", "arguments", "expected"),
    [
        (CSV, ALL, WIDE),
        (CSV, "Index =(1, 2) Values=(3:4) UseHeader=Y", WIDE),
        (CSV.replace("\n", ",,\r\n").encode("utf-16"), ALL, WIDE),
        ("\ufeff" + CSV + "\n,,,\n", ALL, WIDE),
        ("plant;year;cost;size\nold;2030;1,5;0\nnew, large;2040;;7", ALL, WIDE),
        ("sep=;\na;1.500,25", "index=1 value=2 decimalSep=comma", {"a": 1500.25}),
        ("Zu\u0308rich,2", "index=1 value=2", {"Zürich": 2}),
        ("a\t2", "index=1 value=2 fieldSep=tab valueDim=y autoCol=c", {"a.c1": 2}),
        (CSV, "index=2 value=4 useHeader=y", {"2040": 7}),
        ("1,2\n3,4", "autoRow=r autoCol=c values=1..2", {"r1.c1": 1, "r1.c2": 2, "r2.c1": 3, "r2.c2": 4}),
    ],
)
def test_csv2gdx(tmp_path, content, arguments, expected):
    assert through_csv2gdx(tmp_path, content, arguments) == expected


def test_csv2gdx_gives_sets(tmp_path):
    assert through_csv2gdx(tmp_path, CSV, ALL, "set r;\n$load r=dim3") == ["cost", "size"]
    assert through_csv2gdx(tmp_path, CSV, "index=2 useHeader=y", "set r;\n$load r") == ["2030", "2040"]


def test_a_load_that_keeps_nothing_is_warned_of(tmp_path):
    host, load = Host(), "set t /2030/; parameter r(t);\n$load r"
    assert through_csv2gdx(tmp_path, "2030.0,1", "index=1 value=2", load, host) == {}
    assert "such as (2030.0), lies in the domain of r" in host.warnings[0]


def test_a_guessed_encoding_is_warned_of(tmp_path):
    host = Host()
    assert through_csv2gdx(tmp_path, "café,1".encode("cp1252"), "index=1 value=2", host=host) == {"café": 1}
    assert "cp1252" in host.warnings[0]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("a,1\nb,x", "in.csv, line 2: 'x' in column 2 is not a number"),
        ('a,"1,5"', "decimalSep=comma"),
        ("a,1\nb,1,5", "line 2: there are more than the 2 columns"),
        ("a,1\n\nA,2", r"line 3: the labels \(A\) are those of line 1"),
        ("a,1\n,2", "line 2: the label in column 1 is missing"),
        ('a,1\n"b,2\nc,3\n', "line 2: a quote is never closed"),
        ("A title\na,1", "first line has 1 column"),
        ("\n", "is empty"),
    ],
)
def test_csv2gdx_refuses_what_it_might_misread(tmp_path, content, complaint):
    with pytest.raises(ReadError, match=complaint):
        through_csv2gdx(tmp_path, content, "index=1 value=2")
