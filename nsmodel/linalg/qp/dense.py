"""Strictly convex quadratic programs by Goldfarb and Idnani's dual active-set method, with dense factors.

With the Hessian LLᵀ, the program is a projection in u = Lᵀx. The working set stays independent and its multipliers
nonnegative while violated constraints join it one by one. It and its QR factors warm-start the next call.

Source:
    D. Goldfarb and A. Idnani, A numerically stable dual method for solving strictly convex quadratic programs,
    Mathematical Programming 27 (1983), 1-33.

The library DAQP is about ten times faster. But at the twelve digits of accuracy that projections need, it wrongly
reports some polyhedra with dependent rows as empty. It also returns neither a basis of the face nor the conflicting
constraints.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, lapack, qr_delete, qr_insert

from nsmodel.core import budget
from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.linalg.entrywise import dense, unit_rows
from nsmodel.linalg.qp.polyhedron import Empty, Minimum, NoMinimum, Polyhedron

ROUNDING = 1e-14  # A violation below this fraction of the row's terms is ignored.
DEPENDENCE_TOLERANCE = 1e-12  # A row is dependent if the sine of its angle with the working set's span is below this.
CONSISTENCY_TOLERANCE = 1e-11  # A dependent row's relative violation up to this size is attributed to rounding.
# Even a projection near the origin has the rounding error of this fraction of the point that is projected.
POINT_FRACTION = 1e-4
# A constraint with a smaller relative weight in a conflict is there only because of rounding.
MIN_CONFLICT_WEIGHT = 1e-9
# Each constraint enters and leaves the working set about once, so USUAL_STEPS per constraint and variable are normally
# enough. Further steps mean that rounding errors cause cycling. Each of them multiplies the tolerance by LOOSENING,
# which finally raises it to 1e-10.
USUAL_STEPS, EXTRA_STEPS, LOOSENING = 3, 100, 1.1


def _triangular_solve(upper: Matrix, right: Matrix, transposed: bool = False) -> Matrix:
    return lapack.dtrtrs(upper, right, trans=int(transposed))[0] if right.size else right


class DenseQP:
    """A dense solver. It writes all constraints and bounds as normals u >= levels.

    Q and R are the factors of the matrix whose columns are the normals of the working set.
    """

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
        # Equalities are added at once. One that happens to hold would never enter as a violated constraint, but the
        # face that is returned must satisfy it.
        for row in np.flatnonzero(self._is_equality).tolist():
            if norm(self._normals[row] @ self._q[:, len(self._working) :]) > np.sqrt(DEPENDENCE_TOLERANCE):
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
        for step in range(usual + EXTRA_STEPS):
            budget.check()
            slack = self._normals @ u - levels
            terms = np.abs(levels) + np.abs(self._normals) @ np.abs(u)
            allowed = ROUNDING * LOOSENING ** max(step - usual, 0) * terms
            excess = np.where(self._is_equality, np.abs(slack), -slack) - allowed
            excess[self._working] = excess[implied] = 0.0
            if not excess.max(initial=0.0) > 0:
                return self._minimum(u, weights, offset.size)
            entering = int(excess.argmax())
            if self._add(entering, slack[entering], weights, norm(u) + POINT_FRACTION * norm(point)):
                implied[:] = False
            else:
                implied[entering] = True
            u, weights = self._on_face(point, levels)
        raise NoMinimum("the active-set method did not converge")

    def _on_face(self, point: Vector, levels: Vector) -> tuple[Vector, Vector]:
        """Return the projection of the point on the face of the working set, and its multipliers."""
        count = len(self._working)
        rotated = point @ self._q
        across = _triangular_solve(self._r[:count], levels[self._working], transposed=True)
        weights = _triangular_solve(self._r[:count], across - rotated[:count])
        rotated[:count] = across
        return self._q @ rotated, weights

    def _add(self, entering: int, slack: float, weights: Vector, scale: float) -> bool:
        """Add a violated constraint to the working set, dropping those whose multipliers reach zero on the way.

        Return False, and change nothing, if the working set already implies the constraint.
        """
        normal, gap = self._normals[entering] * -np.sign(slack), abs(slack)
        before = len(self._working)
        while True:
            count = len(self._working)
            rotated = normal @ self._q
            # As the entering multiplier rises, the others fall at these rates, and the gap closes at the rate sine².
            rates = _triangular_solve(self._r[:count], rotated[:count])
            spread, sine = 1 + np.abs(rates).sum(), norm(rotated[count:])
            is_dependent = sine <= DEPENDENCE_TOLERANCE * spread
            if is_dependent and count == before and gap <= CONSISTENCY_TOLERANCE * scale:
                return False
            blocking = ~self._is_equality[self._working] & (rates > ROUNDING * spread)
            ratios = np.where(blocking, np.maximum(weights, 0.0) / np.where(blocking, rates, 1.0), np.inf)
            length = ratios.min(initial=np.inf)
            if not is_dependent and gap <= length * sine**2:
                self._append(entering)
                return True
            if length == np.inf:
                conflict = np.sort(
                    np.r_[np.array(self._working, dtype=int)[np.abs(rates) > MIN_CONFLICT_WEIGHT * spread], entering]
                )
                rows = self._region.offset.size
                raise Empty(conflict[conflict < rows], self._bounded[conflict[conflict >= rows] - rows])
            leaving = int(ratios.argmin())
            weights, gap = np.delete(weights - length * rates, leaving), gap - length * sine**2
            self._drop(leaving)

    def _append(self, row: int) -> None:
        self._q, self._r = qr_insert(self._q, self._r, self._normals[row], len(self._working), "col")
        self._working.append(row)

    def _drop(self, position: int) -> None:
        self._q, self._r = qr_delete(self._q, self._r, position, which="col", check_finite=False)
        del self._working[position]

    def _minimum(self, u: Vector, weights: Vector, rows: int) -> Minimum:
        """Convert the solution from u to x and to the original rows. Variables at active bounds are set exactly."""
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
