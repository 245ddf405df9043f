"""Estimate the terms of a small problem's rows from values of F alone.

In y = log |x|, a term m = c Π x_j^e_j has the derivatives g = e_j m and h = e_j² m by y_j, so m = g² / h. Second
differences thus give, for each variable, the term of each row that holds it. Variables of one term give the same m,
and what the distinct terms leave of the row is its constant. This is exact if each term is a product of powers, as in a
Cobb-Douglas economy, and no variable is in two terms of a row. Otherwise P - N is still F, but the split is rough.
"""

from functools import lru_cache

import numpy as np

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.linalg.entrywise import dense
from nsmodel.problems.base import Problem, SignedTerms

WIDTH = 1e-3  # of the differences in y; second differences lose twice its digits to rounding
SAME = 1e-3  # terms that differ by less than this share are taken for one
# A variable whose exponent seems smaller than this has no power at all: it is in a logarithm, say.
LEAST_EXPONENT = 1e-2


def estimated_signed_terms(problem: Problem) -> SignedTerms:
    """Each point costs two evaluations for each variable, and dense matrices."""

    @lru_cache(maxsize=1)
    def terms_at(packed: bytes) -> Matrix:
        return _terms(problem, np.frombuffer(packed))

    def sums(x: Vector) -> tuple[Vector, Vector]:
        value, terms = problem.function(x), np.sort(terms_at(x.tobytes()), axis=1)
        terms[:, 1:] *= np.diff(terms, axis=1) > SAME * np.abs(terms[:, 1:])
        terms = np.c_[terms, value - terms.sum(axis=1)]
        terms[:, -1] *= np.abs(terms[:, -1]) > SAME * np.abs(terms).max(axis=1)
        positive, negative = np.maximum(terms, 0).sum(axis=1), np.maximum(-terms, 0).sum(axis=1)
        # What was rounded away goes to the larger side, so that the two still differ by F.
        return np.where(value > 0, negative + value, positive), np.where(value > 0, negative, positive - value)

    def jacobian(x: Vector, by_positive: Vector, by_negative: Vector) -> Matrix:
        slopes, terms = dense(problem.jacobian(x)), terms_at(x.tobytes())
        is_positive = np.where(terms == 0, slopes, terms) > 0
        return slopes * np.where(is_positive, by_positive[:, None], by_negative[:, None])

    return SignedTerms(sums, jacobian)


def _terms(problem: Problem, x: Vector) -> Matrix:
    """At row i and column j, the term of row i that holds x_j."""
    value, terms = problem.function(x), np.zeros((x.size, x.size))
    for index in np.flatnonzero(x):
        up, down = (problem.function(x * np.exp(width * (np.arange(x.size) == index))) for width in (WIDTH, -WIDTH))
        slope, curvature = (up - down) / (2 * WIDTH), (up - 2 * value + down) / WIDTH**2
        is_power = np.abs(curvature) > LEAST_EXPONENT * np.abs(slope)
        terms[:, index] = np.where(is_power, slope**2 / curvature, slope)
    return np.nan_to_num(terms, posinf=0.0, neginf=0.0)
