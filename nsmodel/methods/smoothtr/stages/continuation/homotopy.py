"""The complementarity problems H(x, t) = F(x) - (1 - t) F(x₀), and Newton's method for a point on their path.

The start x₀ solves the problem of t = 0, and t = 1 gives the original problem. A row whose variable starts on a bound,
with the sign that this allows, holds already and is not shifted. F itself may depend on t too, through
data and bounds that move from their earlier to their current values. F(x₀) is then taken with the earlier data.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr import scaling
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.searches import MAX_LOG_STEP
from nsmodel.methods.smoothtr.stages.active_set import natural_residual

# Newton's method alone would need fewer corrections, but in a dynamic model the active set spreads by one period each.
MAX_CORRECTIONS = 12
STEP_LENGTHS = 1.0, 0.5, 0.25  # If a correction must be shorter than these, a shorter step along the path is cheaper.
MIN_DECREASE = 0.25  # A correction must achieve this fraction of the decrease that the linearisation predicts.
# A correction that changes the active set is cut off at the bounds, so it may raise the residual by this factor.
MAX_GROWTH = 2.0
MAX_JUMP = 20.0  # A step that changes a variable by more than this factor may have left the path for another branch.
# Far out towards infinity the residual is small relative to the terms, but Newton's steps stay long. So a further
# correction from a point with a small residual must move no variable by more than this fraction of its unit.
MAX_LAST_MOVE = 0.1
# This is added to the diagonal, which makes a degenerate active set solvable. It must not hide a numeraire whose price
# has become tiny.
REGULARISATION = 1e-14
T_DIFFERENCE = 1e-6  # The derivative of H with respect to t is a backward difference over this distance.
MIN_TOLERANCE = 1e-11  # A smaller scaled residual may be impossible because of rounding.


class Point(NamedTuple):
    """A point on or near the path, with the bounds that the next correction holds active."""

    x: Vector
    t: float
    value: Vector
    """H(x, t)."""
    at_lower: Mask
    at_upper: Mask


class Secant(NamedTuple):
    """A direction along the path, as a move of x in a straight line, the same move in logarithms, and a move of t."""

    straight: Vector
    logarithmic: Vector
    t: float


class Correction(NamedTuple):
    point: Point
    iterations: int


class _NewtonStep(NamedTuple):
    move: Vector
    """The move of x, in scaled units."""
    t_move: float
    slope: float
    """The largest scaled entry of ∂H/∂t."""


class Homotopy:
    """Predicts and corrects points, in the units of `scaling.by_terms`, which do not depend on the user's."""

    def __init__(self, context: Context, x: Vector, set_data: Callable[[float], None] = lambda t: None) -> None:
        self._problem, self._linearize, self._set_data = context.problem, context.linearize, set_data
        set_data(0.0)
        x = np.clip(x, self._problem.lower, self._problem.upper)
        value = self._problem.function(x)
        at_lower = (x <= self._problem.pair_lower) & (value > 0)
        at_upper = (x >= self._problem.pair_upper) & (value < 0)
        self.shift = np.where(at_lower | at_upper, 0.0, value)
        self._last_x = x
        self.start = Point(x, 0.0, value - self.shift, at_lower, at_upper)
        self.scale = scaling.by_terms(self._linearize(x), x, self.shift, context.units)

    def secant(self, earlier: Point, point: Point) -> Secant:
        """Return the direction from an earlier point of the path, to be continued from the later one."""
        move, units = point.x - earlier.x, self._signed_units(point.x)
        ratios = 1 - move / units
        return Secant(move, np.where(ratios > 0, -units * np.log(ratios), move), point.t - earlier.t)

    def predict(self, point: Point, secant: Secant, t: float) -> Point:
        """Extrapolate the secant to the parameter t, or by its own length if it is vertical."""
        factor = (t - point.t) / secant.t if secant.t else 1.0
        return self._moved(point, factor * secant.straight, factor * secant.logarithmic, t)

    def correct(self, point: Point, accuracy: float, across: Secant | None = None) -> Correction | None:
        """Return a point of the path near a predicted one, or None if Newton's method does not converge.

        Args:
            point: The predicted point.
            accuracy: The residual that may remain, as a fraction of ∂H/∂t, or of a row's terms if those are less.
            across: If given, t varies too, and the corrections are orthogonal to this direction.
        """
        predicted, last_scale, largest_error, is_small = point.x, self.scale, 0.0, False
        for iteration in range(1, MAX_CORRECTIONS + 1):
            if not np.isfinite(point.value).all() or (newton := self._newton(point, last_scale, across)) is None:
                break
            move, t_move, slope = newton
            tolerance = max(accuracy * min(1.0, slope), MIN_TOLERANCE)
            largest_error = max(largest_error, self._error(point))
            reached = self._search(point, self.scale.columns * move, t_move, tolerance, largest_error)
            if reached is None or _has_jumped(self._last_x, predicted, reached.x, last_scale.columns):
                break
            point = reached
            was_small, is_small = is_small, np.abs(self._residuals(point)).max() <= tolerance
            if was_small and is_small and np.abs(move).max() <= MAX_LAST_MOVE:
                self._last_x = point.x
                return Correction(point, iteration)
        self.scale = last_scale
        return None

    def _newton(self, point: Point, last_scale: scaling.Scale, across: Secant | None) -> _NewtonStep | None:
        """Rescale at a point, and return Newton's step on its inactive rows, or None if their Jacobian is singular."""
        by_t = (point.value - self._value(point.x, point.t - T_DIFFERENCE)) / T_DIFFERENCE
        self._set_data(point.t)
        jacobian = self._linearize(point.x)
        rows, columns = self.scale = scaling.by_terms(jacobian, point.x, point.value, last_scale)
        is_free = ~(point.at_lower | point.at_upper | (self._problem.lower == self._problem.upper))
        rows = rows * is_free
        matrix = jacobian.scaled(rows, columns, (~is_free).astype(float))
        if (inverse := matrix.regularised(REGULARISATION * is_free).inverse()) is None:
            return None
        move, t_move = inverse.solve(-rows * point.value), 0.0
        if across is not None:
            tangent, normal = inverse.solve(-rows * by_t), across.logarithmic / columns / columns.size
            t_move = float(-(normal @ move) / (normal @ tangent + across.t))
            move = move + t_move * tangent
        return _NewtonStep(move, t_move, float(np.abs(rows * by_t).max())) if np.isfinite(move).all() else None

    def _search(
        self, point: Point, move: Vector, t_move: float, tolerance: float, largest_error: float
    ) -> Point | None:
        error = self._error(point)
        for length in STEP_LENGTHS:
            trial = self._moved(point, length * move, length * move, point.t + length * t_move)
            has_changed = ((trial.at_lower != point.at_lower) | (trial.at_upper != point.at_upper)).any()
            allowed = MAX_GROWTH * largest_error if has_changed else (1 - MIN_DECREASE * length) * error
            if self._error(trial) < max(allowed, tolerance):
                return trial
        return None

    def _moved(self, point: Point, straight: Vector, logarithmic: Vector, t: float) -> Point:
        """Move in logarithms or in a straight line, whichever leaves the smaller residual.

        The logarithm is that of |x| plus the excess of its unit over |x|. A price is the largest term of some row, so
        its move is purely relative, while a small flow moves almost linearly and can reach its bound.
        """
        units = self._signed_units(point.x)
        curved = units * np.expm1(np.clip(logarithmic / units, -MAX_LOG_STEP, MAX_LOG_STEP))
        moves = np.where(point.x == 0, logarithmic, curved), straight
        return min((self._projected(point, point.x + move, t) for move in moves), key=self._error)

    def _projected(self, origin: Point, unclipped: Vector, t: float) -> Point:
        """Put a point inside the bounds. A bound is activated if it was crossed, and freed if its row changed sign."""
        problem, at_lower, at_upper = self._problem, origin.at_lower, origin.at_upper
        self._set_data(t)
        x = np.select([at_lower, at_upper], [problem.lower, problem.upper], unclipped)
        x = np.clip(x, problem.lower, problem.upper)
        value = self._value(x, t)
        at_lower = np.where(at_lower, value > 0, unclipped < problem.pair_lower)
        at_upper = np.where(at_upper, value < 0, unclipped > problem.pair_upper)
        return Point(x, t, value, at_lower, at_upper)

    def _signed_units(self, x: Vector) -> Vector:
        return np.where(x < 0, -self.scale.columns, self.scale.columns)

    def _value(self, x: Vector, t: float) -> Vector:
        self._set_data(t)
        return self._problem.function(x) - (1 - t) * self.shift

    def _residuals(self, point: Point) -> Vector:
        self._set_data(point.t)
        return natural_residual(self._problem, Iterate(point.x, point.value), self.scale)

    def _error(self, point: Point) -> float:
        return norm(self._residuals(point)) if np.isfinite(point.value).all() else np.inf


def _has_jumped(last: Vector, predicted: Vector, reached: Vector, units: Vector) -> bool:
    """Return whether a variable has soared, or has collapsed from the size of its unit against the prediction.

    The unit of a variable that was zero is only a guess, so that variable may take any value.
    """
    last, predicted, reached = np.abs(last), np.abs(predicted), np.abs(reached)
    has_soared = (last > 0) & (reached > MAX_JUMP * units)
    has_collapsed = (2 * last > units) & (predicted >= last) & (MAX_JUMP * reached < last)
    return bool((has_soared | has_collapsed).any())
