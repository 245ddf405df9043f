"""Symmetric systems [[H, Aᵀ], [A, -δI]], which stand for H + AᵀA/δ but stay sparse when A has a dense row."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector, entries
from nsmodel.linalg.compressed import Pattern
from nsmodel.linalg.entrywise import LARGEST_DENSE, dense
from nsmodel.linalg.lu import PANEL, RANGE

JITTER = 1e-14  # relative; keeps a pivot from cancelling exactly, as in `lu`

SaddleSolve: TypeAlias = Callable[[Vector, Vector], tuple[Vector, Vector]]


def convex_solver(hessian: Matrix, rows: Matrix | None = None, delta: float = 1.0) -> SaddleSolve | None:
    """Solves with the matrix, block by block; None unless H + AᵀA/δ is positive definite."""
    size = hessian.shape[0]
    rows = np.empty((0, size)) if rows is None else rows
    if not (np.isfinite(entries(hessian)).all() and np.isfinite(entries(rows)).all()):
        return None
    if size > LARGEST_DENSE and sparse.issparse(hessian):
        return SparseSaddle(hessian, sparse.csr_array(rows)).solver(np.zeros(size), np.ones(rows.shape[0], bool), delta)
    budget.factorisation()
    factor, failed = lapack.dpotrf(dense(hessian) + dense(rows.T @ rows) / delta)

    def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        x = lapack.dpotrs(factor, top + rows.T @ bottom / delta)[0] if size else top
        return x, (rows @ x - bottom) / delta

    return None if failed else solve


class SparseSaddle:
    """Orders the matrix once, for any shift of H's diagonal and any choice of A's rows."""

    def __init__(self, hessian: Matrix, rows: Matrix) -> None:
        count, self._size = rows.shape
        whole = sparse.block_array([[hessian, rows.T], [rows, sparse.csr_array((count, count))]], format="csr")
        whole.eliminate_zeros()
        pattern = Pattern(whole, self._size + count)
        self._order, self._position = pattern.factoriser.order, pattern.factoriser.position
        self._pattern, self._data = pattern, pattern.spread(whole.data)
        lines = self._position[pattern.rows], self._position[pattern.columns]
        self._places = sparse.csc_array((np.arange(1, self._data.size + 1), lines), shape=whole.shape)
        self._jitter = 1 + np.random.default_rng(0).uniform(-JITTER, JITTER, pattern.order)

    def solver(self, shift: Vector, chosen: Mask, delta: float) -> SaddleSolve | None:
        """As `convex_solver`, with zeros for the rows that are not chosen."""
        pattern, size, kept = self._pattern, self._size, np.r_[np.ones(self._size, dtype=bool), chosen]
        data = self._data * (kept[pattern.rows] & kept[pattern.columns])
        data[pattern.diagonal] += np.r_[shift, np.full(chosen.size, -delta)]
        if not data[pattern.diagonal].all() or not np.abs(data).max() < RANGE:
            return None
        # SuperLU may crash on a column that cancels exactly; see `lu`.
        data[pattern.diagonal] *= self._jitter
        whole = self._places.astype(float)
        whole.data = data[self._places.data - 1]
        whole.eliminate_zeros()
        budget.factorisation()
        try:
            factors = splu(whole, "NATURAL", 0.0, PANEL, PANEL, {"SymmetricMode": True})
        except RuntimeError:  # a pivot was exactly zero
            return None
        # With pivots on the diagonal, their signs are those of the eigenvalues.
        if not np.array_equal(factors.perm_r, factors.perm_c) or np.count_nonzero(factors.U.diagonal() > 0) != size:
            return None

        def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
            right = np.concatenate([top, bottom])[self._order]
            solution = factors.solve(right)
            solution = (solution + factors.solve(right - whole @ solution))[self._position]
            return solution[:size], solution[size:]

        return solve
