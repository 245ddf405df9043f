"""A descent in logarithms, for economies whose solution is far from the start.

Write a row as P - N = 0, where P and N are the sums of its positive and its negative terms. The row becomes small if
both sums vanish, and Newton's method often goes that way: prices diverge while outputs collapse. The row log(P / N) has
the same sign and the same zeros, but does not vanish with P and N. As a function of the logarithms of the variables it
is also nearly linear, and exactly linear for a Cobb-Douglas function.
"""

from collections.abc import Iterator

import numpy as np

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.step import Descent
from nsmodel.problems.base import SignedTerms
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.signed_terms import estimated_signed_terms

# This fraction of P + N at the start is added to both sums, so that one may vanish, as in an idle sector's market.
OFFSET_FRACTION = 1e-12
MAX_ESTIMATED_SIZE = 150  # Estimating the terms costs two evaluations of F per unknown, so larger problems skip it.


def in_logarithms(context: Context, start: Iterate, stage: str, descent: Descent) -> Iterator[Iterate]:
    problem = context.problem
    if (signed_terms := _signed_terms_of(problem, start.x)) is None:
        return
    ratios = _LogRatios(problem, signed_terms, start.x)
    origin = Iterate(start.x, ratios.function(start.x))
    for point in descent(context._replace(problem=ratios, linearize=Linearizer(ratios)), origin, stage):
        yield point._replace(value=problem.function(point.x))


def _signed_terms_of(problem: MCP, x: Vector) -> SignedTerms | None:
    """Return the terms as written, or an estimate if that splits more rows, as it does for c (a - b)."""
    written = problem.signed_terms()
    if problem.size > MAX_ESTIMATED_SIZE or (written and _two_sided(written, x).all()):
        return written
    estimated = estimated_signed_terms(problem)
    return written if written and _two_sided(written, x).sum() >= _two_sided(estimated, x).sum() else estimated


def _two_sided(signed_terms: SignedTerms, x: Vector) -> Mask:
    return np.minimum(*signed_terms.sums(x)) > 0


class _LogRatios(MCP):
    """The problem with each row P - N replaced by log(P / N)."""

    def __init__(self, problem: MCP, signed_terms: SignedTerms, start: Vector) -> None:
        super().__init__(self._logarithms, None, problem.lower, problem.upper, start, equations=problem.equations)
        self.pair_lower, self.pair_upper, self._signed_terms = problem.pair_lower, problem.pair_upper, signed_terms
        positive, negative = signed_terms.sums(start)
        total = np.where(positive + negative > 0, positive + negative, 1.0)
        # A row with terms of only one sign has no ratio. A large offset keeps it roughly proportional to the original.
        self._offsets = total * np.where((positive > 0) & (negative > 0), OFFSET_FRACTION, 1.0)

    def _logarithms(self, x: Vector) -> Vector:
        positive, negative = self._signed_terms.sums(x)
        return np.log((positive + self._offsets) / (negative + self._offsets))

    def bordered_jacobian(self, x: Vector) -> Matrix:
        budget.check()
        positive, negative = self._signed_terms.sums(x)
        return self._signed_terms.jacobian(x, 1 / (positive + self._offsets), 1 / (negative + self._offsets))
