"""Leave a capacity to the pair that states it, where it is also a bound of the variable.

Hand-written optimality conditions often have `x >= 0 ⊥ margin + rent >= 0` and `capacity - x >= 0 ⊥ rent >= 0`, and
give x the capacity as its upper bound too. In the canonical problem that bound would let the margin be negative and
take the rent's place, although the user wrote that it is not. Without the bound the solutions are just the written
ones, since the second pair keeps x within it.
"""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP

SAME_BOUND = 1e-12  # relative: the two may have been computed in different ways


def release_doubled_bounds(problem: ModelMCP) -> None:
    """Remove each bound that would excuse a written inequality and that one linear row states again."""
    signs = problem.translation.inequality_signs
    suspect_upper, suspect_lower = (signs > 0) & np.isfinite(problem.upper), (signs < 0) & np.isfinite(problem.lower)
    if not (suspect_upper | suspect_lower).any():
        return
    matrix, offset = _nonnegative_rows(problem)
    # No suspect may vouch for another, or both could go. Intermediate values, after the unknowns, have no bounds.
    border = np.full(matrix.shape[1] - problem.size, np.inf)
    lower = np.r_[np.where(suspect_lower, -np.inf, problem.lower), -border]
    upper = np.r_[np.where(suspect_upper, np.inf, problem.upper), border]
    implied = _implied_bounds(matrix, offset, lower, upper)

    def is_restated(bounds: Vector, entries: Mask) -> Mask:
        entries = entries & (matrix.col < problem.size)
        columns = matrix.col[entries]
        is_same = np.isclose(implied[entries], bounds[columns], rtol=SAME_BOUND, atol=0)
        return np.bincount(columns[is_same], minlength=problem.size) > 0

    doubled_upper = suspect_upper & is_restated(problem.upper, matrix.data < 0)
    doubled_lower = suspect_lower & is_restated(problem.lower, matrix.data > 0)
    problem.released_bounds = (
        np.where(doubled_lower, problem.lower, -np.inf),
        np.where(doubled_upper, problem.upper, np.inf),
    )
    problem.upper[doubled_upper] = problem.pair_upper[doubled_upper] = np.inf
    problem.lower[doubled_lower] = problem.pair_lower[doubled_lower] = -np.inf


def _nonnegative_rows(problem: ModelMCP) -> tuple[Matrix, Vector]:
    """A and b, with A x + b >= 0 at every solution, from the linear rows that are solved for."""
    rows = problem.linear_rows(with_checks=True)
    is_solved_for = rows.sources < problem.size
    above, below = (np.flatnonzero(sign & is_solved_for) for sign in (rows.at_least_zero, rows.at_most_zero))
    matrix = sparse.vstack([rows.matrix[above], -rows.matrix[below]], format="coo")
    matrix.eliminate_zeros()
    return matrix, np.r_[rows.offset[above], -rows.offset[below]]


def _implied_bounds(matrix: Matrix, offset: Vector, lower: Vector, upper: Vector) -> Vector:
    """For each entry, the bound that its row puts on its variable while the others are within theirs; else NaN."""
    largest = matrix.data * np.where(matrix.data > 0, upper[matrix.col], lower[matrix.col])
    is_endless = np.isinf(largest)
    largest[is_endless] = 0.0
    others = np.bincount(matrix.row, largest, offset.size)[matrix.row] - largest
    endless_others = np.bincount(matrix.row, is_endless, offset.size)[matrix.row] - is_endless
    return np.where(endless_others > 0, np.nan, -(offset[matrix.row] + others) / matrix.data)
