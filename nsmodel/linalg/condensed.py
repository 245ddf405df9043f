"""LU factors of a matrix that is mostly one diagonal block, as in a market with many routes and few locations.

The block is eliminated by sparse products, and its Schur complement is small enough for LAPACK. This avoids SuperLU's
overhead per column, which is most of its time on such a matrix, and the search for an ordering.
"""

from typing import Literal

import numpy as np
from scipy.linalg import lapack

from nsmodel.core.arrays import Indices, Matrix, Vector

MAX_NEIGHBOURS = 8  # Eliminating an index with k neighbours fills k² entries.
# Sparse factors are cheaper if the Schur complement has more entries than this for each eliminated index.
MAX_FILL = 16


def diagonal_block(graph: Matrix, dense_indices: Indices) -> Indices:
    """Return the indices of a diagonal block with a small enough Schur complement, or none if there is no such block.

    Args:
        graph: The pattern of A + Aᵀ without its diagonal.
        dense_indices: The nearly dense rows and columns, whose entries are not in the graph.
    """
    has_low_degree = np.diff(graph.indptr) <= MAX_NEIGHBOURS
    has_low_degree[dense_indices] = False
    block = np.flatnonzero(has_low_degree & (graph @ has_low_degree == 0))
    remainder = has_low_degree.size - block.size
    return block if 0 < remainder**2 <= MAX_FILL * block.size else block[:0]


class CondensedLU:
    """Factors of [[D, B], [C, E]], a CSC matrix whose first `count` rows and columns form a diagonal D without zeros.

    Raises:
        RuntimeError: If the matrix is singular, as SuperLU does.
    """

    def __init__(self, matrix: Matrix, count: int) -> None:
        self._count, self._diagonal = count, matrix.diagonal()[:count]
        self._right, self._below = matrix[:count, count:], matrix[count:, :count]
        self._below.data /= np.repeat(self._diagonal, np.diff(self._below.indptr))
        remainder = matrix[count:, count:].toarray() - (self._below @ self._right).toarray()
        self._factors, self._pivots, zero_pivot = lapack.dgetrf(remainder)
        if zero_pivot:
            raise RuntimeError("The matrix is singular.")

    def solve(self, vector: Vector, trans: Literal["N", "T"]) -> Vector:
        """Solve with the matrix if `trans` is "N", or with its transpose if it is "T", as SuperLU does."""
        top, bottom = vector[: self._count], vector[self._count :]
        if trans == "N":
            rest = lapack.dgetrs(self._factors, self._pivots, bottom - self._below @ top)[0]
            return np.concatenate([(top - self._right @ rest) / self._diagonal, rest])
        top = top / self._diagonal
        rest = lapack.dgetrs(self._factors, self._pivots, bottom - top @ self._right, trans=1)[0]
        return np.concatenate([top - rest @ self._below, rest])
