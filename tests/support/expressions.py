"""Seeded random Pyomo expressions, and a model to hold them."""

import math

import pyomo.environ as pyo
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.mpec import ComplementarityList, complements

import nsmodel


def with_rows(size, build):
    """Return a model in which row i of `build(m, x)` is paired with x[i], the rows, and the translated problem."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=0.5)
    rows = list(build(m, m.x))
    m.pairs = ComplementarityList()
    for variable, row in zip(m.x.values(), rows + [0] * (size - len(rows)), strict=True):
        m.pairs.add(complements(pyo.inequality(-math.inf, variable, math.inf), row))
    return m, rows, nsmodel.translate(m)


UNARY = [
    *(pyo.sin, pyo.cos, pyo.tanh, pyo.atan, pyo.asinh, abs),
    *(lambda e, f=f: f(1.5 + e**2) for f in (pyo.log, pyo.log10, pyo.sqrt, pyo.acosh)),
    *(
        lambda e, f=f: f(0.9 * pyo.sin(e))
        for f in (pyo.exp, pyo.tan, pyo.asin, pyo.acos, pyo.atanh, pyo.sinh, pyo.cosh)
    ),
    *(lambda e: -e, lambda e: e / 3, lambda e: pyo.sin(e) ** 3, lambda e: 2 ** pyo.cos(e)),
    *(lambda e: e * pyo.ceil(e + 0.123), lambda e: pyo.floor(e + 0.123)),
]
BINARY = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (1 + a**2) ** pyo.sin(b),
    lambda a, b: MinExpression((a, b)),
    lambda a, b: MaxExpression((a, b, 0.1 + 0.5 * a)),
    lambda a, b: pyo.Expr_if(a <= b + 0.01, pyo.sin(a), b),
    lambda a, b: pyo.Expr_if(pyo.inequality(-0.51, a + 0.001, 0.52), b, a * b),
]


def random_rows(random, m, x):
    m.p = pyo.Param(range(2), initialize=dict(enumerate(random.normal(size=2))), mutable=True)
    m.fixed = pyo.Var(initialize=0.7)
    m.fixed.fix()
    m.named = pyo.Expression(pyo.Any)
    shared = [*x.values(), *x.values(), *m.p.values(), m.fixed]

    def pick(choices):
        return choices[random.integers(len(choices))]

    def tree(depth):
        draw = random.random()
        if depth == 0 or draw < 0.1:
            return pick(shared)
        if draw < 0.4:
            node = pick(UNARY)(tree(depth - 1))
        elif draw < 0.9:
            node = pick(BINARY)(tree(depth - 1), tree(depth - 1))
        else:
            node = sum(float(random.normal()) * tree(depth // 2) for _ in range(random.integers(2, 12))) / 4
        if random.random() < 0.15:
            m.named[len(m.named)] = node
            node = m.named[len(m.named) - 1]
        if random.random() < 0.1:
            shared.append(node)
        return node

    return [tree(5) for _ in x]
