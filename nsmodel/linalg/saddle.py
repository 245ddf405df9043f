"""Symmetric saddle-point matrices [[H, Aᵀ], [A, -δI]].

Eliminating the second block gives H + AᵀA/δ. Unlike that matrix, the saddle-point form stays sparse when A has a dense
row.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector, entries
from nsmodel.linalg.compressed import Pattern
from nsmodel.linalg.entrywise import MAX_DENSE_ORDER, dense
from nsmodel.linalg.lu import MAX_ENTRY, PANEL

JITTER = 1e-14  # This relative perturbation keeps a pivot from cancelling exactly, as in `lu`.

SaddleSolve: TypeAlias = Callable[[Vector, Vector], tuple[Vector, Vector]]


def convex_solver(hessian: Matrix, rows: Matrix | None = None, delta: float = 1.0) -> SaddleSolve | None:
    """Return a solver for the saddle-point matrix, or None unless H + AᵀA/δ is positive definite.

    The solver takes the two blocks of the right-hand side, and returns the two blocks of the solution.
    """
    size = hessian.shape[0]
    rows = np.empty((0, size)) if rows is None else rows
    if not (np.isfinite(entries(hessian)).all() and np.isfinite(entries(rows)).all()):
        return None
    if size > MAX_DENSE_ORDER and sparse.issparse(hessian):
        return SparseSaddle(hessian, sparse.csr_array(rows)).solver(np.zeros(size), np.ones(rows.shape[0], bool), delta)
    budget.factorisation()
    factor, failed = lapack.dpotrf(dense(hessian) + dense(rows.T @ rows) / delta)

    def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        x = lapack.dpotrs(factor, top + rows.T @ bottom / delta)[0] if size else top
        return x, (rows @ x - bottom) / delta

    return None if failed else solve


class SparseSaddle:
    """A sparse saddle-point matrix that is ordered once, for any shift of H's diagonal and any subset of A's rows."""

    def __init__(self, hessian: Matrix, rows: Matrix) -> None:
        count, self._size = rows.shape
        whole = sparse.block_array([[hessian, rows.T], [rows, sparse.csr_array((count, count))]], format="csr")
        whole.eliminate_zeros()
        pattern = Pattern(whole, self._size + count)
        self._order, self._position = pattern.factoriser.order, pattern.factoriser.position
        self._pattern, self._data = pattern, pattern.spread(whole.data)
        indices = self._position[pattern.rows], self._position[pattern.columns]
        self._sources = sparse.csc_array((np.arange(1, self._data.size + 1), indices), shape=whole.shape)
        self._jitter = 1 + np.random.default_rng(0).uniform(-JITTER, JITTER, pattern.order)

    def solver(self, shift: Vector, chosen: Mask, delta: float) -> SaddleSolve | None:
        """Return what `convex_solver` does for H + diag(shift), with zeros in the rows of A that are not `chosen`."""
        pattern, size, kept = self._pattern, self._size, np.r_[np.ones(self._size, dtype=bool), chosen]
        data = self._data * (kept[pattern.rows] & kept[pattern.columns])
        data[pattern.diagonal] += np.r_[shift, np.full(chosen.size, -delta)]
        if not data[pattern.diagonal].all() or not np.abs(data).max() < MAX_ENTRY:
            return None
        # SuperLU may crash on a column that cancels exactly; see `lu`.
        data[pattern.diagonal] *= self._jitter
        whole = self._sources.astype(float)
        whole.data = data[self._sources.data - 1]
        whole.eliminate_zeros()
        budget.factorisation()
        try:
            factors = splu(whole, "NATURAL", 0.0, PANEL, PANEL, {"SymmetricMode": True})
        except RuntimeError:  # A pivot was exactly zero.
            return None
        # With diagonal pivots, the signs of the pivots give the inertia. H + AᵀA/δ is positive definite exactly when
        # the number of positive pivots is the order of H.
        if not np.array_equal(factors.perm_r, factors.perm_c) or np.count_nonzero(factors.U.diagonal() > 0) != size:
            return None

        def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
            right = np.concatenate([top, bottom])[self._order]
            solution = factors.solve(right)
            solution = (solution + factors.solve(right - whole @ solution))[self._position]
            return solution[:size], solution[size:]

        return solve
