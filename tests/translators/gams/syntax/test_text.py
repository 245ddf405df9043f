"""Comments, dollar control, macros and the ways in which people save files."""

from statistics import mean, stdev

import pytest

from nsmodel.core.errors import ReadError
from nsmodel.translators import gams
from nsmodel.translators.script import ScriptAborted
from support.gams import Host, data, run, written

MODEL = "variable x; equation e; e.. x =e= a; model m /e.x/; solve m using mcp;\n"


@pytest.mark.parametrize(
    "text",
    [
        "SCALAR A /1/; a = A + 2;",
        "scalar a /3/;\n* a = 4;\n$ontext\na = 5;\n$include nothing\n$OffText",
        "scalar a /3/;\n   * an indented remark\na = 3; * and another",
        "scalar a /3/; option limrow 0, eject; execseed = 1 + gmillisec(jnow);",
        "$eolcom //\nscalar a 'see http://x' /3/; // a = 4;",
        "$oneolcom\nscalar a /3/; !! a = 4;",
        "$eolcom #\nscalar a the farmer's share # isn't 4\n /3/;",
        "$inlinecom { }\nscalar a; a = 1 {+ 5\n+ 6} + 2;",
        "$inlinecom /* */\n/* ****\n$exit\n**** */ scalar a /3/;",
        "$oninline\n$onnestcom\nscalar a /3/; /* /* */ a = 4; */",
        "$comment #\n# a remark\nscalar a /3/;",
        "$title A; title\n$stitle 'more'\n$offsymlist offsymxref, offuellist\n$eject\n$ offlisting\nscalar a /3/;",
        "scalar a 税率（％） доля, b größe (in %) = share /2/; a = b + 1;",
        "scalar b /1/\n a /2/\nparameter c\nc = b\ndisplay c; a = a + c",
        "scalar a /3/;\n$exit\nanything at all",
        "$set n 3\nscalar a /%N%/;",
        "$setglobal n '1 + 2'\nscalar a; a = %n%;",
        "$set n 2\n$eval m %n% * 2 - 1\nscalar a /%m%/;",
        "set i /i1*i3/;\n$eval n card(i)\nscalar a /%n%/;",
        "$if not set n $set n 3\n$if not set n $set n 4\nscalar a /%n%/;",
        "$set k Yes\nscalar a /0/;\n$if %k%==yes a = 9;\n$ifi '%k%' == \"yes\" a = a + 3;",
        "scalar a /3/;\n$if not '%gams.u1%' == '' $include '%gams.u1%'\n$if set nothing\na = 4;",
        "scalar a /0/;\n$if declared a a = 1;\n$if defined b a = 9;\n$ife 2>1 a = a + 2;\n$if exist none.gms a = 9;",
        "$ifthen.x 1==2\n$ifthen a==a\n$else\n$endif\n$elseif.x 2==2\nscalar a /3/;\n$else.x\nno\n$endif.x",
        "$set k 2\n$ifthene (%k% > 1) and 1\nscalar a /3/;\n$endif",
        "$offlisting eolcom // inlinecom { }\nscalar a /{1}3/; // no",
        "scalar a /1/;\n$kill a\nscalar a /3/;",
        "scalars b /1/\n continue /2/; scalar a; a = b + continue;",
        "$iftheni a==b\nno\n$else\n  $$set n 3\n$endif\nscalar a /%n%/;",
        "scalar a /3/;\n$goto end\na = 4;\n$label END",
        "scalar a /0/;\n$set n 0\n$label again\na = a + 1;\n$eval n %n%+1\n$ife %n%<3 $goto again",
        "scalar a; a = %modelStat.locallyOptimal% + %solveStat.Normal Completion%;",
        "$onecho > more.inc\nscalar a /1/;\n$offecho\n$echo a = a + 2; >> more.inc\n$include more.inc",
        "$macro twice(x) 2*x\nscalar a; a = twice(1+1);",
        "$macro one 1\n$macro add(x,y) (x + \\\n y)\nscalar a; a = add(ONE,\n add(one, max(0,1)));",
        "$macro level(v) v&1.l\nvariable y1; y1.l = 3; scalar a; a = level(y);",
        "$macro both(s) a = 1; &&s\nscalar a; both('a = a + 2');",
        "set i /1*3/; parameter p(i);\n$macro n sum(i.local, 1)\np(i) = n; scalar a; a = p('2');",
        "variable y; y.l = 3; scalar a;\n$ondotl\ny = y * 1; a = y;",
        "$onempty\nset i(*) / /; parameter p(i) / /; scalar a; a = 3 + card(i);",
        "$phantom null\nset i /x,y,z/, j(i) /null/; scalar a; a = card(i) + card(j);",
        "$onmulti\nset i /x/; set i /y, z/; scalar a; a = card(i);",
        "$onend\nset i /1*4/; scalar a /0/; loop i do if ord(i) > 1 then a = a + 1; endif; endloop;",
        "scalar a\n 'text on the next line' /3/;",
        "$set k Tax\n$ifthene sameas(%k%, 'TAX') and not sameas(a,b)\n$eval n 2^2 - 1\n$endif\nscalar a /%n%/;",
        "$onepstozero\nscalar b /eps/, a; a = 3 + 1$b;\n$gdxin",
        "set i /abc/; scalar a; a = sum(i, card(i.tl)) * card('x');",
        "set i /1*4/, j /2*9/; scalar a; a = sum(sameas(i,j), 1);",
        "set i /1*4/, j /2*9/; scalar a /0/; loop(i, a = a + sum(sameas(j,i)$(j.val > 2), 1.5));",
        "scalar a, zero /0/; a = 3 + (1 / zero) * zero + zero * log(zero);",
        "scalar a; a = gmonth(jdate(2023, 14, 30)) * (gday(jdate(2024, 2, 30)) = 1) * (jdate(1900, 1, 1) = 1);",
        "scalar a; a = gsecond(jdate(2024, 1, 1) + jtime(1, 2, 3)) * (gyear(jnow) > 2000) * (jnow >= jstart);",
        "set i /1*4/, j /2*9/; parameter p(i,j); p(sameas(i,j)) = 1; scalar a; a = card(p);",
        "$maxcol 14\nscalar a /3/;  remark",
    ],
)
def test_each_way_of_writing_sets_a_to_three(tmp_path, text):
    assert {name.lower(): value for name, value in data(tmp_path, text).items()}["a"] == 3


def test_a_macro_of_several_statements_may_hold_comment_lines(tmp_path):
    text = """
        parameter r;
        $macro note(case) \\
        * the first
            r('a', case) = 1; \\
            r('case', case) = round(1e-9, 5) + eps;
        note("base");
        """
    assert data(tmp_path, text)["r"] == {"a.base": 1, "case.base": 0}


def test_includes_are_found_beside_the_including_file_and_take_arguments(tmp_path):
    written(tmp_path, "$include Inner\n$batinclude add.inc a '1 + 1'\n$exit\nno", "my data/outer.inc")
    written(tmp_path, "scalar a /1/;\n$set local 1\n$setglobal shared 5", "my data/inner.gms")
    written(tmp_path, "%1 = %1 + %2 %3;", "my data/add.inc")
    found = data(tmp_path, "$include my data\\outer.inc\nscalar b /%shared%/;\n$if set local b = 0;")
    assert found == {"a": 3, "b": 5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk", "cp1252", "shift_jis", "cp1251"])
def test_encodings_and_line_ends(tmp_path, encoding):
    remark = {"cp1252": "größe", "cp1251": "доля"}.get(encoding, "需要表示")
    path = tmp_path / "MY MODEL.GMS"
    path.write_bytes(f"* {remark}\nscalar a {remark} /3/;\n{MODEL}".replace("\n", "\r\n").encode(encoding))
    gams.run([path], host := Host())
    assert host.levels == [{"x": pytest.approx(3)}]


def test_nothing_is_run_or_written_and_warnings_say_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    host = run(
        tmp_path,
        f"""
        $call touch called
        $onecho > path.opt
        crash_method none
        $offecho
        set i /1*3/; scalar a /3/; option mcp = miles, limrow = 0;
        {MODEL.strip()} m.optfile = 1;
        file out 'results' /c:\\results.txt/; out.pc = 5; put out;
        loop(i, put i.tl:4, "it's (a", @12 x.l:8:3 /);
        if(a, put 'yes' else put 'no') putclose;
        execute 'uname > executed'; execute_unload 'all.gdx', x;
        $libinclude gnuplot a
        a = 4; solve m using mcp;
        """,
    )
    assert [levels["x"] for levels in host.levels] == pytest.approx([3, 4])
    for name in ("touch (model.gms, line 1)", "uname", "choice of solver", "gnuplot", "results.txt, all.gdx"):
        assert name in " ".join(host.warnings)
    assert [path.name for path in tmp_path.iterdir()] == ["model.gms"]


def test_uniform_follows_the_stream_of_gams(tmp_path):
    # The figures are those in models that GAMS's Convert wrote out for GLOBALLib and MINLPLib.
    found = data(tmp_path, "set i /1*111/; parameter p(i); p(i) = 2 * uniform(0, 0.5);", host := Host())["p"]
    drawn = [found[label] for label in ("1", "2", "26", "110", "111")]
    assert drawn == pytest.approx([0.171747132, 0.843266708, 0.830892812, 0.936322836, 0.42266059], abs=1e-12)
    assert not host.warnings


@pytest.mark.parametrize("text", ["a = a * uniform(0, 1);", "a = uniformint(1, 6);", "execseed = 7;"])
def test_draws_that_may_differ_from_those_of_gams_are_warned_of(tmp_path, text):
    data(tmp_path, f"scalar a /1/; {text}", host := Host())
    assert len(host.warnings) == 1 and "GAMS's stream" in host.warnings[0]


def test_distributions(tmp_path):
    text = "set i /1*2000/; parameter n(i), d(i); n(i) = normal(5, 2); d(i) = uniformint(1, 6);"
    found = data(tmp_path, text)
    assert set(found["d"].values()) == {1, 2, 3, 4, 5, 6}
    assert [mean(found["n"].values()), stdev(found["n"].values())] == pytest.approx([5, 2], abs=0.1)


@pytest.mark.parametrize("folder", ["C:\\Users\\Ann Lee\\course\\", "/home/nobody/course/"])
def test_an_include_from_the_computer_of_its_author_is_found_beside_the_file(tmp_path, folder):
    written(tmp_path, "scalar a /1/;", "values.gms")
    written(tmp_path, "scalar a /3/;", "data/values.gms")
    assert data(tmp_path, f"$include {folder}data/Values", host := Host()) == {"a": 3}
    assert len(host.warnings) == 1 and "read instead" in host.warnings[0]


@pytest.mark.parametrize(
    ("encoding", "indent", "row"),
    [("gbk", 8, "'北京市'  3"), ("utf-8", 10, "'北京市' 3"), ("utf-8", 7, "'北京市' 3"), ("utf-8", 8, "'köö'   3")],
)
def test_the_columns_of_a_table_count_bytes_or_else_widths(tmp_path, encoding, indent, row):
    heading = " " * indent + "u v"
    path = tmp_path / "model.gms"
    path.write_bytes(
        f"alias(*, i); table t(*,*)\n{heading}\n{row}\n; scalar a; a = sum(i, t(i,'v'));\n{MODEL}".encode(encoding)
    )
    gams.run([path], host := Host())
    assert host.levels == [{"x": pytest.approx(3)}]
    expected = ["read as gbk"] if encoding == "gbk" else ["as a screen shows it"] if indent == 7 else []
    assert all(words in warning for words, warning in zip(expected, host.warnings, strict=True))


def test_files_kept_in_memory_count_towards_the_limit_on_includes(tmp_path):
    files = "".join(f"$onecho > f{n}\n$include f{n + 1}\n$include f{n + 1}\n$offecho\n" for n in range(30))
    with pytest.raises(ReadError, match="10,000 in all"):
        run(tmp_path, f"{files}$echo * > f30\n$include f0")


def test_random_numbers_are_repeatable_and_warned_of(tmp_path):
    text = "set i /1*9/; parameter p(i); p(i) = uniform(2, 3) + 0 * normal(0, 1);"
    found = data(tmp_path, text, host := Host())["p"]
    assert len(set(found.values())) == 9 and all(2 <= value <= 3 for value in found.values())
    assert found == data(tmp_path, text)["p"] != data(tmp_path, f"option seed = 1; {text}")["p"]
    assert len(host.warnings) == 1 and "GAMS's stream" in host.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$gdxin data.gdx", "Cannot find the file"),
        ("scalar a; execute_load 'data.gdx', a; a = a + 1;", "Cannot find the file"),
        ("executeTool 'linalg.invert i a b';", "executeTool is not supported"),
        ("$onEmbeddedCode Python:", "Embedded code"),
        ("$funclibin mine mine.dll", r"\$funclibin"),
        ("$include missing.inc", "Cannot find"),
        ("$include model.gms", "cycle"),
        ("$ifthen a==a", r"no \$endif"),
        ("$(a > 1);", "first column"),
        ("  $include other", "first column"),
        ("option solveopt = fast;", "merge, replace or clear"),
        ("scalar a; option limrow = 0 a = 1;", "missing before"),
        ("$endif", r"no \$ifthen"),
        ("$goto nowhere", "nowhere"),
        ("$error wrong case", "wrong case"),
        ("scalar a; a = " + "(" * 200 + "1" + ")" * 200, "nested deeper"),
        ("set i /1*99999999/;", "limit"),
        ("set i /1*9999/; alias(i,j); parameter p(i,j); p(i,j) = 1;", "limit"),
    ],
)
def test_refusals_name_the_file_and_line(tmp_path, text, message):
    with pytest.raises(ReadError, match=rf"model\.gms, line 2, column \d+: .*{message}"):
        run(tmp_path, f"* first\n{text}\n")


@pytest.mark.parametrize(
    "text", ["$label a\n$goto a", "$macro f(x) f(x) + f(x)\nscalar a; a = f(1);", "$oninline\n/* open"]
)
def test_endless_jumps_macros_and_comments_are_refused(tmp_path, text):
    with pytest.raises(ReadError, match="line 2.*(limit|never closed)"):
        run(tmp_path, text)


def test_an_error_shows_the_line_and_column(tmp_path):
    with pytest.raises(ReadError) as caught:
        run(tmp_path, "scalar price /1/;\nprice = 2 * prise;")
    first, line, caret = str(caught.value).splitlines()
    assert "line 2, column 13: prise is not declared" in first and "Did you mean price?" in first
    assert line.index("prise") == caret.index("^")


def test_dollar_abort(tmp_path):
    with pytest.raises(ScriptAborted, match="no case chosen"):
        run(tmp_path, "$if not set case $abort no case chosen")
