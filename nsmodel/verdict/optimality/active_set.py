"""Which constraints and bounds hold a KKT point in place, for a program in its natural units.

The point is only accurate to its residual, so each is judged with a margin. One is *active* if the point lies on it,
and *clear* if its multiplier is positive as well. Directions d of the critical cone satisfy

    c_i'(x) d = 0 for equations and clear inequalities,   c_i'(x) d >= 0 for the other active ones,

and likewise for the bounds.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import largest, row_lengths
from nsmodel.problems.kkt import KKT

MARGIN = 10  # the true solution may be this many tolerances, or residuals, away
# A move of MARGIN tolerances in a few variables at once changes a slope by about this many times tol |H|.
SLOPE_SHIFT = 5 * MARGIN
# Without curvature a multiplier is exact, but one below this share of tol still decides nothing.
FAINTEST = 1e-3
NEAR_SHARE = 0.25  # of a narrow box's width, so that a variable is never near both its bounds


class ActiveSet(NamedTuple):
    """Marks on the constraints, and on the variables."""

    is_active: Mask
    is_clear: Mask
    at_lower: Mask
    at_upper: Mask
    is_pressed: Mask
    """The variables at a bound whose multiplier is clear."""


def active_set(problem: KKT, z: Vector, value: Vector, jacobian: Matrix, hessian: Matrix, tol: float) -> ActiveSet:
    """Classify the constraints and bounds at z, given F(z), the constraints' Jacobian and the Lagrangian's Hessian."""
    size = problem.primal_size
    x, multipliers, reduced_costs, slacks = z[:size], z[size:], value[:size], value[size:]
    lower, upper, lengths = problem.lower[:size], problem.upper[:size], row_lengths(jacobian)
    # A multiplier is as good as zero if the gradient's error, or a move within the margin, would undo it.
    faint = tol * np.clip(SLOPE_SHIFT * largest(hessian), FAINTEST, SLOPE_SHIFT)
    faint += MARGIN * problem.residuals(z, value).max(initial=0.0)

    is_clear = (multipliers * lengths > faint) & (multipliers > slacks)
    is_active = problem.equalities | is_clear | (slacks <= MARGIN * tol * np.minimum(lengths, 1.0))
    near = np.minimum(MARGIN * tol, NEAR_SHARE * (upper - lower))
    at_lower, at_upper = x - lower <= near, upper - x <= near
    is_pressed = (at_lower & (reduced_costs > faint)) | (at_upper & (reduced_costs < -faint))
    return ActiveSet(is_active, is_clear, at_lower, at_upper, is_pressed)
