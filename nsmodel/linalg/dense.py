"""Small or dense matrices, which LAPACK factorises."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from nsmodel.core import budget
from nsmodel.core.arrays import Matrix, Vector
from nsmodel.linalg.operator import DampedInverse, Inverse
from nsmodel.linalg.pairing import Pairing


class DenseOperator:
    """An `Operator` given by a NumPy array. Without a pairing, row i is paired with column i."""

    def __init__(self, matrix: Matrix, pairing: Pairing | None = None) -> None:
        self.matrix = matrix
        self.pairing = pairing or Pairing(matrix, np.zeros(len(matrix), dtype=bool))

    def dot(self, vector: Vector) -> Vector:
        return self.matrix @ vector

    def dot_transposed(self, vector: Vector) -> Vector:
        return vector @ self.matrix

    def row_maxima(self) -> Vector:
        return np.abs(self.matrix).max(axis=1, initial=0.0)

    def column_maxima(self) -> Vector:
        return np.abs(self.matrix).max(axis=0, initial=0.0)

    def row_norms(self) -> Vector:
        return np.linalg.norm(self.matrix, axis=1)

    def scaled(
        self, rows: Vector | None, columns: Vector | None = None, diagonal: Vector | None = None
    ) -> "DenseOperator":
        matrix = self.matrix.copy() if rows is None else rows[:, None] * self.matrix
        if columns is not None:
            matrix *= columns
        if diagonal is not None:
            matrix.flat[:: diagonal.size + 1] += diagonal
        return DenseOperator(matrix, self.pairing)

    def regularised(self, shift: Vector) -> "DenseOperator":
        matrix, own = self.matrix.copy(), (np.arange(shift.size), self.pairing.columns)
        matrix[own] += shift * self.pairing.signs
        return DenseOperator(matrix, self.pairing)

    def inverse(self, pivoting: bool = True) -> Inverse | None:
        budget.factorisation()
        factors, pivots, zero_pivot = lapack.dgetrf(self.matrix)
        if zero_pivot:
            return None

        def solve(vector: Vector) -> Vector:
            return lapack.dgetrs(factors, pivots, vector)[0]

        def solve_transposed(vector: Vector) -> Vector:
            return lapack.dgetrs(factors, pivots, vector, trans=1)[0]

        return Inverse(solve, solve_transposed, solve, solve_transposed)

    @cached_property
    def _gram(self) -> Matrix:
        return self.matrix.T @ self.matrix

    def damped_inverse(self, damping: float) -> DampedInverse | None:
        budget.factorisation()
        factor, failed = lapack.dpotrf(self._gram + damping * np.eye(len(self.matrix)))
        if failed:
            return None

        def solve_normal(vector: Vector) -> Vector:
            return lapack.dpotrs(factor, vector)[0]

        return DampedInverse(lambda vector: solve_normal(vector @ self.matrix), solve_normal)
