"""Classify Pyomo's expression nodes, and map them to elementary operations."""

from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import expr

from nsmodel.core.errors import UnsupportedError
from nsmodel.translators.codegen.operations import FUNCTIONS

# The kinds of node are plain integers, because looking up an enum's members would slow the walker measurably.
NUMBER, VARIABLE, PARAMETER, FIXED_NUMBER, NAMED, SUM, PRODUCT, DIVISION, NEGATION, POWER, EXTERNAL, OTHER = range(
    1, 13
)
LEAVES = (NUMBER, VARIABLE, PARAMETER, FIXED_NUMBER)

FUNCTION_NAMES = frozenset((*FUNCTIONS, "abs", "ceil", "floor"))
_BY_BASE_CLASS = (
    (expr.SumExpression, SUM),
    (expr.ProductExpression, PRODUCT),
    (expr.DivisionExpression, DIVISION),
    (expr.NegationExpression, NEGATION),
    (expr.PowExpression, POWER),
    (expr.ExternalFunctionExpression, EXTERNAL),
)
# These take any number of arguments, and are split into a balanced tree of binary operations.
_VARIADIC = (
    (expr.MinExpression, "min"),
    (expr.MaxExpression, "max"),
    (expr.AndExpression, "both"),
    (expr.OrExpression, "either"),
)

KINDS: dict[type, int] = {int: NUMBER, float: NUMBER}
"""The kind of each class seen so far. An inner loop reads this cache directly, and calls `classify` on a miss."""


def classify(node: Any) -> int:
    kind = KINDS.get(node.__class__) or _classify(node)
    KINDS[node.__class__] = kind
    return kind


def _classify(node: Any) -> int:
    if isinstance(node, Real | np.bool_):
        return NUMBER
    if not hasattr(node, "is_expression_type") or node.is_indexed():
        raise UnsupportedError(f"{getattr(node, 'name', None) or repr(node)} is not a number or a scalar expression")
    if node.is_named_expression_type():
        return NAMED
    if node.is_expression_type():
        return next((kind for base, kind in _BY_BASE_CLASS if isinstance(node, base)), OTHER)
    if node.is_numeric_type() and node.is_variable_type():
        return VARIABLE
    if node.is_parameter_type():
        return PARAMETER
    if node.is_fixed() and not node.is_potentially_variable():
        return FIXED_NUMBER  # This is a unit, or a number that Pyomo has wrapped in an object.
    raise UnsupportedError(f"{node} ({type(node).__name__}) is not supported in an expression")


def as_operation(node: Any) -> tuple[str, tuple[Any, ...]]:
    """Return the name and the arguments of the elementary operation for a node of kind OTHER."""
    arguments = tuple(node.args)
    if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in FUNCTION_NAMES:
        return str(node.getname()), arguments
    if isinstance(node, expr.Expr_ifExpression):
        return "if", arguments
    if isinstance(node, expr.InequalityExpression):
        return "below" if node.strict else "at_most", arguments
    if isinstance(node, expr.EqualityExpression):
        return "equal", arguments
    if isinstance(node, expr.NotEqualExpression):
        return "negate", (expr.EqualityExpression(arguments),)
    if isinstance(node, expr.NotExpression):
        return "negate", arguments
    if isinstance(node, expr.RangedExpression):
        return "both", tuple(expr.InequalityExpression(arguments[at : at + 2], node.strict[at]) for at in (0, 1))
    for base, name in _VARIADIC:
        if isinstance(node, base) and arguments:
            middle = len(arguments) // 2
            halves = arguments[:middle] or arguments, arguments[middle:]
            return name, tuple(half[0] if len(half) == 1 else base(half) for half in halves)
    raise UnsupportedError(f"the operation {node.getname()} ({type(node).__name__}) is not supported")
