"""The rules of the dollar control options."""

import pytest

from nsmodel.core.errors import ReadError
from support.gams import Host, data, written


@pytest.mark.parametrize(
    "text",
    [
        "$ifthen a == a a = 3;\n$else a = 4;\n$endif",
        "$ifthen a == b a = 5;\n$elseifi B == b a = 3;\n$else a = 4;\n$endif",
        "$ifthen set nothing\n$else $set n 3\n$endif $set m %n%\na = %m%;",
        "$ifthen a == a\n$else\n$endif $if a == a a = 3;",
        "$ifthene 2 > 1 a = 3;\n$endif",
        "$ifthene 1==2\n$elseife 2==2 a = 3;\n$endif;",
        "$ifthen a == b\n$onecho > x\n$endif\n$offecho\n$else a = 3;\n$endif",
        "$maxgoto 10 $set x p\n$label top\n$ifthen %x% == p $set x 'q' $log now %x%\n$else $set x r\n"
        "$endif $if not %x% == r $goto top\n$if %x% == r a = 3;",
        "$ife 0 == 0 a = 3;",
        "$ife 0.1+0.2==0.3 a = 3;\n$ife 0.1+0.2=0.3 a = 4;\n$ife 1==1+1e-9 a = 5;",
        "$ife not 1 == 2 a = 3;\n$ife not (0)or(1) a = 4;",
        "$ife (1 == 1)and(2 > 1) a = 3;\n$ife 1 > 2 a = 4;",
        "$ife '1 + 1' == 2 $set n 3\na = %n%;",
        "$ife 2**3=8 a = 3;",
        "$set x '1' set y '2'\na = %x% + %y%;",
        "$eval x 1+1 $set y 1\na = %x% + %y%;",
        "$offlisting $set n 3\na = %n%;",
        "$ifthen a == a\n$goto out\n$endif\na = 9;\n$label out\na = a + 3;",
        "$label top\n$ifthen not set n\n$set n 3\n$goto top\n$endif\na = %n%;",
        "$maxgoto 5000\n$set n 0\n$label top\n$eval n %n%+1\n$ife %n%<1500 $goto top\na = %n% / 500;",
        "$setlocal n 1\n$set n 2\n$setglobal n 3\na = %n%;\n$droplocal n\na = a + %n%;",
        "$setcomps p.1.2 x y z\na = %y% + %z%;",
        "$splitoption -size=3 key value\n$if %key% == size a = %value%;",
        "$setnames data\\3.inc folder stem ending\n$if %folder%%ending% == data\\.inc a = %stem%;",
        "$setenv nsmodel_case 3\n$if setenv nsmodel_case a = %sysenv.nsmodel_case%;",
        "$escape &\n$echo a = %&1; > set.inc\n$escape %\n$batinclude set.inc 3",
        "$dollar #\n#set n 3\na = %n%;",
        "set i /1*3/;\n$eval.set n i.lastTL\na = %n%;",
        "set i /x/;\n$macro m 1\n$if uelexist x $if mactype m $if funtype exp $if xxxtype y $if readable i a = 3;",
        "$oneps\n$if onstate eps $if not onstate multi $if gamsversion 230 $if not gamsversion 9999 a = 3;",
        "option nlp = %system.nlp%; a = 3 + %gams.optca% * %gams.optcr% * %gams.reslim%;",
        "\na = %system.incline%;",
        "$onecho > f\n$setargs * second\n$shift\na = %second% + %2;\n$offecho\n$batinclude f 9 1 2",
    ],
)
def test_each_script_sets_a_to_three(tmp_path, text):
    assert data(tmp_path, f"scalar a /0/;\n{text}\n", host := Host())["a"] == 3
    assert not [warning for warning in host.warnings if not warning.startswith("Skipped")]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("$ifthen a == a\n$endif a = 3;", "read as a statement"),
        ("a = 3;\n$ifthen a == a\n$endif of the first case", "treated as a comment"),
        ("$ifthen a == b\n$else the usual case\na = 3;\n$endif", "treated as a comment"),
        ("$ifthen.one a == a\na = 3;\n$endif.two", "tag"),
        ("a = 3;\n$terminate\na = 4;", "no statement at all"),
        ("a = 3%gams.unheard%;", "gams.unheard"),
        ("scalar b /3/; b = 4;\n$eval n b\na = %n%;", "before any assignment"),
        ("a = 3;\n$warning old data", "old data"),
    ],
)
def test_a_questionable_line_is_accepted_with_a_warning(tmp_path, text, warning):
    assert data(tmp_path, f"scalar a /0/;\n{text}\n", host := Host())["a"] == 3
    assert len(host.warnings) == 1 and warning in host.warnings[0]


@pytest.mark.parametrize(("switch", "count", "total"), [("$offglobal", 0, 6), ("$onglobal", 1, 4)])
@pytest.mark.parametrize("ending", ["", "$exit"])
def test_the_options_of_an_included_file_end_with_it(tmp_path, switch, count, total, ending):
    written(tmp_path, f"$oneps\n$inlinecom {{ }}\n{ending}", "options.inc")
    text = f"{switch}\n$include options.inc\nparameter p /x 0/, n, s; n = card(p); s = 1 + {{2}} + 3;"
    found = data(tmp_path, text, host := Host())
    assert (found["n"], found["s"], host.warnings) == (count, total, [])


def test_an_included_file_inherits_options(tmp_path):
    written(tmp_path, "scalar a /3/; // a = 4;", "part.inc")
    assert data(tmp_path, "$eolcom //\n$include part.inc\na = a + 1; // more")["a"] == 4


def test_a_file_that_needs_the_options_of_an_include_keeps_them_with_a_warning(tmp_path):
    written(tmp_path, "$eolcom //", "options.inc")
    assert data(tmp_path, "$warning once\n$include options.inc\nscalar a; a = 3 // why\n;", host := Host())["a"] == 3
    assert len(host.warnings) == 2 and "$onGlobal" in host.warnings[1]


def test_an_error_in_a_later_branch_names_its_own_line(tmp_path):
    with pytest.raises(ReadError, match="line 3, column 7: b is not declared"):
        data(tmp_path, "$ifthen x == y\n\n$else b = 1;\n$endif")


def test_a_file_may_include_itself_only_under_onrecurse(tmp_path):
    written(tmp_path, "$if '%1' == '' $exit\na = a + %1;\n$batinclude add.inc %2 %3", "add.inc")
    assert data(tmp_path, "$onrecurse\nscalar a /0/;\n$batinclude add.inc 1 2")["a"] == 3
    with pytest.raises(ReadError, match="cycle"):
        data(tmp_path, "scalar a /0/;\n$batinclude add.inc 1 2")
