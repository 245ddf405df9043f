"""Remove a variable's bound if a linear row of the model states the same bound again.

Hand-written optimality conditions often have `x >= 0 ⊥ margin + rent >= 0` and `capacity - x >= 0 ⊥ rent >= 0`, and
also give x the capacity as its upper bound. In the canonical problem, that bound would allow the first row to be
negative at capacity, in place of a positive rent, although the user wrote that the row is nonnegative. Without the
bound, the solutions are exactly those of the written conditions, since the second pair keeps x within the capacity.
"""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP

BOUND_TOLERANCE = 1e-12  # This relative difference allows for the two bounds having been computed in different ways.


def remove_duplicate_bounds(problem: ModelMCP) -> None:
    """Remove each bound at which a written inequality could be violated, if a single linear row implies that bound."""
    signs = problem.translation.inequality_signs
    candidate_upper = (signs > 0) & np.isfinite(problem.upper)
    candidate_lower = (signs < 0) & np.isfinite(problem.lower)
    if not (candidate_upper | candidate_lower).any():
        return
    matrix, offset = _nonnegative_rows(problem)
    # The implied bounds are derived without any of the candidates. Otherwise two candidates could imply each other, and
    # both would be removed. The columns after the unknowns are intermediate values, which have no bounds.
    border = np.full(matrix.shape[1] - problem.size, np.inf)
    lower = np.r_[np.where(candidate_lower, -np.inf, problem.lower), -border]
    upper = np.r_[np.where(candidate_upper, np.inf, problem.upper), border]
    implied = _implied_bounds(matrix, offset, lower, upper)

    def is_restated(bounds: Vector, entries: Mask) -> Mask:
        entries = entries & (matrix.col < problem.size)
        columns = matrix.col[entries]
        is_same = np.isclose(implied[entries], bounds[columns], rtol=BOUND_TOLERANCE, atol=0)
        return np.bincount(columns[is_same], minlength=problem.size) > 0

    duplicate_upper = candidate_upper & is_restated(problem.upper, matrix.data < 0)
    duplicate_lower = candidate_lower & is_restated(problem.lower, matrix.data > 0)
    problem.removed_bounds = (
        np.where(duplicate_lower, problem.lower, -np.inf),
        np.where(duplicate_upper, problem.upper, np.inf),
    )
    problem.upper[duplicate_upper] = problem.pair_upper[duplicate_upper] = np.inf
    problem.lower[duplicate_lower] = problem.pair_lower[duplicate_lower] = -np.inf


def _nonnegative_rows(problem: ModelMCP) -> tuple[Matrix, Vector]:
    """Return A and b such that A x + b >= 0 at every solution, from the linear rows of F."""
    rows = problem.linear_rows(with_checks=True)
    is_solved_for = rows.sources < problem.size
    above, below = (np.flatnonzero(sign & is_solved_for) for sign in (rows.at_least_zero, rows.at_most_zero))
    matrix = sparse.vstack([rows.matrix[above], -rows.matrix[below]], format="coo")
    matrix.eliminate_zeros()
    return matrix, np.r_[rows.offset[above], -rows.offset[below]]


def _implied_bounds(matrix: Matrix, offset: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return for each matrix entry the bound that its row implies for its variable, or NaN if there is none.

    The row's other variables may take any values within `lower` and `upper`.
    """
    largest = matrix.data * np.where(matrix.data > 0, upper[matrix.col], lower[matrix.col])
    is_infinite = np.isinf(largest)
    largest[is_infinite] = 0.0
    others = np.bincount(matrix.row, largest, offset.size)[matrix.row] - largest
    infinite_others = np.bincount(matrix.row, is_infinite, offset.size)[matrix.row] - is_infinite
    return np.where(infinite_others > 0, np.nan, -(offset[matrix.row] + others) / matrix.data)
