"""Constructors of single Pyomo nodes, which keep their arguments exactly as given.

Pyomo's own operators simplify, which can change where an expression is defined, and Python evaluates an operator on two
numbers at once. These constructors do neither.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core import expr


def _constructor(kind: Any) -> Callable[..., Any]:
    return lambda *arguments: kind(arguments)


multiply = _constructor(expr.ProductExpression)
monomial = _constructor(expr.MonomialTermExpression)
divide = _constructor(expr.DivisionExpression)
power = _constructor(expr.PowExpression)
negate = _constructor(expr.NegationExpression)
absolute = _constructor(expr.AbsExpression)
minimum = _constructor(expr.MinExpression)
maximum = _constructor(expr.MaxExpression)
if_then_else = _constructor(expr.Expr_ifExpression)
logical_not = _constructor(expr.NotExpression)
logical_and = _constructor(expr.AndExpression)
logical_or = _constructor(expr.OrExpression)


def add(*terms: Any) -> Any:
    return expr.SumExpression(list(terms))


def subtract(left: Any, right: Any) -> Any:
    return add(left, negate(right))


def linear_terms(terms: Iterable[tuple[float, Any]]) -> list[Any]:
    """Return `coefficient * term` for each pair whose coefficient is not zero. A variable gives a Pyomo monomial."""
    return [
        (expr.MonomialTermExpression if term.is_variable_type() else expr.ProductExpression)((coefficient, term))
        for coefficient, term in terms
        if coefficient
    ]


def call(name: str, argument: Any) -> Any:
    """Return the node that applies the function `math.<name>` to the argument."""
    return expr.UnaryFunctionExpression((argument,), name, getattr(math, name))


def relation(left: Any, sign: str, right: Any) -> Any:
    """Return the comparison of two terms. The sign is one of `=`, `<>`, `<`, `<=`, `>` and `>=`."""
    if sign in ("=", "<>"):
        equality = expr.EqualityExpression((left, right))
        return equality if sign == "=" else logical_not(equality)
    return expr.InequalityExpression((left, right) if "<" in sign else (right, left), "=" not in sign)


def between(lower: Any, body: Any, upper: Any) -> Any:
    """Return the double inequality `lower <= body <= upper`."""
    return expr.RangedExpression((lower, body, upper), (False, False))


def indicator(condition: Any) -> Any:
    """Return the expression that is 1 where the condition holds, and 0 elsewhere."""
    return if_then_else(condition, 1.0, 0.0)
