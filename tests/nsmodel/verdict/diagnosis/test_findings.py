"""Each finding is reported for the fault that it names, in any units, and for no other model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MinExpression
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel.core.budget import Budget, spending
from nsmodel.driver import trial_solve
from nsmodel.numeraire.missing import numeraire_note
from nsmodel.verdict.diagnosis.findings import findings
from nsmodel.verdict.diagnosis.report import Ending, summarise
from support.solving import solve, solved

UNITS = [(1.0, 1.0), (1e-9, 1e6), (1e9, 1e-6)]  # of the rows, and of the variables


def kinds(subject, at=None, has_stalled=False):
    problem = subject if isinstance(subject, nsmodel.MCP) else nsmodel.translate(subject)
    x = problem.x0 if at is None else np.array(at, dtype=float)
    with np.errstate(all="ignore"):
        return {
            finding.kind for finding in findings(problem, x, problem.function(x), 1e-30, trial_solve, has_stalled)
        } - {"scaling"}


def equations(rows, start, row_unit=1.0, unit=1.0):
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(len(start)), initialize=lambda m, i: unit * start[i]), pyo.ConstraintList()
    for row in rows(*(x / unit for x in m.x.values())):
        m.rows.add(row_unit * row == 0)
    return m


def exchange(goods, row_unit=1.0, unit=1.0, transfer=0.0):
    """One consumer with equal budget shares. It starts at its equilibrium, where good g costs 1 / (1 + g)."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(goods), bounds=(0, None), initialize=lambda m, g: unit / (1 + g))
    m.income = pyo.Expression(expr=transfer * unit + sum((1 + g) * m.p[g] for g in m.p))
    m.market = Complementarity(
        range(goods), rule=lambda m, g: complements(m.p[g] >= 0, row_unit * (1 + g - m.income / goods / m.p[g]) >= 0)
    )
    return m


def production(sectors):
    """Each sector makes its good of labour alone, and the income is spent in equal shares. It starts at equilibrium."""
    m, goods = pyo.ConcreteModel(), range(sectors)
    m.p, m.y = (pyo.Var(goods, bounds=(0, None), initialize=1) for _ in range(2))
    m.wage, m.income = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(initialize=sectors)
    m.profit = Complementarity(goods, rule=lambda m, g: complements(m.y[g] >= 0, m.wage >= m.p[g]))
    m.market = Complementarity(goods, rule=lambda m, g: complements(m.p[g] >= 0, m.y[g] >= m.income / sectors / m.p[g]))
    m.labour = Complementarity(expr=complements(m.wage >= 0, sum(m.y.values()) <= sectors))
    m.budget = pyo.Constraint(expr=m.income == sectors * m.wage)
    return m


def note(m):
    problem = nsmodel.translate(m)
    with np.errstate(all="ignore"):
        return "".join(numeraire_note(problem, problem.x0))


@pytest.mark.parametrize("units", UNITS)
class TestInAnyUnits:
    def test_a_missing_numeraire(self, units):
        m = exchange(3, *units)
        assert "numeraire" in kinds(m) and "scaling p[0], p[1], p[2] together" in note(m)
        m.p[1].fix()
        assert not kinds(m) and not note(m)

    def test_a_tiny_sum_of_money_sets_the_price_level(self, units):
        assert "numeraire" not in kinds(exchange(3, *units, transfer=1e-11))

    @pytest.mark.parametrize(
        "rows",
        [
            lambda x, y: [x - y, 2 * x - 2 * y],
            lambda x, y: [x * y - 1, x * y - 2],
            lambda x, y: [x**2 - y**2, x * y],
            lambda x, y: [x / y - 1, x - 2],
        ],
    )
    def test_other_symmetries_are_no_numeraire(self, rows, units):
        assert "numeraire" not in kinds(equations(rows, [1, 2], *units))

    def test_singular(self, units):
        assert kinds(equations(lambda x, y: [x + y - 1, (x + y) ** 2 - 4], [1, 2], *units)) == {"singular"}
        assert not kinds(equations(lambda x, y: [x + y - 1, x + 1.001 * y], [1, 2], *units))
        assert not kinds(equations(lambda x, y, z: [x + 1e12 * y, y + 1e12 * z, z - 1], [1, 2, 3], *units))

    def test_structure(self, units):
        assert "structure" in kinds(equations(lambda x, y, z: [x - 1, x**2 - 4, y - z], [1, 2, 3], *units))
        assert "structure" not in kinds(equations(lambda x, y: [pyo.exp(-(x**2)) - 0.5, y], [100, 0], *units))

    def test_a_kink_at_which_a_run_stalls(self, units):
        corner = equations(lambda x: [abs(x - 2) + 1], [2.0001], *units)
        assert "kink" in kinds(corner, has_stalled=True) and "kink" not in kinds(corner)
        for smooth in (lambda x: [(x - 2) ** 2 + abs(x + 9) / 1e9 + 1], lambda x: [1 / (x - 3) + abs(x) / 1e9]):
            assert "kink" not in kinds(equations(smooth, [2.0001], *units), has_stalled=True)

    def test_a_jump_over_zero(self, units):
        step = equations(lambda x: [pyo.Expr_if(x <= 2, -1, 3)], [7], *units)
        assert "kink" in kinds(step, has_stalled=True) and "kink" not in kinds(step)
        for crossing in (lambda x: [pyo.tanh(1e4 * (x - 2))], lambda x: [abs(x) - 2], lambda x: [1 / (x - 2.1)]):
            assert "kink" not in kinds(equations(crossing, [7], *units), has_stalled=True)


def test_constants_lost_to_rounding_far_out_do_not_suggest_a_missing_numeraire():
    m = equations(lambda rent, price, output: [20 + rent - price, output - 5, (output - 6) * price], [0, 0, 0])
    assert "numeraire" not in kinds(m, at=[1e15, 1e15, 5.5])


@pytest.mark.parametrize("sectors", [2, 200])
def test_a_success_notes_a_missing_numeraire(sectors):
    m = production(sectors)
    assert "There is no numeraire" in solved(m).solver.message
    m.wage.fix(1)
    assert "numeraire" not in solved(m).solver.message


def test_the_note_on_prices_that_share_a_sum():
    assert "There is no numeraire" in note(exchange(1500))


def test_a_large_model_with_a_numeraire_needs_no_factorisation():
    for m in (production(200), exchange(600)):
        m.p[1].fix()
        with spending(budget := Budget()):
            assert not note(m)
        assert (budget.factorisations, budget.evaluations) == (0, 0)


def test_a_price_that_cancels_and_a_transfer_of_zero_hide_no_missing_numeraire():
    m = pyo.ConcreteModel()
    m.p, m.gift = pyo.Var([0, 1], bounds=(0, None), initialize=1), pyo.Param(initialize=0, mutable=True)
    m.market = Complementarity(
        [0, 1], rule=lambda m, g: complements(m.p[g] >= 0, m.p[g] / m.p[g] + (m.p[1 - g] + m.gift) / m.p[g] <= 2)
    )
    assert "There is no numeraire" in note(m)


def test_a_callable_without_a_numeraire():
    problem = nsmodel.MCP(lambda p: np.array([3, 1]) - (3 * p[0] + p[1]) / 2 / p, x0=[1, 1])
    assert "There is no numeraire" in nsmodel.solve(problem).message


def test_a_price_floor_that_binds_sets_the_level():
    m = exchange(3)
    m.p[0].setlb(1)
    assert not note(m)


def test_consumers_who_optimise_need_a_numeraire_too():
    m = pyo.ConcreteModel()
    m.p, m.x = (pyo.Var([0, 1], bounds=(0, None), initialize=1) for _ in range(2))
    m.budget = pyo.Constraint(expr=m.p[0] * m.x[0] + m.p[1] * m.x[1] <= m.p[0] + 2 * m.p[1])
    m.consumer = nsmodel.Agent(expr=nsmodel.maximizes(pyo.log(m.x[0]) + pyo.log(m.x[1]), m.x, m.budget))
    m.market = Complementarity([0, 1], rule=lambda m, g: complements(m.p[g] >= 0, m.x[g] <= 1 + g))
    assert "scaling p[0], p[1] together" in solved(m).solver.message


def test_an_optimum_on_a_kink_is_explained_and_the_remedy_works():
    m = pyo.ConcreteModel()
    m.q, m.price = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(initialize=8)
    m.profit = pyo.Objective(expr=(MinExpression((8, 10 - m.q)) - 7) * m.q, sense=pyo.maximize)
    message = solve(m).solver.message
    assert "has a kink: d(profit)/d(q) jumps from -1 to 1 as q passes 2," in message
    m.profit.expr = (m.price - 7) * m.q
    m.cap, m.demand = pyo.Constraint(expr=m.price <= 8), pyo.Constraint(expr=m.price <= 10 - m.q)
    solved(m)
    assert m.q.value == pytest.approx(2)


def test_a_run_that_is_only_cut_short_blames_no_kink():
    m = equations(lambda x, y: [pyo.Expr_if(x <= -2, -1, 3 + x**4) * y, pyo.exp(y) - 1], [7, 9])
    assert "kink" not in solve(m, options={"max_iterations": 1}).solver.message


def test_slopes_that_are_extreme_at_one_point_are_not_bad_scaling():
    m = equations(lambda x: [1 / x], [1])
    assert not nsmodel.diagnose(m, [1e9]).findings


def test_a_benchmark_is_ranked_by_imbalance():
    problem = nsmodel.MCP(lambda p: np.array([-2, 500, 900, 3]) + 0 * p, x0=[1, 1, 0, 1], names=list("abcd"))
    assert nsmodel.diagnose(problem).rows["row"] == ["b", "d", "a"]
    assert nsmodel.report(problem, ranked=True)["row"] == ["b", "d", "a", "c"]
    assert nsmodel.report(problem)["row"] == list("abcd")
    assert "worst rows: b (500, with" in nsmodel.solve(problem, max_iterations=0).message


def test_a_failed_run_does_not_blame_a_row_whose_variable_is_nearly_on_its_bound():
    problem, x = nsmodel.LCP(np.eye(2), [500, -3]), np.array([1e-4, 1])
    with np.errstate(all="ignore"):
        assert "worst rows: F[1] (2," in summarise(problem, x, problem.function(x), 1e-6, Ending.OTHER, trial_solve)


def test_a_stall_that_a_conflict_explains_blames_no_kink():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=0)
    m.step = Complementarity(expr=complements(m.x >= 0, pyo.Expr_if(m.x <= 200, -1, 3) >= 0))
    m.impossible = Complementarity(expr=complements(m.y >= 0, m.y <= -1))
    result = solve(m).result
    assert result.conflict.rows == ("impossible",) and "jump" not in result.message


def test_the_pattern_of_a_piecewise_model_gives_only_notes():
    diagnosis = nsmodel.diagnose(equations(lambda x: [pyo.Expr_if(abs(x - 50) <= 2, x - 50, 1)], [1]))
    assert diagnosis.ok and "may hold only near this point" in diagnosis.findings[0].message


@pytest.mark.parametrize(("constant", "is_fault"), [(1, False), (-1, True)])
def test_an_empty_row_is_no_fault_if_it_forces_its_variable_to_a_bound(constant, is_fault):
    found = nsmodel.diagnose(nsmodel.LCP([[0, 0], [0, 1]], [constant, -1])).findings
    assert [finding.is_fault for finding in found if finding.kind == "empty"] == [is_fault]


def test_a_variable_whose_row_may_force_it_to_a_bound_is_in_no_null_direction():
    assert not kinds(nsmodel.LCP([[1, 1], [1, 1]], [-1, 1]), at=[1, 1])


def test_no_diagnosis_begins_once_time_is_up():
    problem = nsmodel.translate(exchange(3))
    value = problem.function(x := np.ones(3))
    with spending(budget := Budget(deadline=0)):
        assert summarise(problem, x, value, 1e-6, Ending.OTHER, trial_solve).endswith("nsmodel.diagnose gives one.")
    assert budget.factorisations == budget.evaluations == 0
