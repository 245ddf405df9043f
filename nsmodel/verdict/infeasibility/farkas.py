"""Certificates that a set of linear conditions is infeasible.

By Farkas' lemma, G x + h >= 0 has no solution exactly when some weights w >= 0 give Gᵀw = 0 and hᵀw < 0. The weighted
sum of the conditions then states that a negative number is nonnegative. An equation's weight may have either sign.

The weights are found by a linear program. At a vertex of that program, the conditions with nonzero weights are linearly
independent as rows of [G, h], so no proper subset of them is infeasible. The linear program is solved only to a loose
tolerance, so its solutions are checked here before they count as certificates.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import row_maxima, scaled
from nsmodel.linalg.scaling import CurtisReidFit, Entries
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, NOISE

# Each entry of Gᵀw must be below this fraction of its terms, which is a few hundred rounding errors. The certificate is
# then exact for coefficients that differ from the given ones by at most this fraction.
CANCELLATION_TOLERANCE = NOISE
MIN_SHORTFALL = NEGLIGIBLE  # hᵀw must be negative by this fraction of its terms, which leaves room for errors in h.
# After scaling, a weight below this fraction of the largest is a rounding error of the simplex method.
NEGLIGIBLE_WEIGHT = ACCUMULATED_ROUNDING
# This many iterations carry the size of an offset along a chain of twenty conditions that have none.
MAX_FIT_ITERATIONS = 40
REFINEMENTS = 2  # Each refinement of the weights gains the accuracy of one least-squares solve.
MAX_LSQR_ITERATIONS = 2000
# From this many variables on, the interior-point method is more reliable. On a network, the simplex method can take
# minutes.
MIN_INTERIOR_SIZE = 10_000
_OPTIMAL, _INFEASIBLE = 0, 2  # These are statuses of scipy.optimize.linprog.


class Undecided(Exception):
    """Time ran out, or the linear program was too ill-conditioned."""


class Conditions(NamedTuple):
    """The conditions matrix x + offset >= 0, where the rows marked as `equalities` must be zero."""

    matrix: Matrix
    offset: Vector
    equalities: Mask
    is_bound: Mask
    """Marks the rows that are bounds, with one entry of ±1. A huge bound may mean infinity, so scaling avoids them."""

    def hold_at(self, x: Vector, accuracy: float) -> bool:
        """Return whether every condition holds at x, to within the fraction `accuracy` of its terms."""
        values, terms = self.matrix @ x + self.offset, abs(self.matrix) @ np.abs(x) + np.abs(self.offset)
        return bool((np.where(self.equalities, np.abs(values), -values) <= accuracy * terms).all())

    def uncancelled(self, weights: Vector) -> Vector:
        """Return Gᵀw, with zero for each entry that is only a rounding error."""
        coefficients = self.matrix.T @ weights
        return np.where(
            np.abs(coefficients) <= CANCELLATION_TOLERANCE * (abs(self.matrix).T @ np.abs(weights)), 0.0, coefficients
        )

    def is_refuted_by(self, weights: Vector) -> bool:
        """Return whether the weights prove that there is no solution, with a margin for rounding."""
        falls_short = self.offset @ weights < -MIN_SHORTFALL * (np.abs(self.offset) @ np.abs(weights))
        return bool(not self.uncancelled(weights).any() and falls_short and (weights[~self.equalities] >= 0).all())


def refutation(conditions: Conditions, seconds: float) -> Vector | None:
    """Return verified weights that prove the conditions infeasible, or None if no such weights were found.

    Raises:
        Undecided: If the linear program failed, or was not solved within `seconds`.
    """
    balanced, rows, _ = _scaled_conditions(conditions)
    is_equation = conditions.equalities
    # Each equation is split into two inequalities. Minimising the total weight favours certificates that use few
    # conditions, and those that conflict most.
    sides = sparse.hstack([balanced.matrix, sparse.csr_array(balanced.offset[:, None])], format="csr")
    sides = sparse.vstack([sides, -sides[is_equation]], format="csr")
    target = np.r_[np.zeros(conditions.matrix.shape[1]), -1.0]
    found = _linear_program(np.ones(sides.shape[0]), seconds, A_eq=sides.T, b_eq=target)
    if found is None:
        return None
    weights = found[: rows.size]
    weights[is_equation] -= found[rows.size :]
    for _ in range(REFINEMENTS + 1):
        weights[np.abs(weights) < NEGLIGIBLE_WEIGHT * np.abs(weights).max()] = 0.0
        if conditions.is_refuted_by(proof := _cancelled_by_bounds(conditions, rows * weights)):
            return proof
        used = np.flatnonzero(weights)
        part = sides[used].T
        weights[used] += lsqr(part, target - part @ weights[used], atol=0, btol=0, iter_lim=MAX_LSQR_ITERATIONS)[0]
    return None


def _cancelled_by_bounds(conditions: Conditions, weights: Vector) -> Vector:
    """Return the weights, with those of bounds increased to cancel what is left of Gᵀw.

    The linear program's solver drops tiny coefficients, such as a computed cos(π/2), so its weights do not cancel them.
    """
    wanted = np.maximum(-(conditions.matrix @ conditions.uncancelled(weights)), 0.0)
    return weights + np.where(conditions.is_bound, wanted, 0.0)


def solution(conditions: Conditions, seconds: float) -> Vector | None:
    """Return a point that satisfies the conditions to the linear program's tolerance, or None if there is none.

    Raises:
        Undecided: If the linear program failed, or was not solved within `seconds`.
    """
    (matrix, offset, is_equation, _), _, columns = _scaled_conditions(conditions)
    rows = {"A_ub": -matrix[~is_equation], "b_ub": offset[~is_equation]}
    rows |= {"A_eq": matrix[is_equation], "b_eq": -offset[is_equation]}
    found = _linear_program(np.zeros(columns.size), seconds, bounds=(None, None), **rows)
    return None if found is None else columns * found


def _linear_program(costs: Vector, seconds: float, **constraints: Any) -> Vector | None:
    from scipy.optimize import linprog  # This is slow to import, and only failing runs need it.

    budget.check()
    method = "highs" if costs.size < MIN_INTERIOR_SIZE else "highs-ipm"
    result = linprog(costs, method=method, options={"time_limit": min(seconds, budget.seconds_left())}, **constraints)
    if result.status not in (_OPTIMAL, _INFEASIBLE):
        raise Undecided
    return np.asarray(result.x) if result.status == _OPTIMAL else None


def _scaled_conditions(conditions: Conditions) -> tuple[Conditions, Vector, Vector]:
    """Return the conditions scaled so that their numbers are near one, and the factors of the rows and the variables.

    The variables' units come from a Curtis-Reid fit that is anchored at the offsets, so they do not depend on the
    user's units. Each row is then divided by its largest coefficient or offset.
    """
    matrix, offset, _, is_bound = conditions
    # A bound enters the fit only if its variable is in no other row with an offset, which would give it a size.
    has_size = abs(matrix).T @ (~is_bound & (offset != 0)) > 0
    is_fitted = ~(is_bound & (abs(matrix) @ has_size > 0))
    entries = Entries.of(matrix)
    fit = CurtisReidFit(entries.selected(is_fitted[entries.rows]), np.where(is_fitted, offset, 0.0), np.empty(0))
    logs = fit.solver()(max_iterations=MAX_FIT_ITERATIONS)
    # The factors are powers of two, so scaling causes no rounding error.
    columns = np.exp2(np.round(logs[offset.size :] / np.log(2)))
    sizes = np.maximum(row_maxima(matrix * columns), np.abs(offset))
    rows = np.exp2(-np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
    return conditions._replace(matrix=scaled(matrix, rows, columns), offset=rows * offset), rows, columns
