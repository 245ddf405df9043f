"""The rows of a problem that are certainly affine, and the sign that each must have at any solution."""

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.structure import reach
from nsmodel.problems.base import Problem
from nsmodel.problems.constrained import ArrayKKT
from nsmodel.problems.mcp import LCP, MCP


class LinearRows(NamedTuple):
    """Affine functions, matrix x + offset, of the problem's variables and of any intermediate values after them."""

    matrix: Matrix
    offset: Vector
    at_least_zero: Mask
    at_most_zero: Mask
    """With both marks, a row is an equation."""
    sources: Indices
    """Each one's row of F. Beyond those come the model's further demands, and -1 limits a further variable."""
    name: Callable[[int], str]
    """That of a source."""

    def with_nonnegative(self, matrix: Matrix, offset: Vector, sources: Indices) -> "LinearRows":
        """These rows, and further ones that must not be negative."""
        return self._replace(
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            offset=np.r_[self.offset, offset],
            at_least_zero=np.r_[self.at_least_zero, np.ones(offset.size, dtype=bool)],
            at_most_zero=np.r_[self.at_most_zero, np.zeros(offset.size, dtype=bool)],
            sources=np.r_[self.sources, sources],
        )


class NonlinearTerms(Protocol):
    """Variables, after the intermediate values, that stand for a problem's nonlinear terms (see `relaxation`)."""

    lower: Vector
    upper: Vector
    """The bounds of all the variables. A term's are its range."""

    def lifted(self, x: Vector) -> Vector:
        """The values that all the variables have at x."""

    def tangents(self, x: Vector) -> tuple[Matrix, Vector]:
        """A and b, with A z + b >= 0 at every solution, from the terms' tangents at x."""

    def unknowns_behind(self, variables: Mask) -> Mask:
        """The unknowns from whose bounds the ranges and the curvatures of these variables were found."""


@singledispatch
def linear_rows(problem: Problem, with_demands: bool) -> LinearRows | None:
    """None if nothing is known to be affine: no samples of a callable can show that.

    `with_demands` adds the inequalities that are only checked once every row holds.
    """
    return None


@linear_rows.register
def _of_an_lcp(problem: LCP, with_demands: bool) -> LinearRows:
    return marked_rows(problem, np.ones(problem.size, dtype=bool), problem.M, problem.q)


@linear_rows.register
def _of_arrays(problem: ArrayKKT, with_demands: bool) -> LinearRows | None:
    """The rows of A_ub and A_eq, which come first among the constraints. No callable is called."""
    blocks, zero = problem.linear_blocks, np.zeros(problem.primal_size)
    if not blocks:
        return None
    matrix = -sparse.vstack([sparse.csr_array(block.jacobian(zero)) for block in blocks], format="csr")
    matrix.resize(matrix.shape[0], problem.size)
    offset, sources = (
        -np.concatenate([block.function(zero) for block in blocks]),
        zero.size + np.arange(matrix.shape[0]),
    )
    is_equation = problem.equalities[: offset.size]
    return LinearRows(matrix, offset, np.ones(offset.size, dtype=bool), is_equation, sources, problem.row_name)


def marked_rows(problem: MCP, marks: Mask, bordered: Matrix, at_zero: Vector) -> LinearRows:
    """The marked rows of F, from its bordered Jacobian and its value, both at zero.

    The border's rows define intermediate values, which are measured from what they are at zero.
    """
    size, matrix = problem.size, sparse.csr_array(bordered)
    readers, read = sparse.coo_array(matrix).coords
    needed = np.sort(reach(readers[read >= size], read[read >= size], matrix.shape[0], np.flatnonzero(marks)))
    return chosen_rows(problem, matrix, np.r_[at_zero, np.zeros(matrix.shape[0] - size)], needed)


def chosen_rows(problem: MCP, matrix: Matrix, offset: Vector, chosen: Indices) -> LinearRows:
    """Some rows of a system that has those of F first, and then an equation for each intermediate value.

    A row of F can be negative only where its variable is at an upper bound, and positive only at a lower one.
    """
    border = np.ones(offset.size - problem.size, dtype=bool)
    signs = (np.r_[np.isinf(bound), border][chosen] for bound in (problem.pair_upper, problem.pair_lower))
    sources = np.where(chosen < problem.size, chosen, -1)
    return LinearRows(matrix[chosen], offset[chosen], next(signs), next(signs), sources, problem.row_name)
