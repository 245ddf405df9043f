"""The first point of the path. Its distance from the bounds is the estimated distance from the start to a solution."""

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State
from nsmodel.methods.smoothtr.stages.interior.restraint import restrained

# A diagonal entry is dominant if it exceeds this fraction of its row's norm. In a second difference it is 0.82.
DOMINANT = 0.8
LIGHT_SHIFT = 1e-4  # Rows with a dominant diagonal need almost no regularisation.
MIN_DISTANCE = 1e-12  # This is in scaled units. A path must begin strictly inside the bounds, even from a solution.
# During the move inside the bounds, a row may differ from its linearisation by this multiple of the distance.
MAX_LINEARISATION_ERROR = 10.0
# A bound that only guards F's domain has no barrier term. Its variable is moved inside by this fraction of the
# distance.
GUARD_MARGIN = 1e-4
MIN_GAP = 1e-16  # A gap that rounding has closed is set to this fraction of the distance.


def estimate_distance(barrier: Barrier, jacobian: Operator, natural: Vector) -> tuple[float, float]:
    """Estimate the scaled distance from the start to a solution, given the natural residual at the start.

    Returns:
        The largest entry of a regularised Newton step, which exists for every monotone F, and the distance for
        `centred_start`. That distance is the geometric mean of the changes needed in x and in F, because the path is
        defined by products of the two.
    """
    matrix = jacobian.scaled(barrier.rows, barrier.scale.columns)
    # Where the diagonal dominates, as on a fine grid, a small residual can mean a distant solution. A shift of one
    # would hide that.
    is_dominant = np.abs(matrix.matrix.diagonal()[: natural.size]) > DOMINANT * matrix.row_norms()
    inverse = matrix.regularised(np.where(is_dominant & ~barrier.pinned, LIGHT_SHIFT, 1.0)).inverse()
    step = natural if inverse is None else np.nan_to_num(inverse.estimate(natural), nan=0.0, posinf=0.0, neginf=0.0)
    in_f = max(float(np.abs(natural).max()), MIN_DISTANCE)
    in_x = max(float(np.abs(step).max()), in_f)
    return in_x, float(np.sqrt(in_x * in_f))


def centred_start(context: Context, barrier: Barrier, start: Iterate, distance: float) -> State | None:
    """Return a state in which each gap times its multiplier is `distance`², or None if no such point is found.

    Far from a solution, all gaps and multipliers are about `distance`. Near a solution the distance is small, and so is
    the change to the start: a variable whose row pushes it against a bound stays close to that bound.
    """
    problem, (rows, columns) = context.problem, barrier.scale
    x, f = start.x, barrier.rows * start.value
    above_lower, below_upper = (x - problem.pair_lower) / columns, (problem.pair_upper - x) / columns
    guard = np.where(problem.equations, GUARD_MARGIN * distance, 0.0)
    lower_margin, upper_margin = (
        np.minimum((_margin(difference, distance) + guard) * columns, (problem.upper - problem.lower) / 2)
        for difference in (above_lower - f, below_upper + f)
    )
    move = np.clip(x, problem.lower + lower_margin, problem.upper - upper_margin) - x
    point = restrained(context, start, context.linearize(start.x), move, MAX_LINEARISATION_ERROR * distance / rows)
    if point is None:
        return None
    gap = np.maximum(barrier.gaps(point.x), MIN_GAP * distance)
    return State(point, gap, distance**2 / gap)


def _margin(difference: Vector, distance: float) -> Vector:
    """Return the gap g with g z = distance² and g - z = difference, but at most `distance`.

    The result is zero where there is no bound.
    """
    half = np.minimum(difference, 0.0) / 2
    return np.where(np.isfinite(difference), distance**2 / (np.hypot(half, distance) - half), 0.0)
