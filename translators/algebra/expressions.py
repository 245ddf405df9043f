"""Sums, products and functions of terms, with their numbers folded.

A term is a float or a Pyomo expression. A sum, product or function of parameters alone is built from Pyomo's `NPV_`
("not potentially variable") classes, since only those can serve as the bound of a variable.
"""

import math
from collections.abc import Callable, Container, Iterable
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr

from nsmodel.translators.algebra import nodes

_EXTREMA: dict[str, tuple[Callable[..., float], float, type, type]] = {
    "min": (min, math.inf, numeric_expr.MinExpression, numeric_expr.NPV_MinExpression),
    "max": (max, -math.inf, numeric_expr.MaxExpression, numeric_expr.NPV_MaxExpression),
}
"""The function on numbers, its value for no terms, and the Pyomo classes with and without variables."""


def is_number(term: Any) -> bool:
    return term.__class__ is float


def is_constant(term: Any) -> bool:
    """Return whether the term is a number or an expression in parameters alone."""
    return term.__class__ in native_numeric_types or not term.is_potentially_variable()


def variables_in(terms: Iterable[Any], skipped: Container[int] = ()) -> list[Any]:
    """Return the distinct variables of the terms, without entering the subexpressions whose ids are in `skipped`.

    Unlike Pyomo's `identify_variables`, this visits a shared subexpression only once.
    """
    found, visited, pending = [], set(), list(terms)
    while pending:
        node = pending.pop()
        if node.__class__ in native_numeric_types or (key := id(node)) in visited or key in skipped:
            continue
        visited.add(key)
        if node.is_expression_type():
            pending += node.args
        elif node.is_variable_type():
            found.append(node)
    return found


def total(terms: Iterable[Any], constant: float = 0.0) -> Any:
    """Return the sum of the terms and the constant. Its numbers are added into one last term, unless that is zero."""
    parts = []
    for term in terms:
        if term.__class__ is float:
            constant += term
        else:
            parts.append(term)
    return sum_of(parts, constant)


def sum_of(expressions: list[Any], constant: float) -> Any:
    """Return the sum of Pyomo expressions and one number, for a caller that has added up its numbers itself."""
    parts = [*expressions, constant] if constant != 0 or not expressions else expressions
    if len(parts) == 1:
        return parts[0]
    for part in expressions:
        if part.__class__ not in native_numeric_types and part.is_potentially_variable():
            return numeric_expr.SumExpression(parts)
    return numeric_expr.NPV_SumExpression(parts)


def times(left: Any, right: Any) -> Any:
    """Return the product. A factor of 1 is dropped, and a factor of 0 makes the product of an expression 0."""
    for number, other in ((left, right), (right, left)):
        if number.__class__ is float and other.__class__ is not float and number in (0, 1):
            return other if number else 0.0
    return left * right


def long_product(factors: list[Any], multiply: Callable[..., Any] = times, group_size: int = 2) -> Any:
    """Return the product of any number of factors as a balanced tree, since one long chain cannot be copied or pickled.

    `multiply` returns the product of its arguments, of which there are from two to `group_size`.
    """
    while len(factors) > 1:
        groups = [factors[start : start + group_size] for start in range(0, len(factors), group_size)]
        factors = [multiply(*group) if group[1:] else group[0] for group in groups]
    return factors[0] if factors else 1.0


def extremum(name: str, terms: list[Any]) -> Any:
    """Return the `min` or the `max` of the terms. Of their numbers, only the one that can be the result is kept."""
    pick, neutral, with_variables, without_variables = _EXTREMA[name]
    number = pick([term for term in terms if term.__class__ is float], default=neutral)
    parts = [term for term in terms if term.__class__ is not float]
    if not parts or number != neutral:
        parts.append(number)
    if len(parts) == 1:
        return parts[0]
    return (without_variables if all(map(is_constant, parts)) else with_variables)(tuple(parts))


def if_zero(switch: Any, at_zero: Any, otherwise: Any) -> Any:
    """Return the expression that equals `at_zero` while `switch` is zero, and `otherwise` while it is not.

    AMPL and GAMS drop a term such as `a * log(x)` if `a` is zero. If `a` is a mutable parameter, the term must stay in
    the model, and this keeps it from raising a domain error.
    """
    return numeric_expr.Expr_if(nodes.relation(switch, "=", 0.0), at_zero, otherwise)


def as_row(function: Any) -> Any:
    """Return the function of a pair in a form that cannot be mistaken for the pair's variable."""
    is_variable = function.__class__ not in native_numeric_types and function.is_variable_type()
    return nodes.add(function, 0.0) if is_variable else function


def piecewise_linear(x: Any, first_slope: float, changes: Iterable[tuple[float, float]]) -> Any:
    """Return the continuous piecewise-linear function of x that is zero at zero.

    `changes` gives each breakpoint with the change of slope there.
    """
    hinges = (times(change, total([extremum("max", [x, point])], -max(point, 0.0))) for point, change in changes)
    return total([times(first_slope, x), *hinges])


def atan2(y: Any, x: Any) -> Any:
    """Return the angle of the point (x, y), from the arctangent of the smaller in size of y / x and x / y."""
    half_turn = nodes.if_then_else(nodes.relation(y, ">=", 0.0), math.pi, -math.pi)
    offset = nodes.if_then_else(nodes.relation(x, ">", 0.0), 0.0, half_turn)
    flat = nodes.add(_arctangent(y, x), offset)
    steep = nodes.subtract(nodes.multiply(0.5, half_turn), _arctangent(x, y))
    is_flat = nodes.relation(nodes.absolute(y), "<", nodes.absolute(x))
    kind = numeric_expr.NPV_Expr_ifExpression if is_constant(y) and is_constant(x) else numeric_expr.Expr_ifExpression
    return kind((is_flat, flat, if_zero(y, 0.0, steep)))


def _arctangent(numerator: Any, denominator: Any) -> Any:
    # Pyomo's `value` also evaluates the branch of an `if` that is not taken, so even that one must not divide by zero.
    return nodes.call("atan", nodes.divide(numerator, if_zero(denominator, 1.0, denominator)))
