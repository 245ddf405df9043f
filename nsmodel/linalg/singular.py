"""Solve square linear systems that may be singular, and find which parts of the answer are determined."""

import math
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.nullspace import DAMPING
from nsmodel.linalg.operator import DampedInverse, Operator
from nsmodel.linalg.scaling import equilibrate

MIN_NOISE = 1e-10  # An equilibrated matrix with a smaller singular value is singular to working accuracy.
MAX_NOISE = 1e-6  # With a higher threshold, ill-conditioned matrices would be mistaken for singular ones.
NOISE_MARGIN = 100  # The estimate of the error in the entries is rough.
FITS = 8  # Each damped fit leaves the fraction λ / (σ² + λ) of the error that belongs to a singular value σ.
PROBES = 2  # A single random null vector could be small in some entry by chance.


class Solutions(NamedTuple):
    """Solutions of A X = B, column by column."""

    x: Matrix
    """The solution X, or one of the solutions if there are many."""
    unmet: Mask
    """Marks the entries of B that the least-squares solution does not reproduce."""
    null: Matrix
    """Random vectors in A's null space, as columns. There are none if A is nonsingular."""
    noise: Vector
    """For each row of `null`, the magnitude up to which an entry counts as zero."""

    @classmethod
    def unique(cls, x: Matrix) -> "Solutions":
        """Return the `Solutions` for a nonsingular A."""
        return cls(x, np.zeros(x.shape, dtype=bool), np.empty((len(x), 0)), np.zeros(len(x)))

    def determines(self, combinations: Matrix) -> Mask:
        """Mark each row c of `combinations` for which c·x is the same for all the solutions x."""
        return (np.abs(combinations @ self.null) <= (abs(combinations) @ self.noise)[:, None]).all(axis=1)


def solve_singular(matrix: Operator, right: Matrix, point: Vector, error: Vector) -> Solutions | None:
    """Solve A X = `right` for a matrix that may be singular. Return None if even a damped factorisation fails.

    A is the Jacobian of some equations at `point`, where their residual is `error`. A Jacobian that is singular at the
    exact solution is only nearly singular at `point`. The residual determines how small a singular value counts as
    zero.
    """
    size = point.size
    matrix, rows, columns = equilibrate(matrix, size)
    relative_error = norm(rows * error) / (norm(point / columns) or math.inf)
    noise = min(max(NOISE_MARGIN * relative_error, MIN_NOISE), MAX_NOISE)
    sides, probes = rows * right.T, np.random.default_rng(0).normal(size=(PROBES, size))

    inverse = matrix.inverse()
    if inverse is not None and norm(inverse.solve(probes[0])) <= norm(probes[0]) / noise:
        x = np.array([inverse.solve(side) for side in sides]).reshape(sides.shape)
        return Solutions.unique((columns * x).T)

    # With this much damping, the fits ignore the singular values below the noise level.
    damping = max(DAMPING, (10 * noise) ** 2)
    damped = matrix.damped_inverse(damping) or matrix.damped_inverse(1e3 * damping)
    if damped is None:
        return None
    x = np.array([_fit(matrix, damped, side) for side in sides]).reshape(sides.shape)
    misfit = sides - np.array([matrix.dot(each) for each in x]).reshape(sides.shape)
    null = probes - np.array([_fit(matrix, damped, matrix.dot(probe)) for probe in probes])
    # This threshold is the geometric mean of the noise level and of one, the size of a significant entry.
    small = math.sqrt(noise)
    unmet = np.abs(misfit) > small * np.abs(sides).max(axis=1, keepdims=True)
    return Solutions((columns * x).T, unmet.T, (columns * null).T, small * columns)


def _fit(matrix: Operator, damped: DampedInverse, side: Vector) -> Vector:
    """Return the least-squares solution of minimum norm, computed by iterated Tikhonov regularisation."""
    x = np.zeros(side.size)
    for _ in range(FITS):
        x += damped.least_squares(side - matrix.dot(x))
    return x
