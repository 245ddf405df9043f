"""The equations M x - w + t d = -q, solved for n basic variables, with basis factors that are updated at each pivot.

The variables are numbered x_0 ... x_{n-1}, w_0 ... w_{n-1}, t. The basis B consists of the basic variables' columns. It
is refactorised periodically; call the basis at that time B₀. In between, B⁻¹ = (I + U Sᵀ) B₀⁻¹, where S selects the
positions that have been pivoted on and U has one dense column for each pivot. The tableau B⁻¹ [M, -I, d] itself is
never formed.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from nsmodel.core import budget
from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.structure import match

MAX_UPDATES = 50  # More updates between factorisations cost more than new factors, and accumulate rounding errors.
# LAPACK is faster up to this order, or if at least this fraction of the entries is nonzero.
MAX_DENSE_ORDER, DENSE_FILL = 150, 0.2
# An initial basis whose inverse magnifies a vector this much leaves too few digits for pivoting.
MAX_AMPLIFICATION = 1e10
# SuperLU may crash if a column cancels exactly, so its entries get a relative perturbation of this size.
JITTER = 1e-13
# This is relative to the largest entry in the pivot's row or column of the tableau. A smaller pivot may be a rounding
# error.
MIN_PIVOT = 1e-9


class SingularBasis(Exception):
    """The basic variables' columns are dependent."""


class Tableau:
    """A basis, and the level of every variable. The caller sets those of the nonbasic ones."""

    def __init__(self, problem: BoxLCP, basic: Indices, x: Vector) -> None:
        """Factorise the basis of the variables in `basic`. Raises `SingularBasis` if they do not form one."""
        self.problem, self.size, self.basic = problem, problem.size, basic.copy()
        self.levels = np.r_[x, np.zeros(self.size + 1)]
        self.pivots = 0
        self._columns = sparse.hstack([problem.matrix, -sparse.eye_array(self.size, self.size + 1)], format="csc")
        self._updates = np.empty((MAX_UPDATES, self.size))  # These are the rows of Uᵀ.
        self.factorise()

    @property
    def is_basic(self) -> Mask:
        mask = np.zeros(self.levels.size, dtype=bool)
        mask[self.basic] = True
        return mask

    @property
    def is_fresh(self) -> bool:
        """Whether there has been no pivot since the last factorisation."""
        return not self._positions

    def position_of(self, variable: int) -> int:
        return int(np.flatnonzero(self.basic == variable)[0])

    def partner(self, variable: int) -> int:
        """Return the complementary variable: w_i for x_i, and x_i for w_i."""
        return (variable + self.size) % (2 * self.size)

    def is_well_conditioned(self) -> bool:
        probe = np.random.default_rng(0).uniform(-1, 1, self.size)
        return bool(np.abs(self.solve(probe)).max() < MAX_AMPLIFICATION)

    def factorise(self) -> None:
        budget.factorisation()
        self._solve = _factors(self._columns[:, self.basic])
        self._positions: list[int] = []
        self.update_levels()

    def update_levels(self) -> None:
        """Compute the levels of the basic variables from the nonbasic ones, with one step of iterative refinement."""
        self.levels[self.basic] = 0.0
        for _ in range(2):
            self.levels[self.basic] -= self.solve(self._columns @ self.levels + self.problem.offset)

    def combination(self, weights: Vector) -> Vector:
        """Return B weights."""
        return self._columns[:, self.basic] @ weights

    def cover(self, rates: Vector) -> None:
        """Choose d so that the basic variables rise with t at these rates."""
        column = sparse.csc_array(-self.combination(rates)[:, None])
        self._columns = sparse.hstack([self._columns[:, :-1], column], format="csc")

    def solve(self, vector: Vector) -> Vector:
        """Return B⁻¹ vector."""
        solution = self._solve(vector, False)
        return solution + solution[self._positions] @ self._updates[: len(self._positions)]

    def column(self, variable: int) -> Vector:
        """Return the rate at which each basic variable falls as this variable rises."""
        start, end = self._columns.indptr[variable : variable + 2]
        dense = np.zeros(self.size)
        dense[self._columns.indices[start:end]] = self._columns.data[start:end]
        return self.solve(dense)

    def row(self, position: int) -> Vector:
        """Return the rate at which the basic variable in this position falls as each variable rises."""
        unit = np.zeros(self.size)
        unit[position] = 1.0
        np.add.at(unit, self._positions, self._updates[: len(self._positions), position])
        return self._solve(unit, True) @ self._columns

    def pivot(self, position: int, entering: int, column: Vector | None = None) -> None:
        """Make `entering` basic in this position. Pass its `column` if it is known. May raise `SingularBasis`."""
        budget.check()
        column = self.column(entering) if column is None else column
        self.basic[position] = entering
        self.pivots += 1
        if (count := len(self._positions)) == MAX_UPDATES:
            self.factorise()
            return
        if not column[position]:
            raise SingularBasis
        change = -column / column[position]
        change[position] += 1 / column[position]
        touched = np.flatnonzero(self._updates[:count, position])
        self._updates[touched] += self._updates[touched, position, None] * change
        self._updates[count] = change
        self._positions.append(position)


def significant(line: Vector) -> Mask:
    """Mark the entries of a row or column of the tableau that are large enough to pivot on."""
    sizes = np.abs(line)
    return sizes > MIN_PIVOT * max(sizes.max(), 1.0)


def _factors(basis: Matrix) -> Callable[[Vector, bool], Vector]:
    """Return a function that solves with the basis, or with its transpose."""
    size = basis.shape[0]
    if size <= MAX_DENSE_ORDER or basis.nnz >= DENSE_FILL * size**2:
        factors, order, zero_pivot = lapack.dgetrf(basis.toarray())
        if zero_pivot:
            raise SingularBasis
        return lambda vector, transposed: lapack.dgetrs(factors, order, vector, trans=int(transposed))[0]
    if (match(basis.T) < 0).any():
        raise SingularBasis
    jittered, transpose = basis.copy(), basis.T
    jittered.data *= 1 + np.random.default_rng(0).uniform(-JITTER, JITTER, basis.nnz)
    try:
        sparse_factors = splu(jittered)
    except RuntimeError:  # A pivot was exactly zero.
        raise SingularBasis from None

    def solve(vector: Vector, transposed: bool) -> Vector:
        matrix, mode = (transpose, "T") if transposed else (basis, "N")
        solution = sparse_factors.solve(vector, mode)
        return solution + sparse_factors.solve(vector - matrix @ solution, mode)  # Refinement undoes the jitter.

    return solve


def ranges(tableau: Tableau) -> tuple[Vector, Vector]:
    """Return the lower and upper limit of each variable. The limits of w_i depend on which bound x_i is at."""
    problem, x = tableau.problem, tableau.levels[: tableau.size]
    is_held = ~tableau.is_basic[: tableau.size]
    at_lower, at_upper = is_held & (x == problem.lower), is_held & (x == problem.upper)
    return (
        np.r_[problem.lower, np.where(at_upper, -np.inf, 0.0), 0.0],
        np.r_[problem.upper, np.where(at_lower, np.inf, 0.0), np.inf],
    )


def violations(tableau: Tableau) -> Vector:
    """Return how far each basic variable lies above its range (positive) or below it (negative)."""
    low, high = ranges(tableau)
    return (tableau.levels - np.clip(tableau.levels, low, high))[tableau.basic]
