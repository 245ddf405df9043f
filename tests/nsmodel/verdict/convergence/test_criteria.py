"""What counts as solved: the same in any units, and never a point at which F has only decayed."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import MCP, NLP, ConvexVI, Equations, methods
from nsmodel.core.budget import Budget, spending
from nsmodel.core.result import Iterate
from nsmodel.verdict.convergence.criteria import ConvergenceTest
from support.solving import planted_mcp, rescaled, solve, solved

FOR_AN_MCP = [name for name in methods.SUMMARIES if methods.find(name).accepts(MCP(abs, x0=[1]))]


def factors(seed, size, spread=12):
    return 10 ** np.random.default_rng(seed).uniform(-spread, spread, (2, size))


def verdict(problem, x, tol=1e-6):
    """The point that is reported for the iterate x, or None."""
    with np.errstate(all="ignore"):
        test = ConvergenceTest(problem, Iterate(problem.x0, problem.function(problem.x0)), tol, takes_jacobians=True)
        test.update(x)
        solution = test.examine(Iterate(x, problem.function(x)))
    return solution and solution.point.x


def test_a_point_that_holds_to_rounding_in_large_units_needs_no_correction():
    problem, budget = Equations(lambda x: 1e6 * (x - 1), lambda x: 1e6 * np.eye(1), x0=[0.0]), Budget()
    with spending(budget):
        assert verdict(problem, np.array([1 + 1e-13])) is not None
    assert budget.factorisations == 0


def test_noise_is_cleared_even_after_an_earlier_stage_has_run_away():
    problem = Equations(lambda x: np.array([x[0] - 5, x[1] + x[2], x[1] - 2 * x[2]]), x0=[1.0, 1.0, 1.0])
    test, x = (
        ConvergenceTest(problem, Iterate(problem.x0, problem.function(problem.x0)), 1e-6, False),
        np.r_[5, 1e-80, 3e-80],
    )
    with np.errstate(all="ignore"):
        test.update(np.full(3, 1e20))
        assert test.examine(Iterate(x, problem.function(x))).point.x.tolist() == [5, 0, 0]


@pytest.mark.parametrize("seed", range(25))
def test_no_units_make_a_right_point_fail(seed):
    problem, solution = planted_mcp(seed, 8, zeros=True)
    rows, columns = factors(seed, 8)
    assert verdict(rescaled(problem, rows, columns), solution * columns) / columns == pytest.approx(solution, abs=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_no_units_make_a_wrong_point_pass(seed):
    problem, solution = planted_mcp(seed, 8, zeros=True)
    rows, columns = factors(seed, 8)
    for scaled_rows in (rows, rows * 1e-30):
        for error in (1, 1e-2, 1e-4):
            wrong = np.clip(solution + error * np.cos(np.arange(8)), problem.lower, problem.upper)
            found = verdict(rescaled(problem, scaled_rows, columns), wrong * columns)
            assert found is None or found / columns == pytest.approx(solution, abs=2e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_default_finds_a_planted_solution_in_any_units(seed):
    problem, solution = planted_mcp(seed, 8, zeros=True)
    rows, columns = factors(seed, 8)
    result = nsmodel.solve(rescaled(problem, rows, columns))
    assert result.success, result.message
    assert result.x / columns == pytest.approx(solution, abs=1e-5)


@pytest.mark.parametrize("method", FOR_AN_MCP)
def test_no_method_stops_at_a_row_that_is_merely_small(method):
    result = nsmodel.solve(MCP(lambda x: 1e-9 * (x - 5), lambda x: [[1e-9]], x0=[1]), method, max_iterations=200)
    assert not result.success or result.x == pytest.approx([5], rel=1e-5)
    assert result.success or "not converged: the error in F[0]" in result.message


@pytest.mark.parametrize("method", ["smoothtr", "newton", "broyden"])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("root", "power"), [(0, 3), (0, 5), (2, 3)])
def test_a_root_at_which_all_terms_vanish(root, power, unit, method):
    problem = Equations(
        lambda x: unit * (x - root) ** power, lambda x: np.diag(unit * power * (x - root) ** (power - 1)), x0=[1]
    )
    result = nsmodel.solve(problem, method)
    assert result.success and result.x == pytest.approx([root], abs=1e-3)


def test_an_idle_sector():
    m = pyo.ConcreteModel()
    m.output, m.labour, m.price = pyo.Var(initialize=1), pyo.Var(initialize=2), pyo.Var(initialize=1)
    m.profit = Complementarity(expr=complements(m.output >= 0, m.price <= 3))
    m.hired = pyo.Constraint(expr=m.labour**2 == 4 * m.price * m.output**2)
    m.world = pyo.Constraint(expr=m.price**2 == 4)
    solved(m)
    assert (m.output.value, m.labour.value, m.price.value) == (0, 0, pytest.approx(2))


@pytest.mark.parametrize("root", [1e-15, 1e15])
def test_a_solution_far_out_is_no_runaway(root):
    result = nsmodel.solve(MCP(lambda x: 1 / root - 1 / x, lambda x: np.diag(x**-2), x0=[1]))
    assert result.success and result.x == pytest.approx([root], rel=1e-6, abs=0)


@pytest.mark.parametrize("has_jacobian", [True, False])
@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x: -10 * x**-1.5, lambda x: 15 * x**-2.5),
        (lambda x: -np.exp(-x), lambda x: np.exp(-x)),
        (lambda x: np.tanh(x) - 1, lambda x: np.cosh(x) ** -2),
        (lambda x: x / (1 + x) - 1, lambda x: (1 + x) ** -2),
        (lambda x: x - np.hypot(x, 1), lambda x: 1 - x / np.hypot(x, 1)),
    ],
)
def test_a_row_that_only_decays_has_no_solution(function, slope, has_jacobian):
    problem = MCP(function, (lambda x: np.diag(slope(x))) if has_jacobian else None, x0=[1], names=["price"])
    result = nsmodel.solve(problem)
    assert not result.success
    assert "run away in price" in result.message


def test_a_row_that_is_truly_zero_from_some_point_on():
    problem = Equations(lambda x: np.maximum(3 - x, 0) ** 2, x0=[1])
    assert verdict(problem, np.array([7.0])) == [7]


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("far", [1e9, 1e17, 1e25])
def test_contradicting_rows_do_not_hold_far_out(far, unit):
    problem = Equations(lambda x: unit * np.array([x[0] - (x[1] + 1), x[1] - (x[0] + 1)]), x0=[1, 1])
    assert verdict(problem, np.array([far, far])) is None


@pytest.mark.parametrize(("far", "unit"), [(5.4e6, 1), (1e8, 1), (3.3e12, 1), (30, 1e-12), (500, 1e-12)])
def test_the_floor_of_a_long_valley_is_no_solution(far, unit):
    def gradient(x):
        return [-400 * x[0] * (x[1] - x[0] ** 2) - 2 * (1 - x[0]), 200 * (x[1] - x[0] ** 2)]

    def hessian(x):
        return [[1200 * x[0] ** 2 - 400 * x[1] + 2, -400 * x[0]], [-400 * x[0], 200]]

    problem = rescaled(Equations(gradient, hessian, x0=[-2, 1]), np.full(2, 1.0 * unit), np.ones(2))
    assert verdict(problem, np.array([far, far**2])) is None


def test_levels_that_trade_off_may_be_at_the_rounding_level():
    weights = np.array([1.1, 2.3])
    problem = Equations(lambda x: weights * (x @ x - 2e13), lambda x: np.outer(weights, 2 * x), x0=[1, 2])
    result = nsmodel.solve(problem)
    assert result.success and result.x @ result.x == pytest.approx(2e13, rel=1e-14)


def test_the_terms_of_pinned_variables_count():
    problem = nsmodel.LCP([[0, 0], [0.1, 0]], [0, -0.3], lower=[3, -np.inf], upper=[3, np.inf], x0=[3, 1])
    assert nsmodel.solve(problem).success


@pytest.mark.parametrize("function", [lambda x: np.sign(x - 1) + (x == 1), lambda x: 1 / (x - 1 - 1e-17)])
@pytest.mark.parametrize("unit", [1e-30, 1])
def test_a_jump_or_a_pole_is_no_root(function, unit):
    assert verdict(Equations(lambda x: unit * function(x), x0=[2]), np.array([1 + 3e-16])) is None


def test_rows_at_the_rounding_level_pass_promptly_and_the_message_says_so():
    sizes = 1e13 * np.arange(1.1, 20)
    result = nsmodel.solve(
        Equations(lambda x: sizes * x**2 - sizes * 2, lambda x: np.diag(2 * sizes * x), x0=np.ones(19))
    )
    assert result.success and result.iterations < 10
    assert result.x == pytest.approx(math.sqrt(2), rel=1e-14)
    assert result.residual > 1e-6 and "rounding level" in result.message


def test_data_that_cancel_but_for_rounding():
    """The demand 0.3 - 0.1 - 0.2 is slightly negative, and no output that is not can meet it."""
    result = nsmodel.solve(MCP(lambda x: x - (0.3 - 0.1 - 0.2), lambda x: [[1]], x0=[1], equations=True))
    assert result.success and result.x == [0]


def test_parameters_that_cancel_but_for_rounding():
    m = pyo.ConcreteModel()
    m.output, m.share = pyo.Var(initialize=1), pyo.Param([1, 2], initialize={1: 0.1, 2: 0.2}, mutable=True)
    m.profit = Complementarity(expr=complements(m.output >= 0, m.share[1] + m.share[2] <= 0.3))
    assert solved(m).solver.iterations == 0
    m.share[1] += 1e-9
    assert not solve(m).result.success


def test_a_runaway_does_not_make_a_zero_count():
    problem = Equations(lambda x: [x[0] * x[1] - 1e-8, x[0] ** 2], x0=[1, 1])
    assert verdict(problem, np.array([0, 5e7])) is None


@pytest.mark.parametrize("sun", [math.cos(math.pi / 2), 1e-13, 1e-10, 1e-7, 1e-4])
def test_a_coefficient_that_is_all_but_zero(sun):
    """Solar, its rent, its capacity, gas and the price, at dusk."""
    matrix = [[0, 1, 0, 0, -1], [-1, 0, sun, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, -1], [1, 0, 0, 1, 0]]
    problem = nsmodel.LCP(matrix, [0, 0, -500, 60, -1000])
    assert nsmodel.solve(problem).x[3:] == pytest.approx([1000 - 500 * sun, 60])
    assert verdict(problem, np.array([0, 75, 500, 1000, 60])) is not None or sun > 1e-9


def test_a_huge_rent_on_a_capacity_that_is_all_but_zero_pays_for_nothing():
    sun = 1e-16
    matrix = [[0, 1, 0, 0, -1], [-1, 0, sun, 0, 0], [0, -sun, 1, 0, 0], [0, 0, 0, 0, -1], [1, 0, 0, 1, 0]]
    found = verdict(nsmodel.LCP(matrix, [0, 0, -500, 60, -1000]), np.array([0, 1e18, 600, 1000, 60]))
    assert found is None or found[2] == pytest.approx(500)


@pytest.mark.parametrize("price", [1e6, 1e12, 1e30])
def test_an_idle_supplier_does_not_excuse_a_demand_that_has_only_decayed(price):
    def function(x):
        supply, price, rent, total = x
        return [1 + rent - price, supply - 10 / price, -supply, total - supply - 100]

    assert verdict(MCP(function, x0=[1, 1, 1, 1]), np.array([0, price, price - 1, 100])) is None


def test_a_benchmark_check_stays_absolute():
    problem = MCP(lambda x: 1e-9 * (x - 5), x0=[1])
    assert nsmodel.solve(problem, max_iterations=0).success
    assert not nsmodel.solve(Equations(lambda x: 1e13 * x**2 - 2e13, x0=[2**0.5]), max_iterations=0).success


def test_a_loose_tolerance_loosens_both_tests():
    problem = Equations(lambda x: 1e-9 * (x - 5), x0=[5.001])
    assert nsmodel.solve(problem, "broyden", tol=1e-3).iterations == 0
    assert nsmodel.solve(problem, "broyden").iterations > 0
    assert nsmodel.solve(Equations(lambda x: x - 2, x0=[1]), tol=10).x == [1]


@pytest.mark.parametrize("unit", [1e-10, 1, 1e12])
@pytest.mark.parametrize("centre", [(3, 4), (0.3, 0.4), (0, 0)])
def test_a_convex_set_in_any_units(centre, unit):
    problem = ConvexVI(lambda x: unit * (x - centre), lambda x: x / max(1, np.linalg.norm(x)), [-0.5, 0.2])
    right = np.array(centre) / max(1, np.linalg.norm(centre))
    assert verdict(problem, right) == pytest.approx(right)
    assert verdict(problem, np.array([-0.6, 0.8])) is None


@pytest.mark.parametrize("method", ["smoothtr", "sqp"])
@pytest.mark.parametrize("wealth", [1, 1e5, 1e9])
def test_utility_in_any_currency(wealth, method):
    m = pyo.ConcreteModel()
    m.spent = pyo.Var([1, 2], bounds=(wealth / 1e5, None), initialize={1: wealth / 10, 2: wealth / 3})
    m.utility = pyo.Objective(expr=-1 / m.spent[1] - 4 / m.spent[2], sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=m.spent[1] + m.spent[2] <= wealth)
    solved(m, f"nsmodel.{method}")
    assert [m.spent[1].value, m.spent[2].value] == pytest.approx([wealth / 3, 2 * wealth / 3], rel=1e-5)


@pytest.mark.parametrize("gain", [pyo.log, pyo.sqrt, lambda x: x, lambda x: x**2, lambda x: -1 / x])
def test_an_unbounded_objective_names_what_runs_away(gain):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, None), initialize=2), pyo.Var(initialize=0)
    m.gain = pyo.Objective(expr=gain(m.x) - (m.y - 1) ** 2, sense=pyo.maximize)
    results = solve(m)
    assert not results.result.success
    assert "run away in x (" in results.solver.message or "unbounded" in results.solver.message


def test_a_program_without_derivatives_and_with_its_minimum_at_zero():
    result = nsmodel.solve(NLP(lambda x: 5 + np.exp(x[0]) - x[0] + (x[1] - 1) ** 2, x0=[1, 3]))
    assert result.success and result.x == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("least", "holds"), [(2.1, False), (2, True)])
def test_an_inequality_that_is_only_checked(least, holds, unit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.root = pyo.Constraint(expr=m.x**2 == 2)
    m.large = pyo.Constraint(expr=unit * m.x**2 >= unit * least)
    m.small = pyo.Constraint(expr=unit * m.x**2 <= unit * 2)
    assert solve(m).result.success == holds
