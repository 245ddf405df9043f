"""Every failure names something, and gives no advice that is untrue."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import Commodity, Consumer, Sector, ces, methods
from nsmodel.driver import trial_solve
from nsmodel.verdict.diagnosis.findings import findings
from nsmodel.verdict.diagnosis.report import describe_small_residual
from support.solving import solve


def one_row(row, start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start)
    m.row = pyo.Constraint(expr=row(m.x) == 0)
    return nsmodel.translate(m)


def has_jump(problem):
    x = problem.x0
    with np.errstate(all="ignore"):
        return "kink" in {each.kind for each in findings(problem, x, problem.function(x), 1e-6, trial_solve, True)}


class TestJumps:
    @pytest.mark.parametrize("has_jacobian", [True, False])
    def test_rounding_among_huge_terms_is_no_jump(self, has_jacobian):
        def function(x):
            return np.array([x[0] + x[1] - x[2] - 37, 0, 0])

        jacobian = (lambda x: np.array([[1, 1, -1], [0, 0, 0], [0, 0, 0]])) if has_jacobian else None
        assert not has_jump(nsmodel.MCP(function, jacobian, lower=-np.inf, x0=[5000, 1e18, 1e18]))

    def test_rounding_in_a_smooth_model_is_no_jump(self):
        assert not has_jump(one_row(lambda x: pyo.sqrt(x + 1e20) - 1e10 - 1e-5, 1e4))

    def test_a_smooth_step_that_is_seen_from_afar_is_no_jump(self):
        assert not has_jump(nsmodel.MCP(lambda x: np.tanh(x - 2) + 0.5, lower=-np.inf, x0=[1e13]))

    @pytest.mark.parametrize(
        "row", [lambda x: pyo.floor(x) - 2.5, lambda x: (x - 2) / pyo.sqrt((x - 2) ** 2), lambda x: x / pyo.sqrt(x**2)]
    )
    def test_a_true_jump_without_a_branch(self, row):
        assert has_jump(one_row(row, 7.3))

    def test_a_true_jump_of_a_callable(self):
        assert has_jump(nsmodel.MCP(lambda x: x + np.where(x > 2, 1, -5), x0=[7]))


def oligopoly(rng, start=50.0):
    """Demand is so inelastic that each firm always gains by selling less."""
    m, firms = pyo.ConcreteModel(), range(rng.integers(1, 4))
    m.sales = pyo.Var(firms, bounds=(0, None), initialize=start)
    price, cost = (sum(m.sales.values()) / 100) ** -rng.uniform(3.5, 6), rng.uniform(0.1, 1)
    m.firm = nsmodel.Agent(firms, rule=lambda m, i: nsmodel.maximizes((price - cost) * m.sales[i], over=m.sales[i]))
    return nsmodel.translate(m)


class TestUnreachableBounds:
    @pytest.mark.parametrize("level", [1e-9, 1e-3])
    def test_sales_fall_while_the_price_grows(self, level):
        problem = oligopoly(np.random.default_rng(0))
        finding = nsmodel.diagnose(problem, np.full(problem.size, level)).findings[0]
        assert finding.kind == "unreachable" and finding.is_fault
        assert re.search(r"sales\[0\] falls towards 0 .* grows? without limit.* 0 to the power -", finding.message)
        assert problem.size > 1 and finding.message.count("to the power") == 1

    def test_it_is_reported_even_without_time(self):
        assert "falls towards 0" in nsmodel.solve(oligopoly(np.random.default_rng(0), 1e-9), time_limit=0).message

    def test_a_point_next_to_overflow(self):
        assert "grows without limit" in str(nsmodel.diagnose(nsmodel.MCP(lambda x: x**-10.0, x0=[1]), [1e-30]))

    def test_an_upper_bound(self):
        problem = nsmodel.MCP(lambda x: -1 / (1 - x), upper=1, x0=[0.5])
        assert "x[0] rises towards 1 (it is 1e-08 away)" in str(nsmodel.diagnose(problem, [1 - 1e-8]))

    @pytest.mark.parametrize("function", [lambda x: np.log(x / 1e-9), lambda x: np.log(x / 1e-11), lambda x: x + 1])
    def test_a_solution_at_or_near_the_bound_is_not_blamed(self, function):
        assert nsmodel.diagnose(nsmodel.MCP(function, x0=[1]), [1.0000001e-9]).ok

    def test_a_larger_fault_elsewhere_is_not_hidden(self):
        problem = nsmodel.MCP(lambda x: np.array([1 / x[0], x[1] - 5]), x0=[1, 1])
        assert "cannot reach" not in str(nsmodel.diagnose(problem, [1e-9, 1]))


def callable_without_solution(function, **bounds):
    def build(rng):
        scale = rng.uniform(0.5, 2, 2)
        return nsmodel.MCP(lambda x: function(scale * x), x0=rng.uniform(1, 3, 2), names=["sales", "stock"], **bounds)

    return build


def unbounded_program(rng):
    m = pyo.ConcreteModel()
    m.sales = pyo.Var(bounds=(0, None), initialize=rng.uniform(1, 3))
    m.gain = pyo.Objective(expr=pyo.log(m.sales), sense=pyo.maximize)
    return nsmodel.translate(m)


HOPELESS = {
    "oligopoly": oligopoly,
    "oligopoly near its pole": lambda rng: oligopoly(rng, 1e-8),
    "unbounded program": unbounded_program,
    "pole on a bound": callable_without_solution(lambda x: 1 / x),
    "decay": callable_without_solution(lambda x: -np.exp(-20 * x)),
    "no root": callable_without_solution(lambda x: x**2 + 1, lower=-np.inf),
    "tiny constant": callable_without_solution(lambda x: 0 * x + 1e-12, lower=-np.inf),
    "jump": callable_without_solution(lambda x: np.where(x > 1, 1.0, -1.0)),
}


@pytest.mark.parametrize("method", methods.SUMMARIES)
@pytest.mark.parametrize("name", HOPELESS)
def test_every_failure_names_a_variable_or_its_row(name, method):
    for seed, limits in enumerate([{"max_iterations": 60}, {"max_iterations": 2}, {"time_limit": 0}]):
        problem = HOPELESS[name](np.random.default_rng(seed))
        if methods.find(method).accepts(problem):
            result = nsmodel.solve(problem, method, **limits)
            assert not result.success and re.search("sales|stock", result.message), result.message


def test_a_small_residual_is_described_by_its_largest_imbalances():
    problem, x = nsmodel.LCP(np.eye(2), [0, 4]), np.array([0, 1e-9])
    assert "largest imbalances: F[1] (4, with F = 4" in describe_small_residual(problem, x, problem.function(x))


def declared_economy(unit):
    m = pyo.ConcreteModel()
    m.food, m.work, m.land = Commodity(), Commodity(), Commodity()
    m.farm = Sector(makes={m.food: 8 * unit}, uses=ces(0.5, {m.work: 5 * unit, m.land: 3 * unit}))
    m.idle = Sector(makes={m.food: unit}, uses={m.work: 2 * unit}, initialize=0)
    m.home = Consumer(owns={m.work: 9 * unit, m.land: 3 * unit}, wants=ces(2, {m.food: 8 * unit, m.work: 2 * unit}))
    m.work.fix(1)
    return m


def written_economy(unit, income=None):
    m = pyo.ConcreteModel()
    m.price, m.rent = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.output, m.income = pyo.Var(initialize=8 * unit), pyo.Var(initialize=income or 8 * unit)
    m.welfare = pyo.Var(initialize=1)
    m.profit = Complementarity(expr=complements(m.output >= 0, m.rent**0.375 >= m.price))
    m.food = Complementarity(expr=complements(m.price >= 0, m.output >= m.income / m.price))
    m.land = Complementarity(expr=complements(m.rent >= 0, 4 * unit >= 0.375 * m.output * m.price / m.rent))
    m.budget = pyo.Constraint(expr=m.income == 5 * unit + 4 * unit * m.rent)
    m.utility = pyo.Constraint(expr=m.welfare == m.output / (8 * unit))
    return m


@pytest.mark.parametrize("unit", [1e-9, 1e6, 1e9, 1e12])
@pytest.mark.parametrize("build", [declared_economy, written_economy, lambda unit: written_economy(unit, income=1)])
def test_accounts_in_any_unit_are_not_badly_scaled(build, unit):
    m = build(unit)
    assert "scaled" not in str(nsmodel.diagnose(m))
    assert "scaled" not in solve(m, options={"max_iterations": 1}).solver.message
    assert pyo.check_optimal_termination(solve(m)) and not nsmodel.diagnose(m).findings


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_variable_is_badly_scaled_until_it_starts_at_its_magnitude(unit):
    assert "Badly scaled variables" in str(nsmodel.diagnose(one_row(lambda x: x / unit - 3, 1)))
    assert not nsmodel.diagnose(one_row(lambda x: x / unit - 3, unit)).findings
