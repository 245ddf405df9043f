"""Tell a true jump of a row from what only looks like one: rounding error, or a smooth change that is very steep."""

from collections.abc import Callable

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.optimality.kinks import JUMP_FACTOR, Jump
from nsmodel.verdict.tolerances import COARSE, NEGLIGIBLE

LOCATION_ERROR = 1e-8  # `jump_over_zero` locates a jump to within this fraction of the values that it searched.
MAX_BISECTIONS = 100  # This reaches adjacent floating-point numbers, unless the jump is at zero.


def is_true_jump(problem: MCP, x: Vector, row: int, jump: Jump) -> bool:
    """Return whether the row really jumps as its own variable passes the jump's location."""

    def point(level: float) -> Vector:
        return np.where(np.arange(x.size) == row, np.clip(level, problem.lower[row], problem.upper[row]), x)

    size = abs(jump.after - jump.before)
    # The terms are measured on both sides at some distance, because a finite difference across a jump is huge.
    sides = (point(jump.location * (1 + step)) for step in (-COARSE, COARSE))
    if size <= NEGLIGIBLE * min(_largest_term(problem, side, row) for side in sides):
        return False
    margin = LOCATION_ERROR * max(abs(x[row]) or 1.0, abs(jump.location))
    least = _change_across_zero(
        lambda level: float(problem.function(point(level))[row]), jump.location - margin, jump.location + margin
    )
    # Smooth operations can jump only across a point where they are undefined, as x / sqrt(x**2) does.
    return bool(np.isnan(least)) or (not problem.is_smooth and least > size / JUMP_FACTOR)


def _largest_term(problem: MCP, x: Vector, row: int) -> float:
    return float(np.nan_to_num(Linearizer(problem)(x).scaled(None, x).row_maxima()[row]))


def _change_across_zero(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the change of a function over the shortest interval in which its sign changes.

    The result is NaN if the function is undefined at the change of sign, and zero if it has a root or keeps its sign.
    """
    at_low, at_high = function(low), function(high)
    for _ in range(MAX_BISECTIONS):
        if not np.sign(at_low) * np.sign(at_high) < 0:
            return 0.0
        middle = 0.0 if low < 0 < high else (low + high) / 2
        if middle in (low, high):
            break
        if not np.isfinite(at_middle := function(middle)):
            return np.nan
        if np.sign(at_middle) == np.sign(at_low):
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle
    return abs(at_high - at_low)
