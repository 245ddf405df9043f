"""A smooth approximation of H(x) = mid(x - l, F(x), x - u) whose width can be narrowed during a run."""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Vector, entries, norm
from nsmodel.linalg.operator import Operator
from nsmodel.problems.base import Smoothing
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.rounding import ERROR_PER_WIDTH, Rounded, hyperbolic_min, quadratic_min

ROUNDINGS = {"quadratic": quadratic_min, "hyperbolic": hyperbolic_min}
MIN_WIDTH = 1e-150  # The square of a smaller width would underflow.
LIMIT_FRACTION = 1e-12  # This fraction of the current width stands in for the limit as the width tends to zero.
TARGET_FRACTION = 0.99  # Narrowing aims at this fraction of the allowed error, so that rounding cannot exceed it.
# One trial multiplies the width by a factor in this range, because the error need not be proportional to the width.
MIN_WIDTH_FACTOR, MAX_WIDTH_FACTOR = 0.1, 0.9

CANNOT_SMOOTH = "no smoothing comes close enough to F, which is discontinuous or undefined next to this point"


class SmoothedMap:
    """Evaluates H_ε. `inner` smooths F unless it is None, and `rounding` smooths mid. Both use the `width` ε."""

    def __init__(self, problem: MCP, inner: Smoothing | None, rounding: str) -> None:
        self.width = np.inf
        self._problem, self._inner, self._min = problem, inner, ROUNDINGS[rounding]
        self._has_bound = np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper)
        self._smooth = problem
        if inner is not None:
            self._smooth = MCP(
                lambda x: inner.function(x, self.width),
                lambda x: inner.jacobian(x, self.width),
                problem.lower,
                problem.upper,
                problem.x0,
            )
        self._linearize = Linearizer(self._smooth)

    def value(self, x: Vector, f: Vector) -> Vector:
        """Return H_ε(x), given f = F(x)."""
        return self._mid(x, self._smoothed(x, f), self.width).value

    def linearized(self, x: Vector, f: Vector) -> tuple[Vector, Operator]:
        value, by_x, by_f = self._mid(x, self._smoothed(x, f), self.width)
        return value, self._linearize(x).scaled(by_f, None, by_x)

    def error(self, x: Vector) -> float:
        """Return a bound on ‖H_ε(x) - H(x)‖. With two bounds the two errors have opposite signs, and do not add up."""
        rows = np.where(self._has_bound, ERROR_PER_WIDTH * self.width, 0.0)
        return norm(rows if self._inner is None else rows + self._inner.error(x, self.width))

    def narrow(self, x: Vector, allowed: float, max_width: float = np.inf) -> bool:
        """At least halve the width, and narrow it until the error is at most `allowed`. Return False if that fails."""
        self.width = max(
            min(self.width / 2, max_width, TARGET_FRACTION * allowed / ERROR_PER_WIDTH, 1 / MIN_WIDTH), MIN_WIDTH
        )
        while (error := self.error(x)) > allowed:
            if self.width <= MIN_WIDTH:
                return False
            self.width *= min(max(TARGET_FRACTION * allowed / error, MIN_WIDTH_FACTOR), MAX_WIDTH_FACTOR)
        return True

    def make_consistent(self, x: Vector, f: Vector, distance: float) -> None:
        """Narrow until the Jacobian is within `distance` of its limit at width zero, which lies in ∂_C H(x)."""
        limit_width = LIMIT_FRACTION * self.width
        limit = self._mid(x, f, limit_width)
        inner_limit = None if self._inner is None else self._inner.jacobian(x, limit_width)
        slopes = None
        while self.width > limit_width:
            current, difference = self._mid(x, self._smoothed(x, f), self.width), 0.0
            if (moved := current.by_second - limit.by_second).any():
                slopes = self._linearize(x) if slopes is None or self._inner is not None else slopes
                difference += norm(slopes.scaled(moved, None, -moved).row_norms())
            if self._inner is not None:
                change = sparse.diags_array(limit.by_second) @ (self._inner.jacobian(x, self.width) - inner_limit)
                difference += norm(np.nan_to_num(entries(change).ravel(), nan=0.0))
            if difference <= distance:
                return
            self.width /= 4

    def _smoothed(self, x: Vector, f: Vector) -> Vector:
        return f if self._inner is None else self._smooth.function(x)

    def _mid(self, x: Vector, f: Vector, width: float) -> Rounded:
        """Return the smoothed min(x - l, max(f, x - u)), and its derivatives with respect to x and f."""
        inner = self._min(self._problem.pair_upper - x, -f, width)
        outer = self._min(x - self._problem.pair_lower, -inner.value, width)
        by_x = outer.by_first + outer.by_second * inner.by_first
        return Rounded(np.where(np.isfinite(f), outer.value, np.nan), by_x, outer.by_second * inner.by_second)
