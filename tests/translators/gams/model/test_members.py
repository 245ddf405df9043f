"""Which rows and variables a model statement includes, and how a solve statement treats them."""

import pytest
from pytest import approx

from nsmodel.core.errors import ReadError
from support.gams import Host, data, run

BOUNDED = (
    "variables x, z; equations cost, low, high; cost.. z =e= x; low.. x =g= 1; high.. x =g= 5;"
    " model core /cost, low/, extra /high/, both /core + extra/;\n"
)


@pytest.mark.parametrize(
    ("statement", "level"),
    [
        ("model m /core - extra/;", 1),
        ("model m /core - high/;", 1),
        ("model m /both - extra/;", 1),
        ("model m /all, -high/;", 1),
        ("model m /both - core + cost/;", 5),
        ("model m /core/;\n$onmulti\nmodel m /high/;", 5),
        ("model m /both/;\n$onmultir\nmodel m /core/; low.. x =g= 2;", 2),
    ],
)
def test_models_are_added_and_subtracted(tmp_path, statement, level):
    assert run(tmp_path, f"{BOUNDED}{statement} solve m using lp minmizing z;").levels[0]["z"] == approx(level)


def test_a_row_takes_whichever_of_its_variables_is_not_fixed(tmp_path):
    text = """
        set i /a,b/; variables price(i), stock(i); equation market(i); market(i).. price(i) + stock(i) =e= 5;
        model m /market:(price|stock)/; price.fx('a') = 1; stock.fx('b') = 2; solve m using mcp;
        price.fx('b') = 0.5; stock.lo('b') = 0; stock.up('b') = inf; solve m using mcp;
        """
    first, second = run(tmp_path, text).levels
    assert (first["stock[a]"], first["price[b]"], second["stock[b]"]) == approx((4, 3, 4.5))
    with pytest.raises(ReadError, match=r"more than one variable that is not fixed: price\(b\).* stock\(b\)"):
        run(tmp_path, f"{text} price.lo('b') = 0; solve m using mcp;")


def test_a_variable_takes_whichever_of_its_rows_is_not_empty(tmp_path):
    text = """
        set i /a,b/; positive variable x(i); equations e(i), f(i);
        e(i).. (x(i) - 1)$i.first =g= 0; f(i)$i.last.. 2 =l= x(i); model m /(e | -f):x/; solve m using mcp;
        """
    host = run(tmp_path, text)
    assert host.levels == [approx({"x[a]": 1, "x[b]": 2})] and not host.warnings


def test_a_variable_that_is_limited_to_a_set_is_zero_outside_it(tmp_path):
    text = """
        set i /a,b/, open(i) /b/; positive variable x(i); variable z; equations cost, need;
        cost.. z =e= sum(i, ord(i) * x(i)); need.. sum(i, x(i)) =g= 1; model m /all, x(open)/;
        solve m using lp min z; open(i) = yes; solve m using lp min z;
        """
    assert [levels["z"] for levels in run(tmp_path, text).levels] == approx([2, 1], abs=1e-5)


@pytest.mark.parametrize(("row", "outcome"), [("y =e= 2", "keeps its level"), ("y =e= x - 1", "not be unique")])
def test_an_empty_row_that_holds_is_only_warned_of(tmp_path, row, outcome):
    text = f"variables x, y; equations e, f; e.. 0 * x + 0.1 + 0.2 =e= 0.3; f.. {row}; x.l = 3; model m /e.x, f.y/;"
    host = run(tmp_path, f"{text} solve m using mcp;")
    (levels,) = host.levels
    assert host.results[0].success and levels["y"] == approx(levels["x"] - 1)
    assert len(host.warnings) == 1 and outcome in host.warnings[0]


@pytest.mark.parametrize(
    ("term", "kind", "status", "warning"),
    [
        ("x / 2 + sqr(2) * x$1", "lp", 1, None),
        ("sqr(x)", "lp", 2, "not linear"),
        ("x * x + power(x + 1, 2)", "qcp", 2, None),
        ("x * x * x", "qcp", 2, "not quadratic"),
        ("abs(x)", "nlp", 2, "not smooth"),
        ("mod(x + 3, 3) + frac(x / 4) + trunc(x / 4) + round(x / 9)", "dnlp", 2, None),
    ],
)
def test_a_model_must_fit_its_type(tmp_path, term, kind, status, warning):
    text = f"variables x, z; equation e; e.. z =e= {term}; x.lo = 1; x.up = 2; x.l = 1.5; model m /e/;"
    found = data(
        tmp_path, f"{text} solve m using {kind} min z; scalars s, l; s = m.modelstat; l = x.l;", host := Host()
    )
    assert found == approx({"s": status, "l": 1}, abs=1e-5)
    assert [warning in each for each in host.warnings] == [True] * bool(warning)


def test_a_marginal_at_a_bound_is_kept_however_small(tmp_path):
    text = """
        positive variables x, y; equations e, f; e.. x + 5e-7 =g= 0; f.. y*y =g= 2; y.l = 1; model m /e.x, f.y/;
        solve m using mcp; scalars small, none; small = x.m; none = y.m;
        """
    assert data(tmp_path, text) == {"small": approx(5e-7), "none": 0}


@pytest.mark.parametrize(
    ("row", "level", "warning"),
    [
        ("x**2 + x =e= 6; x.l = -4", -3, "base is negative"),
        ("x + x**(1/s) * s =e= 3", 3, "Division by zero is ignored"),
        ("x =e= floor(2**(s + 3))", 7, None),
        ("x =e= 1e18 * sigmoid(s - 40)", 4.248354, None),
    ],
)
@pytest.mark.parametrize("keeps_model", [False, True])
def test_rows_follow_the_rules_of_data(tmp_path, row, level, warning, keeps_model):
    text = f"scalar s /0/; variable x; equation e; e.. {row}; model m /e.x/; solve m using mcp;"
    host = run(tmp_path, text, keeps_model)
    assert host.levels[0]["x"] == approx(level)
    assert [warning in each for each in host.warnings] == [True] * bool(warning)
