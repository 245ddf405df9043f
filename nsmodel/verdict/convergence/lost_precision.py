"""Points that look solved only because they lie so far out that double precision has lost what is wrong with them."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.linalg.operator import Operator
from nsmodel.verdict.convergence.backward_error import UNDERFLOW, BackwardError
from nsmodel.verdict.convergence.correction import scaled_jacobian

# A row has faded if its terms are below this share of its value at the start.
FADED = 1e-3
# Shares of the way from the start: how far back from a zero the row is looked at, and how exactly that zero is found.
LOOK_BACK, EDGE = 1e-3, 1e-6
# Four times as far from a true zero, a row is at least this much larger. A square root is twice as large.
LEAST_RISE = 1.3
MOST_FOLLOWED = 3  # each row costs a bisection
# Directions in which the scaled Jacobian is flatter than the square root of this count as its null space.
NULL_DAMPING = 1e-13
PROJECTIONS = 3  # each leaves about a hundredth of the null space, for rounding
FLOATING = 0.05  # a level floats if the null space holds more than this share of it


def vanished_rows(point: BackwardError, start: BackwardError) -> Mask:
    """Rows such as exp(-x) or 1 - tanh(x), which never reach zero, but have been rounded to it.

    On the way from the start, a row falls to a true zero like a power of the distance, or jumps there. One that only
    fades ends on a staircase of rounding errors, and stays there however far the way is continued.
    """
    problem, initial = point.problem, np.abs(start.value)
    suspects = ~point.is_allowed & (point.rough_terms < FADED * initial)

    def along(share: float) -> Vector:
        return np.abs(problem.function((start.x + share * (point.x - start.x)).clip(problem.lower, problem.upper)))

    def is_true_zero(place: float) -> Mask:
        near, far = along(place * (1 - LOOK_BACK)), along(place * (1 - 4 * LOOK_BACK))
        middle = along(place * (1 - 2 * LOOK_BACK))
        rises = (near > UNDERFLOW) & (middle > near) & (far > middle) & (far > LEAST_RISE * near)
        return rises | ~(near < FADED * initial)

    # The cheapest test first: most suspects are rows whose start was merely poor.
    if suspects.any():
        suspects &= along(2) < FADED * initial
    if suspects.any():
        suspects &= ~is_true_zero(1)
    if suspects.any():
        suspects &= ~point.smooth_rows & (start.errors > FADED)
    found = np.zeros(point.x.size, dtype=bool)
    for row in np.flatnonzero(suspects)[:MOST_FOLLOWED]:
        before, after = 0.0, 1.0
        while after - before > EDGE * after:
            middle = (before + after) / 2
            before, after = (before, middle) if along(middle)[row] <= abs(point.value[row]) else (middle, after)
        found[row] = not is_true_zero(after)[row]
    return found


def anchored_terms(point: BackwardError, jacobian: Operator) -> Vector:
    """The rows' terms, without those of the levels that could all shrink together and leave every row as it is.

    Rows that contradict each other, such as x - y = 1 and y - x = 1, hold to within rounding once x = y is large
    enough, and so do those of a long flat valley. Nothing but the method's drift has made those levels large. Levels
    that only trade off against each other, as in x + y = 1e12, leave some term of their row anchored.
    """
    levels = np.abs(point.x)
    matrix = scaled_jacobian(jacobian, levels)[0]
    problem = point.problem
    is_held = (point.x <= problem.lower) | (point.x >= problem.upper)
    inverse = matrix.scaled(np.where(point.is_allowed, 0.0, 1.0), np.where(is_held, 0.0, 1.0)).damped_inverse(
        NULL_DAMPING
    )
    if inverse is None:
        return point.terms
    signs = np.sign(point.x) * ~is_held
    kept = signs
    for _ in range(PROJECTIONS):
        # λ (AᵀA + λI)⁻¹ projects on the null space of A.
        kept = kept - NULL_DAMPING * inverse.solve_normal(kept)
    is_anchored = ~(signs * (signs - kept) > FLOATING)
    whole, anchored = (jacobian.scaled(None, sizes).row_maxima() for sizes in (levels, is_anchored * levels))
    return point.terms * np.where(whole > 0, anchored / whole, 1.0)
