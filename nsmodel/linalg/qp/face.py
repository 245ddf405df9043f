"""The face of a polyhedron on which a projection lies, with the orthogonal projector P onto the moves along it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.linalg.compressed import Pattern, SparseOperator
from nsmodel.linalg.dense import DenseOperator
from nsmodel.linalg.entrywise import largest, unit_rows
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.qp.polyhedron import Minimum

REGULARISATION = 1e-10  # This allows the rows to be dependent. Refinement removes its effect.
REFINEMENTS = 3  # Each gains about ten digits, unless the rows are nearly dependent.


class Face:
    """The face of a projection. P comes from its basis if it has one, or else from a sparse system of active rows."""

    def __init__(self, matrix: Matrix, projection: Minimum) -> None:
        self._matrix, self._projection, self._free = matrix, projection, ~projection.held

    def differences(self, other: "Face") -> int:
        """Count the constraints that are active on only one of two faces. This bounds the rank of P - P_other."""
        first, second = self._projection, other._projection
        return int(np.count_nonzero(first.rows != second.rows) + np.count_nonzero(first.held != second.held))

    def along(self, vector: Vector) -> Vector:
        """Return P vector."""
        if (basis := self._projection.basis) is not None:
            return basis @ (vector @ basis)
        return self._sparse_projector(vector) if self._projection.rows.any() else self._free * vector

    def solve(self, jacobian: "Operator | Matrix", vector: Vector) -> Vector:
        """Return the move u along the face with P (jacobian u - vector) = 0, or NaN if that system is singular."""
        if (basis := self._projection.basis) is not None:
            if not basis.size:
                return np.zeros(vector.size)
            return basis @ _solve(DenseOperator(basis.T @ (jacobian @ basis)), vector @ basis)
        if not self._matrix.shape[0]:
            free = self._free.astype(float)
            return _solve(jacobian.scaled(free, free, 1 - free), free * vector)
        return self._sparse_solver(sparse.csr_array(jacobian))(vector)

    @cached_property
    def _sparse_projector(self) -> Callable[[Vector], Vector]:
        return self._sparse_solver(sparse.eye_array(self._free.size, format="csr"))

    def _sparse_solver(self, jacobian: Matrix) -> Callable[[Vector], Vector]:
        free = np.flatnonzero(self._free)
        if not free.size:
            return np.zeros_like
        corner, rows = jacobian[free][:, free], unit_rows(self._matrix[self._projection.rows][:, free])[0]
        unit = largest(corner) or 1.0
        exact = sparse.block_array([[corner / unit, rows.T], [rows, None]], format="csr")
        damping = np.r_[np.zeros(free.size), np.full(rows.shape[0], -REGULARISATION)]
        pattern = Pattern(exact, exact.shape[0])
        inverse = SparseOperator(pattern, pattern.spread(exact.data)).scaled(None, None, damping).inverse()

        def solve(vector: Vector) -> Vector:
            if inverse is None:
                return np.full(vector.size, np.nan)
            right = np.r_[vector[free] / unit, np.zeros(rows.shape[0])]
            solution, move = inverse.solve(right), np.zeros(vector.size)
            for _ in range(REFINEMENTS):
                if norm(correction := inverse.solve(right - exact @ solution)) < np.inf:
                    solution += correction
            move[free] = solution[: free.size]
            return move

        return solve


def _solve(matrix: Operator, vector: Vector) -> Vector:
    inverse = matrix.inverse()
    return np.full(vector.size, np.nan) if inverse is None else inverse.solve(vector)
