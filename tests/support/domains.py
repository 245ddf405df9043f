"""Seeded random expressions that are undefined at some points, in variables with all kinds of bounds."""

import operator

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression, UnaryFunctionExpression

from nsmodel.translators.codegen.operations import FUNCTIONS

BOXES = [(None, None), (0, None), (None, 0), (0.5, None), (0, 1), (-2, 3), (-3, -1), (1, 4), (2, 2)]
NUMBERS = [-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4]
BINARY = [operator.add, operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]


def in_boxes(boxes):
    """Return a model with a variable for each pair of bounds, and the components that `random_expression` uses."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(boxes)), bounds=lambda m, i: boxes[i])
    m.number, m.named = pyo.Param(NUMBERS, initialize=lambda m, n: n, mutable=True), pyo.Expression(pyo.Any)
    return m


def random_expression(m, random, depth):
    def pick(choices):
        return choices[random.integers(len(choices))]

    if not depth:
        return pick(m.x)
    inner, other = (random_expression(m, random, each) for each in (depth - 1, random.integers(depth)))
    number = m.number[pick(NUMBERS)]
    match random.integers(9):
        case 0 | 1:
            return UnaryFunctionExpression((inner,), pick([*FUNCTIONS, "abs", "abs", "ceil", "floor"]), None)
        case 2:
            return pick([-inner, inner**2, pyo.exp(inner), pyo.log(inner), pyo.sqrt(inner)])
        case 3:
            return pick(BINARY)(inner, other)
        case 4:
            return pick(BINARY)(*pick([(inner, number), (number, inner)]))
        case 5:
            return inner**number
        case 6:
            return pick([MinExpression, MaxExpression])([inner, pick([other, number])])
        case 7:
            return pyo.Expr_if(pick(m.x) <= number, inner, other)
    m.named[len(m.named)] = pick([1, -2]) * inner + other - number
    return m.named[len(m.named) - 1]
