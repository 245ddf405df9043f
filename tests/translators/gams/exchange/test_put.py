"""Put files."""

import contextlib

import pytest

from nsmodel import NsmodelError
from nsmodel.translators import gams
from nsmodel.translators.gams.exchange.put.fields import NumberFormat, number_text
from nsmodel.translators.script import Invocation
from support.exchange import MARKET, made
from support.gams import Host, written
from support.mutation import mutants

DATA = """
set i 'towns' /seattle 'on the coast', 'a-label-that-is-long'/, s(i) /seattle/;
parameter p(i) /seattle 1234.5678/; scalar w /7/; acronym high;
file f 'a report' /out.txt/; put f;
"""


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("loop(i, put i.tl, p(i) /);", "seattle          1234.57\na-label-that        0.00\n"),
        ("put 'a' 'b':3 'c':>3 'd':<>3 '|';", "ab    c d |\n"),
        ("put p('seattle'):0:1, ' ', w:<6:0 '|' w:w:(w - 5);", "1234.6 7     |   7.00\n"),
        ("f.nd = 0; f.nw = 4; f.nj = 2; put w w;", "7   7   \n"),
        ("f.nw = 5; put (w / 2) 2 * w, -w / w;", " 3.5014.00-7.00\n 7.00\n"),
        ("f.nw = 5; put eps, inf, na, high;", "  EPS +INF   NA high\n"),
        (
            "loop(i, put i.te(i), s(i):4 /); put i.ts ' ' f.ts;",
            "on the coast YES\na-label-that-is-long  NO\ntowns a report\n",
        ),
        ("loop(s(i), put p.tn(i));", "p('seattle')\n"),
        ("put 'abcdef' @3 'X' #3 @2 'y' #1 'Z';", "ZbXdef\n\n y\n"),
        ("put 'ab'; f.cc = f.cc + 2; put 'c' @(f.cc + 1) 'd' // 'e' /;", "ab  c d\n\ne\n"),
        (
            "f.pc = 5; loop(i, put i.tl 'say \"x\"' p(i):3:3 /);",
            '"seattle","say ""x""",1234.568\n"a-label-that-is-long","say ""x""",0.000\n',
        ),
        ("f.pc = 6; put 'a' @20 w;", '"a"\t7.00\n'),
        ("f.case = 1; put 'a'$(w > 1) 'b'$(w < 1); put$(w < 1) 'c';", "A\n"),
        ("put 'a'; putclose; put 'b';", "b\n"),
        ("putclose 'a'; f.ap = 1; put 'b' /; putclose f 'c';", "a\nb\nc\n"),
        ("f.pc = 3; f.ps = 3; puttl 'page ' system.page /; put 'a' / 'b' / 'c';", "page 1\na\nb\n\fpage 2\nc\n"),
        ("f.pc = 0; f.ps = 3; puthd 'h'; putpage 'a';", "h\na\n\n"),
        ("$set n 5\n$onPut\n* 'a' \"%n%\";\n$offPut\n$onPutS\n%n%\n$offPut", "* 'a' \"%n%\";\n5\n"),
        ("$echo inner > part.txt\nput 'a' /; put_utility 'inc' / 'part.txt';", "a\ninner\n"),
    ],
)
def test_layout(tmp_path, statements, expected):
    assert made(tmp_path, DATA + statements)["out.txt"].decode() == expected


@pytest.mark.parametrize(
    ("value", "form", "expected"),
    [
        (-0.001, (12, 2, 1, 1e-5), "0.00"),
        (0.001, (12, 2, 0, 1e-5), "1.00E-03"),
        (1e-6, (12, 2, 0, 1e-5), "0.00"),
        (1234.5, (12, 3, 2, 1e-5), "1.234E+03"),
        (123456.789, (8, 3, 1, 1e-5), "123456.8"),
        (1.5e20, (8, 2, 1, 1e-5), "1.50E+20"),
        (12345.0, (3, 2, 1, 1e-5), "***"),
        (1 / 3, (0, 2, 4, 1e-5), "0.333333333333333"),
    ],
)
def test_numbers(value, form, expected):
    assert number_text(value, NumberFormat(*form)) == expected


@pytest.mark.parametrize(
    ("value", "text"), [("eps", "EPS"), ("na", "NA"), ("undf", "UNDF"), ("inf", "+INF"), ("-inf", "-INF")]
)
def test_special_values_are_written_by_name(tmp_path, value, text):
    files = made(tmp_path, f"scalar s; s = {value}; file f /f.txt/; put f s:0;")
    assert files["f.txt"].decode() == f"{text}\n"


def test_a_file_for_each_scenario(tmp_path):
    host = Host()
    text = f"""{MARKET}
        file report, screen /''/;
        loop(i,
            solve m using mcp;
            put_utility report 'ren' / 'run_' i.tl:0 '.txt' / 'gdxout' / 'run_' i.tl;
            put m.tmodstat, x.l(i):5:1;
            execute_unload x;
        );
        putclose screen 'done';
    """
    files = made(tmp_path, text, host)
    assert list(files) == ["run_a.txt", "run_a.gdx", "run_b.txt", "run_b.gdx"]
    assert (files["run_a.txt"], files["run_b.txt"], host.output) == (b"1 Optimal  2.0\n", b"1 Optimal  0.0\n", "done\n")


def test_appending_starts_from_the_file_on_disk(tmp_path):
    (tmp_path / "out.txt").write_text("old\n")
    assert made(tmp_path, DATA + "f.ap = 1; put 'new';")["out.txt"] == b"old\nnew\n"
    assert (tmp_path / "out.txt").read_text() == "old\n"


EVERYTHING = f"""{DATA}
$onEcho > in.csv
k,u,v
a,1,2
$offEcho
$call csv2gdx in.csv id=q index=1 values=2..lastCol useHeader=y
$gdxIn in
set k, c; parameter q(k, c);
$loadDC k=dim1 c<q.dim2 q
$gdxOut early
$unload k q=r
f.pc = 5; loop((k, c), put k.tl:3, c.te(c) @9 q(k, c):<8:2 /); putclose;
put_utility 'gdxout' / 'late'; execute_unload p, q;
execute 'gdxxrw late.gdx par=q rng=s!B2:D9 rdim=1 cdim=1 && gdxxrw late.xlsx o=back par=q rng=s!B2';
execute_load 'back', q;
"""


def test_damaged_scripts_fail_only_with_our_errors(tmp_path):
    assert len(made(tmp_path, EVERYTHING)) == 7
    words = [
        "put",
        "putclose",
        "puttl",
        "$load",
        "$gdxIn",
        "$unload",
        "execute_load",
        "f",
        ".tl",
        ".te",
        "#",
        "@",
        "clear",
        "set=k",
        "dim=0",
        "index=",
    ]
    for text in mutants(EVERYTHING, seed=5, count=250, words=words):
        with contextlib.suppress(NsmodelError):
            gams.run([written(tmp_path, text)], Host(), Invocation(saves_files=True))
    assert [path.name for path in tmp_path.iterdir()] == ["model.gms"]
