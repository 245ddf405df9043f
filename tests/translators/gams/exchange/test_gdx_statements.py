"""$load, execute_load, unloading and savepoints."""

import math

import pytest

import nsmodel
from nsmodel import ReadError, Symbol
from nsmodel.translators.data import gdx
from nsmodel.translators.data.symbols import EPS, UNDF, is_eps
from support.exchange import MARKET, made
from support.gams import Host, data, run, written


@pytest.fixture
def folder(tmp_path):
    symbols = [
        Symbol("k", "set", ["*"], {("c",): "sea", ("a",): "", ("b",): ""}),
        Symbol("p", "parameter", ["k"], {("a",): 1, ("b",): 2, ("c",): 3}),
        Symbol("q", "parameter", ["k"], {("a",): 10}),
        Symbol("flow", "parameter", ["k", "t"], {("a", "2030"): 5, ("b", "2040"): 6}),
        Symbol("rate", "parameter", [], {(): 0.5}),
        Symbol("odd", "parameter", ["k"], {("a",): EPS, ("b",): "rail", ("c",): math.inf}),
        Symbol("bad", "parameter", ["k"], {("a",): UNDF}),
        Symbol("v", "variable", ["k"], {("a",): (1, 2, -3, 4, 1)}),
    ]
    nsmodel.write_gdx(tmp_path / "Data.gdx", symbols)
    return tmp_path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("set k; parameter r(k);\n$load k, r=p", {"c": 3, "a": 1, "b": 2}),
        ("set k /a, b/; parameter r(k);\n$load r = p", {"a": 1, "b": 2}),
        ("parameter r(*) /b 7/;\n$loadM r=q", {"a": 10, "b": 7}),
        ("parameter r(*) /b 7/;\n$loadR r=q", {"a": 10}),
        ("set k /a, b/; parameter r(k) /b 7/;\n$loadDCM r=q", {"a": 10, "b": 7}),
        ("parameter r(*) /b 7/;\n$onMulti\n$load r=q", {"a": 10, "b": 7}),
        ("scalar r;\n$load r=rate", 0.5),
        ("parameter r;\n$load r=flow", {"a.2030": 5, "b.2040": 6}),
        ("set r;\n$load r<flow.dim2", ["2030", "2040"]),
        ("set t, r(t);\n$load t<flow r<flow", ["2030", "2040"]),
        ("set r;\n$load r=*", ["c", "a", "b", "2030", "2040"]),
        ("set k, r; parameter flow(k<, r<);\n$load flow", ["2030", "2040"]),
        ("parameter r(*);\n$load r=v.m", {"a": 2}),
        ("set k; variable v(k); scalar r;\n$load k v\nr = v.lo('a') + v.up('a') + 10 * v.l('a');", 11),
        ("set k; variable x(k); scalar r;\n$load k x.l=p\nr = x.l('c');", 3),
        ("set k; parameter odd(k); acronym rail; set r(k);\n$load k odd\nr(k) = odd(k) = rail;", ["b"]),
        ("set k; parameter odd(k); scalar r;\n$load k odd\nr = sum(k$odd(k), 1);", 3),
        ("set k /a/; parameter p(k); set r(*);\n$load p\nalias (*, u); r(u) = yes;", ["a"]),
        ("scalar r /0/;\n$if gdxSymExist rate r = 1;\n$if gdxSetType rate r = 2;", 1),
        ("$onUndf\n$declareAndLoad data\nscalar r; r = sum(k, p(k));", 6),
        ("parameter r(*);\n$gdxin\n$gdxLoad data.gdx r=q", {"a": 10}),
        ("set k /a, b/; parameter r(k) /b 7/; execute_load 'data', r=q;", {"a": 10}),
        ("set k /a/; parameter r(*); execute_load 'data.gdx' r=p;", {"a": 1}),
        ("set k /a, b, d/, r(k); execute_load 'data' r=k;", ["a", "b"]),
        ("set k /a, b/; parameter p(k), r; execute_load 'data'; r = p('b');", 2),
        ("scalar r /1/; execute_load$(r > 1) 'nowhere' r;", 1),
    ],
)
def test_loading(folder, text, expected):
    assert data(folder, f"$gdxIn data\n{text}")["r"] == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("set k /a, b/; parameter p(k);\n$loadDC p", r"line 3.*Domain violation in p\(c\).*'c' is not in the set k"),
        ("set k /a, b/; parameter p(k);\n$offFiltered\n$load p", "Domain violation"),
        ("set k /a, b/; parameter p(k); execute_loaddc 'data' p;", "Domain violation"),
        ("parameter p(*) /a 1/;\n$load p", r"given data already; \$loadM"),
        ("parameter p(*, *);\n$load p", "p has 2 dimensions, but p in .*Data.gdx has 1"),
        ("parameter flows;\n$load flows", "has no symbol flows. Did you mean 'flow'"),
        ("$load p", "p is not declared"),
        ("parameter r;\n$load r=v", "r=v.l"),
        ("parameter r;\n$load r=k", "cannot be loaded from the set k"),
        ("parameter bad;\n$load bad", r"bad\(a\) is undefined"),
        ("singleton set k;\n$load k", "more than one member"),
        ("set r;\n$load r<flow.dim3", "no dim3"),
        ("set k;\n$gdxin\n$load k", "needs an open file"),
        ("$gdxin model.gms", "not a GDX file"),
        ("$call python prepare.py out.gdx\n$gdxin out", "output of `python prepare.py out.gdx` .*line 2"),
        ("$call gams sets.gms\n$include sets.inc", "output of `gams sets.gms`"),
    ],
)
def test_errors_in_loading(folder, text, complaint):
    with pytest.raises(ReadError, match=complaint):
        data(folder, f"$gdxIn data\n{text}")


def test_a_script_reads_its_own_file_again_and_nothing_is_written(folder):
    before = (folder / "Data.gdx").read_bytes()
    text = """
        set k /a, b/; parameter p(k) /a 8/, r(k), s(k);
        $gdxOut data
        $unload k p=q
        $gdxOut
        $gdxIn .\\DATA.gdx
        $load r=q
        p('b') = 9; execute_unload 'sub/later', p; p(k) = 0; execute_load 'sub\\later.gdx', s=p;
    """
    found = data(folder, text)
    assert (found["r"], found["s"]) == ({"a": 8}, {"a": 8, "b": 9})
    assert sorted(path.name for path in folder.iterdir()) == ["Data.gdx", "model.gms"]
    assert (folder / "Data.gdx").read_bytes() == before


def test_which_paths_name_the_same_file(folder):
    (folder / "other").mkdir()
    nsmodel.write_gdx(folder / "other" / "a.gdx", {"a": 7})
    text = f"""
        scalar a /1/, foreign, roundabout, real;
        execute_unload 'a';
        execute_load 'C:\\Users\\x\\a.gdx' foreign=a;
        execute_load '../other/../study/a' roundabout=a;
        execute_load '{folder}/other/a.gdx' real=a;
    """
    assert data(folder / "study", text) == {"a": 1, "foreign": 1, "roundabout": 1, "real": 7}


def test_what_is_unloaded(tmp_path):
    text = f"""{MARKET}
        set s(i) 'some' /b 'the second'/; alias (i, j); acronym high; parameter o(i) /a eps, b high/; scalar zero /0/;
        solve m using mcp;
        execute_unload 'all';
        execute_unload 'some.gdx' x.l, cost=c j;
        execute_unloaddi 'domains.gdx' cost;
    """
    files = {name: gdx.decode(content, name) for name, content in made(tmp_path, text).items()}
    everything = files["all.gdx"]
    assert list(everything) == ["i", "cost", "x", "e", "s", "j", "o", "zero"]
    assert everything["x"].records["b",] == pytest.approx((0, 2, 0, math.inf, 1))
    assert everything["e"].records["a",] == pytest.approx((2, 2, 2, math.inf, 1))
    assert (everything["x"].subtype, everything["e"].subtype, everything["j"].subtype) == ("positive", "=g=", "i")
    assert (everything["s"].text, everything["s"].domain) == ("some", ("i",))
    assert everything["s"].records == {("b",): "the second"} and everything["zero"].records == {(): 0}
    assert is_eps(everything["o"].records["a",]) and everything["o"].records["b",] == "high"
    assert {name: each.kind for name, each in files["some.gdx"].items()} == {
        "x": "variable",
        "c": "parameter",
        "j": "set",
    }
    assert list(files["domains.gdx"]) == ["i", "cost"]


def test_savepoints(tmp_path):
    text = f"""{MARKET}
        m.savepoint = 1; solve m using mcp;
        m.savepoint = 2; cost('a') = 0; solve m using mcp;
        cost('a') = 1; x.l(i) = 9; x.up(i) = 20; execute_loadpoint 'm_p';
        abort$(abs(x.l('a') - 2) > 1e-6 or x.l('b') > 1e-6 or x.up('a') <> 20) 'not restored';
    """
    files = made(tmp_path, text)
    assert list(files) == ["m_p.gdx", "m_p2.gdx"]
    assert gdx.decode(files["m_p2.gdx"], "")["x"].records["a",].level == pytest.approx(3)
    assert list(made(tmp_path, f"{MARKET} option savepoint = 1; solve m using mcp;")) == ["m_p.gdx"]


def test_a_savepoint_holds_the_levels_that_are_zero(tmp_path):
    text = """
        set i /a/; variable x(i); equation e(i); e(i).. x(i) =e= 0; model m /e/; m.savepoint = 1; solve m using mcp;
        x.l(i) = 9; execute_loadpoint 'm_p'; scalar r; r = x.l('a');
    """
    assert data(tmp_path, text)["r"] == 0
    assert gdx.decode(made(tmp_path, text)["m_p.gdx"], "")["e"].records == {("a",): (0, 0, 0, 0, 1)}


def test_loading_between_solves_changes_the_model(folder):
    host = run(folder, f"{MARKET} solve m using mcp; execute_load 'data' cost=p; solve m using mcp;")
    assert [levels["x[b]"] for levels in host.levels] == pytest.approx([0, 1])


def test_a_script_that_only_prepares_data_succeeds(tmp_path):
    host = Host()
    assert list(made(tmp_path, "scalar a /1/; execute_unload 'a';", host)) == ["a.gdx"]
    assert "solves no model" in host.warnings[0]


def test_arguments_set_compile_time_variables(tmp_path):
    text = "$if not set Top $set top 3\nvariable x; equation e; e.. x =e= %top%; model m /e/; solve m using mcp;"
    path = written(tmp_path, text)
    for model, top in [(nsmodel.load(path), 3), (nsmodel.load(path, TOP=7), 7), (nsmodel.load(path, "top=2*4"), 8)]:
        model.x.value = 0
        assert model.e.slack() == -top
    with pytest.raises(ReadError, match="takes no arguments"):
        nsmodel.load(written(tmp_path, "var x;", "model.mod"), top=1)
