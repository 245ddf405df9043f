"""Descent in logarithms, for economies whose prices and quantities are far from their start.

A row P - N = 0, with P and N the sums of its positive and negative terms, can be made small by letting both vanish, and
Newton's method often does so: prices run away while outputs collapse. The row log(P / N) has the same sign and the same
zeros, but no such way out. In the logarithms of the variables it is also nearly linear, and exactly so for a
Cobb-Douglas function.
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

# Added to both sides, as a share of their sum at the start, so that a side may vanish, as in an idle sector's market.
CUSHION = 1e-12
LARGEST_ESTIMATED = 150  # unknowns; an estimate of the terms costs two evaluations for each


def in_logarithms(context: Context, start: Iterate, stage: str, descent: Descent) -> Iterator[Iterate]:
    problem = context.problem
    if (signed_terms := _signed_terms_of(problem, start.x)) is None:
        return
    ratios = _Ratios(problem, signed_terms, start.x)
    origin = Iterate(start.x, ratios.function(start.x))
    for point in descent(context._replace(problem=ratios, linearize=Linearizer(ratios)), origin, stage):
        yield point._replace(value=problem.function(point.x))


def _signed_terms_of(problem: MCP, x: Vector) -> SignedTerms | None:
    """The terms as they were written, unless a row hides its two sides in one term, as c (a - b) does."""
    written = problem.signed_terms()
    if problem.size > LARGEST_ESTIMATED or (written and _two_sided(written, x).all()):
        return written
    estimated = estimated_signed_terms(problem)
    return written if written and _two_sided(written, x).sum() >= _two_sided(estimated, x).sum() else estimated


def _two_sided(signed_terms: SignedTerms, x: Vector) -> Mask:
    return np.minimum(*signed_terms.sums(x)) > 0


class _Ratios(MCP):
    def __init__(self, problem: MCP, signed_terms: SignedTerms, start: Vector) -> None:
        super().__init__(self._logarithms, None, problem.lower, problem.upper, start, equations=problem.equations)
        self.pair_lower, self.pair_upper, self._signed_terms = problem.pair_lower, problem.pair_upper, signed_terms
        positive, negative = signed_terms.sums(start)
        total = np.where(positive + negative > 0, positive + negative, 1.0)
        # A row with only one side has no ratio, and stays nearly as it was written.
        self._cushions = total * np.where((positive > 0) & (negative > 0), CUSHION, 1.0)

    def _logarithms(self, x: Vector) -> Vector:
        positive, negative = self._signed_terms.sums(x)
        return np.log((positive + self._cushions) / (negative + self._cushions))

    def bordered_jacobian(self, x: Vector) -> Matrix:
        budget.check()
        positive, negative = self._signed_terms.sums(x)
        return self._signed_terms.jacobian(x, 1 / (positive + self._cushions), 1 / (negative + self._cushions))
