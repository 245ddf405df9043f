"""Remove the negative curvature that a constraint such as t² ≥ ‖x‖² puts into the Newton system.

With t ≥ 0 that constraint defines a convex cone, but its function is not concave. With the multiplier λ, it gives the
row of t the slope -2λ, so the optimality conditions are not monotone. The constraint's barrier term adds the curvature
(2t)² λ / z, where z is its slack. That makes up for the negative slope on the central path, but not at the infeasible
points that lead to it. From those, Newton's method heads for the cone's apex or for infinity.

The negative slope is therefore left out, until the barrier's curvature is far larger. That happens as an active
constraint's slack tends to zero, so the last steps are Newton's own, and converge as fast.
"""

import numpy as np

from nsmodel.linalg.operator import Operator
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State

# A negative slope is removed entirely until the barrier's curvature is this many times larger, and then in proportion.
# Values from 2 to 100 work about equally well.
DOMINANCE = 10.0


def convexified(context: Context, jacobian: Operator, barrier: Barrier, state: State) -> Operator:
    """Return the Jacobian without the negative curvature of the inequality constraints, or itself if there is none."""
    problem, matrix, x = context.problem, jacobian.matrix, state.point.x
    if problem.is_affine:
        return jacobian
    # These are the slopes that the barrier adds to the diagonal, in the user's units.
    stiffness = barrier.summed_by_variable(state.z / state.gap) / (barrier.scale.rows * barrier.scale.columns)
    is_multiplier = (stiffness > 0) & (matrix.diagonal()[: x.size] == 0)
    if not is_multiplier.any():
        return jacobian
    own, multipliers = jacobian.pairing.columns[: x.size], np.flatnonzero(is_multiplier)
    slopes = matrix[np.arange(x.size), own]
    # An equation can be written with either sign, so a positive slope may be a negative curvature too.
    rows = np.flatnonzero(np.where(stiffness > 0, slopes < 0, slopes != 0))
    if not rows.size:
        return jacobian
    # Eliminating the multipliers from the Newton system would add this to the rows' own slopes.
    added = -(matrix[rows][:, multipliers] * matrix[multipliers][:, own[rows]].T) @ (1 / stiffness[multipliers])
    is_negative = slopes[rows] * added < 0
    if not is_negative.any():
        return jacobian
    rows, added = rows[is_negative], added[is_negative]
    # A constraint's part of a slope is proportional to its multiplier. The rest, such as the 1 in a row that defines a
    # variable, must stay.
    halved = context.linearize(np.clip(np.where(is_multiplier, x / 2, x), problem.lower, problem.upper))
    fractions = np.clip(2 * (1 - halved.matrix[rows, own[rows]] / slopes[rows]), 0.0, 1.0)
    shift = np.zeros(x.size)
    shift[rows] = -slopes[rows] * fractions * np.minimum(1.0, -DOMINANCE * slopes[rows] / added)
    return jacobian.regularised(shift * jacobian.pairing.signs[: x.size]) if shift.any() else jacobian
