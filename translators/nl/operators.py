"""The operators of .nl files as Pyomo expressions. They are not simplified, so that they keep their domains."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from nsmodel.translators.algebra import nodes
from nsmodel.translators.algebra.expressions import atan2, piecewise_linear

LISTED = -1
"""The arity of an operator whose number of arguments is given in the file, after the operator."""
PIECEWISE_LINEAR = 64
"""The operator whose count is the number of slopes. Slopes and breakpoints alternate, and the variable comes last."""

REFUSED = {
    61: "numberof over strings",
    65: "if with strings for values",
    74: "alldiff",
    75: "!alldiff",
}


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    return lambda left, right: nodes.relation(left, sign, right)


_below, _at_most, _equal, _at_least, _above, _unequal = map(_comparison, ("<", "<=", "=", ">=", ">", "<>"))


def _towards_zero(x: Any) -> Any:
    return nodes.if_then_else(_at_most(0.0, x), nodes.call("floor", x), nodes.call("ceil", x))


def _nearest(x: Any) -> Any:
    """Return x rounded to the nearest integer, with ties going to the even one."""
    above = nodes.call("floor", nodes.add(x, 0.5))
    return nodes.if_then_else(
        _equal(above, nodes.add(x, 0.5)), nodes.multiply(2.0, nodes.call("floor", nodes.multiply(0.5, above))), above
    )


def _to_places(rounding: Callable[[Any], Any], x: Any, places: Any) -> Any:
    scale = nodes.power(10.0, _towards_zero(places))
    return nodes.divide(rounding(nodes.multiply(x, scale)), scale)


def _precision(x: Any, digits: Any) -> Any:
    places = nodes.subtract(
        nodes.add(_towards_zero(digits), -1.0), nodes.call("floor", nodes.call("log10", nodes.absolute(x)))
    )
    return nodes.if_then_else(nodes.logical_or(_equal(x, 0.0), _below(digits, 1.0)), x, _to_places(_nearest, x, places))


def _logistic(x: Any) -> Any:
    """Return 1 / (1 + exp(-x)), in a form that cannot overflow."""
    small = nodes.call("exp", nodes.negate(nodes.absolute(x)))
    return nodes.divide(nodes.if_then_else(_at_most(0.0, x), 1.0, small), nodes.add(1.0, small))


def _count(*conditions: Any) -> Any:
    return nodes.add(*map(nodes.indicator, conditions))


def _piecewise_linear(*arguments: Any) -> Any:
    """Return the function with these slopes and breakpoints that is zero at zero."""
    *numbers, x = arguments
    if any(number.__class__ is not float for number in numbers):
        raise ValueError("the slopes and breakpoints of a piecewise-linear term must be numbers")
    slopes, breakpoints = numbers[::2], numbers[1::2]
    changes = [(point, after - before) for before, after, point in zip(slopes, slopes[1:], breakpoints, strict=False)]
    return piecewise_linear(x, slopes[0], changes)


def with_linear_part(rest: Any, terms: Sequence[tuple[float, Any]]) -> Any:
    """Return `rest` plus the linear terms. It is always a sum, so a row is never taken for a variable or a number."""
    parts = nodes.linear_terms(terms)
    return nodes.add(*parts) if parts and rest.__class__ is float and rest == 0 else nodes.add(rest, *parts)


_FUNCTIONS = {
    **{13: "floor", 14: "ceil", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log"},
    **{44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos"},
}
OPERATORS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{code: (1, partial(nodes.call, name)) for code, name in _FUNCTIONS.items()},
    0: (2, nodes.add),
    1: (2, nodes.subtract),
    2: (2, nodes.multiply),
    3: (2, nodes.divide),
    4: (2, lambda a, b: nodes.subtract(a, nodes.multiply(b, _towards_zero(nodes.divide(a, b))))),  # mod
    5: (2, nodes.power),
    6: (2, lambda a, b: nodes.maximum(nodes.subtract(a, b), 0.0)),  # less
    11: (LISTED, nodes.minimum),
    12: (LISTED, nodes.maximum),
    15: (1, nodes.absolute),
    16: (1, nodes.negate),
    20: (2, nodes.logical_or),
    21: (2, nodes.logical_and),
    22: (2, _below),
    23: (2, _at_most),
    24: (2, _equal),
    28: (2, _at_least),
    29: (2, _above),
    30: (2, _unequal),
    34: (1, nodes.logical_not),
    35: (3, nodes.if_then_else),
    48: (2, atan2),
    54: (LISTED, nodes.add),
    55: (2, lambda a, b: _towards_zero(nodes.divide(a, b))),  # div
    56: (2, _precision),
    57: (2, partial(_to_places, _nearest)),
    58: (2, partial(_to_places, _towards_zero)),
    59: (LISTED, _count),
    60: (LISTED, lambda a, *others: nodes.add(0.0, _count(*(_equal(a, b) for b in others)))),  # numberof
    62: (2, _at_most),  # atleast: the limit, then a count
    63: (2, _at_least),  # atmost
    PIECEWISE_LINEAR: (LISTED, _piecewise_linear),
    66: (2, _equal),  # exactly
    67: (2, _above),  # !atleast
    68: (2, _below),  # !atmost
    69: (2, _unequal),  # !exactly
    70: (LISTED, nodes.logical_and),
    71: (LISTED, nodes.logical_or),
    72: (3, nodes.if_then_else),  # ==> else
    73: (2, lambda a, b: _equal(nodes.logical_not(a), nodes.logical_not(b))),  # <==>
    76: (2, nodes.power),  # a constant exponent
    77: (1, lambda a: nodes.power(a, 2.0)),
    78: (2, nodes.power),  # a constant base
    79: (1, _logistic),
    80: (
        2,
        lambda a, b: nodes.if_then_else(
            _at_most(0.0, a), nodes.power(a, b), nodes.negate(nodes.power(nodes.negate(a), b))
        ),
    ),  # signpow
}
