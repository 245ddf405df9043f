"""Solve square linear systems that may be singular, and find which parts of the answer are determined."""

import math
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.nullspace import DAMPING
from nsmodel.linalg.operator import DampedInverse, Operator
from nsmodel.linalg.scaling import equilibrate

LEAST_NOISE = 1e-10  # an equilibrated matrix with a smaller singular value is singular to working accuracy
MOST_NOISE = 1e-6  # with more, sound but ill-conditioned matrices would pass for singular
NOISE_MARGIN = 100  # the estimate of the entries' error is rough
FITS = 8  # each damped fit leaves λ / (σ² + λ) of the error along a singular value σ
PROBES = 2  # one random null vector could be small in some entry by chance


class Solutions(NamedTuple):
    """Solutions of A X = B, column by column."""

    x: Matrix
    """Where they are not unique, one of them."""
    unmet: Mask
    """The entries of B that no X gives."""
    null: Matrix
    """Random vectors of A's null space, as columns; none if A is regular."""
    noise: Vector
    """For each entry of those, the size up to which it is zero."""

    @classmethod
    def unique(cls, x: Matrix) -> "Solutions":
        """The solutions for a regular A."""
        return cls(x, np.zeros(x.shape, dtype=bool), np.empty((len(x), 0)), np.zeros(len(x)))

    def determines(self, combinations: Matrix) -> Mask:
        """For each row c of a matrix, whether c·x is the same for all the solutions."""
        return (np.abs(combinations @ self.null) <= (abs(combinations) @ self.noise)[:, None]).all(axis=1)


def solve_singular(matrix: Operator, right: Matrix, point: Vector, error: Vector) -> Solutions | None:
    """None if even a damped factorisation fails.

    The matrix is the Jacobian of equations at `point`, where they are off by `error`. A Jacobian that is singular at
    the true solution is only nearly so there, and the error says how nearly.
    """
    size = point.size
    matrix, rows, columns = equilibrate(matrix, size)
    relative_error = norm(rows * error) / (norm(point / columns) or math.inf)
    noise = min(max(NOISE_MARGIN * relative_error, LEAST_NOISE), MOST_NOISE)
    sides, probes = rows * right.T, np.random.default_rng(0).normal(size=(PROBES, size))

    inverse = matrix.inverse()
    if inverse is not None and norm(inverse.solve(probes[0])) <= norm(probes[0]) / noise:
        x = np.array([inverse.solve(side) for side in sides]).reshape(sides.shape)
        return Solutions.unique((columns * x).T)

    damping = max(DAMPING, (10 * noise) ** 2)  # so large that the fits leave alone what lies below the noise
    damped = matrix.damped_inverse(damping) or matrix.damped_inverse(1e3 * damping)
    if damped is None:
        return None
    x = np.array([_fit(matrix, damped, side) for side in sides]).reshape(sides.shape)
    misfit = sides - np.array([matrix.dot(each) for each in x]).reshape(sides.shape)
    null = probes - np.array([_fit(matrix, damped, matrix.dot(probe)) for probe in probes])
    # Halfway, in orders of magnitude, between the noise and the entries that count.
    small = math.sqrt(noise)
    unmet = np.abs(misfit) > small * np.abs(sides).max(axis=1, keepdims=True)
    return Solutions((columns * x).T, unmet.T, (columns * null).T, small * columns)


def _fit(matrix: Operator, damped: DampedInverse, side: Vector) -> Vector:
    """The least-squares solution of least norm, by iterated Tikhonov regularisation."""
    x = np.zeros(side.size)
    for _ in range(FITS):
        x += damped.least_squares(side - matrix.dot(x))
    return x
