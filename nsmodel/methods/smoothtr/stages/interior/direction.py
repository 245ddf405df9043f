"""One iteration's Newton system, and the direction chosen from its solutions.

The predictor and corrector are those of Mehrotra, "On the implementation of a primal-dual interior point method", SIAM
J. Optim. 2 (1992). The further corrections are from Gondzio, "Multiple centrality corrections in a primal-dual method
for linear programming", Comput. Optim. Appl. 6 (1996). All use the same factors.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector, norm
from nsmodel.linalg.krylov import SHIFT, refined
from nsmodel.linalg.operator import Operator, Solve
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State

ACCURACY = 1e-7  # to which the chosen direction is refined against the matrix without its shift
# A residual above this, in so many iterations on end, shows that the shift outweighs many true eigenvalues, as in the
# control of a diffusion. A large market gets past two or three such iterations by itself.
INACCURATE, MOST_INACCURATE = 1e-6, 5
LEAST_SHIFT = 1e-14  # is tried then; rounding would swallow less. Its pivoting can be a hundred times slower
LEAST_CENTRING, MOST_CENTRING = 1e-4, 0.8  # the shares of the mean product that a step may aim at
SHORT = 0.1  # a predictor that gets no further than this is a poor guide to the second-order term
CORRECTIONS = 4  # each costs a solve, which is far cheaper than the iteration that it may save
LONG_ENOUGH = 0.95  # a step of this length has little to gain from a correction
STRETCH, EXTRA = 1.5, 0.2  # a correction aims at a step this much longer, which it has a fair chance to reach
SPREAD = 10.0  # a correction pushes back the products that would stray further than this factor from their aim
GAIN = 1.01  # by which it must lengthen the step
PARTIAL = 0.3  # the share of a correction that is tried when the whole of it does harm


class Direction(NamedTuple):
    target: Vector
    """What each product of a gap and its multiplier is aimed at."""
    x: Vector
    gap: Vector
    z: Vector
    longest: float
    """The step at which a gap or a multiplier reaches zero."""


class Choice(NamedTuple):
    direction: Direction
    active: Mask
    """The bounds that seem to be active."""
    error: float
    """The relative residual that refinement left."""


class Chooser:
    """Chooses the directions of one path."""

    def __init__(self, barrier: Barrier) -> None:
        self._barrier, self._inaccurate = barrier, 0

    def __call__(self, state: State, jacobian: Operator, balance: Vector) -> Choice | None:
        """None if the Jacobian gives no direction.

        The system's rows and columns are multiplied by `balance`, which decides what the shift is small beside.
        """
        system = _System(self._barrier, state, jacobian, balance)
        if (choice := _chosen(system, SHIFT)) is None:
            return None
        self._inaccurate = 0 if choice.error <= INACCURATE else self._inaccurate + 1
        if self._inaccurate >= MOST_INACCURATE and (other := _chosen(system, LEAST_SHIFT)):
            return other if other.error < choice.error else choice
        return choice


def _chosen(system: "_System", shift: float) -> Choice | None:
    if (inverse := system.shifted(shift).inverse(pivoting=shift < SHIFT)) is None:
        return None
    (_, gap, z), estimate = system.state, inverse.estimate
    predictor = system.direction(np.zeros(z.size), estimate)
    reach = min(1.0, predictor.longest)
    shrinkage = (gap + reach * predictor.gap) @ (z + reach * predictor.z) / (gap @ z)
    aim = float(np.clip(shrinkage**3, LEAST_CENTRING, MOST_CENTRING) * (gap @ z) / z.size)
    second_order = predictor.gap * predictor.z
    direction = system.direction(aim - (reach if reach < SHORT else 1.0) * second_order, estimate)
    if not direction.longest >= reach / 2:
        direction = max(direction, system.direction(aim - reach**2 * second_order, estimate), key=_longest)
    direction = _centred(system, direction, aim, estimate)
    exact, error = system.refined(direction, estimate)
    # Refinement can blow up along a nearly singular direction, which the shift had kept short.
    if exact.longest >= min(1.0, direction.longest) / 2:
        direction = exact
    # Tapia's indicator: a gap that falls faster than its multiplier is on its way to zero.
    active = predictor.gap / gap < predictor.z / z
    return Choice(direction, active, error) if np.isfinite(direction.x).all() else None


def _longest(direction: Direction) -> float:
    return direction.longest


class _System:
    """Newton's equations for F = z_lower - z_upper and g z = target, with the gaps and multipliers eliminated."""

    def __init__(self, barrier: Barrier, state: State, jacobian: Operator, balance: Vector) -> None:
        self.barrier, self.state, self._columns = barrier, state, balance
        diagonal = barrier.gathered(state.z / state.gap) * balance**2 + barrier.pinned
        # Without these weights, the huge rows of active bounds would hide the errors of the others.
        self._weights = weights = 1 / (1 + diagonal)
        self._rows = weights * balance
        self.matrix = jacobian.scaled(self._rows * barrier.rows, balance * barrier.scale.columns, diagonal * weights)

    def shifted(self, shift: float) -> Operator:
        """Redundant equations and faces of solutions make the matrix itself singular."""
        return self.matrix.regularised(shift * self._weights)

    def direction(self, target: Vector, solve: Solve) -> Direction:
        return self.completed(target, self._columns * solve(self._right(target)))

    def refined(self, direction: Direction, solve: Solve) -> tuple[Direction, float]:
        """The direction without the error that the shift has left in it, and its relative residual."""
        right = self._right(direction.target)
        left = right - self.matrix.dot(direction.x / self._columns)
        if norm(left) <= (goal := ACCURACY * norm(right)):
            return direction, 0.0
        correction, error = refined(self.matrix.dot, solve, left, goal / norm(left))
        return self.completed(direction.target, direction.x + self._columns * correction), error / norm(right)

    def _right(self, target: Vector) -> Vector:
        barrier, (point, gap, _) = self.barrier, self.state
        return self._rows * (barrier.gathered(barrier.sign * target / gap) - barrier.rows * point.value)

    def completed(self, target: Vector, dx: Vector) -> Direction:
        _, gap, z = self.state
        dgap = self.barrier.inward(dx)
        dz = (target - z * dgap) / gap - z
        fastest_fall = np.max([(-dgap / gap).max(), (-dz / z).max(), np.finfo(float).tiny])
        return Direction(target, dx, dgap, dz, float(1 / fastest_fall))


def _centred(system: _System, direction: Direction, aim: float, solve: Solve) -> Direction:
    """Correct the products that a somewhat longer step would leave far from their aim, for as long as that helps."""
    _, gap, z = system.state
    for _ in range(CORRECTIONS):
        if not direction.longest < LONG_ENOUGH:
            break
        wished = min(1.0, STRETCH * direction.longest + EXTRA)
        products = (gap + wished * direction.gap) * (z + wished * direction.z)
        push = np.maximum(np.clip(products, aim / SPREAD, aim * SPREAD) - products, -aim * SPREAD)
        longer = system.direction(direction.target + push, solve)
        if not longer.longest >= GAIN * direction.longest:
            longer = system.completed(
                direction.target + PARTIAL * push, direction.x + PARTIAL * (longer.x - direction.x)
            )
        if not longer.longest >= GAIN * direction.longest:
            break
        direction = longer
    return direction
