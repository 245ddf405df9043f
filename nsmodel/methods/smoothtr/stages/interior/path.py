"""Steps along the central path. There is no merit function: only the bounds and F's nonlinearity shorten a step."""

from collections.abc import Generator

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.methods.common.line_search import backtrack
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.searches import keep_inside
from nsmodel.methods.smoothtr.stages import active_set
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State
from nsmodel.methods.smoothtr.stages.interior.curvature import convexified
from nsmodel.methods.smoothtr.stages.interior.direction import Direction, DirectionFinder
from nsmodel.methods.smoothtr.stages.interior.restraint import restrained

TO_BOUNDARY = 0.99  # A step may go this fraction of the way to a bound.
# If a cone's multiplier fell a hundredfold in one step, its variables would lose their curvature, and their next move
# would be huge. A path that has met negative curvature therefore uses this fraction.
CAUTIOUS_TO_BOUNDARY = 0.9
MAX_TRIALS = 15  # A step that has been halved this often would make no progress.
MAX_LINEARISATION_ERROR = 0.5  # F may differ from its linearisation by this fraction of the current error.
MAX_GROWTH = 10.0  # If the products g z grow by more than this factor in one step, the corrector has overshot.
MAX_MULTIPLIER_CHANGE = 0.5  # A multiplier may change by this fraction to cancel its row's linearisation error.


class Path:
    """The current state on one path, and the bounds that the last direction predicted to be active."""

    def __init__(self, context: Context, barrier: Barrier, state: State) -> None:
        self._context, self._barrier, self.state = context, barrier, state
        self._first_x, self._first_distance = state.point.x, np.sqrt(state.gap @ state.z / state.z.size)
        self._find_direction = DirectionFinder(barrier)
        self.active = state.gap < state.z
        self.max_step = 1.0
        """The longest step that the bounds allowed along the last direction."""
        self.is_convexified = False
        """Whether negative curvature was removed from any Newton system so far."""
        # A row whose slopes have grown since the start gets less weight, because a shorter move corrects its error.
        self._weights = np.ones(state.point.x.size)
        self.first_error = self.error()

    def error(self) -> float:
        """Return a measure of the distance from a solution, in scaled units."""
        return self.infeasibility() + self.complementarity()

    def infeasibility(self) -> float:
        return norm(self._weights * self._barrier.residual(self.state))

    def complementarity(self) -> float:
        """Return the square root of the sum of the products g z, which has the units of a gap."""
        return float(np.sqrt(self.state.gap @ self.state.z))

    def largest_level(self) -> float:
        return float(np.abs(self.state.point.x / self._barrier.scale.columns).max())

    def relative_travel(self) -> float:
        """Return the largest move of a variable since the start, divided by the initial distance from the bounds."""
        moves = np.abs(self.state.point.x - self._first_x) / self._barrier.scale.columns
        return float(moves.max() / self._first_distance)

    def advance(self) -> bool:
        """Take one step. Return False if no acceptable step was found."""
        barrier = self._barrier
        jacobian = self._context.linearize(self.state.point.x)
        matrix = jacobian.scaled(barrier.rows, barrier.scale.columns)
        self._weights, balance = 1 / np.maximum(1.0, matrix.row_maxima()), self._balance(matrix)
        del matrix  # Memory use peaks during the factorisation that follows.
        convex = convexified(self._context, jacobian, barrier, self.state)
        self.is_convexified |= convex is not jacobian
        if (chosen := self._find_direction(self.state, convex, balance)) is None:
            return False
        direction, self.active, _ = chosen
        self.max_step = direction.max_step
        change = jacobian.dot(barrier.scale.columns * direction.x)

        def try_step(length: float) -> State | None:
            if (trial := self._moved(jacobian, direction, length)) is None:
                return None
            error = barrier.rows * (trial.point.value - self.state.point.value - length * change)
            trial, error = self._with_corrected_multipliers(trial, error)
            return trial if norm(self._weights * error) <= MAX_LINEARISATION_ERROR * self.error() else None

        # A direction can be huge, so that even a tiny step length is a useful move.
        first = min(1.0, (CAUTIOUS_TO_BOUNDARY if self.is_convexified else TO_BOUNDARY) * direction.max_step)
        if (state := backtrack(try_step, first=first, min_step=0.0, max_trials=MAX_TRIALS)) is None:
            return False
        self.state = state
        return True

    def _balance(self, matrix: Operator) -> Vector:
        """Return symmetric scale factors that make each variable's level equal to its row's largest term.

        The regularising shift is then relative to both. Otherwise it would outweigh a slope that has fallen by many
        orders of magnitude, as that of a marginal utility can. A variable with a zero diagonal entry keeps at least the
        full shift, which also stops it from drifting along a ray of solutions.
        """
        min_level = self.complementarity() / np.sqrt(self.state.z.size)
        levels = np.maximum(np.abs(self.state.point.x / self._barrier.scale.columns), min_level)
        has_slope = matrix.matrix.diagonal()[: levels.size] != 0
        return np.sqrt(np.fmin(levels / matrix.scaled(None, levels).row_maxima(), np.where(has_slope, np.inf, 1.0)))

    def finish(self) -> Generator[Iterate, None, bool]:
        """Yield Newton iterates on the predicted active set. Return whether they reached a residual of exactly zero."""
        barrier = self._barrier
        return active_set.finish(self._context, self.state.point, *barrier.sides(self.active), barrier.scale)

    def _moved(self, jacobian: Operator, direction: Direction, length: float) -> State | None:
        barrier, (point, gap, z) = self._barrier, self.state
        next_gap, next_z = gap + length * direction.gap, z + length * direction.z
        if not next_gap @ next_z <= MAX_GROWTH * (gap @ z):
            return None
        rows, columns = barrier.scale
        move = keep_inside(self._context.problem, point.x, length * columns * direction.x) - point.x
        allowed = (
            MAX_LINEARISATION_ERROR
            * (self.complementarity() / self._weights + np.abs(barrier.residual(self.state)))
            / rows
        )
        if (reached := restrained(self._context, point, jacobian, move, allowed)) is None:
            return None
        # If a variable's move was shortened, its gap is recomputed, and its multiplier is rescaled to keep their
        # product.
        was_held = (reached.x != point.x + move)[barrier.index]
        held_gap = np.maximum(gap + barrier.inward((reached.x - point.x) / columns), np.minimum(gap, next_gap))
        true_gap = np.where(was_held, held_gap, next_gap)
        return State(reached._replace(step=length), true_gap, next_z * (next_gap / true_gap))

    def _with_corrected_multipliers(self, state: State, error: Vector) -> tuple[State, Vector]:
        """Move the multipliers to cancel F's linearisation error, as far as they can while staying near the path.

        Return the new state and the error that is left.
        """
        barrier = self._barrier
        wanted = barrier.inward(error / barrier.summed_by_variable(np.ones(state.z.size)).clip(1))
        taken = np.clip(wanted, -MAX_MULTIPLIER_CHANGE * state.z, MAX_MULTIPLIER_CHANGE * state.z)
        return state._replace(z=state.z + taken), error - barrier.summed_by_variable(barrier.sign * taken)
