"""Smooth approximations of min(p, q), entry by entry. Each is below it by at most a quarter of the width."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nsmodel.core.arrays import Vector

ERROR_PER_WIDTH = 0.25  # Both approximations are furthest from the minimum at p = q.


class Rounded(NamedTuple):
    """A smoothed minimum, with its derivatives with respect to the first and the second argument."""

    value: Vector
    by_first: Vector
    by_second: Vector


Rounding: TypeAlias = Callable[[Vector, Vector, float], Rounded]


def quadratic_min(p: Vector, q: Vector, width: float) -> Rounded:
    """Qi and Chen's smoothing: (p + q)/2 - (p - q)²/(4 width) - width/4 where |p - q| < width, else min(p, q)."""
    weight = np.maximum(width - np.abs(p - q), 0.0) / width / 2
    return _lowered(p, q, width * weight**2, weight)


def hyperbolic_min(p: Vector, q: Vector, width: float) -> Rounded:
    """Return (p + q - sqrt((p - q)² + width²/4))/2. Neither of its derivatives is ever zero."""
    gap = np.abs(p - q)
    root = np.hypot(gap, width / 2)
    drop = width / 8 * (width / (root + gap))
    return _lowered(p, q, drop, drop / root)


def _lowered(p: Vector, q: Vector, drop: Vector, weight: Vector) -> Rounded:
    """Return min(p, q) - drop, where `weight` is the derivative with respect to the larger argument.

    In this form nothing cancels, and an argument may be infinite.
    """
    return Rounded(np.minimum(p, q) - drop, np.where(p > q, weight, 1 - weight), np.where(p > q, 1 - weight, weight))
