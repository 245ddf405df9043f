"""Strictly convex quadratic programs by Goldfarb and Idnani's dual active-set method, with dense factors.

With the Hessian LLᵀ, the program is a projection in u = Lᵀx. The working set stays independent and its multipliers
nonnegative while violated constraints join it one by one. It is kept, with its QR factors, for the next call.

Source:
    D. Goldfarb and A. Idnani, A numerically stable dual method for solving strictly convex quadratic programs,
    Mathematical Programming 27 (1983), 1-33.

DAQP is about ten times faster. But asked for the twelve digits that projections need, it calls some polyhedra with
dependent rows empty that are not, and it gives neither the face's basis nor the constraints in conflict.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, lapack, qr_delete, qr_insert

from nsmodel.core import budget
from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.linalg.entrywise import dense, unit_rows
from nsmodel.linalg.qp.polyhedron import Empty, Minimum, NoMinimum, Polyhedron

ROUNDING = 1e-14  # a violation below this share of the row's terms is none
DEPENDENT = 1e-12  # the sine of the angle between a row and the span of the working set
CONSISTENT = 1e-11  # the relative violation of a dependent row that is put down to rounding
POINT_SHARE = 1e-4  # a projection near the origin still carries rounding errors from this much of the point projected
CULPRIT = 1e-9  # a constraint with a smaller share in a conflict is there only by rounding
# Each constraint joins and leaves about once. Steps beyond the usual number chase rounding errors in a circle, so each
# of the spare ones loosens the tolerance by a factor: to 1e-10 in the end.
USUAL_STEPS, SPARE_STEPS, LOOSENING = 3, 100, 1.1


def _triangular_solve(upper: Matrix, right: Matrix, transposed: bool = False) -> Matrix:
    return lapack.dtrtrs(upper, right, trans=int(transposed))[0] if right.size else right


class DenseQP:
    """The constraints, bounds included, are normals u >= levels. Q and R factorise the working set's normals."""

    def __init__(self, region: Polyhedron, hessian: Matrix | None) -> None:
        self._region, size = region, region.lower.size
        fixed = region.lower == region.upper
        low, high = np.flatnonzero(np.isfinite(region.lower)), np.flatnonzero(np.isfinite(region.upper) & ~fixed)
        self._bounded, self._bounds = np.r_[low, high], np.r_[region.lower[low], region.upper[high]]
        self._bound_levels = np.r_[region.lower[low], -region.upper[high]]
        self._is_equality = np.r_[region.equalities, fixed[low], np.zeros(high.size, dtype=bool)]
        normals = np.vstack([dense(region.matrix), np.eye(size)[low], -np.eye(size)[high]])
        budget.factorisation()
        try:
            self._root = None if hessian is None else cholesky(dense(hessian))
        except LinAlgError:
            raise NoMinimum("the Hessian is not positive definite") from None
        if self._root is not None:
            normals = _triangular_solve(self._root, normals.T, transposed=True).T
        self._normals, self._lengths = unit_rows(normals)
        self._working: list[int] = []
        self._q, self._r = np.eye(size), np.empty((size, 0))
        # An equality that happens to hold would never enter, and the face must lie within it.
        for row in np.flatnonzero(self._is_equality).tolist():
            if norm(self._normals[row] @ self._q[:, len(self._working) :]) > np.sqrt(DEPENDENT):
                self._append(row)

    def minimise(self, linear: Vector, offset: Vector) -> Minimum:
        point = -linear if self._root is None else -_triangular_solve(self._root, linear, transposed=True)
        levels = np.r_[-offset, self._bound_levels] / self._lengths
        # The last call's working set is a valid start once no inequality in it has a negative multiplier.
        while True:
            u, weights = self._on_face(point, levels)
            signed = np.where(self._is_equality[self._working], 0.0, weights)
            if not signed.min(initial=0.0) < 0:
                break
            self._drop(int(signed.argmin()))
        implied = np.zeros(levels.size, dtype=bool)
        usual = USUAL_STEPS * (levels.size + u.size + 3)
        for step in range(usual + SPARE_STEPS):
            budget.check()
            slack = self._normals @ u - levels
            terms = np.abs(levels) + np.abs(self._normals) @ np.abs(u)
            allowed = ROUNDING * LOOSENING ** max(step - usual, 0) * terms
            excess = np.where(self._is_equality, np.abs(slack), -slack) - allowed
            excess[self._working] = excess[implied] = 0.0
            if not excess.max(initial=0.0) > 0:
                return self._minimum(u, weights, offset.size)
            entering = int(excess.argmax())
            if self._add(entering, slack[entering], weights, norm(u) + POINT_SHARE * norm(point)):
                implied[:] = False
            else:
                implied[entering] = True
            u, weights = self._on_face(point, levels)
        raise NoMinimum("the active-set method did not settle")

    def _on_face(self, point: Vector, levels: Vector) -> tuple[Vector, Vector]:
        """The projection on the face of the working set, and its multipliers."""
        count = len(self._working)
        turned = point @ self._q
        across = _triangular_solve(self._r[:count], levels[self._working], transposed=True)
        weights = _triangular_solve(self._r[:count], across - turned[:count])
        turned[:count] = across
        return self._q @ turned, weights

    def _add(self, entering: int, slack: float, weights: Vector, scale: float) -> bool:
        """Bring in a violated constraint, dropping those in its way; False if the working set implies it."""
        normal, gap = self._normals[entering] * -np.sign(slack), abs(slack)
        before = len(self._working)
        while True:
            count = len(self._working)
            turned = normal @ self._q
            # As the entering multiplier rises, the others fall at these rates, and the gap closes at the rate sine².
            rates = _triangular_solve(self._r[:count], turned[:count])
            spread, sine = 1 + np.abs(rates).sum(), norm(turned[count:])
            is_dependent = sine <= DEPENDENT * spread
            if is_dependent and count == before and gap <= CONSISTENT * scale:
                return False
            blocking = ~self._is_equality[self._working] & (rates > ROUNDING * spread)
            room = np.where(blocking, np.maximum(weights, 0.0) / np.where(blocking, rates, 1.0), np.inf)
            length = room.min(initial=np.inf)
            if not is_dependent and gap <= length * sine**2:
                self._append(entering)
                return True
            if length == np.inf:
                culprits = np.sort(
                    np.r_[np.array(self._working, dtype=int)[np.abs(rates) > CULPRIT * spread], entering]
                )
                rows = self._region.offset.size
                raise Empty(culprits[culprits < rows], self._bounded[culprits[culprits >= rows] - rows])
            leaving = int(room.argmin())
            weights, gap = np.delete(weights - length * rates, leaving), gap - length * sine**2
            self._drop(leaving)

    def _append(self, row: int) -> None:
        self._q, self._r = qr_insert(self._q, self._r, self._normals[row], len(self._working), "col")
        self._working.append(row)

    def _drop(self, place: int) -> None:
        self._q, self._r = qr_delete(self._q, self._r, place, which="col", check_finite=False)
        del self._working[place]

    def _minimum(self, u: Vector, weights: Vector, rows: int) -> Minimum:
        """Back to x and the given rows, with the variables on active bounds exactly there."""
        x = u if self._root is None else _triangular_solve(self._root, u)
        multipliers, active = np.zeros(self._lengths.size), np.zeros(self._lengths.size, dtype=bool)
        multipliers[self._working], active[self._working] = weights, True
        multipliers = np.where(self._is_equality, multipliers, np.maximum(multipliers, 0.0)) / self._lengths
        held = np.zeros(x.size, dtype=bool)
        held[self._bounded[active[rows:]]] = True
        x[self._bounded[active[rows:]]] = self._bounds[active[rows:]]
        x = np.clip(x, self._region.lower, self._region.upper)
        basis = self._q[:, len(self._working) :] if self._root is None else None
        return Minimum(x, multipliers[:rows], active[:rows], held, basis)
