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

PENALTIES = 10.0 ** np.r_[1, 3, 5, 7, 9, [10] * 8]  # Above 1e10, the factors would keep too few digits.
MAX_NEWTON_STEPS = 200  # This limit is for each penalty. Every step changes the active set, and a dozen are usual.
# The first steps have no line search. Full steps change many active constraints at once, but may cycle.
FULL_STEPS = 15
FIXING_WEIGHT = 1e30  # Adding this to a variable's diagonal entry keeps the variable fixed.
REGULARISATION = 1e-10  # This allows the active rows to be dependent. Refinement removes its effect.
ACCURACY = 1e-12  # This is the accuracy of the solution, relative to x and the linear term.
LINEAR_FRACTION = 1e-3  # Even an x near the origin has the rounding error of this fraction of the linear term.
# The polyhedron counts as empty if a Farkas certificate excludes all points up to EXCLUSION_RADIUS times as far from
# the origin as x, with a margin of CERTIFICATE_ROUNDING for its own rounding error. Constraints whose relative weight
# in the certificate is below MIN_CONFLICT_WEIGHT are not reported.
EXCLUSION_RADIUS, CERTIFICATE_ROUNDING, MIN_CONFLICT_WEIGHT = 1e4, 1e-10, 1e-4


class SparseQP:
    """A sparse solver. It writes the constraints as low <= C x <= high, with C = [rows of unit length; identity]."""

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
        """Raise `Empty` if the growth of the multipliers is a Farkas certificate, which it tends to on an empty set."""
        limits = np.where(growth > 0, self._low, self._high)
        weights = growth * np.isfinite(limits)
        # Every feasible point has (Cᵀ weights)ᵀ x >= weightsᵀ limits.
        gap = weights @ np.nan_to_num(limits, posinf=0.0, neginf=0.0)
        if gap > (EXCLUSION_RADIUS * norm(self._stack.T @ weights) + CERTIFICATE_ROUNDING * norm(weights)) * (
            1 + norm(x)
        ):
            in_conflict = np.abs(weights) > MIN_CONFLICT_WEIGHT * np.abs(weights).max()
            raise Empty(np.flatnonzero(in_conflict[: self._count]), np.flatnonzero(in_conflict[self._count :]))

    def _penalised(self, x: Vector, y: Vector, penalty: float) -> tuple[Vector, Vector]:
        """Return the minimiser of the augmented Lagrangian, and the updated multipliers."""

        def multipliers_at(levels: Vector) -> Vector:
            """Return the multiplier estimates of the augmented Lagrangian."""
            return penalty * (np.clip(levels, self._low, self._high) - levels)

        def sides(levels: Vector) -> Vector:
            """Return 1 for an equality or an active lower limit, -1 for an active upper limit, and otherwise 0."""
            return np.where(self._low == self._high, 1.0, np.sign(multipliers_at(levels)))

        def slope(length: float) -> float:
            return smooth @ step + length * curvature - change @ multipliers_at(levels + length * change)

        levels = self._stack @ x - y / penalty
        best = np.inf, x, levels
        for count in range(MAX_NEWTON_STEPS):
            # The line search starts from the best point that the full steps reached.
            if count <= FULL_STEPS:
                value = x @ (self._hessian @ x / 2 + self._linear) + multipliers_at(levels) @ multipliers_at(levels) / (
                    2 * penalty
                )
                best = (value, x, levels) if value < best[0] else best
                x, levels = best[1:] if count == FULL_STEPS else (x, levels)
            before = sides(levels)
            rows, held = np.split(before != 0, [self._count])
            solve = self._system.solver(penalty * held, rows, 1 / penalty)
            if solve is None:
                raise NoMinimum("the Hessian is not positive definite")
            smooth = self._hessian @ x + self._linear
            step = solve(self._stack.T @ multipliers_at(levels) - smooth, np.zeros(self._count))[0]
            change, curvature = self._stack @ step, step @ (self._hessian @ step)
            if not slope(0.0) < 0:
                break
            is_too_long = count >= FULL_STEPS and slope(1.0) > 0
            length = brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False) if is_too_long else 1.0
            x, levels = x + length * step, levels + length * change
            if np.array_equal(sides(levels), before) or norm(step) <= ACCURACY * norm(x):
                break
        return x, multipliers_at(levels)

    def _on_face(self, x: Vector, y: Vector) -> Minimum | None:
        """Return the minimum on the face of the nonzero multipliers y, or None if it does not solve the program."""
        is_equality = self._low == self._high
        active, targets = (y != 0) | is_equality, np.where(y < 0, self._high, self._low)
        rows, held = np.split(active, [self._count])
        if not np.array_equal(active, self._face[0]):
            self._face = active, self._system.solver(FIXING_WEIGHT * held, rows, REGULARISATION)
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
        has_wrong_sign = ~is_equality & (found * y < 0)
        levels = self._stack @ x
        primal_error = np.r_[np.abs(shortfall), self._low - levels, levels - self._high].max()
        dual_error = np.abs(np.r_[reduced[~held], found[has_wrong_sign]]).max(initial=0.0)
        x_size, linear_size = np.abs(x).max(), np.abs(self._linear).max()
        if not (
            primal_error <= ACCURACY * (x_size + LINEAR_FRACTION * linear_size)
            and dual_error <= ACCURACY * (x_size + linear_size)
        ):
            return None
        found[has_wrong_sign] = 0.0
        self._x, self._y = np.clip(x, self._region.lower, self._region.upper), found
        return Minimum(self._x, self._unit * found[: self._count] / self._lengths, rows, held)
