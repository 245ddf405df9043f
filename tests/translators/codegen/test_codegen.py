import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import LinearExpression, MaxExpression, MinExpression, NotEqualExpression

import nsmodel
from support.expressions import random_rows, with_rows
from support.solving import central_differences, solved


def slope(build, at):
    problem = with_rows(1, lambda m, x: [build(x[0])])[2]
    return problem.function([at])[0], problem.jacobian([at])[0, 0]


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_agree_with_pyomo_and_with_differences(seed):
    random = np.random.default_rng(seed)
    m, rows, problem = with_rows(4, lambda m, x: random_rows(random, m, x))
    point = random.normal(size=4)
    m.x.set_values(dict(enumerate(point.tolist())))
    assert problem.function(point) == pytest.approx([pyo.value(row) for row in rows], rel=1e-10, abs=1e-10)
    assert problem.jacobian(point).toarray() == pytest.approx(
        central_differences(problem.function, point), rel=1e-4, abs=1e-5
    )


def test_sparse_chain_rule_through_several_levels():
    def rows(m, x):
        m.first = pyo.Expression(range(400), rule=lambda m, i: x[i] * x[(i + 1) % 400])
        m.second = pyo.Expression(range(400), rule=lambda m, i: pyo.sin(m.first[i]) + m.first[i // 2])
        return [m.second[i] ** 2 + m.first[i] + x[i] for i in range(400)]

    problem = with_rows(400, rows)[2]
    point = np.random.default_rng(0).normal(size=400)
    assert problem.jacobian(point).nnz <= 4 * 400
    assert np.allclose(problem.jacobian(point).toarray(), central_differences(problem.function, point), atol=1e-6)


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda x: x**2.5, (0, 0)),
        (lambda x: x**1.0 * (1 + x), (0, 1)),
        (lambda x: x**0, (1, 0)),
        (lambda x: x ** (x + 2), (0, 0)),
        (lambda x: x * pyo.sqrt(x), (0, 0)),
        (pyo.sqrt, (0, math.inf)),
        (lambda x: pyo.Expr_if(x > 0, x * pyo.log(x), 3 * x), (0, 3)),
        (lambda x: pyo.Expr_if(x == 0, 2 * x, 5 + x), (0, 2)),
        (lambda x: pyo.Expr_if(NotEqualExpression((x, 0)), 1 / x, 7 + x), (7, 1)),
        (lambda x: pyo.Expr_if((x > 0) & (pyo.log(x) >= 1), 1, 2 + x), (2, 1)),
        (lambda x: pyo.Expr_if((x >= 0) | (x >= 1), 1 + x, 2), (1, 1)),
    ],
)
def test_value_and_slope_at_zero(build, expected):
    assert slope(build, 0.0) == expected


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x / x,
        lambda x: 1 / (1 / x),
        lambda x: pyo.exp(pyo.log(x)),
        lambda x: (x**-2.0 + 1) ** -0.5,
        lambda x: pyo.log(x - 1) ** 0,
        lambda x: MaxExpression((1, pyo.log(x))),
        lambda x: pyo.Expr_if(pyo.log(x - 1) >= 0, 1, 2),
        lambda x: 1 / pyo.exp(x + 1000),
    ],
)
def test_what_pyomo_cannot_evaluate_is_undefined(build):
    assert math.isnan(slope(build, 0.0)[0])


@pytest.mark.parametrize("size", [1, 400])
def test_undefined_expression_in_a_branch_not_taken_does_not_affect_the_jacobian(size):
    def rows(m, x):
        m.root = pyo.Expression(expr=pyo.sqrt(x[0]))
        return [pyo.Expr_if(x[0] >= 0, m.root, 4 * x[0])]

    problem = with_rows(size, rows)[2]
    assert problem.jacobian(np.full(size, -1.0)).sum() == 4


@pytest.mark.parametrize(
    ("build", "limits"),
    [
        (abs, {-1, 1}),
        (lambda x: abs(x) + abs(-x), {-2, 2}),
        (lambda x: MaxExpression((x, 0)) + MinExpression((x, 0)), {1}),
        (lambda x: pyo.Expr_if(x >= 0, x, 0) + pyo.Expr_if(x <= 0, x, 0), {1}),
    ],
)
def test_kinks_give_an_element_of_the_b_subdifferential(build, limits):
    assert slope(build, 0.0)[1] in limits


def test_sum_of_a_million_terms():
    problem = with_rows(2, lambda m, x: [pyo.log(LinearExpression([x[0], x[1]] * 500_000))])[2]
    assert problem.function([1, 3])[0] == pytest.approx(math.log(2e6))
    assert problem.jacobian([1, 3]).toarray()[0] == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize("style", ["function", "linear", "named"])
def test_nesting_ten_thousand_deep(style):
    def rows(m, x):
        m.named = pyo.Expression(pyo.Any)
        row = x[0]
        for depth in range(10_000):
            row = 0.9999 * (row + 1e-4) if style == "linear" else pyo.sin(row)
            if style == "named":
                m.named[depth] = row
                row = m.named[depth]
        return [row]

    value, derivative = 0.5, 1.0
    for _ in range(10_000):
        factor = 0.9999 if style == "linear" else math.cos(value)
        value, derivative = 0.9999 * (value + 1e-4) if style == "linear" else math.sin(value), derivative * factor
    limit = sys.getrecursionlimit()
    problem = with_rows(1, rows)[2]
    assert (problem.function([0.5])[0], problem.jacobian([0.5])[0, 0]) == pytest.approx((value, derivative))
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize("double", [lambda e: 0.5 * (e + 1) + 0.5 * (e - 1), lambda e: e * e / e])
def test_shared_subtrees_do_not_expand_exponentially(double):
    def rows(m, x):
        row = pyo.exp(x[0])
        for _ in range(100):
            row = double(row)
        return [row]

    problem = with_rows(1, rows)[2]
    assert (problem.function([0])[0], problem.jacobian([0])[0, 0]) == pytest.approx((1, 1))


def test_named_expression_is_evaluated_once():
    calls = []

    def rows(m, x):
        m.traced = pyo.ExternalFunction(lambda a: calls.append(a) or a)
        m.shared = pyo.Expression(expr=m.traced(x[0]))
        return [m.shared * x[i] for i in x]

    problem = with_rows(5, rows)[2]
    calls.clear()
    assert problem.function([2, 1, 1, 1, 1]).tolist() == [4, 2, 2, 2, 2]
    assert calls == [2]


@pytest.mark.parametrize(
    "keywords",
    [
        {"function": lambda label, a, b: len(label) * math.log(a) * b},
        {
            "function": lambda label, a, b: len(label) * math.log(a) * b,
            "gradient": lambda args, fixed: [0, 2 * args[2] / args[1], 2 * math.log(args[1])],
        },
        {
            "fgh": lambda args, fgh, fixed: (
                2 * math.log(args[1]) * args[2],
                [0, 2 * args[2] / args[1], 2 * math.log(args[1])],
                None,
            )
        },
    ],
)
def test_external_functions(keywords):
    def rows(m, x):
        m.f = pyo.ExternalFunction(**keywords)
        return [m.f("ab", x[0], x[1] ** 2) - 8, pyo.sin(m.f("ab", x[1], 3.0) - 6 * math.log(2))]

    m, _, problem = with_rows(2, rows)
    point = np.array([1.5, 2.5])
    assert problem.function(point)[0] == pytest.approx(2 * math.log(1.5) * 6.25 - 8)
    assert problem.jacobian(point).toarray() == pytest.approx(central_differences(problem.function, point), rel=1e-6)
    assert np.isnan(problem.function([-1, 2])[0])
    m.x.set_values({0: 2, 1: 2.1})
    solved(m)
    assert [m.x[0].value, m.x[1].value] == pytest.approx([math.e, 2])


def test_units_count_as_one_and_conversions_apply():
    m = pyo.ConcreteModel()
    m.length = pyo.Var(units=pyo.units.m)
    m.target = pyo.Param(initialize=2, units=pyo.units.km)
    m.c = pyo.Constraint(expr=m.length + 500 * pyo.units.m == pyo.units.convert(m.target, pyo.units.m))
    solved(m)
    assert m.length.value == pytest.approx(1500)


def test_numpy_numbers_are_constants():
    assert slope(lambda x: np.float32(0.5) * x ** np.int64(3) + np.float64(1), 2.0) == (5, 6)


def test_source_has_one_function_per_shape_and_no_user_text():
    m = pyo.ConcreteModel()
    m.secret = pyo.Var([f"import os  # {i}" for i in range(50)], initialize=1)
    m.c = pyo.Constraint(m.secret.index_set(), rule=lambda m, i: pyo.exp(m.secret[i]) == 2)
    source = nsmodel.translate(m).source
    assert source.count("def value") == 1
    assert "exp(v0)" in source
    assert "secret" not in source
    assert "import" not in source
    compile(source, "printed", "exec")
