"""Expressions, sets, data layouts and commands, judged by what a script prints."""

import pytest

from support.ampl import TRIVIAL, printed, run, saved

SETS = """
set A = {'a', 'b', 'c'} ordered; set C circular = 1..4; set E = {(1,2), (1,3), (2,3)};
param p {i in 1..3} = i^2;
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2, 2^-1, 2^3^2, 2**3*2, 1 - 2 - 3, 8/4/2, 1d2, .5e1, 1.", "-4 0.5 512 16 -4 1 100 5 1"),
        ("7 div 2, -7 div 2, 7 mod 4, 1 less 3, 5 less 3 + 1, 2 * 7 mod 4", "3 -3 3 0 3 2"),
        ("sum {i in 1..3} p[i] * 2 + 1, 2 * sum {i in 1..2} i / 2 * 3, prod {i in 1..4} i", "29 9 24"),
        ("min {i in {}} i, max {i in 1..3} -i, max(1, {i in 1..3} p[i]), min(4, 2, 3)", "Infinity -1 9 2"),
        ("if 1 > 2 then 3, if 0 then 1 else if 1 then 2 else 3, 1 + if 1 then 2 else 3 + 4", "0 2 3"),
        ("if 1 <= 2 <= 1 then 1, if not 1 = 2 and 1 then 1, if 1 or 0 and 0 then 1, if !1 || 0 then 1", "0 1 1 0"),
        ("if exists {i in 1..3} i > 1 and i < 3 then 1, if forall {i in {}} 0 then 1", "1 1"),
        ("(1,2) in E, 'z' not in A, {1} within C, C not within 1..3, 2.5 in 1..3", "1 1 1 1 0"),
        ("1 in interval (0,1], 0 in (0,1], 1.5 in integer [0,3], 2 in Integers union {0.5}", "1 0 0 1"),
        ("round(2.5), round(-1.26, 1), round(1250, -2), trunc(0.29, 2), precision(1234, 2)", "3 -1.3 1300 0.29 1200"),
        ("floor(-0.5), ceil(0.5), abs(-2), atan2(0, 1), log10(100), sqrt(exp(0))", "-1 1 2 0 2 1"),
        ("'a' & 1 + 1, length('it''s'), substr('hello', 2, 3), num(' 1e1 '), num0('3x'), char(65)", "a2 4 ell 10 3 A"),
        (
            "match('abc', 'c$'), gsub('aba', 'a', 'x&'), sub('ab', '(a)(b)', '\\2\\1'), '1', 'a b'",
            "3 xabxa ba 1 a b",
        ),
        ("sprintf('%5.2f|%-3d|%s|%q|%.0g|%%', 1, 2.6, 0.1, 'a b', 1/8)", "1.00|3 |0.1|'a b'|0.125|%"),
        ("first(A), last(A), member(2, A), ord('c', A), ord0('z', A), next('a', A, 2), prevw('a', A)", "a c b 3 0 c c"),
        ("{i in C} next(i), {i in A} ord(i), prev(1, C, 5)", "2 3 4 1 1 2 3 4"),
        ("card(E), card {i in C: i > 1}, card(A cross E), card({A, C}), arity(E), indexarity(p)", "3 3 9 12 2 1"),
        ("{i in 1..3 union 5..6 diff {2}} i, {i in 1..3 symdiff 2..4} i", "1 3 5 6 1 4"),
        ("{i in 1..2 union 2..5 inter 4..9} i, {i in 5..1 by -2} i, {i in 0..1 by 0.5} i", "1 2 4 5 5 3 1 0 0.5 1"),
        ("{i in 1..2, (i, j) in E} (i, j), {(i, 3) in E} i, {(i, i0) in E: i0 = 2} i", "1 2 1 3 2 3 1 2 1"),
        ("{k in setof {(i, j) in E} j} k, card(union {i in 1..3} {i, i + 1}), card(inter {i in 1..2} i..3)", "2 3 4 2"),
        ("card(if 1 then A else {}), {i in 1..2} {j in i..2} (10 * i + j), {i in 1..2} (i + 1) * 2", "3 11 12 22 4 6"),
        ("<<1, 2; 1, 2, 3>> 3, <<{i in 1..2} -i + 3 * (i - 1); 1, 0, 2>> (-3, 2), 1e9 in 1..1e12", "6 -4 1"),
    ],
)
def test_expressions(tmp_path, expression, expected):
    assert printed(tmp_path, f"{SETS} print {expression};") == expected


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("param f {n in 0..3000} = if n = 0 then 0 else f[n-1] + 2; print f[3000];", "6000"),
        ("param c {n in 0..5} = if n = 0 then 1 else sum {k in 0..n-1} c[k] * c[n-1-k]; print c[5];", "42"),
        ("set S {k in 1..3} = if k = 1 then {1} else S[k-1] union {k * k}; print {i in S[3]} i;", "1 4 9"),
        ("set prod 'goods' = {1}; param 2nd {prod} default 7; print 2nd[1], alias(prod);", "7 goods"),
        ("set T ordered by reversed Reals = {1, 3, 2}; print first(T), last(T);", "3 1"),
        ("set U ordered = {'z', 'y', 'x'}; set V ordered by U = {'x', 'z'}; print first(V);", "z"),
        ("param n default 2; param m = n * 2; set S = 1..m; print card(S); let n := 3; print card(S);", "4 6"),
        ("param s symbolic in {'a', 'b'} default 'b'; param on logical = 2 > 1; print s, on;", "b 1"),
        ("param a {1..2} default 1; let {i in 1..2} a[i] := a[i] / sum {j in 1..2} a[j]; print a[1], a[2];", "0.5 0.5"),
        ("set S default {}; for {i in 1..3} let S := S union {i * i}; print {i in S} i;", "1 4 9"),
        (
            "param k default 0; repeat { let k := k + 1; } until k = 3;repeat while k < 5 { let k := k + 2; } print k;",
            "5",
        ),
        (
            "for out {i in 1..3} for {j in 1..3} { if j = 2 then continue out; if i = 3 then break out; print i, j; }",
            "1 1 2 1",
        ),
        ("for {i in 1..3} if i = 1 then print 'a'; else if i = 2 then { print 'b'; } else print 'c';", "a b c"),
        ("printf {i in 1..2}: '%d;', i; printf {i in 1..2} '%d\\t', i; printf '%d,', {i in 1..2} i;", "1;2;1 2 1,2,"),
        ("option a 'x=1', b 2; option a $a ' y=' (1 + 1); print $a, num($b); option b;", "x=1 y=2 2 option b '2';"),
        ("param a; data; param a 1; reset data a; data; param a 2; update data; data; param a 3; print a;", "3"),
        ("param a = 1; param b = a; redeclare param a = 2; print b; purge a; param b = 5; print b;", "2 5"),
        ("param a = 1; reset; param a = 2; print a; /* print 0; */ # print 0;", "2"),
        ("suffix rank IN; var x; let x.rank := 2; let x := 3; print x.rank, x.val, x.init0, x.astatus;", "2 3 3 in"),
        ("option randseed 5; param r = Uniform(1, 2); print r - r, floor(r);", "0 1"),
    ],
)
def test_scripts(tmp_path, script, expected):
    assert printed(tmp_path, script) == expected


@pytest.mark.parametrize(
    "layout",
    [
        "param p := a 1 11 a 2 12 b 1 21 b 2 22;",
        "param p a,1,11, a,2,12, b,1,21, b,2,22;",
        "param p := [a,*] 1 11 2 12 [*,1] b 21 [b,2] 22;",
        "param p: 1 2 := a 11 12 b 21 22;",
        "param p := : 1 := a 11 b 21 : 2 := a 12 b 22;",
        "param p (tr): a b := 1 11 21 2 12 22;",
        "param p (tr) a := 1 11 2 12 : b := 1 21 2 22;",
        "param p default 12: 1 2 := a 11 . 'b' 21 +2.2e1;",
        "param p [:,*]: a b := 1 11 21 2 12 22;",
        "param: p q := a 1 11 0 a 2 12 . [b,*] 1 21 0 2 22 0;",
        "param default 22: p, q := a 1 11 0 a 2 12 0 b 1 21 0;",
        "defaultsym x; param p default 11: 1 2 := a x 12 b 21 22; defaultsym;",
        "param p := a 1 11; option a 1; param p := a 2 12/* so on */b 1 21 b 2 22;",
        "param p: 1 2 := include rows.txt;",
    ],
)
def test_parameter_layouts(tmp_path, layout):
    saved(tmp_path, "a 11 12\nb 21 22", "rows.txt")
    script = f"set I; param p {{I, 1..2}}; param q {{I, 1..2}}; data; {layout} set I := a b;"
    assert printed(tmp_path, script + "print {i in I, j in 1..2} p[i,j];") == "11 12 21 22"


@pytest.mark.parametrize(
    "layout",
    [
        "set S := (a,1,x) (a,2,y), (b,1,y);",
        "set S := a 1 x a 2 y b 1 y;",
        "set S := (a,*,*) 1 x 2 y (*,1,y) b;",
        "set S := (a,*,*): x y := 1 + - 2 - + (b,*,*) (tr): 1 := y +;",
        "set S: x y := a 1 + - a 2 - + b 1 - +;",
        "set S (*,:,:): 1 2 1 : x y y := a + + - b - - +;",
        "param: S: w := a 1 x 0 a 2 y 0 b 1 y .;",
    ],
)
def test_set_layouts(tmp_path, layout):
    script = f"set S dimen 3; param w {{S}}; data; {layout} display S;"
    assert printed(tmp_path, script) == "set S := (a,1,x) (a,2,y) (b,1,y);"


def test_labels_collections_and_starts(tmp_path):
    script = """set I; set N {I}; param name {I} symbolic; param top; var x {I};
    data; set I := San-Diego 1990 '1990' 2b A.B; set N[1990] := 1 2; set N['1990'] := ; param top := -Infinity;
    param name := 2b 'two b' A.B ab; var x := San-Diego 2;
    print card(I), card(N[1990]), card(N['1990']), name['2b'], name['A.B'], top, x['San-Diego'], x[1990];"""
    assert printed(tmp_path, script) == "5 2 0 two b ab -Infinity 2 0"


def test_read_continues_where_it_stopped(tmp_path):
    saved(tmp_path, "2\n5 6\n7", "numbers.txt")
    script = """param n; param v {1..n}; param z; read n, {i in 1..n} v[i] < numbers.txt; read z < numbers.txt;
    close numbers.txt; read v[1] < numbers.txt; print v[1], v[2], z;"""
    assert printed(tmp_path, script) == "2 6 7"


def test_display(tmp_path):
    script = """set I = {'b', 'a'} diff {}; set J; param p {i in I} = ord(i, I) / 3;
    param q {i in 1..2, j in 1..2} = i * j;
    var x {J} >= 1; data; set J := z 10 9;
    display 1 + 1, p; display x, x.lb; option display_1col 0, display_round 1; display q;
    for {i in 1..1} display q[i,2], {j in 1..2} (j, 2 * j);"""
    assert run(tmp_path, script + TRIVIAL).output.split("\n\n")[:-1] == [
        "1 + 1 = 2",
        "p [*] :=\nb  0.333333\na  0.666667\n;",
        ":   x  x.lb :=\n9   0     1\n10  0     1\nz   0     1\n;",
        "q [*,*]\n:    1    2 :=\n1  1.0  2.0\n2  2.0  4.0\n;",
        "q[1,2] = 2.0",
        ":    j  2 * j :=\n1  1.0    2.0\n2  2.0    4.0\n;",
    ]


def test_generic_names_and_suffixes(tmp_path):
    script = """var x {1..2} := 3, <= 5; var y = x[1] + 1;
    c {i in 1..2}: x[i] >= 1 complements 2 * (x[i] + 1) >= i; d: 0 <= x[1] + 2 <= 9;
    print _nvars, _ncons, _nccons, _varname[2], _conname[2], _cconname[2], solve_result;
    print _var[3], _var[1].uslack, _con[2].slack, _ccon[1], c[2].Rbody, c[2].Rlb, d.lb, d.body, d.slack;
    let {j in 2..3} _var[j] := 4; fix _var[2]; drop d; print x[2], x[2].astatus, d.status, _snvars, _sncons; reset;"""
    assert printed(tmp_path, script) == ("3 5 2 x[2] c[1].R c[2] ? 4 2 7 2 6 0 -2 3 4 4 fix drop 2 4")
