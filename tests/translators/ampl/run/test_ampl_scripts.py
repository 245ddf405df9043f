"""What scripts do between solves: `let`, selections, named problems and options."""

import pyomo.environ as pyo
import pytest

import nsmodel
from support.ampl import TRIVIAL, printed, run, saved

both_ways = pytest.mark.parametrize("keeps_model", [False, True])
LINKS, ENTRIES = "set S dimen 2; param p {S}; data;", "print {(i, j) in S} (i, j, p[i,j]);"
ROWS = "var x {1..3}; c {i in 1..3}: x[i] >= 0 complements x[i] >= i; param n default 1;"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("print 'a b', \"it's\"; display 'a b';", "a b it's 'a b' = 'a b'"),
        ("printf('%d %d ', 1, 2 > 1); print(1 + 2) * 2; print(4, 5); display(1, 2);", "1 1 6 4 5 1 = 1 2 = 2"),
        ("set S circular = 1..3; print {i in S} next(i, 2), {i in S: i > 2} prev(i, 2), (1 /= 2);", "3 1 2 1 1"),
        ("option display_width 5; option a $$display_width; print $a, $$presolve;", "79 10"),
        ("var x {i in 1..2} >= i; print x.lb[2], (or {i in 1..2} i > 1), (and {i in 1..2} i > 1);", "2 1 0"),
        ("set S {1..1}; param p {S[1]}; data; param: S[1]: p := b 1 a 2; print {s in S[1]} (s, p[s]);", "b 1 a 2"),
        (f"{LINKS} param: S: p: x y := a 1 . b 3 4; {ENTRIES}", "a x 1 b x 3 b y 4"),
        (f"{LINKS} param: S: p (tr): x y := a 1 .; {ENTRIES}", "x a 1"),
        (f"{LINKS} param: S: p [a,*] x 1 y 2; {ENTRIES}", "a x 1 a y 2"),
        ("close a.txt, b.txt; printf '%3c|', 'ab';", "a|"),
        ("option a 1; reset option; print length($a);", "0"),
        ("param p; data; param p -infinity; print p;", "-Infinity"),
        ("param p {1..2, 1..1, 1..2}; data; param p [1,*,*]: 2 1 := 1 5 6 [2,*,*] ::= 1 7 8; print p[2,1,1];", "8"),
    ],
)
def test_less_common_forms(tmp_path, script, expected):
    assert printed(tmp_path, script) == expected


@pytest.mark.parametrize(("word", "expected"), [("commands", "1 3 4"), ("all", "1 4")])
def test_break_leaves_a_file_of_commands(tmp_path, word, expected):
    saved(tmp_path, f"for {{i in 1..2}} {{ print i; break {word}; }} print 2;", "inner.run")
    saved(tmp_path, "commands inner.run; print 3;", "outer.run")
    assert printed(tmp_path, "commands outer.run; print 4;") == expected


@pytest.mark.parametrize(
    ("script", "expected", "warns"),
    [
        ("param p {1..3}; let p[1] := 1; let {i in 2..3} p[i] := 2 * p[i-1];", "1 2 4", False),
        ("param p {1..3} default 1; let {i in 2..3} p[i] := 2 * p[i-1];", "1 2 2", True),
        ("param p {1..3} default 1; let {i in 1..3} p[i] := 2 * p[i];", "2 2 2", False),
        ("param p {i in 1..3} default i; let {i in 1..2} p[i] := p[i+1];", "2 3 3", False),
        ("var p {i in 1..3} := i; let {i in 1..3} p[i] := p[4-i];", "3 2 1", True),
    ],
)
def test_an_iterated_let_warns_where_the_order_matters(tmp_path, script, expected, warns):
    host = run(tmp_path, f"{script} print {{i in 1..3}} p[i]; {TRIVIAL}")
    assert host.output.strip() == expected
    assert any("old values" in warning for warning in host.warnings) == warns


@pytest.mark.parametrize(("declared", "given"), [("default 0", ""), ("", "default 0")])
def test_a_default_does_not_hide_a_mistyped_label(tmp_path, declared, given):
    text = f"""set S; param raw {{S}} {declared}; param b; var x; c: x = b;
    data; set S := north; param raw {given} := North 5; let b := raw['north'];"""
    with pytest.raises(nsmodel.ReadError, match=r"line 2.*raw\['North'\] is outside"):
        run(tmp_path, text)


@both_ways
@pytest.mark.parametrize(
    ("script", "levels"),
    [
        ("drop all; fix all; restore c[1], c[3]; unfix x[1], x[3];", [1, 0, 3]),
        ("drop {i in 1..2} (c[i]); fix x[1] := 5, x[2] := 6;", [5, 6, 3]),
        ("fix {i in 1..3: x[i] < 1} x[i] := i; unfix {i in 1..3: x[i] > 0} x[i] := 0;", [1, 2, 3]),
        ("drop c; fix x; restore all; unfix all;", [1, 2, 3]),
        ("problem P {i in 1..3}: x[i], c[i]; for {i in {1, 3}} solve P[i];", [1, 0, 3]),
        ("problem P: {i in 1..n} (x[i], {j in i..i} c[j]); solve; let n := 2; solve;", [1, 2, 0]),
        ("problem P: {i in 1..n} (x[i], c[i]); drop c[1]; fix x[1]; let n := 2; solve;", [0, 2, 0]),
        ("problem P: x, c; drop c[1]; fix x[1]; reset problem; solve;", [1, 2, 3]),
        ("problem P; unfix x[2]; restore c[2]; solve;", [0, 2, 0]),
    ],
)
def test_selections_and_problems(tmp_path, script, levels, keeps_model):
    host = run(tmp_path, ROWS + script, keeps_model)
    assert host.results[-1].success and list(host.levels[-1].values()) == pytest.approx(levels, abs=1e-5)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("problem P {i in 1..3}: x[i]; solve P;", "takes 1 subscript, not 0"),
        ("problem P {i in 1..3}: x[i]; solve P[4];", r"P\[4\] is outside"),
        ("problem P: x; problem P {i in 1..3}: x[i]; solve;", "P is outside"),
        ("for {i in 1..3} problem P: x[i];", "Index the problem itself"),
    ],
)
def test_a_wrong_problem(tmp_path, script, message):
    with pytest.raises(nsmodel.ReadError, match=message):
        run(tmp_path, ROWS + script)


@pytest.mark.parametrize(
    "command",
    [
        *("let p := 2", "let {i in 1..2} q[i] := i", "let S := S union {1}", "print p", "print (p, 1)", "print"),
        *("printf '%d', p", "printf('%d', p)", "display p", "display {1, 2}", "display {i in 1..2} (q[i], i)"),
        *("print p > out.txt", "option a 1", "option a 'b'", "option a", "option a (p)", "fix x := 2", "unfix all"),
        *("drop c", "solve", "problem", "problem Initial", "check", "check p >= 0", "reset data", "reset data p"),
        *("update data", "break", "continue", "quit", "exit 0", "close", "cd sub", "expand {i in 1..1} c", "shell 'a'"),
        *("commands more.run", "include more.run", "data more.dat", "suffix s IN", "if p then print 1; else print 2"),
        *("for {j in 1..2} print j", "repeat { let p := p + 1 } until p > 3", "param r default 1"),
    ],
)
def test_the_last_command_in_braces_needs_no_semicolon(tmp_path, command):
    saved(tmp_path, "print 7;", "more.run")
    saved(tmp_path, "param p 5;", "more.dat")
    head = "param p default 1; param q {1..2} default 0; set S default {}; var x; c: x = 2; for {k in 1..1} {"
    tail = "}\nprint p, q[2], card(S), x, $a; problem E: x, c; unfix x; restore c; solve;"
    with_one, spaced, tight = (run(tmp_path, head + command + end + tail) for end in (";", " ", ""))
    assert with_one.output == spaced.output == tight.output and with_one.warnings == spaced.warnings == tight.warnings


@pytest.mark.parametrize(
    ("script", "expected", "warns"),
    [
        ("let a[2] := 7; data; param a := 1 5 2 7;", "5 7 0", False),
        ("let a[2] := 6; data; param a := 1 5 2 7;", "5 7 0", True),
        ("let a[2] := 6; update data a; data; param a := 2 7;", "0 7 0", False),
        ("let a[2] := 6; data; param a := 1 5;", "5 6 0", False),
        ("data; param a := 1 5; let a[1] := 6; data; param a := 1 6;", "6 0 0", False),
        ("let S := {1}; data; set S := 1 2;", "0 0 2", True),
    ],
)
def test_data_after_let(tmp_path, script, expected, warns):
    host = run(
        tmp_path, f"param a {{1..2}} default 0; set S default {{}};{TRIVIAL} {script} print a[1], a[2], card(S);"
    )
    assert (host.output.strip(), bool(host.warnings)) == (expected, warns)


def test_data_after_let_is_still_given_only_once(tmp_path):
    with pytest.raises(nsmodel.ReadError, match="already has data"):
        run(tmp_path, "param a; let a := 1; data; param a 1; param a 1;")


def test_fix_chooses_its_members_before_it_assigns(tmp_path):
    text = "var x {i in 1..2} := i; fix {i in 1..2: x[i] < 2} x[i] := 4; print x[1].astatus, x[2].astatus;"
    assert printed(tmp_path, text) == "fix in"


def test_each_problem_has_its_own_options(tmp_path):
    text = """option smoothtr_options 'tol=1e-7'; problem P: x, c; problem Q: x, c; option smoothtr_options 'tol=1e-8';
    solve P; solve Q; option P.smoothtr_options 'tol=1e-9'; solve P;"""
    assert [request.options["tol"] for request in run(tmp_path, ROWS + text).requests] == ["1e-7", "1e-8", "1e-9"]


def test_each_problem_and_objective_keeps_its_own_result(tmp_path):
    text = """var x := 9; minimize f {i in 1..2}: exp(x) - i * x; problem P {i in 1..2}: x, f[i];
    problem P[2]; option smoothtr_options 'max_iter=0'; print P[2].result, f[2].result_num; solve;
    problem P[1]; option smoothtr_options ''; solve; print P[1].result, P[2].result, f[2].result_num, Initial.result;"""
    assert run(tmp_path, text).output.split() == ["?", "-1", "solved", "limit", "400", "?"]


def test_solve_may_name_an_objective(tmp_path):
    host = run(tmp_path, "var x; minimize a: (x - 1)^2; minimize b: (x - 2)^2; solve b;")
    assert host.levels[0]["x"] == pytest.approx(2)


@pytest.mark.parametrize(("option", "level"), [("solution_round 1", 33.3), ("solution_precision 2", 33)])
def test_a_solution_may_be_rounded(tmp_path, option, level):
    assert run(tmp_path, f"var x; c: 3 * x = 100; option {option};").levels == [{"x": level}]


@pytest.mark.parametrize(("option", "level"), [("", 2), ("option project_fixed_vars 0;", 1)])
def test_a_variable_fixed_outside_its_bounds_is_moved(tmp_path, option, level):
    host = run(tmp_path, f"var p >= 2; var x; c: x = p; fix p := 1; {option}")
    assert host.levels == [pytest.approx({"p": level, "x": level})] and len(host.warnings) == level - 1


@pytest.mark.parametrize(("x", "row", "slack"), [(0, 3, 0), (4, -3, 0), (1, 3, 1), (3, 2, -2), (5, -1, -1), (2, 0, 0)])
def test_the_slack_of_a_double_inequality(tmp_path, x, row, slack):
    text = f"var x := {x}; c: 0 <= x <= 4 complements {row}; print c.slack; drop c;"
    assert float(printed(tmp_path, text)) == slack


@both_ways
@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var x := 1; c: x^3 + 3 * x^2 = x + 3; sign: x <= -2 * one;", -3),
        ("var x := -1; c: x^2 = 4; sign: one <= x <= 5;", 2),
        ("var x >= -5, := -4; c: log(x) = 0; guard: x >= one / 10;", 1),
        ("var x; var y; c: x >= 0 complements x + y >= 3; above: y >= one; below: 1 >= y;", 2),
    ],
)
def test_an_inequality_on_one_variable_is_a_bound(tmp_path, text, x, keeps_model):
    host = run(tmp_path, "param one default 1;" + text, keeps_model)
    assert host.results[0].success and host.levels[0]["x"] == pytest.approx(x, abs=1e-5)


@both_ways
@pytest.mark.parametrize("row", ["x >= 2", "x <= 0.5", "2 <= x <= 2"])
def test_a_bound_from_an_inequality_does_not_loosen_a_pair(tmp_path, row, keeps_model):
    text = f"var x; c: 0 <= x <= 9 complements x - 1; side: {row}; option smoothtr_options 'max_iter=20';"
    assert not run(tmp_path, text, keeps_model).results[0].success


def test_a_bound_from_an_inequality_follows_its_parameter(tmp_path):
    model = nsmodel.load(saved(tmp_path, "param low default 1; var x >= 0; c: x^2 = 4; guard: x >= low;"))
    for low, bound in (1.5, 1.5), (-3, 0):
        model.low = low
        assert pyo.value(model.x.lower) == bound
