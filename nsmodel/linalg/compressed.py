"""Large sparse matrices, optionally with a border of intermediate values that is never eliminated explicitly."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.lu import Factoriser
from nsmodel.linalg.operator import DampedInverse, Inverse, Solve
from nsmodel.linalg.pairing import Pairing


class Pattern:
    """The sparsity pattern of a CSR matrix, with the whole diagonal added, and the orderings that depend on it alone.

    Args:
        matrix: A square matrix. Its rows and columns past `size` are the border.
        size: The number of unknowns.
        movable: The rows that are equations, and so may be paired with other columns than their own; see `pairing`.
    """

    def __init__(self, matrix: Matrix, size: int, movable: Mask | None = None) -> None:
        self.size, self.order = size, matrix.shape[0]
        every = np.arange(self.order)
        self.pairing = Pairing(matrix, np.isin(every, () if movable is None else np.flatnonzero(movable)))
        moved = np.flatnonzero(self.pairing.columns != every)
        added = np.r_[every * (self.order + 1), moved * self.order + self.pairing.columns[moved]]
        keys, positions = np.unique(np.r_[self._keys(matrix), added], return_inverse=True)
        self._layout, self._positions = (
            (matrix.indptr.copy(), matrix.indices.copy()),
            positions[: matrix.nnz].astype(np.int32),
        )
        self.diagonal = positions[matrix.nnz : matrix.nnz + size].copy()
        self.paired_diagonal = positions[matrix.nnz : matrix.nnz + self.order].copy()
        self.paired_diagonal[moved] = positions[matrix.nnz + self.order :]
        self._is_stored = np.bincount(self._positions, minlength=keys.size) > 0
        self._unused_diagonal = self.diagonal[moved][~self._is_stored[self.diagonal[moved]]]
        self.rows, self.columns = (part.astype(np.int32) for part in np.divmod(keys, self.order))
        self.indptr = np.searchsorted(self.rows, np.arange(self.order + 1)).astype(np.int32)

    def _keys(self, matrix: Matrix) -> Indices:
        """Return row * order + column for each stored entry."""
        return np.repeat(np.arange(self.order) * self.order, np.diff(matrix.indptr)) + matrix.indices

    def adopt(self, matrix: Matrix) -> bool:
        """Return whether this pattern has all the matrix's entries. If so, `spread` then expects that matrix's data."""
        if matrix.shape[0] != self.order:
            return False
        if np.array_equal(matrix.indptr, self._layout[0]) and np.array_equal(matrix.indices, self._layout[1]):
            return True
        existing, wanted = self.rows.astype(np.intp) * self.order + self.columns, self._keys(matrix)
        positions = np.searchsorted(existing, wanted)
        if not np.array_equal(existing[positions], wanted) or np.isin(self._unused_diagonal, positions).any():
            return False
        self._layout, self._positions = (matrix.indptr.copy(), matrix.indices.copy()), positions.astype(np.int32)
        return True

    def joined(self, matrix: Matrix) -> Matrix:
        """Return the matrix with a stored zero added for each other entry of the matrix that made this pattern."""
        if matrix.shape[0] != self.order:
            return matrix
        new, old = sparse.coo_array(matrix), np.flatnonzero(self._is_stored)
        positions = np.r_[new.row, self.rows[old]], np.r_[new.col, self.columns[old]]
        return sparse.csr_array((np.r_[new.data, np.zeros(old.size)], positions), shape=matrix.shape)

    def spread(self, given: Vector) -> Vector:
        """Return the data array of the adopted matrix, rearranged for this pattern and padded with zeros."""
        return np.bincount(self._positions, given, self.rows.size).astype(float, copy=False)

    def factoriser_for(self, data: Vector) -> Factoriser:
        """Return the factoriser for a matrix with this data.

        If the pairing has moved a row to another column, the row's original diagonal position may have been added only
        so that `scaled` can add a diagonal. While those positions hold zeros they are left out of the ordering.
        """
        return (
            self._reduced_factoriser
            if self._unused_diagonal.size and not data[self._unused_diagonal].any()
            else self.factoriser
        )

    @cached_property
    def factoriser(self) -> Factoriser:
        return Factoriser(self.rows, self.columns, self.order, self.pairing)

    @cached_property
    def _reduced_factoriser(self) -> Factoriser:
        return Factoriser(self.rows, self.columns, self.order, self.pairing, absent=self._unused_diagonal)

    @cached_property
    def augmented_factoriser(self) -> Factoriser:
        """The factoriser for [[D, A], [Aᵀ, -D]] with a diagonal D. Unlike AᵀA, that is sparse if A has a dense row."""
        whole, shifted = np.arange(2 * self.order), self.columns + self.order
        return Factoriser(np.r_[self.rows, shifted, whole], np.r_[shifted, self.rows, whole], 2 * self.order)


class SparseOperator:
    """An `Operator` given by a pattern and its data. With a border, it represents the border's Schur complement."""

    def __init__(self, pattern: Pattern, data: Vector) -> None:
        self.pattern, self.data = pattern, data
        self._size, self._border = pattern.size, pattern.order - pattern.size

    @cached_property
    def matrix(self) -> Matrix:
        return sparse.csr_array((self.data, self.pattern.columns, self.pattern.indptr), shape=(self.pattern.order,) * 2)

    def _padded(self, vector: Vector, fill: float = 0.0) -> Vector:
        return np.concatenate([vector, np.full(self._border, fill)]) if self._border else vector

    @cached_property
    def _border_inverse(self) -> SuperLU:
        return splu(sparse.csc_array(self.matrix[self._size :, self._size :]), permc_spec="NATURAL")

    def dot(self, vector: Vector) -> Vector:
        product = self.matrix @ self._padded(vector)
        if self._border:
            product = self.matrix @ np.r_[vector, -self._border_inverse.solve(product[self._size :])]
        return product[: self._size]

    def dot_transposed(self, vector: Vector) -> Vector:
        product = self.matrix.T @ self._padded(vector)
        if self._border:
            product = self.matrix.T @ np.r_[vector, -self._border_inverse.solve(product[self._size :], "T")]
        return product[: self._size]

    def _magnitudes(self, lines: Indices, across: Indices, combine: np.ufunc, sizes: Vector) -> Vector:
        """Reduce the entries' `sizes` with `combine` along each row or column.

        `lines` holds the entries' indices in the direction that is kept, and `across` those in the other direction. An
        entry in the border stands for several entries of the Schur complement, so it is multiplied by the result for
        its intermediate value. Three passes follow intermediate values that depend on one another.
        """
        sizes = np.where((lines == across) & (lines >= self._size), 0.0, sizes) if self._border else sizes
        totals = np.zeros(self.pattern.order)
        for _ in range(3 if self._border else 1):
            weighted = sizes * np.r_[np.ones(self._size), totals[self._size :]][across] if self._border else sizes
            totals = np.zeros(self.pattern.order)
            combine.at(totals, lines, weighted)
        return totals[: self._size]

    def row_maxima(self) -> Vector:
        return self._magnitudes(self.pattern.rows, self.pattern.columns, np.maximum, np.abs(self.data))

    def column_maxima(self) -> Vector:
        return self._magnitudes(self.pattern.columns, self.pattern.rows, np.maximum, np.abs(self.data))

    def row_norms(self) -> Vector:
        return np.sqrt(self._magnitudes(self.pattern.rows, self.pattern.columns, np.add, self.data**2))

    def scaled(
        self, rows: Vector | None, columns: Vector | None = None, diagonal: Vector | None = None
    ) -> "SparseOperator":
        data = self.data.copy() if rows is None else self.data * self._padded(rows, 1.0)[self.pattern.rows]
        if columns is not None:
            data *= self._padded(columns, 1.0)[self.pattern.columns]
        if diagonal is not None:
            data[self.pattern.diagonal] += diagonal
        return SparseOperator(self.pattern, data)

    @property
    def pairing(self) -> Pairing:
        return self.pattern.pairing

    def regularised(self, shift: Vector) -> "SparseOperator":
        data = self.data.copy()
        data[self.pattern.paired_diagonal] += self._padded(shift) * self.pattern.pairing.signs
        return SparseOperator(self.pattern, data)

    def inverse(self, pivoting: bool = False) -> Inverse | None:
        factors = self.pattern.factoriser_for(self.data).factorise(self.data, pivoting)
        if factors is None:
            return None

        def unbordered(solve: Callable[[Vector, bool], Vector], transposed: bool) -> Solve:
            return lambda vector: solve(self._padded(vector), transposed)[: self._size]

        ways = factors.solve, factors.estimate
        return Inverse(*(unbordered(way, transposed) for way in ways for transposed in (False, True)))

    def damped_inverse(self, damping: float) -> DampedInverse | None:
        root, order = np.sqrt(damping), self.pattern.order
        diagonal = self._padded(np.full(self._size, root))
        factors = self.pattern.augmented_factoriser.factorise(np.r_[self.data, self.data, diagonal, -diagonal])
        if factors is None:
            return None
        step, nothing = slice(order, order + self._size), np.zeros(order)
        return DampedInverse(
            lambda vector: factors.solve(np.r_[self._padded(vector), nothing])[step],
            lambda vector: factors.solve(np.r_[nothing, self._padded(vector)])[step] / -root,
        )
