"""How well the rows of a problem hold at one point, in a measure that does not depend on the user's units.

A row's *imbalance* is |F_i|, or zero if its variable is on a bound and F_i has the sign that the bound allows. Its
*relative error* is the imbalance over the size of its terms. If that is at most ε in every row, the point solves a
problem whose terms differ from the user's by about the share ε: the componentwise backward error of Oettli and Prager.
"""

from functools import cached_property

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.problems.base import row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.problems.term_sizes import NOISE_REACH, Probe

EPSILON = float(np.finfo(float).eps)
# A few samples underestimate the rounding error, and the best point that exists is itself rounded.
NOISE_MARGIN = 4.0
# A row counts as rounding only if it is this small beside its terms, whatever noise was measured: a jump looks noisy.
MOST_ROUNDING = 1e-9
# A row is smooth if its noise is below this share of its change over the move that measures the noise.
SMOOTH = 1e-3
UNDERFLOW = 1e-290  # a tiny move of a number below this loses its digits
MORE_PROBES = (1, 2, 3)  # seeds; one move may happen to cancel in a row, but hardly four


class BackwardError:
    """The rows at x, which must lie within the bounds."""

    def __init__(self, problem: MCP, x: Vector, value: Vector) -> None:
        self.problem, self.x, self.value = problem, x, value
        self.probe = Probe(problem.function, x, value, problem.lower, problem.upper)
        self.residual = float(row_errors(problem, x, value).max(initial=0.0))
        is_allowed = ((x <= problem.pair_lower) & (value > 0)) | ((x >= problem.pair_upper) & (value < 0))
        self.imbalances = np.where(is_allowed, 0.0, np.abs(value))
        self.is_allowed: Mask = is_allowed

    @cached_property
    def rough_terms(self) -> Vector:
        """From one evaluation, which is enough to accept most solutions."""
        return self.probe.terms(seeds=(0,))

    @cached_property
    def terms(self) -> Vector:
        return np.maximum(self.rough_terms, self.probe.terms(MORE_PROBES))

    @cached_property
    def errors(self) -> Vector:
        """The relative errors."""
        return np.where(self.imbalances > 0, self.imbalances / self.terms, 0.0)

    def is_within(self, share: float) -> bool:
        """Whether no relative error is above `share`."""
        if not np.isfinite(self.residual):
            return False
        return bool((self.imbalances <= share * self.rough_terms).all() or (self.errors <= share).all())

    @cached_property
    def rounding_rows(self) -> Mask:
        """Those that are not zero only because double precision cannot evaluate them any better."""
        suspects = (self.imbalances > 0) & (self.errors <= MOST_ROUNDING)
        if not suspects.any():
            return suspects
        return suspects & (self.imbalances <= NOISE_MARGIN * (self.noise + EPSILON * self.terms))

    @cached_property
    def smooth_rows(self) -> Mask:
        """Those that respond to even a tiny move, and by far more than their rounding errors."""
        return (self.terms > UNDERFLOW) & (self.noise < SMOOTH * NOISE_REACH * self.terms)

    @cached_property
    def noise(self) -> Vector:
        return self.probe.noise()

    def residual_without(self, rows: Mask) -> float:
        """The natural residual if these rows were zero."""
        return float(row_errors(self.problem, self.x, np.where(rows, 0.0, self.value)).max(initial=0.0))
