"""CSV under $onDelim, as spreadsheets save it, and the columns of aligned tables."""

import csv
import io
import random

import pytest

from nsmodel.core.errors import ReadError
from support.gams import Host, data

TABLE = "set i, j; table d(i<,j<)\n$ondelim\n$include t.csv\n$offdelim\n;"
LIST = "set i, j; parameter d(i<,j<) /\n$ondelim\n$include t.csv\n$offdelim\n/;"
VALUES = {"plant 1.ny": 2.5, "mill.la": -1234.5}


def read(folder, statement, text, host=None):
    (folder / "t.csv").write_bytes(text.encode())
    return data(folder, statement, host)["d"]


@pytest.mark.parametrize(
    ("statement", "text"),
    [
        (TABLE, ",ny,la\r\nplant 1,2.5,\r\nmill,,-1234.5\r\n,,\r\n"),
        (TABLE, "\ufeffplace,ny,la,,\n\nplant 1 , 2.5 ,,,\n,,,,\nmill,,-1.2345E3,,"),
        (TABLE, ";ny;la\nplant 1;2,5;\nmill;;-1234,5\n;;\n"),
        (TABLE, "place;ny;la;\nplant 1;2,5;;\nmill;;-1.234,5;\n"),
        (TABLE, "sep=;\nplace;ny;la\nplant 1;2.5\nmill;;\u22121\xa0234.5"),
        (TABLE, "\tny\tla\nplant 1\t2,5\t\nmill\t\t-1234,5\n"),
        (TABLE, '"","ny","la"\n"plant 1","2.5",""\n"mill","","-1,234.5"\n'),
        (TABLE, ',ny,la\nplant 1,"2,5",\nmill,,"-1234,5"\n'),
        (TABLE, "x|ny|la\nplant 1|2.5|\nmill||-1234.5"),
        (TABLE, ",ny\nplant 1,2.5\n+\n,la\nmill,-1234.5"),
        (LIST, "plant 1,ny,2.5\nplant 1,la,\n,,\nmill,la,-1234.5\n"),
        (LIST, "\ufeffplant 1;ny;2,5;\n;;\nmill;la;-1234,5;\n"),
        (LIST, '"plant 1"\t"ny"\t"2.5"\nmill\tny\t\nmill\tla\t-1234.5'),
    ],
)
def test_each_value_stays_in_its_cell(tmp_path, statement, text):
    assert read(tmp_path, statement, text, host := Host()) == VALUES and not host.warnings


@pytest.mark.parametrize("seed", range(12))
def test_what_a_csv_writer_saves_is_read_back(tmp_path, seed):
    rng = random.Random(seed)
    names = ["1", "2020", "1.5", "plant 2", "St. Louis", "a,b", "x;y", "d'Ivoire", "n/a", 'a "b"', "set", "köln", "3 4"]
    rows, columns = rng.sample(names, 5), rng.sample(names, 3)
    values = {(row, column): rng.choice([1.5, -20.25, 3]) for row in rows for column in rng.sample(columns, 2)}
    separator = ",;\t"[seed % 3]
    cells = {key: str(value).replace(".", "," if separator == ";" else ".") for key, value in values.items()}
    table = [["", *columns], *([row, *(cells.get((row, column), "") for column in columns)] for row in rows)]
    listed = [[row, column, cells.get((row, column), "")] for row in rows for column in columns]
    for statement, lines in ((TABLE, table), (LIST, listed)):
        quoting = csv.QUOTE_ALL if seed % 2 else csv.QUOTE_MINIMAL
        csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(lines)
        assert read(tmp_path, statement, text.getvalue()) == {".".join(key): value for key, value in values.items()}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("table d(*,*,*)\n$ondelim\n,,x,y\na,1,2,3\n$offdelim\n;", {"a.1.x": 2, "a.1.y": 3}),
        ("table d(*,*,*)\n$ondelim\nrow,x.u,y.u\na,2,3;", {"a.x.u": 2, "a.y.u": 3}),
        ("table d(*,*,*)\n$ondelim\ndummy,dummy,x,y\na.b,2,3;", {"a.b.x": 2, "a.b.y": 3}),
        ("table d(*,*,*)\n$ondelim\nrow,x,y\na.b,2,3;", {"a.b.x": 2, "a.b.y": 3}),
        ("table d(*,*)\n$ondelim\nrow x y\na 2 3\nscalar s /1/;", {"a.x": 2, "a.y": 3}),
        ("table d(*,*)\n$ondelim\nrow x y\na,2,[1+2];", {"a.x": 2, "a.y": 3}),
        ("table d(*,*)\n$ondelim\n,x\n(a,b),2\nc1*c2,inf\n;", {"a.x": 2, "b.x": 2, "c1.x": 1e999, "c2.x": 1e999}),
        ("set i /a/; table d(i,*)\n$ondelim\n,x,y\na 2,3\n;", {"a.x": 2, "a.y": 3}),
        ("$ondelim\nparameter d(*) /\na 1, b 2\nc 3,\n4,5 /;", {"a": 1, "b": 2, "c": 3, "4": 5}),
        ("$ondelim\nparameter d(*,*) /\na.x,1\nb.x 2,\n/;", {"a.x": 1, "b.x": 2}),
        ("$ondelim\nparameter d(*) /\na 1\n,2 3\n,b,4\n/;", {"a": 1, "2": 3, "b": 4}),
        ("$ondelim\nset d(*) /\na, b\nc text\n/;", ["a", "b", "c"]),
        ("$ondelim\nset d(*,*) /\na,b\nc,d,text\ne.f, g.h\n/;", ["a.b", "c.d", "e.f", "g.h"]),
    ],
)
def test_the_syntax_of_gams_still_holds_under_ondelim(tmp_path, text, values):
    assert data(tmp_path, text, host := Host())["d"] == values and not host.warnings


@pytest.mark.parametrize(
    ("statement", "text", "warning"),
    [
        (TABLE, "Freight in 2020,,\n,ny,la\nmill,1.5,\n", "title"),
        (TABLE, "x ny la\nmill 1.5\n", "fewer values"),
        (TABLE, ";ny\nmill;1.500\n", "decimal point"),
        (TABLE, ",ny\n*plant,2\nmill,1.5\n", "is a comment"),
        (LIST, "# Source: a survey\nmill,ny,\uff11.\uff15\n", "treated as a comment"),
        (LIST, "Freight,,\nfrom,to,cost\nmill,ny,1.5\n", "headings"),
        (LIST, "from,to,cost\nmill,ny,1.5\n", "headings"),
    ],
)
def test_a_guess_is_warned_of(tmp_path, statement, text, warning):
    assert read(tmp_path, statement, text, host := Host()) == {"mill.ny": 1.5}
    assert len(host.warnings) == 1 and warning in host.warnings[0] and "t.csv" in host.warnings[0]


@pytest.mark.parametrize(
    ("statement", "text", "message"),
    [
        (TABLE, ',ny\nmill,"1,234"\n', "ambiguous"),
        (TABLE, ",ny,la\nmill,2,5,1,7\n", "holds a comma needs quotes"),
        (TABLE, "ny,la\nmill,2,5\n", "a cell over each label"),
        (TABLE, ",ny\nmill,5%\n", "without units"),
        (TABLE, ',ny\n"old\nmill",5\n', "line break"),
        (LIST, "\nmill,ny,n/a\n", "must be a number"),
        (TABLE, ",ny\n,5\n", "empty cell for its label"),
        (LIST, "mill,ny,1\nmill,la,2,5\nplant,ny,3\n", "holds a comma needs quotes"),
        (LIST, "mill,ny,1\nmill,la,#N/A\n", "must be a number"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(tmp_path, statement, text, message):
    with pytest.raises(ReadError, match=rf"t\.csv, line 2.*{message}"):
        read(tmp_path, statement, text)


def test_labels_that_look_alike_are_the_same(tmp_path):
    text = "ko\u0308ln,new\xa0york,1\nköln,ny,2\nmill,new york,3\n"
    assert read(tmp_path, LIST, text) == {"köln.new york": 1, "köln.ny": 2, "mill.new york": 3}


def test_a_value_just_beside_a_heading_is_in_its_column(tmp_path):
    found = data(tmp_path, "table d(*,*)\n    xx    yy    zz\na  1\nb     22   3\n;", host := Host())
    assert found["d"] == {"a.xx": 1, "b.xx": 2 * 11, "b.yy": 3} and not host.warnings


def test_a_full_row_that_is_out_of_line_is_read_in_order_with_a_warning(tmp_path):
    found = data(tmp_path, "table d(*,*)\n   x    y\na       1    2\nb       3    4\n;", host := Host())
    assert found["d"] == {"a.x": 1, "a.y": 2, "b.x": 3, "b.y": 4}
    assert len(host.warnings) == 1 and "line 3" in host.warnings[0] and "read in order" in host.warnings[0]
