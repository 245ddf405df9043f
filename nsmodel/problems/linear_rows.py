"""The rows of a problem that are known to be affine, and the sign that each must have at any solution."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.structure import reach


class LinearRows(NamedTuple):
    """Affine functions `matrix` z + `offset`, where z holds the variables and then any intermediate values."""

    matrix: Matrix
    offset: Vector
    at_least_zero: Mask
    at_most_zero: Mask
    """A row that is marked in both masks is an equation."""
    sources: Indices
    """For each row, the row of F that it comes from. Numbers beyond F's rows stand for the inequalities that are only
    checked, and -1 for a row that defines or bounds an intermediate value."""
    name: Callable[[int], str]
    """Returns the name of a source."""

    def with_nonnegative(self, matrix: Matrix, offset: Vector, sources: Indices) -> "LinearRows":
        """Return these rows followed by further ones that must not be negative."""
        return self._replace(
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            offset=np.r_[self.offset, offset],
            at_least_zero=np.r_[self.at_least_zero, np.ones(offset.size, dtype=bool)],
            at_most_zero=np.r_[self.at_most_zero, np.zeros(offset.size, dtype=bool)],
            sources=np.r_[self.sources, sources],
        )


class NonlinearTerms(Protocol):
    """The variables that stand for the nonlinear terms in a linear relaxation. They follow the intermediate values."""

    lower: Vector
    upper: Vector
    """The bounds of all the variables. The bounds of a term's variable are the term's range."""

    def lifted(self, x: Vector) -> Vector:
        """Return the values that all the variables have at x."""

    def tangents(self, x: Vector) -> tuple[Matrix, Vector]:
        """Return A and b from the terms' tangents at x, such that A z + b >= 0 at every solution."""

    def unknowns_behind(self, variables: Mask) -> Mask:
        """Mark the unknowns whose bounds were used to find the ranges and curvatures of the marked variables."""


class _Complementarity(Protocol):
    """The part of an `MCP` that decides the signs of its rows."""

    size: int
    pair_lower: Vector
    pair_upper: Vector

    def row_name(self, index: int) -> str: ...


def marked_rows(problem: _Complementarity, marks: Mask, bordered: Matrix, at_zero: Vector) -> LinearRows:
    """Return the marked rows of F, given its bordered Jacobian and its value at x = 0.

    The border's rows define the intermediate values. These are measured from their values at x = 0.
    """
    size, matrix = problem.size, sparse.csr_array(bordered)
    rows, columns = sparse.coo_array(matrix).coords
    in_border = columns >= size
    needed = np.sort(reach(rows[in_border], columns[in_border], matrix.shape[0], np.flatnonzero(marks)))
    return chosen_rows(problem, matrix, np.r_[at_zero, np.zeros(matrix.shape[0] - size)], needed)


def chosen_rows(problem: _Complementarity, matrix: Matrix, offset: Vector, chosen: Indices) -> LinearRows:
    """Return some rows of a system that consists of the rows of F and then one equation for each intermediate value.

    A row of F can be negative only if its variable has an upper bound, and positive only if it has a lower bound.
    """
    border = np.ones(offset.size - problem.size, dtype=bool)
    at_least_zero = np.r_[np.isinf(problem.pair_upper), border][chosen]
    at_most_zero = np.r_[np.isinf(problem.pair_lower), border][chosen]
    sources = np.where(chosen < problem.size, chosen, -1)
    return LinearRows(matrix[chosen], offset[chosen], at_least_zero, at_most_zero, sources, problem.row_name)
