"""The functions that generated code may call. NaN means undefined, and a truth value is 1.0, 0.0 or NaN."""

from typing import Any

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.translators.codegen.operations import FUNCTIONS


def finite(value: Vector) -> Vector:
    """Return the value with NaN in place of infinity."""
    return value + 0.0 * value


def power(base: Vector, exponent: Vector) -> Vector:
    """Return `base ** exponent`, except that NaN ** 0, 1 ** NaN and an infinite result are NaN."""
    return np.where(np.isnan(base + exponent), np.nan, finite(base**exponent))


def select(test: Vector, first: Vector, second: Vector) -> Vector:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, first, second))


def side(test: Vector, nearby_test: Vector, first: Vector, second: Vector) -> Vector:
    """Return the test that selects the branch to differentiate.

    Where the two branches are equal, it selects the branch that is taken at a nearby point. All kinks use the same
    nearby point, so the whole Jacobian is a limit of true Jacobians, and hence an element of the B-subdifferential.
    Choosing separately for each kink could give max(x, 0) + min(x, 0) the slope 2.
    """
    return np.where((first == second) & ~np.isnan(nearby_test), nearby_test, test)


def strong_zero_times(left: Vector, right: Vector) -> Vector:
    """Return the product, with zero times NaN or infinity equal to zero.

    This keeps an undefined branch that is not taken from making a derivative NaN.
    """
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def _truth(holds: Any, left: Vector, right: Vector) -> Vector:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, holds)


NAMESPACE: dict[str, Any] = {
    "__builtins__": {},
    **{name: getattr(np, f"arc{name[1:]}" if name.startswith("a") else name) for name in (*FUNCTIONS, "ceil", "floor")},
    "finite": finite,
    "power": power,
    "select": select,
    "side": side,
    "times": np.multiply,
    "abs": np.abs,
    "within": lambda gap, width, first, second: 1.0 * ((np.abs(gap) < width) & np.isfinite(first + second)),
    "at_most": lambda left, right: _truth(left <= right, left, right),
    "below": lambda left, right: _truth(left < right, left, right),
    "equal": lambda left, right: _truth(left == right, left, right),
    "both": lambda left, right: strong_zero_times(np.sign(left), np.sign(right)),
    "either": lambda left, right: 1 - strong_zero_times(1 - np.sign(left), 1 - np.sign(right)),
    "negate": lambda test: 1 - np.sign(test),
}
