"""Terms, which are pairs of a Pyomo expression and a numeric weight. Separate weights let constants be folded.

A large economy has a hundred thousand terms. They are built directly from Pyomo's node classes, which takes a fraction
of the time that Pyomo's operators take.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from pyomo.core.expr import (
    DivisionExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
)
from pyomo.core.expr.numvalue import value

from nsmodel.modelling.pyomo_internals import LooseExpression, apply_operation

Term: TypeAlias = tuple[Any, float]
"""An expression, or None for a constant, and its weight."""

MAX_FOLDED_LOGARITHM = 100.0
"""(w x)^a is split into w^a x^a only if |log w^a| is below this, so that w^a is far from overflow and underflow."""
CANCELLATION_TOLERANCE = 1e-14
"""A sum of constants below this fraction of their magnitudes is taken as rounding error in the user's data."""


class Shared(LooseExpression):
    """A common subexpression, such as a price index. The translator evaluates it only once."""

    __slots__ = ()


def term(datum: Any) -> Term:
    """Convert a float or a Pyomo expression to a term."""
    return (None, datum) if datum.__class__ is float else (datum, 1.0)


def expression(given: Term) -> Any:
    """Convert a term to a float or a Pyomo expression."""
    node, weight = given
    return weight if node is None else node if weight == 1 else ProductExpression((weight, node))


def product(left: Term, right: Term) -> Term:
    one, other = left[0], right[0]
    return other if one is None else one if other is None else ProductExpression((one, other)), left[1] * right[1]


def quotient(numerator: Term, denominator: Term) -> Term:
    node = numerator[0]
    if denominator[0] is not None:
        node = DivisionExpression((1.0 if node is None else node, denominator[0]))
    return node, numerator[1] / denominator[1]


def power(base: Term, exponent: Any) -> Term:
    """Raise a non-constant term to a power, which is a float or an expression."""
    node, weight = base
    if exponent.__class__ is float and exponent == 0:
        return None, 1.0
    if exponent.__class__ is float and weight > 0 and abs(exponent * math.log(weight)) < MAX_FOLDED_LOGARITHM:
        return node if exponent == 1 else PowExpression((node, exponent)), weight**exponent
    return PowExpression((expression(base), exponent)), 1.0


def total(terms: Iterable[Term]) -> Term:
    constant, varying = 0.0, []
    for each in terms:
        if each[0] is None:
            constant += each[1]
        else:
            varying.append(each)
    if constant or not varying:
        varying.append((None, constant))
    return varying[0] if len(varying) == 1 else (SumExpression(list(map(expression, varying))), 1.0)


def netted(terms: list[Term]) -> list[Term]:
    """Combine the constants of a sum into one term, or drop them if they cancel to within rounding error."""
    constants = [weight for node, weight in terms if node is None]
    if len(constants) < 2:
        return terms
    net, varying = math.fsum(constants), [each for each in terms if each[0] is not None]
    return varying if abs(net) <= CANCELLATION_TOLERANCE * math.fsum(map(abs, constants)) else [(None, net), *varying]


def negated(terms: Iterable[Term]) -> list[Term]:
    return [(node, -weight) for node, weight in terms]


def shared(given: Term) -> Term:
    """Wrap a term's expression in `Shared`, unless it is a constant, a variable or already a named expression."""
    node, weight = given
    if node is None or not node.is_expression_type() or node.is_named_expression_type():
        return given
    return Shared(node), weight


class Valuation:
    """An evaluator of terms at the model's current values, which caches the value of each shared expression.

    `pyomo.value` would recompute a price index for every flow that depends on it.
    """

    _BUILT_HERE = frozenset(
        (DivisionExpression, PowExpression, ProductExpression, SumExpression, UnaryFunctionExpression)
    )

    def __init__(self) -> None:
        self._cache: dict[int, tuple[Any, float]] = {}

    def __call__(self, terms: Iterable[Term]) -> float:
        """Return the sum of the terms, or NaN if one is undefined or contains a component without a value."""
        try:
            return float(sum(weight if node is None else weight * self._of(node) for node, weight in terms))
        except (ArithmeticError, TypeError, ValueError):
            return math.nan

    def _of(self, node: Any) -> Any:
        if node.__class__ in self._BUILT_HERE:
            return apply_operation(node, [self._of(argument) for argument in node.args])
        if not isinstance(node, LooseExpression):
            return value(node, exception=False)
        if id(node) not in self._cache:
            self._cache[id(node)] = node, self._of(node.args[0])
        return self._cache[id(node)][1]
