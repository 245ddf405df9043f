import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

import nsmodel
from support.expressions import random_rows
from support.hock_schittkowski import PROGRAMS, program
from support.solving import central_differences, solve, solved


def with_suffixes():
    m = pyo.ConcreteModel()
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def every_kind_of_constraint(sense):
    m = with_suffixes()
    m.x = pyo.Var(range(8), initialize=0.5)
    m.rhs = pyo.Param(range(8), initialize=1, mutable=True)
    m.x[6].setub(m.rhs[6])
    m.x[7].fix(1)
    m.c = pyo.ConstraintList(starting_index=0)
    x, b = m.x, m.rhs
    m.c.add(x[0] ** 3 + x[0] <= b[0])
    m.c.add(x[1] >= b[1] + 5)
    m.c.add(2 * x[2] == b[2])
    m.c.add(pyo.inequality(-5, x[3], b[3]))
    m.c.add(pyo.inequality(b[4] + 5, x[4], 99))
    m.c.add(x[5] <= b[5] + 50)
    m.cost = pyo.Objective(expr=int(sense) * (sum((x[i] - 3) ** 2 for i in x) + x[7] * x[0]), sense=sense)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_slopes_of_the_objective(sense):
    m = every_kind_of_constraint(sense)
    assert solved(m).solver.termination_condition == pyo.TerminationCondition.locallyOptimal
    reported = [*(m.dual[m.c[i]] for i in range(6)), m.rc[m.x[6]], m.rc[m.x[7]]]

    def optimum(levels):
        m.rhs.store_values(dict(enumerate(levels.tolist())))
        m.x[7].value = levels[7]
        solved(m, options={"tol": 1e-11})
        return np.array([pyo.value(m.cost)])

    assert reported == pytest.approx(central_differences(optimum, np.ones(8), 1e-5)[0], abs=1e-4)
    assert np.count_nonzero(np.round(reported, 4)) == 7


def test_duals_can_be_loaded_later():
    m = every_kind_of_constraint(pyo.minimize)
    results = solved(m, load_solutions=False)
    assert not m.dual
    m.solutions.load_from(results)
    assert (m.x[1].value, m.dual[m.c[1]], m.rc[m.x[6]]) == pytest.approx((6, 6, -4), abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_first_and_second_derivatives_of_random_objectives(seed):
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=0.5)
    m.cost = pyo.Objective(expr=sum(m.x.values()) + sum(random_rows(random, m, m.x)))
    problem, point = nsmodel.translate(m), random.normal(size=3)
    gradient = central_differences(lambda x: np.array([problem.objective(x)]), point)[0]
    assert problem.function(point) == pytest.approx(gradient, rel=1e-4, abs=1e-5)
    assert problem.jacobian(point).toarray() == pytest.approx(
        central_differences(problem.function, point), rel=1e-4, abs=1e-5
    )


@pytest.mark.parametrize(
    ("objective", "start", "expected"),
    [
        (lambda m: MaxExpression((0, 2 - m.x)) ** 2 + m.x**2, 5, 1),
        (lambda m: pyo.Expr_if(m.x >= 1, m.x * pyo.log(m.x), (m.x + 2) ** 2), -1, -2),
        (lambda m: m.f(m.x) - 2 * m.x, 0, math.log(2)),
        (lambda m: m.x**1.0 + m.x**2 + m.x**0, 0, -0.5),
    ],
)
def test_kinks_branches_and_external_functions(objective, start, expected):
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(initialize=start), pyo.ExternalFunction(math.exp)
    m.cost = pyo.Objective(rule=objective)
    solved(m)
    assert m.x.value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_wrong_kind_of_stationary_point_is_never_optimal(sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.3)
    m.cost = pyo.Objective(expr=-int(sense) * m.x**2, sense=sense)
    assert not pyo.check_optimal_termination(solve(m))


def test_search_continues_past_a_maximum():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.7), pyo.Var(initialize=0.7)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 2)
    m.cost = pyo.Objective(expr=m.x + m.y)
    solved(m)
    assert (m.x.value, m.y.value) == pytest.approx((-1, -1), abs=1e-5)


def test_constant_and_unlimited_constraints():
    m = with_suffixes()
    m.x, m.limit = pyo.Var(), pyo.Param(initialize=math.inf, mutable=True)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2)
    m.cap, m.sane = pyo.Constraint(expr=m.x <= abs(m.limit)), pyo.Constraint(expr=m.limit >= 0)
    for limit, level, dual in ((1, 1, -4), (math.inf, 3, 0), (2, 2, -2)):
        m.limit = limit
        solved(m)
        assert (m.x.value, m.dual[m.cap]) == pytest.approx((level, dual), abs=1e-5)
    m.limit = -1
    assert "sane fails by 1" in solve(m).solver.message


def test_two_objectives_are_refused():
    m = every_kind_of_constraint(pyo.minimize)
    m.other = pyo.Objective(expr=m.x[0])
    with pytest.raises(nsmodel.UnsupportedError, match="cost, other"):
        solve(m)


def optimising(style, m, objective, variables, constraints=()):
    if style == "agent":
        m.agent = nsmodel.Agent(expr=nsmodel.maximizes(objective, variables, constraints))
    else:
        m.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("style", ["objective", "agent"])
class TestStationaryPointsThatAreNotOptimal:
    @pytest.mark.parametrize("goods", [2, 3])
    @pytest.mark.parametrize("start", [1, 3])
    def test_product_utility_is_flat_at_the_origin(self, style, goods, start):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(goods), bounds=(0, None), initialize=start)
        m.budget = pyo.Constraint(expr=sum(m.x.values()) <= 12)
        solved(optimising(style, m, pyo.prod(m.x.values()), m.x, m.budget))
        assert list(m.x.get_values().values()) == pytest.approx([12 / goods] * goods, abs=1e-5)

    def test_profit_flattens_at_high_prices(self, style):
        m = pyo.ConcreteModel()
        m.p = pyo.Var(bounds=(0.1, None), initialize=8)
        solved(optimising(style, m, 100 * (m.p - 1) * m.p**-3, m.p))
        assert m.p.value == pytest.approx(1.5)

    def test_kink_on_a_bound(self, style):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 5))
        solved(optimising(style, m, MaxExpression((0, m.x)) - m.x / 2, m.x))
        assert m.x.value == 5


def test_curve_fit_does_not_stop_on_a_plateau():
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = (pyo.Var(initialize=1) for _ in range(3))
    errors = (m.a * pyo.exp(-m.b * t) + m.c - 3 * math.exp(-0.7 * t) - 1 for t in np.linspace(0, 5, 30).tolist())
    m.cost = pyo.Objective(expr=sum(error**2 for error in errors))
    solved(m)
    assert (m.a.value, m.b.value, m.c.value) == pytest.approx((3, 0.7, 1), abs=1e-5)


@pytest.mark.parametrize("number", PROGRAMS)
def test_hock_and_schittkowskis_programs_by_smoothtr(number):
    *parts, optimum = PROGRAMS[number]
    problem = nsmodel.translate(program(*parts))
    result = nsmodel.solve(problem)
    assert result.success
    assert problem.objective(result.x) == pytest.approx(optimum, rel=1e-5, abs=1e-4)


def test_constraint_on_fixed_variables_has_a_dual_of_zero():
    m = with_suffixes()
    m.x, m.on = pyo.Var(), pyo.Var(domain=pyo.Binary)
    m.on.fix(1)
    m.cost = pyo.Objective(expr=m.x**2 + 5 * m.on)
    m.logic, m.floor = pyo.Constraint(expr=m.on == 1), pyo.Constraint(expr=m.x >= 2 * m.on)
    solved(m)
    assert (m.dual[m.logic], m.rc[m.on]) == pytest.approx((0, 13), abs=1e-5)
    assert nsmodel.diagnose(m).ok
    m.on.fix(0)
    assert "logic fails by 1" in solve(m).solver.message
