"""Large, strictly convex quadratic programs, with sparse factors.

The method of multipliers, with Newton steps and an exact line search, finds the active constraints. The program is then
solved on their face and checked, so the answer is exact. The next call tries that face and its factors first.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.entrywise import largest, unit_rows
from nsmodel.linalg.qp.polyhedron import Empty, Minimum, NoMinimum, Polyhedron
from nsmodel.linalg.saddle import SaddleSolve, SparseSaddle

PENALTIES = 10.0 ** np.r_[1, 3, 5, 7, 9, [10] * 8]  # above 1e10 the factors would keep too few digits
MOST_NEWTON_STEPS = 200  # for one penalty; each changes the face, and a dozen are usual
WHOLE_STEPS = 15  # these come first: they change many constraints at once, but may cycle
HOLD = 1e30  # on the diagonal, this keeps a variable where it is
REGULARISATION = 1e-10  # lets a face have dependent rows; refinement removes its effect
ACCURACY = 1e-12  # of the answer, relative to x and the linear term
FORCE_SHARE = 1e-3  # an x near the origin still carries rounding errors from this much of the linear term
# A set counts as empty if the certificate excludes all points up to this many times further out than x, by more than
# its own rounding errors. Constraints with a smaller share in it than the last figure are not named.
EXCLUDED, CERTIFICATE_ROUNDING, CULPRIT = 1e4, 1e-10, 1e-4


class SparseQP:
    """The constraints are low <= C x <= high, where C stacks the rows, at unit length, on the identity."""

    def __init__(self, region: Polyhedron, hessian: Matrix | None) -> None:
        identity = sparse.eye_array(region.lower.size, format="csr")
        self._region, self._count = region, region.offset.size
        self._unit = 1.0 if hessian is None else largest(hessian)
        self._hessian = identity if hessian is None else sparse.csr_array(hessian) / self._unit
        self._rows, self._lengths = unit_rows(sparse.csr_array(region.matrix))
        self._stack = sparse.vstack([self._rows, identity], format="csr")
        self._system = SparseSaddle(self._hessian, self._rows)
        self._x, self._y = np.zeros(region.lower.size), np.zeros(self._stack.shape[0])
        self._face: tuple[Mask, SaddleSolve | None] = np.empty(0, dtype=bool), None

    def minimise(self, linear: Vector, offset: Vector) -> Minimum:
        region, levels = self._region, -offset / self._lengths
        self._linear = linear / self._unit
        self._low = np.r_[levels, region.lower]
        self._high = np.r_[np.where(region.equalities, levels, np.inf), region.upper]
        x, y = self._x, self._y
        for penalty in PENALTIES:
            if found := self._on_face(x, y):
                return found
            before, (x, y) = y, self._penalised(x, y, penalty)
            self._check_not_empty(x, y - before)
        raise NoMinimum("the constraints are too nearly dependent or inconsistent")

    def _check_not_empty(self, x: Vector, growth: Vector) -> None:
        """On an empty set, the multipliers grow along a Farkas certificate."""
        limits = np.where(growth > 0, self._low, self._high)
        weights = growth * np.isfinite(limits)
        # Every feasible point has (Cᵀ weights)ᵀ x >= weightsᵀ limits.
        gap = weights @ np.nan_to_num(limits, posinf=0.0, neginf=0.0)
        if gap > (EXCLUDED * norm(self._stack.T @ weights) + CERTIFICATE_ROUNDING * norm(weights)) * (1 + norm(x)):
            culprits = np.abs(weights) > CULPRIT * np.abs(weights).max()
            raise Empty(np.flatnonzero(culprits[: self._count]), np.flatnonzero(culprits[self._count :]))

    def _penalised(self, x: Vector, y: Vector, penalty: float) -> tuple[Vector, Vector]:
        """The minimiser of the augmented Lagrangian, and the next multipliers."""

        def pull(levels: Vector) -> Vector:
            """The multipliers that the penalty gives."""
            return penalty * (np.clip(levels, self._low, self._high) - levels)

        def sides(levels: Vector) -> Vector:
            """1 for a constraint that presses from below, -1 from above, and 0 for one that does not."""
            return np.where(self._low == self._high, 1.0, np.sign(pull(levels)))

        def slope(length: float) -> float:
            return smooth @ step + length * curvature - change @ pull(levels + length * change)

        levels = self._stack @ x - y / penalty
        best = np.inf, x, levels
        for count in range(MOST_NEWTON_STEPS):
            # The search takes over from the best point that the whole steps reached.
            if count <= WHOLE_STEPS:
                value = x @ (self._hessian @ x / 2 + self._linear) + pull(levels) @ pull(levels) / (2 * penalty)
                best = (value, x, levels) if value < best[0] else best
                x, levels = best[1:] if count == WHOLE_STEPS else (x, levels)
            before = sides(levels)
            rows, held = np.split(before != 0, [self._count])
            solve = self._system.solver(penalty * held, rows, 1 / penalty)
            if solve is None:
                raise NoMinimum("the Hessian is not positive definite")
            smooth = self._hessian @ x + self._linear
            step = solve(self._stack.T @ pull(levels) - smooth, np.zeros(self._count))[0]
            change, curvature = self._stack @ step, step @ (self._hessian @ step)
            if not slope(0.0) < 0:
                break
            is_too_long = count >= WHOLE_STEPS and slope(1.0) > 0
            length = brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False) if is_too_long else 1.0
            x, levels = x + length * step, levels + length * change
            if np.array_equal(sides(levels), before) or norm(step) <= ACCURACY * norm(x):
                break
        return x, pull(levels)

    def _on_face(self, x: Vector, y: Vector) -> Minimum | None:
        """The minimum on the face that y marks, if it is the program's."""
        is_equality = self._low == self._high
        active, targets = (y != 0) | is_equality, np.where(y < 0, self._high, self._low)
        rows, held = np.split(active, [self._count])
        if not np.array_equal(active, self._face[0]):
            self._face = active, self._system.solver(HOLD * held, rows, REGULARISATION)
        if (solve := self._face[1]) is None:
            return None
        x, weights = np.where(held, targets[self._count :], x), y[: self._count]
        # Refine for as long as the error halves.
        previous = np.inf
        while True:
            reduced = self._hessian @ x + self._linear - weights @ self._rows
            shortfall = np.where(rows, targets[: self._count] - self._rows @ x, 0.0)
            if not (error := norm(np.r_[reduced[~held], shortfall])) < previous / 2:
                break
            step, change = solve(-reduced * ~held, shortfall)
            x, weights, previous = x + step * ~held, weights - change, error
        found = np.r_[weights, reduced * held]
        wrong = ~is_equality & (found * y < 0)
        levels = self._stack @ x
        outside = np.r_[np.abs(shortfall), self._low - levels, levels - self._high].max()
        unbalanced = np.abs(np.r_[reduced[~held], found[wrong]]).max(initial=0.0)
        reach, force = np.abs(x).max(), np.abs(self._linear).max()
        if not (outside <= ACCURACY * (reach + FORCE_SHARE * force) and unbalanced <= ACCURACY * (reach + force)):
            return None
        found[wrong] = 0.0
        self._x, self._y = np.clip(x, self._region.lower, self._region.upper), found
        return Minimum(self._x, self._unit * found[: self._count] / self._lengths, rows, held)
