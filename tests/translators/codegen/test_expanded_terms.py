import numpy as np
import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel.linalg.entrywise import dense, factored
from support.solving import central_differences


@pytest.fixture
def problem():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=2), pyo.Var(initialize=-3), pyo.Var(initialize=5)
    m.a = pyo.Param(initialize=-4, mutable=True)
    m.minus = pyo.ExternalFunction(function=lambda x: -x, gradient=lambda arguments, fixed: [-1.0])
    m.gap = pyo.Expression(expr=m.x + m.y + m.a + 1)
    m.product = pyo.Constraint(expr=m.gap * -(m.z - 1) + m.a == 0)
    m.quotient = pyo.Constraint(expr=(m.x + m.a) * (m.z - 1) / (m.y - m.x) == 0)
    m.function = pyo.Constraint(expr=(m.x - m.z) ** 3 * (m.minus(m.z) + 1) == 0)
    return nsmodel.translate(m)


def test_products_are_multiplied_out_but_not_denominators_or_arguments(problem):
    sums = zip(*problem.expanded_signed_terms().sums(problem.x0), strict=True)
    assert {problem.row_name(row): pair for row, pair in enumerate(sums)} == {
        "product": pytest.approx((3 * 1 + 7 * 5, 3 * 5 + 7 * 1 + 4)),
        "quotient": pytest.approx(((2 * 1 + 4 * 5) / 5, (2 * 5 + 4 * 1) / 5)),
        "function": pytest.approx((27 * 5, 27)),
    }


def test_the_jacobian_is_that_of_the_weighted_sums(problem):
    terms, by_positive, by_negative = problem.expanded_signed_terms(), np.array([1.0, 2, 0]), np.array([3.0, 0, 1])

    def weighted(x):
        positive, negative = terms.sums(x)
        return by_positive * positive - by_negative * negative

    direct, left, right = factored(terms.jacobian(problem.x0, by_positive, by_negative), problem.size)
    assert dense(direct + left @ right) == pytest.approx(central_differences(weighted, problem.x0), abs=1e-6)
