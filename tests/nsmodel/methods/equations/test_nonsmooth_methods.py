"""Tests that apply to all the methods for nonsmooth systems: which problems they solve, and how they stop."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MinExpression
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import GCP, Equations, models
from support.solving import planted_mcp, solved

METHODS = ["smoothing_tr", "newton", "broyden", "sam", "msam"]
each_method = pytest.mark.parametrize("method", METHODS)


def sides(x):
    """Return f and g of a GCP with the solution (1, 2, 0), at which both sides of the last row vanish."""
    a, b, c = x
    return [a**3 + a + 0.1 * b - 2.2, b + 1, 2 * c + 0.1 * (a - 1)], [a + 2, b**2 + c - 4, c + c**3 + 0.1 * (b - 2)]


@each_method
def test_josephy_through_pyomo(method):
    m = models.build("josephy")
    assert solved(m, f"nsmodel.{method}").result.method == method
    assert [x.value for x in m.x.values()] == pytest.approx([1.5**0.5, 0, 0, 0.5], abs=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "smoothtr"])
def test_a_gcp_from_arrays(method):
    result = nsmodel.solve(GCP(lambda x: sides(x)[0], lambda x: sides(x)[1], x0=[1.3, 1.5, 0.4]), method)
    assert (result.success, result.x) == (True, pytest.approx([1, 2, 0], abs=1e-5))


@each_method
@pytest.mark.parametrize("written_as", ["pairs", "minima"])
def test_a_gcp_from_pyomo(method, written_as):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=dict(enumerate([1.3, 1.5, 0.4])))
    f, g = sides(m.x.values())
    if written_as == "pairs":
        m.rows = Complementarity(range(3), rule=lambda m, i: complements(f[i] >= 0, g[i] >= 0))
    else:
        m.rows = pyo.Constraint(range(3), rule=lambda m, i: MinExpression((f[i], g[i])) == 0)
    solved(m, f"nsmodel.{method}")
    assert [x.value for x in m.x.values()] == pytest.approx([1, 2, 0], abs=1e-5)


@pytest.mark.parametrize("method", [*METHODS, "smoothtr"])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jacobian": lambda x: np.diag(2 + np.where(x < 0, -1, 1))},
        {"smoothed": lambda x, width: 2 * x + np.hypot(x, width) - [3, -1, 0]},
        {
            "smoothed": lambda x, width: 2 * x + np.hypot(x, width) - [3, -1, 0],
            "smoothed_jacobian": lambda x, width: np.diag(2 + x / np.hypot(x, width)),
            "smoothing_error": 1,
        },
    ],
    ids=lambda given: "+".join(given),
)
def test_equations_from_arrays(method, given):
    result = nsmodel.solve(Equations(lambda x: 2 * x + np.abs(x) - [3, -1, 0], x0=[-2, 3, 1], **given), method)
    assert (result.success, result.x) == (True, pytest.approx([1, -1, 0], abs=1e-5))


@each_method
def test_kinks_inside_a_pair(method):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2), initialize=1), pyo.Var(bounds=(None, 5), initialize=1)
    m.first = Complementarity(expr=complements(2 * m.x + abs(m.y) - 9, m.x))
    m.second = Complementarity(expr=complements(3 * m.y + abs(m.y - m.x) + 2, m.y))
    solved(m, f"nsmodel.{method}")
    assert (m.x.value, m.y.value) == pytest.approx((2, -2), abs=1e-5)


@each_method
@pytest.mark.parametrize(("seed", "size"), [(0, 12), (1, 12), (2, 12), (3, 150)])
def test_every_kind_of_bound_from_near_a_degenerate_solution(method, seed, size):
    problem, solution = planted_mcp(seed, size)
    problem.x0 = solution + 0.01 * np.cos(np.arange(size))
    result = nsmodel.solve(problem, method, tol=1e-9)
    assert (result.success, result.x) == (True, pytest.approx(solution, abs=1e-6))


@each_method
def test_an_equations_bounds_exclude_the_other_root(method):
    problem = nsmodel.MCP(lambda x: np.sin(x) - 0.5, None, 0, 1.5, [1.45], equations=True)
    assert nsmodel.solve(problem, method).x == pytest.approx([np.pi / 6], abs=1e-5)
    assert not nsmodel.solve(nsmodel.MCP(lambda x: x + 1, x0=[1], equations=True), method).success


@each_method
def test_a_step_out_of_the_domain_is_shortened(method):
    result = nsmodel.solve(Equations(np.log, lambda x: np.diag(1 / x), x0=[20]), method)
    assert (result.success, result.x) == (True, pytest.approx([1], abs=1e-5))


@each_method
def test_an_infinite_slope_at_the_start(method):
    problem = nsmodel.MCP(lambda x: np.sqrt(x) - 2, lambda x: np.diag(0.5 / np.sqrt(x)), x0=[0])
    assert nsmodel.solve(problem, method).x == pytest.approx([4], abs=1e-5)


@each_method
def test_a_singular_point_is_reported_and_no_other_method_is_tried(method):
    result = nsmodel.solve(Equations(lambda x: x**2 - 1, lambda x: np.diag(2 * x), x0=[0]), method)
    assert (result.status, result.iterations) == ("stalled", 0)
    assert ("stationary" if method == "smoothing_tr" else "singular") in result.message


@each_method
@pytest.mark.parametrize("function", [lambda x: np.abs(x) + 1, lambda x: x + np.where(x < 0, -1, 1)])
def test_a_system_without_a_solution_is_not_solved(method, function):
    result = nsmodel.solve(Equations(function, x0=[3]), method, max_iterations=15)
    assert (result.success, result.residual >= 1) == (False, True)


@pytest.mark.parametrize("method", ["smoothing_tr", "newton", "sam", "msam"])
def test_a_sparse_problem_stays_sparse(method, monkeypatch):
    monkeypatch.setattr("nsmodel.problems.linearization.DenseOperator", None)
    solved(models.build("membrane", side=17), f"nsmodel.{method}")


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("sam", {"alpha": 0.6, "sigma": 0.4}, "below 1 - alpha = 0.4"),
        ("msam", {"alpha": 0.6, "sigma": 0.5}, "below 1 - alpha = 0.4"),
        ("msam", {"alpha": 0.25, "contraction": 0.8}, "'contraction' must be below"),
        ("sam", {"smoothing": "gaussian", "samples": 3}, "at least twice the 2 unknowns"),
        ("smoothing_tr", {"accept_ratio": 0.8}, "below expand_ratio"),
    ],
)
def test_options_that_break_a_papers_conditions(method, options, words):
    with pytest.raises(nsmodel.OptionError, match=words):
        nsmodel.solve(nsmodel.LCP(np.eye(2), [-1, 1]), method, **options)
