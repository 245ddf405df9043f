"""The elementary operations, with source templates for their values and their partial derivatives.

Sympy differentiates and prints one operation at a time, so its simplifications cannot change an expression's domain: `x
/ x` stays undefined at 0. In a template, {0}, {1}, ... stand for the arguments, and {out} for the operation's value.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy.printing.str import StrPrinter

a, b, c, d = ARGUMENTS = [sympy.Symbol(f"{{{index}}}") for index in range(4)]
OUT, WIDTH = sympy.Symbol("{out}"), sympy.Symbol("width")

FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_SMOOTH: dict[str, tuple[int, Callable[[], Any]]] = {
    "neg": (1, lambda: -a),
    "mul": (2, lambda: a * b),
    "pow": (2, lambda: a**b),
    "square": (1, lambda: a**2),
    "log10": (1, lambda: sympy.log(a, 10)),
}
# The values of these operations bypass sympy's printer, so that F agrees with `pyomo.value` to the last digits.
_VALUES = {
    "neg": "-{0}",
    "mul": "{0} * {1}",
    "square": "finite({0} * {0})",
    "pow": "power({0}, {1})",
}
# These functions can return infinity for a finite argument. It is turned into NaN at once, because a later operation
# could hide it: exp(log(0)) would be 0.
_UNBOUNDED = {"exp", "log", "log10", "sinh", "cosh", "atanh"}
# Each entry holds the number of arguments, the test, the value if the test is true, and the value if it is false.
_BRANCHING = {
    "abs": (1, "at_most(0.0, {0})", a, -a),
    "min": (2, "at_most({0}, {1})", a, b),
    "max": (2, "at_most({1}, {0})", a, b),
    "if": (3, "{0}", b, c),
}
# Each entry is the number of arguments. The derivatives of these operations are zero.
_PIECEWISE_CONSTANT = {"ceil": 1, "floor": 1, "at_most": 2, "below": 2, "equal": 2, "both": 2, "either": 2, "negate": 1}


class Operation(NamedTuple):
    value: str
    partials: tuple[str, ...]
    """A template for each argument. In a branching operation, {side} is true if the first branch is differentiated."""
    branch: tuple[str, str, str] | None = None
    """For a branching operation, the templates of the test and of the two branches."""
    error: str | None = None
    """For a smoothed operation, a bound on its difference from the original operation."""


class _Printer(StrPrinter):
    """Prints a product as a call of `times`, so that the caller can choose what zero times infinity is."""

    def _print_Mul(self, expression: Any) -> str:
        coefficient, rest = expression.as_coeff_Mul()
        if coefficient != 1:
            return f"(-{self._print(rest)})" if coefficient == -1 else f"({float(coefficient)} * {self._print(rest)})"
        first, rest = expression.as_two_terms()
        return f"times({self._print(first)}, {self._print(rest)})"

    def _print_Add(self, expression: Any) -> str:
        return f"({' + '.join(map(self._print, expression.args))})"

    def _print_Pow(self, expression: Any) -> str:
        if expression.exp.is_Number and expression.exp < 0:
            return f"(1.0 / {self._print(1 / expression)})"
        return f"({self._print(expression.base)} ** {self._print(expression.exp)})"

    def _print_Integer(self, expression: Any) -> str:
        return str(expression) if expression >= 0 else f"({expression})"

    def _print_Rational(self, expression: Any) -> str:
        return f"({float(expression)})"


def _source(expression: Any) -> str:
    return _Printer().doprint(expression)


@cache
def operation(name: str) -> Operation:
    if name.startswith("add"):
        arity = int(name.removeprefix("add"))
        return Operation(" + ".join(f"{{{index}}}" for index in range(arity)), ("1",) * arity)
    if name.startswith("smooth_"):
        return _smoothed(name.removeprefix("smooth_"))
    if name in _PIECEWISE_CONSTANT:
        return Operation(
            f"{name}({', '.join(map(str, ARGUMENTS[: _PIECEWISE_CONSTANT[name]]))})", ("0",) * _PIECEWISE_CONSTANT[name]
        )
    if name in _BRANCHING:
        arity, test, first, second = _BRANCHING[name]
        slopes = [(first.diff(argument), second.diff(argument)) for argument in ARGUMENTS[:arity]]
        partials = tuple(f"select({{side}}, {one}, {other})" if one or other else "0" for one, other in slopes)
        return Operation(f"select({test}, {first}, {second})", partials, (test, str(first), str(second)))
    if name == "div":
        # Sympy's -a / b² would overflow or underflow long before the quotient does.
        return Operation("finite({0} / {1})", ("(1.0 / {1})", "(-({out} / {1}))"))
    arity, build = _SMOOTH.get(name) or (1, lambda: getattr(sympy, name)(a))
    expression = build()
    call = f"finite({name}({{0}}))" if name in _UNBOUNDED else f"{name}({{0}})"
    value = call if name in FUNCTIONS else _VALUES[name]
    # powsimp turns b * a**b / a, which is undefined at a = 0, into b * a**(b - 1).
    derivatives = [sympy.powsimp(expression.diff(argument)) for argument in ARGUMENTS[:arity]]
    return Operation(value, tuple(_source(derivative.xreplace({expression: OUT})) for derivative in derivatives))


def _smoothed(name: str) -> Operation:
    """Return a continuously differentiable form of a branching operation, changed only within `width` of its kink."""
    if name.startswith("if_"):
        arity, test, first, second, gap = 4, f"{name.removeprefix('if_')}({a}, {b})", c, d, b - a
        weight = sympy.Rational(1, 2) + 3 * gap / (4 * WIDTH) - gap**3 / (4 * WIDTH**3)
        inside = weight * first + (1 - weight) * second
    else:
        # Qi and Chen's parabola, which differs from the original by at most a quarter of the width.
        arity, test, first, second = _BRANCHING[name]
        gap = first - second
        inside = (first + second) / 2 + (-1 if name == "min" else 1) * (gap**2 / (4 * WIDTH) + WIDTH / 4)
    near = f"within({_source(gap)}, width, {_source(first)}, {_source(second)})"

    def join(blend: Any, one: Any, other: Any) -> str:
        return f"select({near}, {_source(blend)}, select({test}, {_source(one)}, {_source(other)}))"

    partials = tuple(join(*(part.diff(by) for part in (inside, first, second))) for by in ARGUMENTS[:arity])
    error = f"select({near}, abs({c} - {d}) / 2, 0.0)" if arity == 4 else "width / 4"
    return Operation(join(inside, first, second), partials, error=error)
