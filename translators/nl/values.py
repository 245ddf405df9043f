"""Evaluates the expressions that `operators.py` builds, at the variables' current levels.

Pyomo's own `value` is unsuitable: it evaluates a shared expression again at each use, and it raises an error for a
branch of an `if` that is undefined but not taken.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core import expr

_RULES: dict[type, Callable[..., Any]] = {
    expr.SumExpression: lambda *terms: sum(terms),
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.PowExpression: math.pow,
    expr.NegationExpression: operator.neg,
    expr.AbsExpression: abs,
    expr.MinExpression: lambda *terms: min(terms),
    expr.MaxExpression: lambda *terms: max(terms),
    expr.AndExpression: lambda *conditions: all(conditions),
    expr.OrExpression: lambda *conditions: any(conditions),
    expr.NotExpression: operator.not_,
    expr.EqualityExpression: operator.eq,
}


def values(expressions: Iterable[Any]) -> list[float]:
    """Return the values, with NaN for an undefined one. An explicit stack allows expressions of any depth."""
    roots = list(expressions)
    known: dict[int, float] = {}
    waiting = list(roots)
    while waiting:
        node = waiting[-1]
        if id(node) in known:
            waiting.pop()
        elif isinstance(node, float | int):
            known[id(node)] = node
        elif not node.is_expression_type():
            known[id(node)] = node.value or 0.0
        elif missing := [argument for argument in node.args if id(argument) not in known]:
            waiting += missing
        else:
            known[id(node)] = _applied(node, [known[id(argument)] for argument in node.args])
    return [known[id(root)] for root in roots]


def _applied(node: Any, arguments: list[float]) -> float:
    if isinstance(node, expr.Expr_ifExpression):
        condition, if_true, if_false = arguments
        return math.nan if math.isnan(condition) else if_true if condition else if_false
    if any(map(math.isnan, arguments)):
        return math.nan
    if node.is_named_expression_type():
        return arguments[0]
    if isinstance(node, expr.InequalityExpression):
        rule: Callable[..., Any] = operator.lt if node.strict else operator.le
    else:
        # The base classes are searched too, since an expression without variables has a subclass of its own.
        rule = next(filter(None, map(_RULES.get, type(node).__mro__)), None) or getattr(math, node.getname())
    try:
        return float(rule(*arguments))
    except (ArithmeticError, ValueError):
        return math.nan
