import re
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel.models.market import market
from support.solving import solve, solved


def system(**rows):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=1), pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.zero = pyo.Param(initialize=0, mutable=True)
    for name, row in rows.items():
        m.add_component(name, pyo.Constraint(rule=row))
    return m


def found(m):
    return {finding.kind: finding.message for finding in nsmodel.diagnose(m).findings}


def economy(goods):
    """An exchange economy with a real variable beside its prices and income, and no numeraire."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(goods), bounds=(0, None), initialize=lambda m, g: 1 + g % 3)
    m.income, m.welfare = pyo.Var(initialize=5), pyo.Var(initialize=1)
    m.budget = pyo.Constraint(expr=m.income == sum((1 + g) * m.p[g] for g in m.p))
    m.utility = pyo.Constraint(expr=m.welfare == m.income / (m.p[0] + m.p[1]))
    m.market = Complementarity(range(goods), rule=lambda m, g: complements(1 + g - m.income / goods / m.p[g], m.p[g]))
    return m


def test_sound_model():
    m = market()
    assert nsmodel.diagnose(m).ok
    solved(m)
    assert nsmodel.diagnose(m).ok
    assert not nsmodel.diagnose(m).rows


def test_rows_are_ranked_with_level_bounds_and_f():
    m = system(near=lambda m: m.y == 2.5, holds=lambda m: m.z == 3)
    m.far = Complementarity(expr=complements(m.x >= 0, m.x - 9 >= 0))
    diagnosis = nsmodel.diagnose(m)
    assert diagnosis.rows.rows == [("far", 8, "x", 0, 1, np.inf, -8), ("near", 0.5, "y", -np.inf, 2, np.inf, -0.5)]
    assert "No fault found" in str(diagnosis)
    assert "far (8, with F = -8 and x = 1 in [0, inf])" in solve(m, options={"max_iterations": 0}).solver.message


@pytest.mark.parametrize(
    ("row", "blame"),
    [
        (lambda m: 1 + pyo.exp(pyo.log(m.x - 3)), "in log(x - 3), log of -2"),
        (lambda m: m.x / (m.x - 1), "in x/(x - 1), division of 1 by 0"),
        (lambda m: (-m.x) ** 0.5, "-1 to the power 0.5"),
        (lambda m: pyo.Expr_if(m.x >= 0, pyo.acos(2 * m.x), pyo.log(-m.x)), "acos of 2"),
    ],
)
def test_undefined_row_with_its_operation(row, blame):
    m = system(bad=lambda m: row(m) == 0, good=lambda m: m.y == 1)
    for message in (found(m)["undefined"], solve(m, options={"max_iterations": 0}).solver.message):
        assert "bad (" in message
        assert blame in message
        assert "good" not in message


def test_parts_of_a_model_that_is_not_square():
    m = system(a=lambda m: m.x == 1, b=lambda m: m.x**2 == 1, c=lambda m: m.y == 1)
    assert "Over-determined: b, a, on x." in found(m)["structure"]
    assert not nsmodel.diagnose(m).ok


def test_parts_of_a_structurally_singular_model():
    m = system(a=lambda m: m.x == 1, b=lambda m: m.x**2 == 4, c=lambda m: m.y == m.z)
    for message in (found(m)["structure"], solve(m).solver.message):
        assert re.search("Over-determined: (a, b|b, a), on x. Under-determined: (y, z|z, y), in c.", message)


def test_null_direction():
    m = system(a=lambda m: m.x + m.y == 1, b=lambda m: 2 * m.x + 2 * m.y + m.z == 9, c=lambda m: m.z == 1)
    assert found(m)["singular"].endswith("a move of x, y.")
    assert "a move of x, y." in solve(m).solver.message


@pytest.mark.parametrize("goods", [3, 500])
def test_missing_numeraire_is_recognised_away_from_the_solution(goods):
    m = economy(goods)
    assert f"scaling p[0], p[1], p[2], {'income together' if goods == 3 else 'p[3]'}" in found(m)["numeraire"]
    assert "welfare" not in found(m)["numeraire"]
    m.p[0].fix()
    assert nsmodel.diagnose(m).ok


def test_bad_scaling():
    m = system(
        huge=lambda m: 1e9 * m.x == 1, fine=lambda m: m.y + 1e-8 * m.z == 1, other=lambda m: m.y - 1e-8 * m.z == 0
    )
    messages = [finding.message for finding in nsmodel.diagnose(m).findings]
    assert messages == [
        "Badly scaled rows, by their largest slope: huge (1.0e+09).",
        "Badly scaled variables, by their largest slope: x (1.0e+09), z (1.0e-08).",
    ]


def test_empty_rows():
    m = system(full=lambda m: m.x == 1, hollow=lambda m: m.zero * m.y == 1)
    assert found(m)["empty"].endswith("affects: hollow.")
    assert "affects: hollow." in solve(m).solver.message
    m.y.fix()
    assert found(m)["empty"].endswith("only checked: hollow.")


def test_problem_of_arrays_at_a_result():
    problem = nsmodel.MCP(lambda x: x - [1, -1], x0=[5, 5], names=["a", "b"])
    result = nsmodel.solve(problem)
    assert len(nsmodel.diagnose(problem).rows) == 2
    assert not nsmodel.diagnose(problem, result).rows
    assert nsmodel.report(problem, result)["b", "F"] == 1


def test_report_shows_the_dropped_market_too():
    m = economy(3)
    m.p[0].fix(6)
    solved(m)
    table = nsmodel.report(m)
    assert table["p[1]", "level"] == pytest.approx(3)
    assert (table["p[0]", "row"], table["p[0]", "F"]) == ("market[0]", pytest.approx(0, abs=1e-5))
    assert str(table).splitlines()[0].split() == ["variable", "lower", "level", "upper", "row", "F", "residual"]
    assert table.to_frame().loc["p[2]", "level"] == pytest.approx(2)


def test_convergence_plot():
    results = solved(market())
    ax = nsmodel.plot_convergence(results, Figure().subplots())
    drawn = [height for line in ax.lines for height in line.get_ydata()]
    assert drawn == [record.residual for record in results.result.history]
    assert ax.get_yscale() == "log"


def test_missing_extra_is_named():
    script = "import sys; sys.modules['pandas'] = None; import nsmodel; nsmodel.Table(['a'], []).to_frame()"
    assert (
        'pip install ".[pandas]"'
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )


def test_tolerance_below_rounding():
    m = system(vast=lambda m: 1e12 * m.x**2 == 2e12)
    assert "What is left in vast is at the rounding level" in solve(m).solver.message


def test_no_false_alarm():
    pinned = economy(3)
    pinned.p[0].bounds = (1, 1)
    assert nsmodel.diagnose(pinned).ok
    opposed = system(a=lambda m: m.x * m.y == m.z, b=lambda m: m.x * m.y == 2 * m.z - 1, c=lambda m: m.z == 1)
    assert "numeraire" not in found(opposed)
    assert nsmodel.diagnose(system(flat=lambda m: pyo.tanh(m.x**2) == 0.5), [100]).ok


def test_inequality_that_fails_at_the_solution():
    assert found(system(c=lambda m: m.x == 1, check=lambda m: m.x >= 3))["violated"].endswith("check fails by 2.")
