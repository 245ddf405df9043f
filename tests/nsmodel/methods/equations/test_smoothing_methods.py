from itertools import islice

import numpy as np
import pytest
from scipy.optimize import nnls

import nsmodel
from nsmodel import Equations, methods, models
from nsmodel.methods.equations.convolution import convolved
from nsmodel.methods.equations.natural_map import NaturalMap
from nsmodel.methods.equations.smoothed_map import ROUNDINGS, SmoothedMap
from support.solving import central_differences, kojima_shindo, planted_mcp


def kinked_box_problem():
    """Return a problem with every kind of bound and a kink in each row, and its smoothing."""
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    inner = Equations(
        lambda x: matrix @ x + np.abs(x), x0=np.zeros(5), smoothed=lambda x, e: matrix @ x + np.hypot(x, e)
    )
    bounds = [-np.inf, 0, -np.inf, -0.1, 2], [np.inf, np.inf, 1, 0.1, 2]
    return nsmodel.MCP(inner.function, None, *bounds), inner.smoothing()


def dense(operator, size):
    return np.column_stack([operator.dot(column) for column in np.eye(size)])


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_the_smoothed_map_has_its_stated_slopes_and_error(rounding):
    problem, inner = kinked_box_problem()
    for x in np.random.default_rng(1).normal(size=(10, 5)):
        smooth, f = SmoothedMap(problem, inner, rounding), problem.function(x)
        assert smooth.narrow(x, 1.0)
        value, matrix = smooth.linearized(x, f)
        assert np.linalg.norm(value - NaturalMap(problem).value(x, f)) <= smooth.error(x) <= 1
        expected = central_differences(lambda x, smooth=smooth: smooth.value(x, problem.function(x)), x)
        assert dense(matrix, 5) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_jacobian_consistency(rounding):
    problem, inner = kinked_box_problem()
    x, smooth = np.array([0.01, -0.3, 0.2, 0.05, 1]), SmoothedMap(problem, inner, rounding)
    exact = central_differences(lambda x: NaturalMap(problem).value(x, problem.function(x)), x)
    f, smooth.width = problem.function(x), 5.0
    assert np.linalg.norm(dense(smooth.linearized(x, f)[1], 5) - exact) > 0.5
    smooth.make_consistent(x, f, 1e-3)
    assert np.linalg.norm(dense(smooth.linearized(x, f)[1], 5) - exact) <= 1e-3
    assert smooth.width > 1e-6


@pytest.mark.parametrize("method", ["smoothing_tr", "sam", "msam"])
@pytest.mark.parametrize("seed", range(5))
def test_global_convergence_on_strongly_monotone_problems(method, seed):
    problem, solution = planted_mcp(seed, 15)
    problem.x0 *= 10
    result = nsmodel.solve(problem, method, tol=1e-9)
    assert (result.success, result.x) == (True, pytest.approx(solution, abs=1e-6))


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("seed", range(3))
def test_smoothing_tr_ends_with_unit_steps_and_superlinearly(seed, rounding):
    result = nsmodel.solve(planted_mcp(seed, 15)[0], "smoothing_tr", tol=1e-12, rounding=rounding)
    before, after = np.array([record.residual for record in result.history[-3:-1]]), result.history[-2:]
    assert result.success
    assert [record.step for record in after] == [1, 1]
    assert ([record.residual for record in after] <= before**1.5 + 1e-14).all()


def test_smoothing_tr_steps_where_the_jacobian_is_singular():
    problem = Equations(lambda x: [x[0] - 1, x[0] * x[1] - 2], lambda x: [[1, 0], x[::-1]], x0=[0, 0])
    assert "singular" in nsmodel.solve(problem, "sam").message
    assert nsmodel.solve(problem, "smoothing_tr").x == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize("method", ["sam", "msam"])
def test_every_step_uses_a_normal_decomposition(method, monkeypatch):
    problem, linearized, fractions = planted_mcp(0, 15)[0], SmoothedMap.linearized, []

    def recording(smooth, x, f):
        fractions.append(smooth.error(x) / np.linalg.norm(NaturalMap(problem).value(x, f)))
        return linearized(smooth, x, f)

    monkeypatch.setattr(SmoothedMap, "linearized", recording)
    assert nsmodel.solve(problem, method, alpha=0.3).success
    assert 0.1 < fractions[0] <= 0.15 and max(fractions) < 0.3


def test_msam_takes_the_full_steps_that_sam_refuses():
    plain, modified = (nsmodel.solve(kojima_shindo([1, 0, 0, 0]), method, sigma=0.7) for method in ("sam", "msam"))
    assert plain.success and modified.success
    assert plain.history[-1].step < 1 == modified.history[-1].step
    assert modified.iterations < plain.iterations / 2


@pytest.mark.parametrize("method", ["smoothing_tr", "sam", "msam"])
@pytest.mark.parametrize("start", [1, 2, 3])
def test_a_solution_on_the_kinks_of_a_model(method, start):
    result = nsmodel.solve(nsmodel.translate(models.build("qi_chen", start=start)), method)
    assert (result.success, result.x) == (True, pytest.approx([1, 0, -2, 0], abs=1e-5))


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy"])
def test_convolution_leaves_an_affine_function_as_it_is(kernel):
    problem, x = nsmodel.LCP([[1, 2], [-3, 4]], [5, 6]), np.array([0.5, -1])
    smoothing = convolved(problem, kernel, 4, seed=0)
    assert smoothing.function(x, 0.7) == pytest.approx(problem.function(x))
    assert smoothing.jacobian(x, 0.7) == pytest.approx(problem.M)


def test_convolution_matches_the_integrals_for_abs():
    smoothing, x = convolved(Equations(np.abs, x0=[0]), "gaussian", 4000, seed=0), np.array([2.0])
    value, slope = 2.33326, 0.68269  # of E|2 + 2z|, the mean of a folded normal
    assert smoothing.function(x, 2.0) == pytest.approx([value], rel=0.02)
    assert smoothing.jacobian(x, 2.0)[0] == pytest.approx([slope], rel=0.03)
    assert value - 2 <= smoothing.error(x, 2.0)[0] <= 2.0


def gradients_of_conjugates():
    """Return a Lipschitz system with no formula: its terms are gradients of conjugate functions, found by QPs."""
    factors = np.eye(4) + np.random.default_rng(3).normal(size=(2, 4, 4)) / 4

    def argmax(factor, x):
        return nnls(factor, np.linalg.solve(factor.T, x))[0]

    def function(x):
        return argmax(factors[0], x) - 2 * argmax(factors[1], -x) + x / 2

    solution = factors[0].T @ factors[0] @ [1, 0, 2, 0]  # on the boundary between pieces of the first
    return Equations(lambda x: function(x) - function(solution), x0=[-3, 4, -5, 6]), solution


@pytest.mark.parametrize("method", ["sam", "msam"])
@pytest.mark.parametrize(("smoothing", "stage"), [("auto", "gaussian"), ("cauchy", "cauchy")])
def test_a_black_box_is_solved_from_its_values_alone(method, smoothing, stage):
    problem, solution = gradients_of_conjugates()
    result = nsmodel.solve(problem, method, smoothing=smoothing, samples=24)
    assert (result.success, result.stage, result.x) == (True, stage, pytest.approx(solution, abs=1e-5))
    # The convergence test may take differences of F, so the method is run alone to show that it needs no Jacobian.
    problem.jacobian, own = None, methods.find(method)
    *_, last = islice(own.iterate(problem, own.options.parse({"smoothing": smoothing, "samples": 24})), 3)
    assert last.stage == stage


def test_the_seed_determines_the_sample():
    problem = Equations(lambda x: 2 * x + np.abs(x) + x**3 - 1, x0=[0, 3])
    first, again, other = (nsmodel.solve(problem, "sam", seed=seed).history for seed in (1, 1, 2))
    assert first == again != other


def test_a_smoothing_that_never_comes_close_is_reported():
    problem = Equations(lambda x: x, x0=[1], smoothed=lambda x, width: x + 5)
    assert "no smoothing comes close" in nsmodel.solve(problem, "sam").message
