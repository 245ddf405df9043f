"""Classify one side of `complements`, or the relation of a constraint."""

import math
from typing import Any, NamedTuple

from pyomo.core.expr import EqualityExpression, Expr_ifExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numvalue import is_fixed

from nsmodel.core.errors import ModelError, UnsupportedError
from nsmodel.translators.codegen.nodes import KINDS, NAMED, NUMBER, VARIABLE, classify
from nsmodel.translators.pyomo_model.system import Parts

# The forms of a side, from the least restrictive to the most.
EXPRESSION, INEQUALITY, RANGE, EQUALITY = range(4)


class Side(NamedTuple):
    """The form and the operands of a relation or a bare expression."""

    form: int
    arguments: tuple[Any, ...]
    """For the four forms in order: (e,), (small, large), (lower, e, upper) and (left, right)."""


class Box(NamedTuple):
    """A side that is interpreted as bounds on one expression."""

    body: Any
    lower: Any
    upper: Any


def read_side(side: Any) -> Side:
    """Return the form and the operands of a side.

    Raises:
        ModelError: If the side is a strict inequality, a logical expression or the constant False. The message is a
            phrase, for `located` to complete.
    """
    # For speed, the two most common forms are tested first, by their exact class.
    if side.__class__ is InequalityExpression and not side.strict:
        return Side(INEQUALITY, side.args)
    if side.__class__ is EqualityExpression:
        return Side(EQUALITY, side.args)
    if isinstance(side, bool):
        if not side:
            raise ModelError("an inequality or equation between constants is false")
        return Side(INEQUALITY, (0, 1))
    if isinstance(side, InequalityExpression | RangedExpression):
        if side.strict if side.nargs() == 2 else any(side.strict):
            raise UnsupportedError("strict inequalities are not supported; use <= or >=")
        if side.nargs() == 2:
            return Side(INEQUALITY, side.args)
        lower, body, upper = side.args
        return Side(RANGE, (-math.inf if lower is None else lower, body, math.inf if upper is None else upper))
    inner = side
    while classify(inner) == NAMED and inner.expr is not None:
        inner = inner.expr
    if classify(inner) != NUMBER and not inner.is_numeric_type():
        raise UnsupportedError(f"{side} is a logical expression, which is not supported here")
    return Side(EXPRESSION, (side,))


def is_variable(node: Any) -> bool:
    """Return whether a node is a single variable, fixed or free."""
    return (KINDS.get(node.__class__) or classify(node)) == VARIABLE


def is_number(node: Any) -> bool:
    """Return whether a node is a plain number, and not a parameter."""
    return (KINDS.get(node.__class__) or classify(node)) == NUMBER


def is_datum(node: Any) -> bool:
    """Return whether a node is a number, a fixed variable, or an expression of parameters.

    The node is not traversed, so an expression of fixed variables is not recognised.
    """
    kind = KINDS.get(node.__class__) or classify(node)
    return kind == NUMBER or (node.fixed if kind == VARIABLE else not node.is_potentially_variable())


def variable_box(side: Side) -> Box | None:
    """Return an inequality as a bound on a variable, or None. A free variable is preferred to a fixed one."""
    small, large = side.arguments
    if is_variable(large) and is_datum(small) and not (large.fixed and is_variable(small)):
        return Box(large, small, math.inf)
    if is_variable(small) and is_datum(large):
        return Box(small, -math.inf, large)
    return None


def any_box(side: Side) -> Box:
    """Return a range, or an inequality with a constant on one side, as bounds on an expression."""
    if side.form == RANGE:
        lower, body, upper = side.arguments
        if not all(is_datum(bound) or is_fixed(bound) for bound in (lower, upper)):
            raise UnsupportedError("the limits of a two-sided inequality must not depend on variables")
        return Box(body, lower, upper)
    small, large = side.arguments
    if is_datum(small):
        return Box(large, small, math.inf)
    if is_datum(large):
        return Box(small, -math.inf, large)
    raise ModelError(
        "an inequality between variables does not determine the sign of the other side; write that side as g >= 0"
    )


def difference(large: Any, small: Any) -> Parts:
    """Return large - small."""
    return (large, 1.0), (small, -1.0)


def slack(small: Any, large: Any) -> Parts:
    """Return the slack of small <= large: large - small, or 1 if an infinite limit makes the inequality always hold."""
    for limit, infinity in ((large, math.inf), (small, -math.inf)):
        if is_number(limit):
            if limit == infinity:
                return ((1.0, 1.0),)
        elif is_datum(limit) and _current_value(limit) == infinity:
            return ((Expr_ifExpression((EqualityExpression((limit, infinity)), 1.0, large - small)), 1.0),)
    return difference(large, small)


def _current_value(datum: Any) -> Any:
    """Return the datum's value, or None if it has none. A missing value is reported later, with the datum's name."""
    try:
        return datum(exception=False)
    except (ArithmeticError, TypeError, ValueError):
        return None


def slacks(side: Side) -> list[Parts]:
    """Return the slack of each inequality in a side."""
    arguments = side.arguments if side.form in (INEQUALITY, RANGE) else ()
    return [slack(small, large) for small, large in zip(arguments, arguments[1:], strict=False)]
