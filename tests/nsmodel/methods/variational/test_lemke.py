from itertools import islice

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy import sparse

import nsmodel
from nsmodel import models
from nsmodel.core.result import Iterate
from nsmodel.methods.common import linearisations
from nsmodel.methods.common.linearisations import Limits, solve_linearisations
from nsmodel.methods.smoothtr.stages.pivoting import pivot
from nsmodel.methods.variational.lemke import LemkeOptions, iterate
from support import lcps
from support.solving import planted_mcp, solved


def game_model(a, b):
    moves = range(len(a))
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(moves, initialize=1 / len(a)) for _ in range(2))
    m.u, m.v = pyo.Var(), pyo.Var()
    m.rows = Complementarity(
        moves, rule=lambda m, i: complements(m.x[i] >= 0, m.u >= sum(a[i, j] * m.y[j] for j in moves))
    )
    m.columns = Complementarity(
        moves, rule=lambda m, j: complements(m.y[j] >= 0, m.v >= sum(b[i, j] * m.x[i] for i in moves))
    )
    m.y_mixes, m.x_mixes = pyo.Constraint(expr=1 - sum(m.y.values()) == 0), pyo.Constraint(expr=sum(m.x.values()) == 1)
    return m


@pytest.mark.parametrize(("size", "payoffs"), [(3, 10), (6, 2), (12, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_a_game_through_the_solver_factory(size, payoffs, seed):
    a, b = np.random.default_rng(seed).integers(payoffs, size=(2, size, size)) * 1.0
    m = game_model(a, b)
    assert solved(m, "nsmodel.lemke").solver.iterations <= 1
    x, y = (np.array([share.value for share in mix.values()]) for mix in (m.x, m.y))
    assert (x @ a @ y, x @ b @ y, x.sum(), y.sum()) == pytest.approx(((a @ y).max(), (x @ b).max(), 1, 1))


@pytest.mark.parametrize("seed", range(3))
def test_the_stage_solves_a_game(seed):
    class Context:
        problem = nsmodel.LCP(*lcps.game(np.random.default_rng(seed), 8))

    problem = Context.problem
    point = next(pivot(Context, Iterate(problem.x0, problem.function(problem.x0)), "pivoting"))
    assert problem.residual(point.x) < 1e-9 and point.stage == "pivoting"


@pytest.mark.parametrize("seed", range(4))
def test_a_nonlinear_problem_converges_quadratically(seed):
    problem, solution = planted_mcp(seed, 15)
    result = nsmodel.solve(problem, "lemke", tol=1e-10)
    assert (result.success, result.x) == (True, pytest.approx(solution, abs=1e-8))
    before, after = (record.residual for record in result.history[-2:])
    assert after <= 10 * before**2 + 1e-13


@pytest.mark.parametrize(("name", "arguments"), [("josephy", {}), ("kojima_shindo", {}), ("cge", {"tax": 2})])
def test_models_of_the_library(name, arguments):
    solved(models.build(name, **arguments), "nsmodel.lemke")


def test_the_line_search_converges_where_full_newton_steps_diverge():
    problem = nsmodel.MCP(np.arctan, lambda x: np.diag(1 / (1 + x**2)), lower=None, x0=[3.0, -4.0])
    assert nsmodel.solve(problem, "lemke").x == pytest.approx([0, 0], abs=1e-6)


def test_a_linearisation_without_a_solution_is_shifted():
    problem = nsmodel.MCP(lambda x: x**2 - 4, lambda x: np.diag(2 * x), x0=[0.0])
    assert nsmodel.solve(problem, "lemke").x == pytest.approx([2])


def test_an_infinite_slope_at_the_start():
    problem = nsmodel.MCP(lambda x: np.sqrt(x) - 2, lambda x: np.diag(0.5 / np.sqrt(x)), x0=[0])
    assert nsmodel.solve(problem, "lemke").x == pytest.approx([4], abs=1e-5)


class Bordered(nsmodel.MCP):
    """An MCP whose Jacobian is the identity plus a matrix of ones, with the sum of x as an intermediate value."""

    def bordered_jacobian(self, x):
        return np.block([[np.eye(4), np.ones((4, 1))], [np.ones(4), -1]])


def test_a_jacobian_with_a_border():
    result = nsmodel.solve(Bordered(lambda x: x + x.sum() - [0, 1, 4, 5], x0=np.zeros(4)), "lemke")
    assert (result.iterations, result.x) == (1, pytest.approx([0, 0, 1, 2]))


def test_an_infeasible_problem_ends_on_a_ray():
    result = nsmodel.solve(nsmodel.LCP([[1, -1], [-1, 1]], [-1, -1]), "lemke")
    assert result.status == "stalled" and "ended on a ray" in result.message and result.iterations <= 1


def test_the_limit_on_pivots_is_reported():
    problem = nsmodel.LCP(*lcps.linear_program(np.random.default_rng(0), 60))
    assert "limit on pivots" in nsmodel.solve(problem, "lemke", max_pivots=2).message


def test_a_large_problem_stays_sparse():
    size = 20_000
    matrix = sparse.diags_array([-1.0, 2.5, -1.2], offsets=[-1, 0, 1], shape=(size, size))
    result = nsmodel.solve(nsmodel.LCP(matrix, np.sin(np.arange(size) / 5), upper=2), "lemke")
    assert (result.success, result.iterations) == (True, 1)


def test_the_shift_leaves_the_definitions_of_intermediate_values_exact():
    problem = Bordered(lambda x: x + x.sum() - [0, 1, 4, 5], lower=None, x0=np.zeros(4))
    value = problem.function(problem.x0)
    model = linearisations._Linearisation.at(problem, Iterate(problem.x0, value))
    shifted = np.eye(4) + 1 + np.diag(0.5 / (model.units.rows * model.units.columns))
    assert shifted @ model.step(0.5, 100, 1).x == pytest.approx(-value, abs=1e-9)


def iterates(problem, count, pivots=1000, patience=2):
    start = Iterate(problem.x0, problem.function(problem.x0))
    points = solve_linearisations(problem, start, Limits(pivots, 1, patience))
    return np.array([point.x for point in islice(points, count)])


def identity_with_slope(slope):
    """Return F(x) = x with the false derivative slope(x), so that a full step multiplies x by 1 - 1 / slope(x)."""
    return nsmodel.MCP(lambda x: 1.0 * x, lambda x: np.array([[slope(x[0])]]), lower=None, x0=[8.0])


def test_a_step_may_raise_the_residual_up_to_that_of_an_earlier_point():
    problem = identity_with_slope(lambda x: 2.0 if x > 5 else 0.4)
    assert iterates(problem, 2).ravel() == pytest.approx([4, -6])


def test_steady_progress_does_not_use_up_the_patience():
    assert iterates(identity_with_slope(lambda x: 2.0), 6).ravel() == pytest.approx(8 / 2 ** np.arange(1, 7))


def test_without_progress_the_run_returns_to_its_best_point_once_and_then_stops():
    result = nsmodel.solve(identity_with_slope(lambda x: 100.0), "lemke", patience=3)
    assert result.iterations == 6 and "did not fall in 3 iterations" in result.message


def test_the_limit_on_pivots_is_for_all_linearisations_together(monkeypatch):
    lemke = linearisations.lemke
    monkeypatch.setattr(linearisations, "lemke", lambda *arguments: lemke(*arguments)._replace(pivots=3))
    assert len(iterates(identity_with_slope(lambda x: 2.0), 10, pivots=9)) == 3


def test_a_bound_that_guards_the_domain_limits_the_step_but_is_no_part_of_the_linearisation():
    # Newton's step leads to (-0.25, -0.25). Only the first variable is kept a tenth of its distance from its bound.
    matrix, bounds = np.array([[1.0, 0], [-1, 1]]), {"lower": [0, -np.inf], "equations": [True, False]}
    problem = nsmodel.MCP(lambda x: matrix @ x + [0.25, 0], lambda x: matrix, x0=[1.0, 1.0], **bounds)
    assert iterates(problem, 1)[0] == pytest.approx([0.1, -0.25])


def test_a_point_with_an_infinite_value_is_rejected_although_its_natural_residual_is_zero():
    problem = nsmodel.MCP(lambda x: np.where(x > 0, x + 1, np.inf), lambda x: np.eye(1), x0=[1.0])
    assert iterates(problem, 1)[0] == pytest.approx([0.5])


def test_levels_that_should_be_zero_are_exactly_zero():
    random = np.random.default_rng(0)
    matrix = random.normal(size=(12, 12)) + 6 * np.eye(12)
    problem = nsmodel.LCP(matrix, -matrix[:, 0], lower=None, x0=random.uniform(1, 2, 12))
    x = iterates(problem, 1)[0]
    assert x[0] == pytest.approx(1) and not x[1:].any()


def test_a_start_outside_the_bounds_is_moved_onto_them():
    problem = nsmodel.LCP(np.eye(2), [-1, -1], upper=2, x0=[-3, 5])
    assert next(iterate(problem, LemkeOptions())).x.tolist() == [0, 2]
