"""Shorten the moves of the variables in which F is too nonlinear, and let the other variables take the full step.

Shortening the whole step because of one term makes an interior-point method stall. A cost such as -log(capacity - x)
acts as a bound that the model does not declare: the steps shrink as x approaches it, and no other variable makes
progress. If only the move of x is shortened, x gets close enough in a few iterations for the Jacobian to reflect the
singularity, while the rest of the model converges as usual.
"""

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.methods.smoothtr.context import Context

# These factors multiply a variable's move in successive trials. The first ones are mild, to keep as much of the move as
# possible.
CUTS = (0.5,) * 8 + (0.1,) * 20
ROUNDING = 1e-13  # This is the rounding error relative to a row's largest term, or to a slope.


def restrained(context: Context, point: Iterate, jacobian: Operator, move: Vector, allowed: Vector) -> Iterate | None:
    """Return the point x + move, with entries of the move shortened until F is defined and nearly linear there.

    Each row must be within `allowed` of its linearisation. The result is None if the last trial still fails.
    """
    problem, move = context.problem, move.copy()
    later_jacobian = None
    for cut in CUTS:
        x = point.x + move
        value = problem.function(x)
        error = np.abs(value - point.value - jacobian.dot(move))
        if later_jacobian is None and not (error <= allowed).all():
            allowed = allowed + ROUNDING * jacobian.scaled(None, np.abs(point.x) + np.abs(move)).row_maxima()
        is_inaccurate = ~(error <= allowed)
        if not is_inaccurate.any():
            return Iterate(x, value)
        later_jacobian = later_jacobian or _jacobian_along(context, point.x, move)
        # The error comes from the variables whose slopes in these rows change along the move. The rows are summed with
        # random weights, so that their changes do not cancel.
        weights = is_inaccurate / allowed * np.random.default_rng(0).uniform(1, 2, x.size)
        here, there = jacobian.dot_transposed(weights), later_jacobian.dot_transposed(weights)
        is_nonlinear = ~(np.abs(here - there) <= ROUNDING * np.abs(here)) & (x != point.x)
        # If no slope has changed, there may be a kink further along the move. Then all the variables in these rows are
        # shortened.
        move[is_nonlinear if is_nonlinear.any() else problem.variables_in(np.flatnonzero(is_inaccurate))] *= cut
    return None


def _jacobian_along(context: Context, x: Vector, move: Vector) -> Operator:
    """Return the Jacobian halfway along the move, or nearer to x if F is undefined there."""
    for cut in CUTS:
        move = cut * move
        if np.isfinite(context.problem.function(x + move)).all():
            break
    return context.linearize(x + move)
