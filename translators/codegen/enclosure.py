"""The range and the curvature of a term while its slots stay within given limits, read from how it is written.

Ranges follow by interval arithmetic. Curvature follows by the rules of composition: a convex function of an affine one
is convex, and so is a rising convex function of a convex one. Both speak only of the points at which the term is
defined, and both err on the safe side: a range may be too wide, and a convex term may go unrecognised.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.translators.codegen.runtime import NAMESPACE, careful_times
from nsmodel.translators.codegen.shapes import Shape, shape
from nsmodel.translators.codegen.tape import VARYING

WIDENING = 4 * float(np.finfo(float).eps)  # each end of a range moves outward by more than one operation's rounding
CONVEX, CONCAVE, NEITHER = 1, -1, 0


class Enclosure(NamedTuple):
    """An entry for each term of a group. A convex term lies above all its tangents, and a concave one below."""

    low: Vector
    high: Vector
    is_convex: Mask
    is_concave: Mask
    is_fixed: Mask


class _Rising(NamedTuple):
    """A function that never falls: how it bends on each side of zero, and its domain."""

    left: int
    right: int
    least: float = -np.inf
    most: float = np.inf


_RISING = {
    "exp": _Rising(CONVEX, CONVEX),
    **dict.fromkeys(("log", "log10", "sqrt"), _Rising(CONCAVE, CONCAVE, 0.0)),
    "acosh": _Rising(CONCAVE, CONCAVE, 1.0),
    **dict.fromkeys(("atan", "tanh", "asinh"), _Rising(CONVEX, CONCAVE)),
    "sinh": _Rising(CONCAVE, CONVEX),
    **dict.fromkeys(("asin", "atanh"), _Rising(CONCAVE, CONVEX, -1.0, 1.0)),
    **dict.fromkeys(("ceil", "floor"), _Rising(NEITHER, NEITHER)),
}
# The convex functions with f(-x) = f(x).
_EVEN = {"square": np.square, "abs": np.abs, "cosh": np.cosh}
_RANGES = {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "acos": (0.0, np.pi)}


def between(low: Vector, high: Vector) -> Enclosure:
    """A slot that takes any value within these limits."""
    always = np.ones(low.size, dtype=bool)
    return Enclosure(low, high, always, always, low == high)


def _only_range(low: Vector, high: Vector) -> Enclosure:
    """Terms of which nothing else is known."""
    never = np.zeros(low.size, dtype=bool)
    return Enclosure(low, high, never, never, never)


def anything(size: int) -> Enclosure:
    """Terms of which nothing is known."""
    return _only_range(np.full(size, -np.inf), np.full(size, np.inf))


def enclose(kernel: Shape, slots: Sequence[Enclosure]) -> Enclosure:
    """The terms of one shape. NumPy's warnings are the caller's to silence."""
    return kernel.fold(slots, lambda name, operands: _apply(name, *operands))


def _apply(name: str, *operands: Enclosure) -> Enclosure:
    found = _by_rule(name, operands)
    low, high = found.low - WIDENING * np.abs(found.low), found.high + WIDENING * np.abs(found.high)
    # Arithmetic on data stays exact, so that an exponent such as n - 1 is still seen to be whole.
    value = shape((name, *[VARYING] * len(operands))).value([operand.low for operand in operands])
    is_fixed = np.all([operand.is_fixed for operand in operands], axis=0)
    found = _either(is_fixed, between(value, value), found._replace(low=low, high=high))
    return _either(found.low <= found.high, found, anything(low.size))


def _by_rule(name: str, operands: Sequence[Enclosure]) -> Enclosure:
    first, last = operands[0], operands[-1]
    if name.startswith("add"):
        return reduce(_sum, operands)
    if name in _RISING:
        return _rising(name, first)
    if name in _EVEN:
        return _even(_EVEN[name](_distances(first)), first)
    if name in _RANGES:
        return _only_range(*(np.full(first.low.size, end) for end in _RANGES[name]))
    match name:
        case "neg":
            return _negated(first)
        case "mul":
            return _product(first, last)
        case "div":
            minus_one = np.full(first.low.size, -1.0)
            return _product(first, _apply("pow", last, between(minus_one, minus_one)))
        case "pow":
            # A negative base has no logarithm, but it has whole powers.
            growth = _apply("exp", _apply("mul", _apply("log", first), last))
            growth = _either(first.low >= 0, growth, anything(first.low.size))
            return _either(last.is_fixed, _power(first, last.low), growth)
        case "max":
            return _greater(first, last)
        case "min":
            return _negated(_greater(_negated(first), _negated(last)))
        case "if":
            return _only_range(np.minimum(operands[1].low, last.low), np.maximum(operands[1].high, last.high))
    return anything(first.low.size)


def _either(chosen: Mask, one: Enclosure, other: Enclosure) -> Enclosure:
    return Enclosure(*(np.where(chosen, *pair) for pair in zip(one, other, strict=True)))


def _negated(term: Enclosure) -> Enclosure:
    return Enclosure(-term.high, -term.low, term.is_concave, term.is_convex, term.is_fixed)


def _sum(one: Enclosure, other: Enclosure) -> Enclosure:
    return _only_range(one.low + other.low, one.high + other.high)._replace(
        is_convex=one.is_convex & other.is_convex, is_concave=one.is_concave & other.is_concave
    )


def _greater(one: Enclosure, other: Enclosure) -> Enclosure:
    found = _only_range(np.maximum(one.low, other.low), np.maximum(one.high, other.high))
    return found._replace(is_convex=one.is_convex & other.is_convex)


def _product(one: Enclosure, other: Enclosure) -> Enclosure:
    corners = [careful_times(left, right) for left in one[:2] for right in other[:2]]
    factor, rest = _either(one.is_fixed, one, other), _either(one.is_fixed, other, one)
    rest = _either(factor.low >= 0, rest, _negated(rest))
    return _only_range(np.min(corners, axis=0), np.max(corners, axis=0))._replace(
        is_convex=factor.is_fixed & rest.is_convex, is_concave=factor.is_fixed & rest.is_concave
    )


def _composed(ends: Vector, bend: np.ndarray, slope: np.ndarray, inner: Enclosure) -> Enclosure:
    """f of `inner`, given f's extreme values, its curvature, and the sign of its slope or zero if that varies."""
    is_affine = inner.is_convex & inner.is_concave
    is_kept = is_affine | np.where(bend * slope > 0, inner.is_convex, (bend * slope < 0) & inner.is_concave)
    return _only_range(ends.min(axis=0), ends.max(axis=0))._replace(
        is_convex=is_kept & (bend == CONVEX), is_concave=is_kept & (bend == CONCAVE)
    )


def _rising(name: str, inner: Enclosure) -> Enclosure:
    left, right, least, most = _RISING[name]
    ends = np.clip([inner.low, inner.high], least, most)
    bend = np.where(ends[0] >= 0, right, np.where((ends[1] <= 0) | (left == right), left, NEITHER))
    return _composed(NAMESPACE[name](ends), bend, np.array(1), inner)


def _distances(term: Enclosure) -> Vector:
    """The least and the greatest distance from zero."""
    return np.abs([np.clip(0.0, term.low, term.high), np.maximum(-term.low, term.high)])


def _even(ends: Vector, inner: Enclosure) -> Enclosure:
    # At zero, abs is given the slope of its rising side. So it falls only below zero.
    return _composed(ends, np.array(CONVEX), np.where(inner.low >= 0, 1, np.where(inner.high < 0, -1, 0)), inner)


def _power(base: Enclosure, exponent: Vector) -> Enclosure:
    ends = np.array([base.low, base.high])
    bend = np.where((exponent > 0) & (exponent < 1), CONCAVE, CONVEX)
    # The absolute value turns -0.0 into 0.0, whose negative powers are +∞.
    of_positive = _composed(np.abs(ends.clip(0)) ** exponent, bend, np.sign(exponent), base)
    even, odd = _even(_distances(base) ** exponent, base), _only_range(*ends**exponent)
    of_any_sign = _either(exponent > 0, _either(exponent % 2 == 0, even, odd), anything(exponent.size))
    return _either((base.low >= 0) | (exponent % 1 > 0), of_positive, of_any_sign)
