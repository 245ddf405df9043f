"""The sums, products and functions that the readers build."""

import itertools
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MonomialTermExpression, ProductExpression

import nsmodel
from nsmodel.translators.algebra import expressions, nodes


@pytest.fixture
def m():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=2.0), pyo.Var(initialize=-3.0)
    model.p = pyo.Param(initialize=5.0, mutable=True)
    return model


def test_a_sum_has_at_most_one_number(m):
    assert str(expressions.total([1.0, m.x, 2.0, m.p])) == "x + p + 3.0"
    assert str(expressions.total([m.x, 1.0, m.y], -1.0)) == "x + y"
    assert expressions.total([m.x, 0.0]) is m.x
    assert expressions.total([1.0, 2.0]) == 3.0
    assert expressions.total([]) == 0.0


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda term: expressions.total([term, 1.0]), 8.0),
        (lambda term: expressions.extremum("max", [term, 1.0]), 7.0),
        (lambda term: expressions.long_product([term, 2.0, term]), 98.0),
        (lambda term: expressions.piecewise_linear(term, 1.0, [(6.0, 2.0)]), 9.0),
        (lambda term: expressions.atan2(term, 7.0), math.pi / 4),
    ],
)
def test_an_expression_in_parameters_can_be_a_bound(m, build, expected):
    m.x.upper = build(m.p)
    m.p = 7.0
    assert m.x.ub == pytest.approx(expected)
    assert not expressions.is_constant(build(m.y))


def test_factors_of_zero_and_one_are_applied(m):
    term = pyo.log(m.y)
    assert expressions.times(1.0, term) is expressions.times(term, 1.0) is term
    assert expressions.times(0.0, term) == expressions.times(term, 0.0) == 0.0
    assert math.isnan(expressions.times(0.0, math.inf))


@pytest.mark.parametrize("count", range(9))
@pytest.mark.parametrize("group_size", [2, 3])
def test_a_long_product_has_every_factor_once(count, group_size):
    def multiply(*group):
        assert 2 <= len(group) <= group_size
        return math.prod(group)

    assert expressions.long_product(list(range(2, count + 2)), multiply, group_size) == math.factorial(count + 1)


def test_a_long_product_can_be_pickled(m):
    m.x.value = -1.0
    m.e = pyo.Expression(expr=expressions.long_product([m.x] * 5001))
    assert pyo.value(pickle.loads(pickle.dumps(m)).e) == -1


def test_an_extremum_keeps_only_the_number_that_matters(m):
    assert str(expressions.extremum("min", [3.0, m.x, 1.0])) == "min(x, 1.0)"
    assert str(expressions.extremum("max", [3.0, m.x, 1.0])) == "max(x, 3.0)"
    assert expressions.extremum("max", [m.x, -math.inf]) is m.x
    assert expressions.extremum("min", []) == math.inf


def test_a_zero_parameter_switches_off_an_undefined_term(m):
    m.row = pyo.Constraint(expr=m.x + expressions.if_zero(m.p, 0.0, m.p * pyo.log(m.x)) == 0)
    m.p = 0.0
    assert nsmodel.translate(m).function(np.array([-1.0])) == [-1.0]


def test_only_a_bare_variable_is_wrapped_as_a_row(m):
    assert not expressions.as_row(m.x).is_variable_type()
    assert pyo.value(expressions.as_row(m.x)) == 2
    for function in 1.0, m.p, 2 * m.x:
        assert expressions.as_row(function) is function


def test_a_shared_subexpression_is_searched_once(m):
    inner = m.y**2
    term = nodes.add(m.x, inner, m.p, 1)
    for _ in range(100):
        term = nodes.multiply(term, term)
    assert sorted(each.name for each in expressions.variables_in([term])) == ["x", "y"]
    assert [each.name for each in expressions.variables_in([term], {id(inner)})] == ["x"]


@pytest.mark.parametrize(("x", "expected"), [(-3.0, 1.5), (-1.0, -0.5), (0.0, 0.0), (2.0, 1.0), (4.0, 7.0)])
def test_a_piecewise_linear_function_is_zero_at_zero(m, x, expected):
    m.x.value = x
    for argument in m.x, x:
        assert pyo.value(expressions.piecewise_linear(argument, -1.0, [(-1.0, 1.5), (2.0, 2.5)])) == expected


@pytest.mark.parametrize(("y", "x"), list(itertools.product([-2.0, -0.5, 0.0, 0.5, 2.0], repeat=2)))
def test_atan2_on_the_axes_and_between_them(m, y, x):
    m.x.value, m.y.value = x, y
    for arguments in (m.y, m.x), (y, m.x), (m.y, x), (y, x):
        assert pyo.value(expressions.atan2(*arguments)) == pytest.approx(math.atan2(y, x))


@pytest.mark.parametrize(
    ("sign", "holds"),
    [("<", "100"), ("<=", "110"), ("=", "010"), (">=", "011"), (">", "001"), ("<>", "101")],
)
def test_a_comparison_of_numbers_stays_an_expression(sign, holds):
    relations = [nodes.relation(left, sign, 2.0) for left in (1.0, 2.0, 3.0)]
    assert all(each.is_expression_type() for each in relations)
    assert [pyo.value(nodes.indicator(each)) for each in relations] == list(map(int, holds))


def test_nodes_are_not_simplified(m):
    with pytest.raises(ValueError, match="math domain error|expected a positive input"):
        pyo.value(nodes.multiply(0.0, nodes.call("log", m.y)))
    assert nodes.add(m.x).is_expression_type()
    terms = nodes.linear_terms([(1.0, m.x), (0.0, m.y), (1.0, m.x**2)])
    assert list(map(type, terms)) == [MonomialTermExpression, ProductExpression]
