"""Derivatives stay right where one of their factors overflows or underflows."""

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

import nsmodel
from support.expressions import with_rows

EXPONENTS = [(u, u - gap) for u in (-700, -400, -360, -30, 1, 30, 240, 360, 400, 700) for gap in (0.5, -2)]
HALF_EXPONENTS = [(u / 2, v / 2) for u, v in EXPONENTS if u > -400]
PRICES = [(p, 1.01 * p) for p in (0.04, 0.1, 1, 7, 25)]
# Each function takes a library, two arguments, and a function that may turn a subexpression into an intermediate.
FUNCTIONS = {
    "softplus": (lambda f, u, v, named: f.log(named(1 + f.exp(u))) + v**2, EXPONENTS),
    "share": (lambda f, u, v, named: f.exp(u) / named(f.exp(u) + f.exp(v)), EXPONENTS),
    "share by reciprocal": (lambda f, u, v, named: f.exp(u) * named(1 / named(1 + f.exp(u) + f.exp(v))), EXPONENTS[6:]),
    "log-sum-exp": (lambda f, u, v, named: f.log(named(f.exp(u) + f.exp(v))), EXPONENTS),
    "density": (lambda f, u, v, named: f.exp(u) / named(named(1 + f.exp(u) + f.exp(v)) ** 2), HALF_EXPONENTS),
    "unit cost": (lambda f, p, q, named: named(0.3 * p**-199.0 + 0.7 * q**-199.0) ** (-1 / 199), PRICES),
    "root": (lambda f, u, v, named: f.log10(f.sqrt(named(f.exp(u) + f.exp(v)))), EXPONENTS),
}


def in_pyomo(function, has_intermediates, m, x):
    m.parts = pyo.Expression(pyo.Any)

    def named(expression):
        m.parts[len(m.parts)] = expression
        return m.parts[len(m.parts) - 1]

    return function(pyo, x[0], x[1], named if has_intermediates else lambda expression: expression)


def derivatives(function, point, orders):
    with mpmath.workdps(60):
        return np.array([float(mpmath.diff(lambda *x: function(mpmath, *x, lambda e: e), point, n)) for n in orders])


def assert_close(found, expected, scale):
    # Terms of the size of `scale` may cancel.
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-11 * np.abs(scale).max())


@pytest.mark.parametrize("has_intermediates", [False, True])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_jacobian_of_a_written_row(name, has_intermediates):
    function, points = FUNCTIONS[name]
    problem = with_rows(2, lambda m, x: [in_pyomo(function, has_intermediates, m, x), x[1]])[2]
    for point in points:
        gradient = derivatives(function, point, [(1, 0), (0, 1)])
        assert_close(problem.jacobian(point).toarray()[0], gradient, gradient)


@pytest.mark.parametrize("has_intermediates", [False, True])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_gradient_and_hessian_of_an_objective(name, has_intermediates):
    function, points = FUNCTIONS[name]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), initialize=1)
    m.cost = pyo.Objective(expr=in_pyomo(function, has_intermediates, m, m.x))
    problem = nsmodel.translate(m)
    assert problem.variable_name(0) == "x[0]"
    for point in points:
        gradient = derivatives(function, point, [(1, 0), (0, 1)])
        hessian = derivatives(function, point, [(2, 0), (1, 1), (1, 1), (0, 2)])
        assert_close(problem.function(point), gradient, gradient)
        assert_close(problem.jacobian(point).toarray().ravel(), hessian, np.r_[gradient, hessian])


def test_shares_of_many_goods_in_a_sparse_bordered_jacobian():
    size = 400

    def shares(m, x):
        m.total = pyo.Expression(expr=sum(pyo.exp(x[i]) for i in range(size)))
        m.inverse = pyo.Expression(expr=1 / m.total)
        return [pyo.exp(x[i]) * m.inverse for i in range(size)]

    problem, utilities = with_rows(size, shares)[2], np.linspace(0, 2, size)
    share = np.exp(utilities) / np.exp(utilities).sum()
    expected = np.diag(share) - np.outer(share, share)
    for level in (-600, 600):
        assert np.allclose(problem.jacobian(utilities + level).toarray(), expected, rtol=1e-9, atol=0)
        top, bottom = np.split(problem.bordered_jacobian(utilities + level).toarray(), [size])
        complement = top[:, :size] - top[:, size:] @ np.linalg.solve(bottom[:, size:], bottom[:, :size])
        assert np.allclose(complement, expected, rtol=1e-9, atol=0)


def test_kinks_and_external_functions_beside_an_underflow():
    def rows(m, x):
        m.double = pyo.ExternalFunction(lambda a: 2 * a)
        branch = pyo.Expr_if((x[0] >= 0) & (x[1] >= 0), abs(x[1] - 3), pyo.log(-x[0]))
        return [pyo.exp(-x[0]) + m.double(x[1]), branch + MaxExpression((pyo.sin(x[1]), x[0]))]

    problem, point = with_rows(2, rows)[2], np.array([800.0, 1.0])
    assert problem.function(point).tolist() == [2, 802]
    assert problem.jacobian(point).toarray() == pytest.approx(np.array([[0, 2], [1, -1]]))
    assert problem.smoothing().jacobian(point, 0.1).toarray() == pytest.approx(np.array([[0, 2], [1, -1]]))


def test_a_row_that_overflows_as_written_stays_undefined():
    problem = with_rows(2, lambda m, x: [pyo.log(1 + pyo.exp(x[0])), pyo.exp(-x[0]) + x[1]])[2]
    assert np.array_equal(problem.function([800, 1]), [np.nan, 1], equal_nan=True)
