"""The active set at an approximate KKT point of a program in its natural units.

A constraint is *active* if the point lies on it. It is *strongly active* if its multiplier is also positive, and
*weakly active* if its multiplier is zero. The critical cone consists of the directions d that satisfy

    c_i'(x) d = 0    for equations and strongly active inequalities,
    c_i'(x) d >= 0   for weakly active inequalities,

and the same conditions for the bounds. The point is only as accurate as its residual, so every test has a margin.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import largest, row_lengths
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.tolerances import SMALL

MARGIN = 10  # The exact solution may be this many tolerances, or residuals, away.
# Moving a few variables by MARGIN tolerances changes a gradient entry by about this multiple of tol |H|.
GRADIENT_MARGIN = 5 * MARGIN
MAX_BOX_FRACTION = 0.25  # A variable is only on a bound within this fraction of its range, and so never on both.


class ActiveSet(NamedTuple):
    """Two masks of the constraints, and three of the variables."""

    is_active: Mask
    is_strongly_active: Mask
    at_lower: Mask
    at_upper: Mask
    has_strongly_active_bound: Mask


def active_set(problem: KKT, z: Vector, value: Vector, jacobian: Matrix, hessian: Matrix, tol: float) -> ActiveSet:
    """Classify the constraints and bounds at z, given F(z), the constraints' Jacobian and the Lagrangian's Hessian."""
    size = problem.primal_size
    x, multipliers, reduced_costs, slacks = z[:size], z[size:], value[:size], value[size:]
    lower, upper, lengths = problem.lower[:size], problem.upper[:size], row_lengths(jacobian)
    # A multiplier counts as zero if a move within the margin, or the residual, could cancel its term in the gradient.
    # Without curvature no move changes the gradient, but a term far below `tol` still counts as zero.
    threshold = tol * np.clip(GRADIENT_MARGIN * largest(hessian), SMALL, GRADIENT_MARGIN)
    threshold += MARGIN * problem.residuals(z, value).max(initial=0.0)

    is_strongly_active = (multipliers * lengths > threshold) & (multipliers > slacks)
    is_active = problem.equalities | is_strongly_active | (slacks <= MARGIN * tol * np.minimum(lengths, 1.0))
    near = np.minimum(MARGIN * tol, MAX_BOX_FRACTION * (upper - lower))
    at_lower, at_upper = x - lower <= near, upper - x <= near
    has_strongly_active_bound = (at_lower & (reduced_costs > threshold)) | (at_upper & (reduced_costs < -threshold))
    return ActiveSet(is_active, is_strongly_active, at_lower, at_upper, has_strongly_active_bound)
