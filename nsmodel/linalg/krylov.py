"""Solve a linear system with the factors of a nearby matrix."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector, norm
from nsmodel.linalg.operator import Operator, Solve

# Adding this to the diagonal of a scaled matrix that may be singular gives stable factors without pivoting. The shift
# causes an error of its own size, and magnifies rounding errors by its reciprocal. The square root of the machine
# precision balances the two.
SHIFT = 1e-8
TOLERANCE = 1e-10  # Refinement stops at this relative residual.
MAX_REFINEMENTS = 10  # Each costs a solve, and more would cost as much as a new factorisation.
MAX_STALLS = 2  # This many refinements in a row may fail to halve the residual.


def shifted_solver(matrix: Operator, shifted: Mask) -> Solve | None:
    """Return a solver for a scaled matrix whose `shifted` rows are regularised, or None if it is still singular.

    This costs exactly one factorisation. If the system has many solutions, as at a degenerate solution of a linear
    program, the solver returns one of small norm.
    """
    regular = matrix.regularised(np.where(shifted, SHIFT, 0.0))
    if (inverse := regular.inverse()) is None:
        return None
    return lambda right: refined(regular.dot, inverse.estimate, right)[0]


def refined(multiply: Solve, estimate: Solve, right: Vector, tolerance: float = TOLERANCE) -> tuple[Vector, float]:
    """Return the best solution found for A x = `right`, and the norm of its residual.

    This is iterative refinement in which the image of each correction under A is made orthogonal to the earlier ones,
    which is the generalised conjugate residual method. Unlike plain refinement, it converges even if `estimate` is far
    off in a few directions.

    Args:
        multiply: The product with A.
        estimate: An approximate solve with A.
        right: The right-hand side.
        tolerance: The relative residual at which to stop.
    """
    solution, residual, error = np.zeros(right.size), right, norm(right)
    goal, stalls = tolerance * error, 0
    earlier: list[tuple[Vector, Vector]] = []
    while goal < error < np.inf and stalls <= MAX_STALLS and len(earlier) <= MAX_REFINEMENTS:
        move = estimate(residual)
        image = multiply(move)
        for earlier_move, earlier_image in earlier:
            overlap = image @ earlier_image
            move, image = move - overlap * earlier_move, image - overlap * earlier_image
        if not 0 < (length := norm(image)) < np.inf:
            break
        move, image = move / length, image / length
        earlier.append((move, image))
        better = solution + (residual @ image) * move
        new_residual = right - multiply(better)
        if not (new_error := norm(new_residual)) <= error:
            break
        stalls = stalls + 1 if new_error > error / 2 else 0
        solution, residual, error = better, new_residual, new_error
    return solution, error
