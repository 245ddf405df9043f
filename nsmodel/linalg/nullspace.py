"""Null directions of large or small matrices, by inverse iteration."""

import numpy as np

from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import equilibrate

DAMPING = 1e-13  # a few hundred rounding errors, so that the normal equations can just be factorised
FIRMER_DAMPING = 1e3 * DAMPING  # for when they cannot
INVERSE_ITERATIONS = 6  # each shrinks what is outside the null space by many orders


def null_direction(matrix: Operator, start: Vector, tolerance: float) -> Vector | None:
    """The part of `start` in the null space, at unit length, if its image is below `tolerance`."""
    inverse = matrix.damped_inverse(DAMPING) or matrix.damped_inverse(FIRMER_DAMPING)
    if inverse is None:
        return None
    vector = start
    for _ in range(INVERSE_ITERATIONS):
        vector = inverse.solve_normal(vector)
        vector = vector / norm(vector)
    return vector if norm(matrix.dot(vector)) < tolerance else None


def left_null_vectors(matrix: Operator, size: int, count: int) -> Matrix | None:
    """Orthonormal columns y with yᵀA = 0, for the equilibrated A, which must have at least `count` of them.

    Each is what a least-squares fit leaves of a random vector. None if no fit can be had.
    """
    matrix = equilibrate(matrix, size)[0]
    inverse = matrix.damped_inverse(DAMPING) or matrix.damped_inverse(FIRMER_DAMPING)
    if inverse is None:
        return None
    vectors = np.random.default_rng(0).normal(size=(count, size))
    for vector in vectors:
        for _ in range(2):  # the second fit removes what the damping and rounding left of the first
            vector -= matrix.dot(inverse.least_squares(vector))
    return np.linalg.qr(vectors.T)[0] if np.isfinite(vectors).all() else None
