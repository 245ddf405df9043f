"""Steps along the path. Only the bounds and F's distance from its tangent shorten them: there is no merit to lower."""

from collections.abc import Generator

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.searches import keep_inside
from nsmodel.methods.smoothtr.stages import active_set
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State
from nsmodel.methods.smoothtr.stages.interior.direction import Chooser, Direction
from nsmodel.methods.smoothtr.stages.interior.restraint import restrained

TO_BOUNDARY = 0.99  # the share of the way to a bound that a step may go
HALVINGS = 15  # a step shorter than that would make no progress
MOST_ERROR = 0.5  # the error of the tangent that a step may leave, as a share of the present error
MOST_GROWTH = 10.0  # of the products in one step; beyond it, the corrector has overshot
ABSORBED = 0.5  # the share by which a multiplier may change, to take up its row's error


class Path:
    """The present state, and the bounds that its last direction showed to be active."""

    def __init__(self, context: Context, barrier: Barrier, state: State) -> None:
        self._context, self._barrier, self.state = context, barrier, state
        self._first_x, self._first_distance = state.point.x, np.sqrt(state.gap @ state.z / state.z.size)
        self._choose = Chooser(barrier)
        self.active = state.gap < state.z
        self.longest = 1.0
        """How far the bounds allowed the last step to go."""
        # A row that has grown steeper since the start counts for less, as a shorter move mends its error.
        self._weights = np.ones(state.point.x.size)
        self.first_error = self.error()

    def error(self) -> float:
        """How far the state is from a solution, in scaled units."""
        return self.infeasibility() + self.complementarity()

    def infeasibility(self) -> float:
        return norm(self._weights * self._barrier.residual(self.state))

    def complementarity(self) -> float:
        """The root of the sum of the products, which has the units of a gap."""
        return float(np.sqrt(self.state.gap @ self.state.z))

    def largest_level(self) -> float:
        return float(np.abs(self.state.point.x / self._barrier.scale.columns).max())

    def outgrowth(self) -> float:
        """How far some variable has moved, as a multiple of the distance at which the path began."""
        moves = np.abs(self.state.point.x - self._first_x) / self._barrier.scale.columns
        return float(moves.max() / self._first_distance)

    def advance(self) -> bool:
        """Take one step; False if there is none."""
        barrier = self._barrier
        jacobian = self._context.linearize(self.state.point.x)
        matrix = jacobian.scaled(barrier.rows, barrier.scale.columns)
        self._weights, balance = 1 / np.maximum(1.0, matrix.row_maxima()), self._balance(matrix)
        del matrix  # memory peaks during the factorisation
        if (chosen := self._choose(self.state, jacobian, balance)) is None:
            return False
        direction, self.active, _ = chosen
        self.longest = direction.longest
        length, change = min(1.0, TO_BOUNDARY * direction.longest), jacobian.dot(barrier.scale.columns * direction.x)
        for _ in range(HALVINGS):
            if trial := self._moved(jacobian, direction, length):
                error = barrier.rows * (trial.point.value - self.state.point.value - length * change)
                trial, error = self._absorbing(trial, error)
                if norm(self._weights * error) <= MOST_ERROR * self.error():
                    self.state = trial
                    return True
            length /= 2
        return False

    def _balance(self, matrix: Operator) -> Vector:
        """Factors that make each variable's level equal to its row's largest term, and so the shift relative to both.

        Otherwise the shift would outweigh a slope that has flattened by many orders, as that of a utility can. A
        variable without a slope of its own keeps the whole shift, which also stops a drift along a ray of solutions.
        """
        least = self.complementarity() / np.sqrt(self.state.z.size)
        levels = np.maximum(np.abs(self.state.point.x / self._barrier.scale.columns), least)
        has_slope = matrix.matrix.diagonal()[: levels.size] != 0
        return np.sqrt(np.fmin(levels / matrix.scaled(None, levels).row_maxima(), np.where(has_slope, np.inf, 1.0)))

    def finish(self) -> Generator[Iterate, None, bool]:
        """Newton's method on the bounds that seem active. The result is whether it has left no residual at all."""
        barrier = self._barrier
        return active_set.finish(self._context, self.state.point, *barrier.sides(self.active), barrier.scale)

    def _moved(self, jacobian: Operator, direction: Direction, length: float) -> State | None:
        barrier, (point, gap, z) = self._barrier, self.state
        next_gap, next_z = gap + length * direction.gap, z + length * direction.z
        if not next_gap @ next_z <= MOST_GROWTH * (gap @ z):
            return None
        rows, columns = barrier.scale
        move = keep_inside(self._context.problem, point.x, length * columns * direction.x) - point.x
        allowed = MOST_ERROR * (self.complementarity() / self._weights + np.abs(barrier.residual(self.state))) / rows
        if (reached := restrained(self._context, point, jacobian, move, allowed)) is None:
            return None
        # A variable that was held back has another gap, and a multiplier that keeps their product.
        was_held = (reached.x != point.x + move)[barrier.index]
        held_gap = np.maximum(gap + barrier.inward((reached.x - point.x) / columns), np.minimum(gap, next_gap))
        true_gap = np.where(was_held, held_gap, next_gap)
        return State(reached._replace(step=length), true_gap, next_z * (next_gap / true_gap))

    def _absorbing(self, state: State, error: Vector) -> tuple[State, Vector]:
        """Let the multipliers follow F instead of its tangent, as far as they stay centred. Also the error left."""
        barrier = self._barrier
        share = barrier.inward(error / barrier.gathered(np.ones(state.z.size)).clip(1))
        taken = np.clip(share, -ABSORBED * state.z, ABSORBED * state.z)
        return state._replace(z=state.z + taken), error - barrier.gathered(barrier.sign * taken)
