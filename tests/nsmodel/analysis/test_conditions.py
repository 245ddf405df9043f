"""The conditions as text, as a notebook's mathematics, and as LaTeX."""

import pickle
import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, SumExpression
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel.analysis.latex import symbols
from nsmodel.analysis.latex.formulas import Formulas, signed

LABELS = [r"\input{a}", "50% & #1_b", "$$x^~$$", "<b>", "}{", "Köln", "价格", "α", 'it\'s, "so"', "a\nb", "[", ""]


def market():
    m = pyo.ConcreteModel()
    m.alpha = pyo.Param(initialize=0.5, mutable=True)
    m.p, m.q, m.z = pyo.Var(["corn"], initialize=1), pyo.Var(initialize=1), pyo.Var()
    m.demand = pyo.Expression(expr=6 / m.p["corn"] ** m.alpha)
    m.market = Complementarity(expr=complements(m.p["corn"] >= 0, m.q >= m.demand))
    m.supply = Complementarity(expr=complements(pyo.inequality(-1, m.q, 2e7), 2 * m.q - m.p["corn"]))
    m.link = pyo.Constraint(expr=m.z == m.q)
    return m


def awkward():
    """Every kind of character in the names, and formulas that are too long, too wide and too deep for a line."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(LABELS, initialize=1), pyo.Var(range(700), initialize=1)
    m.add_component("a_$%", pyo.Constraint(LABELS, rule=lambda m, i: m.x[i] ** 2 == 1))
    m.each = pyo.Constraint(range(4, 700), rule=lambda m, i: m.y[i] == 1)
    deep = m.y[2]
    for _ in range(120):
        deep = pyo.sqrt(1 / (1 + deep))
    m.long = pyo.Constraint(expr=sum(m.y.values()) == 1)
    m.wide = pyo.Constraint(expr=sum(m.y.values()) ** 2 + MaxExpression(list(m.y.values())) == 1)
    m.deep = pyo.Constraint(expr=deep == 1)
    m.kinked = pyo.Constraint(expr=pyo.Expr_if(pyo.inequality(0, m.y[3], 1), abs(m.y[3]), pyo.floor(m.y[3])) == 1)
    return m


def plain(code):
    return re.sub(r"\\math(?:it|rm)\{(\w+)\}|\\left|\\right", lambda found: found[1] or "", code)


def test_conditions_are_a_string():
    found = nsmodel.conditions(market())
    assert isinstance(found, str) and sorted(found.splitlines()) == [
        "link: z - q == 0",
        "market: q - (6/p[corn]**alpha) >= 0  ⊥  p[corn] >= 0",
        "supply: 2*q - p[corn]  ⊥  -1 <= q <= 2e+07",
    ]
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found and copy.to_latex() == found.to_latex()


def test_latex_of_the_conditions():
    found = nsmodel.conditions(market())
    first, *rows, definition, last = [line.removesuffix(r" \\") for line in plain(found.to_latex()).splitlines()]
    assert (first, last) == (r"\begin{align*}", r"\end{align*}")
    assert sorted(rows) == [
        r"link \colon \quad & z - q = 0",
        r"market \colon \quad & q - demand \ge 0 \quad \perp \quad p_{corn} \ge 0",
        r"supply \colon \quad & 2 \, q - p_{corn} \quad \perp \quad - 1 \le q \le 2 \times 10^{7}",
    ]
    assert definition == r"\text{where} \quad demand = {} & \frac{6}{{p_{corn}}^{{\alpha}}}"
    assert found._repr_latex_() == "$$\n" + found.to_latex().replace("align*", "aligned") + "$$"


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda x, y: x - (y - 2 * x), r"x - ( y - 2 \, x )"),
        (lambda x, y: -(x + y) * -y, r"( x + y ) \cdot y"),
        (lambda x, y: SumExpression([x, -3 * y, -1.5e-12]), r"x - 3 \, y - 1.5 \times 10^{-12}"),
        (lambda x, y: (-x) ** 2 - x**2, "{( - x )}^{2} - {x}^{2}"),
        (lambda x, y: (x**y) ** (x - 1), "{( {x}^{y} )}^{x - 1}"),
        (lambda x, y: (x * y) ** -2, r"{( x \cdot y )}^{- 2}"),
        (lambda x, y: (x / y) ** 2, r"{( \frac{x}{y} )}^{2}"),
        (lambda x, y: 1 - -x / (y + 1), r"1 + \frac{x}{y + 1}"),
        (lambda x, y: (y - x) / -y, r"\frac{y - x}{- y}"),
        (lambda x, y: 2 * 3**x, r"2 \cdot {3}^{x}"),
        (lambda x, y: pyo.log(x) ** 2 * pyo.asinh(y), r"{( \log( x ) )}^{2} \cdot asinh( y )"),
        (
            lambda x, y: pyo.Expr_if(x < y, x, 0),
            r"\begin{cases} x & \text{if } x < y \\ 0 & \text{otherwise} \end{cases}",
        ),
    ],
)
def test_signs_and_parentheses(build, expected):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    assert plain(" ".join(piece.code for piece in signed(Formulas().of(build(m.x, m.y))))) == expected


def test_a_name_is_never_a_command_or_a_tag():
    code = symbols.name(r"x['\\input{a}$<b>']").code
    assert code == r"\mathit{x}_{\mathrm{\backslash \backslash input\{a\}\${<}b{>}}}"


def test_a_large_model_is_truncated_in_a_notebook_only():
    found = nsmodel.conditions(awkward())
    assert len(found._repr_latex_().splitlines()) < 110 and "more lines" in found._repr_latex_()
    assert found.to_latex().count(r"\colon") == 712 and found.to_latex().isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("build", [market, awkward, pyo.ConcreteModel])
def test_the_document_compiles(tmp_path, build):
    (tmp_path / "model.tex").write_text(nsmodel.conditions(build()).to_latex(document=True))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "model.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=300)
    assert done.returncode == 0 and (tmp_path / "model.pdf").exists(), done.stdout[-2000:]
    assert "Overfull" not in done.stdout
