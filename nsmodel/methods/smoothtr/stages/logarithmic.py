"""A descent in logarithms, for economies whose solution is far from the start.

Write a row as P - N = 0, where P and N are the sums of its positive and its negative terms. The row becomes small if
both sums vanish, and Newton's method often goes that way: prices diverge while outputs collapse. The row log(P / N) has
the same sign and the same zeros, but does not vanish with P and N. As a function of the logarithms of the variables it
is also nearly linear, and exactly linear for a Cobb-Douglas function. A factor that the terms share, such as a
market share in a firm's first-order condition, cancels in the ratio.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nsmodel.core import budget
from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.directions import TrustRegion
from nsmodel.methods.smoothtr.scaling import by_terms
from nsmodel.methods.smoothtr.searches import NONMONOTONE
from nsmodel.methods.smoothtr.step import Descent
from nsmodel.problems.base import SignedTerms
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.signed_terms import estimated_signed_terms

# This fraction of P + N at the start is added to both sums, so that one may vanish, as in an idle sector's market.
OFFSET_FRACTION = 1e-12
MIN_OFFSET_FRACTION = 1e-200  # This offset only keeps the ratio defined where both sums underflow.
MAX_ESTIMATED_SIZE = 150  # Estimating the terms costs two evaluations of F per unknown, so larger problems skip it.


def in_logarithms(context: Context, start: Iterate, stage: str, descent: Descent) -> Iterator[Iterate]:
    problem, x = context.problem, start.x
    signed_terms, is_expanded = _signed_terms_of(problem, x)
    if signed_terms is None:
        return
    yield from _descend(context, _LogRatios(problem, signed_terms, x), stage, descent)
    if is_expanded:
        # A factor in front of a bracket may be an exponential. It can fall below the offset, and then no longer
        # cancels. Its logarithm is linear in the variables themselves, and not in their logarithms.
        additive = replace(descent, scaling_rule=by_terms, direction=TrustRegion(1), search=NONMONOTONE)
        yield from _descend(context, _LogRatios(problem, signed_terms, x, MIN_OFFSET_FRACTION), stage, additive)


def log_ratios(problem: MCP, start: Vector) -> MCP | None:
    """Return the problem with each row P - N replaced by log(P / N), or None if its terms are not known."""
    signed_terms, _ = _signed_terms_of(problem, start)
    return None if signed_terms is None else _LogRatios(problem, signed_terms, start)


def _descend(context: Context, ratios: MCP, stage: str, descent: Descent) -> Iterator[Iterate]:
    origin = Iterate(ratios.x0, ratios.function(ratios.x0))
    for point in descent(context._replace(problem=ratios, linearize=Linearizer(ratios)), origin, stage):
        yield point._replace(value=context.problem.function(point.x))


def _signed_terms_of(problem: MCP, x: Vector) -> tuple[SignedTerms | None, bool]:
    """Return the terms, and whether brackets were multiplied out to find them.

    The terms are taken as written, unless expanding or estimating them splits more rows, as it does for c (a - b).
    """
    written = problem.signed_terms()
    expanded = None if written and _two_sided(written, x).all() else problem.expanded_signed_terms()
    best = _most_two_sided(x, written, expanded)
    if problem.size <= MAX_ESTIMATED_SIZE and not (best and _two_sided(best, x).all()):
        best = _most_two_sided(x, best, estimated_signed_terms(problem))
    return best, best is expanded


def _most_two_sided(x: Vector, first: SignedTerms | None, second: SignedTerms | None) -> SignedTerms | None:
    """Return the split in which more rows have terms of both signs. The first is cheaper, so it wins a tie."""
    if first is None or second is None:
        return first or second
    return second if _two_sided(second, x).sum() > _two_sided(first, x).sum() else first


def _two_sided(signed_terms: SignedTerms, x: Vector) -> Mask:
    return np.minimum(*signed_terms.sums(x)) > 0


class _LogRatios(MCP):
    """The problem with each row P - N replaced by log(P / N)."""

    def __init__(
        self, problem: MCP, signed_terms: SignedTerms, start: Vector, offset_fraction: float = OFFSET_FRACTION
    ) -> None:
        super().__init__(self._logarithms, None, problem.lower, problem.upper, start, equations=problem.equations)
        self.pair_lower, self.pair_upper, self._signed_terms = problem.pair_lower, problem.pair_upper, signed_terms
        positive, negative = signed_terms.sums(start)
        total = np.where(positive + negative > 0, positive + negative, 1.0)
        # A row with terms of only one sign has no ratio. A large offset keeps it roughly proportional to the original.
        self._offsets = total * np.where((positive > 0) & (negative > 0), offset_fraction, 1.0)

    def _logarithms(self, x: Vector) -> Vector:
        positive, negative = self._signed_terms.sums(x)
        return np.log((positive + self._offsets) / (negative + self._offsets))

    def bordered_jacobian(self, x: Vector) -> Matrix:
        budget.check()
        positive, negative = self._signed_terms.sums(x)
        return self._signed_terms.jacobian(x, 1 / (positive + self._offsets), 1 / (negative + self._offsets))
