"""Linear conditions that every solution of a nonlinear problem meets, so that a conflict among them refutes it.

Each nonlinear term becomes a variable of its own. All that is kept of the term is its range, and that it lies above its
tangents if it is convex, or below them if it is concave. Which tangents matter is found by Kelley's cutting planes:
take a point that meets the conditions so far, and add the tangents there.
"""

import time

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Conflict
from nsmodel.problems.base import Problem
from nsmodel.verdict.infeasibility.farkas import Undecided, solution
from nsmodel.verdict.infeasibility.signed_rows import SignedRows

MOST_ROUNDS = 12  # each is a linear program, and only a conflict by a narrow margin needs more
# Tangents are taken this share of the way to the linear program's point, as F is often undefined on a bound.
APPROACH = 0.99
# A model that has a solution pays for the search too. So it gets only this share of the time that the run has taken,
# and these seconds more if its rows have so few entries that it will hardly need them.
SHARE_OF_RUN, GRACE_SECONDS, FEW_ENTRIES = 0.25, 5.0, 5000


def relaxed_conflict(
    problem: Problem, with_checks: bool, first_row: int, x: Vector, tol: float, run_seconds: float
) -> Conflict | None:
    """A conflict among the rows from `first_row` on, sought from the point x.

    Raises:
        Undecided: If time runs out, or a linear program is too ill-conditioned.
    """
    if (relaxed := problem.relaxed_rows(with_checks)) is None:
        return None
    (rows, terms), x = relaxed, np.clip(x, problem.lower, problem.upper)
    seconds = SHARE_OF_RUN * run_seconds + GRACE_SECONDS * (rows.matrix.nnz <= FEW_ENTRIES)
    deadline = time.perf_counter() + seconds
    if SignedRows(problem, rows, first_row, terms).conditions.hold_at(terms.lifted(x), tol):
        return None
    matrix, offset = terms.tangents(x)
    for _ in range(MOST_ROUNDS):
        rows = rows.with_nonnegative(matrix, offset, np.full(offset.size, -1))
        system = SignedRows(problem, rows, first_row, terms)
        if (left := deadline - time.perf_counter()) <= 0:
            raise Undecided
        if (point := solution(system.conditions, left)) is None:
            # Now that there is a conflict, its proof is worth more time.
            weights = system.proof(x, tol, max(seconds, run_seconds))
            return None if weights is None else system.conflict("infeasible", weights)
        x = np.clip(x + APPROACH * (point[: x.size] - x), problem.lower, problem.upper)
        matrix, offset = terms.tangents(x)
        cuts_off = matrix @ point + offset < -tol * (abs(matrix) @ np.abs(point) + np.abs(offset))
        if not cuts_off.any():
            return None
        matrix, offset = matrix[cuts_off], offset[cuts_off]
    return None
