"""Prove that nonlinear rows conflict, by finding a conflict in a linear relaxation of them.

The relaxation replaces each nonlinear term by a new variable. That variable is bounded by the term's range. It also
lies above the term's tangents if the term is convex, and below them if it is concave. Every solution of the problem
satisfies the relaxation, so an infeasible relaxation proves that there is no solution.

Tangents are added by Kelley's cutting-plane method: find a point that satisfies the relaxation so far, and add the
tangents there that cut it off.
"""

import time

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Conflict
from nsmodel.problems.base import Problem
from nsmodel.verdict.infeasibility.farkas import Undecided, solution
from nsmodel.verdict.infeasibility.signed_rows import SignedRows

MAX_ROUNDS = 12  # Each round solves a linear program. Only a conflict by a narrow margin needs more.
# Tangents are taken at this fraction of the way to the linear program's point, because F is often undefined on a bound.
STEP_FRACTION = 0.99
TIME_FRACTION = 0.25  # Solvable models pay for the search too, so it gets only this fraction of the run's time so far.
# A relaxation with at most this many nonzeros gets extra time, because it will rarely use it.
MAX_SMALL_NONZEROS, EXTRA_SECONDS = 5000, 5.0


def relaxed_conflict(
    problem: Problem, with_checks: bool, first_row: int, x: Vector, tol: float, run_seconds: float
) -> Conflict | None:
    """Return a conflict among the rows from `first_row` on, or None. The first tangents are taken at x.

    Raises:
        Undecided: If time runs out, or a linear program is too ill-conditioned.
    """
    if (relaxed := problem.relaxed_rows(with_checks)) is None:
        return None
    (rows, terms), x = relaxed, np.clip(x, problem.lower, problem.upper)
    seconds = TIME_FRACTION * run_seconds + EXTRA_SECONDS * (rows.matrix.nnz <= MAX_SMALL_NONZEROS)
    deadline = time.perf_counter() + seconds
    if SignedRows(problem, rows, first_row, terms).conditions.hold_at(terms.lifted(x), tol):
        return None
    matrix, offset = terms.tangents(x)
    for _ in range(MAX_ROUNDS):
        rows = rows.with_nonnegative(matrix, offset, np.full(offset.size, -1))
        system = SignedRows(problem, rows, first_row, terms)
        if (left := deadline - time.perf_counter()) <= 0:
            raise Undecided
        if (point := solution(system.conditions, left)) is None:
            # The relaxation is infeasible, so the certificate is worth more time.
            weights = system.certificate(x, tol, max(seconds, run_seconds))
            return None if weights is None else system.conflict("infeasible", weights)
        x = np.clip(x + STEP_FRACTION * (point[: x.size] - x), problem.lower, problem.upper)
        matrix, offset = terms.tangents(x)
        cuts_off = matrix @ point + offset < -tol * (abs(matrix) @ np.abs(point) + np.abs(offset))
        if not cuts_off.any():
            return None
        matrix, offset = matrix[cuts_off], offset[cuts_off]
    return None
