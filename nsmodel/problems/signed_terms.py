"""Estimate the terms of a small problem's rows from values of F alone.

In y = log |x|, a term m = c Π x_j^e_j has the derivatives g = e_j m and h = e_j² m in y_j, so m = g² / h. Second
differences thus give, for each variable and row, the term that contains the variable. Variables of one term give the
same m, and the row's constant is its value less its distinct terms. This is exact if each term is a product of powers,
as in a Cobb-Douglas economy, and no variable is in two terms of a row. Otherwise P - N still equals F, but the split is
only approximate.
"""

from functools import lru_cache

import numpy as np

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.linalg.entrywise import dense
from nsmodel.problems.base import Problem, SignedTerms

LOG_STEP = 1e-3  # This is the step in y. Second differences lose twice its digits to rounding.
SAME_TERM_TOLERANCE = 1e-3  # Terms whose relative difference is smaller are taken to be one term.
# A variable whose exponent seems smaller than this is not in a power at all, but in a logarithm, for example.
MIN_EXPONENT = 1e-2


def estimated_signed_terms(problem: Problem) -> SignedTerms:
    """Return the estimated split of F. Each point costs two evaluations for each variable, and dense matrices."""

    @lru_cache(maxsize=1)
    def terms_at(packed: bytes) -> Matrix:
        return _terms(problem, np.frombuffer(packed))

    def sums(x: Vector) -> tuple[Vector, Vector]:
        value, terms = problem.function(x), np.sort(terms_at(x.tobytes()), axis=1)
        terms[:, 1:] *= np.diff(terms, axis=1) > SAME_TERM_TOLERANCE * np.abs(terms[:, 1:])
        terms = np.c_[terms, value - terms.sum(axis=1)]
        terms[:, -1] *= np.abs(terms[:, -1]) > SAME_TERM_TOLERANCE * np.abs(terms).max(axis=1)
        positive, negative = np.maximum(terms, 0).sum(axis=1), np.maximum(-terms, 0).sum(axis=1)
        # What was rounded away goes to the larger side, so that the two still differ by F.
        return np.where(value > 0, negative + value, positive), np.where(value > 0, negative, positive - value)

    def jacobian(x: Vector, by_positive: Vector, by_negative: Vector) -> Matrix:
        slopes, terms = dense(problem.jacobian(x)), terms_at(x.tobytes())
        is_positive = np.where(terms == 0, slopes, terms) > 0
        return slopes * np.where(is_positive, by_positive[:, None], by_negative[:, None])

    return SignedTerms(sums, jacobian)


def _terms(problem: Problem, x: Vector) -> Matrix:
    """Return a matrix whose entry (i, j) is the term of row i that contains x_j."""
    value, terms = problem.function(x), np.zeros((x.size, x.size))
    for index in np.flatnonzero(x):
        up, down = (
            problem.function(x * np.exp(width * (np.arange(x.size) == index))) for width in (LOG_STEP, -LOG_STEP)
        )
        slope, curvature = (up - down) / (2 * LOG_STEP), (up - 2 * value + down) / LOG_STEP**2
        is_power = np.abs(curvature) > MIN_EXPONENT * np.abs(slope)
        terms[:, index] = np.where(is_power, slope**2 / curvature, slope)
    return np.nan_to_num(terms, posinf=0.0, neginf=0.0)
