"""Proofs that linear conditions cannot all hold.

By Farkas' lemma, G x + h >= 0 has no solution exactly when some weights w >= 0 give Gᵀw = 0 and hᵀw < 0: the weighted
sum of the conditions then says that a negative number is not negative. An equation's weight may have either sign. The
weights come from a linear program. At a vertex of it the conditions that have a weight are linearly independent, so no
fewer of them conflict. The program's solver works to a loose tolerance, so its answers are only candidates, and are
checked here.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import row_maxima, scaled
from nsmodel.linalg.scaling import CurtisReidFit, Entries

# Each entry of Gᵀw must vanish to this share of its terms. The proof is then exact for coefficients that differ from
# the given ones by no more, which is a few hundred rounding errors.
CANCELLED = 1e-13
CLEAR_SHORTFALL = 1e-9  # hᵀw must be negative by this share of its terms, which leaves room for any error in h
NEGLIGIBLE_WEIGHT = 1e-12  # relative to the largest, in balanced units: rounding left behind by the simplex method
# This many iterations carry the size of an offset along a chain of twenty conditions that have none.
MAX_FIT_ITERATIONS = 40
REFINEMENTS = 2  # each gains the digits of a least-squares solve
MOST_REFINING_STEPS = 2000
MANY_WEIGHTS = 10_000  # from here on the interior method is the surer: on a network, the simplex can take minutes
_OPTIMAL, _INFEASIBLE = 0, 2  # statuses of scipy.optimize.linprog


class Undecided(Exception):
    """Time ran out, or the linear program was too ill-conditioned."""


class Conditions(NamedTuple):
    """matrix x + offset >= 0, with equality in the rows marked."""

    matrix: Matrix
    offset: Vector
    equalities: Mask
    is_bound: Mask
    """The rows that are bounds, with one entry of ±1. A huge one may stand for infinity, so they tell no sizes."""

    def hold_at(self, x: Vector, accuracy: float) -> bool:
        """Whether every condition holds to this share of its terms."""
        values, terms = self.matrix @ x + self.offset, abs(self.matrix) @ np.abs(x) + np.abs(self.offset)
        return bool((np.where(self.equalities, np.abs(values), -values) <= accuracy * terms).all())

    def uncancelled(self, weights: Vector) -> Vector:
        """Each variable's coefficient in the weighted sum of the conditions, or zero where that is only rounding."""
        left = self.matrix.T @ weights
        return np.where(np.abs(left) <= CANCELLED * (abs(self.matrix).T @ np.abs(weights)), 0.0, left)

    def is_refuted_by(self, weights: Vector) -> bool:
        """Whether the weights prove that there is no solution, with a margin for rounding."""
        falls_short = self.offset @ weights < -CLEAR_SHORTFALL * (np.abs(self.offset) @ np.abs(weights))
        return bool(not self.uncancelled(weights).any() and falls_short and (weights[~self.equalities] >= 0).all())


def refutation(conditions: Conditions, seconds: float) -> Vector | None:
    """Checked weights that prove a conflict, or None if there seems to be none.

    Raises:
        Undecided: If neither could be shown in that many seconds.
    """
    balanced, rows, _ = _balanced(conditions)
    is_equation = conditions.equalities
    # An equation is two inequalities. Least total weight favours few conditions, and those that conflict most.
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
        weights[used] += lsqr(part, target - part @ weights[used], atol=0, btol=0, iter_lim=MOST_REFINING_STEPS)[0]
    return None


def _cancelled_by_bounds(conditions: Conditions, weights: Vector) -> Vector:
    """The linear program drops tiny coefficients, such as the sunshine at dusk. A bound can cancel what they leave."""
    wanted = np.maximum(-(conditions.matrix @ conditions.uncancelled(weights)), 0.0)
    return weights + np.where(conditions.is_bound, wanted, 0.0)


def solution(conditions: Conditions, seconds: float) -> Vector | None:
    """A point at which the conditions hold to the linear program's tolerance, if there is one.

    Raises:
        Undecided: If that could not be settled in that many seconds.
    """
    (matrix, offset, is_equation, _), _, columns = _balanced(conditions)
    rows = {"A_ub": -matrix[~is_equation], "b_ub": offset[~is_equation]}
    rows |= {"A_eq": matrix[is_equation], "b_eq": -offset[is_equation]}
    found = _linear_program(np.zeros(columns.size), seconds, bounds=(None, None), **rows)
    return None if found is None else columns * found


def _linear_program(costs: Vector, seconds: float, **constraints: Any) -> Vector | None:
    from scipy.optimize import linprog  # slow to import, and only failing runs come here

    budget.check()
    method = "highs" if costs.size < MANY_WEIGHTS else "highs-ipm"
    result = linprog(costs, method=method, options={"time_limit": min(seconds, budget.seconds_left())}, **constraints)
    if result.status not in (_OPTIMAL, _INFEASIBLE):
        raise Undecided
    return np.asarray(result.x) if result.status == _OPTIMAL else None


def _balanced(conditions: Conditions) -> tuple[Conditions, Vector, Vector]:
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
