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
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State

# A negative slope is removed entirely until the barrier's curvature is this many times larger, and then in proportion.
# Values from 2 to 100 work about equally well.
DOMINANCE = 10.0


def convexified(jacobian: Operator, barrier: Barrier, state: State) -> Operator:
    """Return the Jacobian with less negative curvature in the variables of inequality constraints."""
    matrix, size = jacobian.matrix, state.point.x.size
    # These are the slopes that the barrier adds to the diagonal, in the user's units.
    stiffness = barrier.summed_by_variable(state.z / state.gap) / (barrier.scale.rows * barrier.scale.columns)
    diagonal = matrix.diagonal()[:size]
    multipliers = np.flatnonzero((stiffness > 0) & (diagonal == 0))
    if not multipliers.size:
        return jacobian
    own = jacobian.pairing.columns[:size]
    if (moved := np.flatnonzero(own != np.arange(size))).size:
        diagonal = diagonal.copy()
        diagonal[moved] = matrix[moved, own[moved]]
    # An equation can be written with either sign, so a positive slope may be a negative curvature too.
    rows = np.flatnonzero(np.where(stiffness > 0, diagonal < 0, diagonal != 0))
    if not rows.size:
        return jacobian
    # Eliminating the multipliers from the Newton system would add this to the rows' own slopes.
    added = -(matrix[rows][:, multipliers] * matrix[multipliers][:, own[rows]].T) @ (1 / stiffness[multipliers])
    slopes = diagonal[rows]
    fractions = np.where(slopes * added < 0, np.minimum(1.0, -DOMINANCE * slopes / added), 0.0)
    if not fractions.any():
        return jacobian
    shift = np.zeros(size)
    shift[rows] = -fractions * slopes * jacobian.pairing.signs[rows]
    return jacobian.regularised(shift)
