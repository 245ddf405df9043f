"""Restate an economy so that its numeraire is an unknown, and another price or income sets the price level.

If the numeraire's true price is zero, or nearly so, fixing it at one makes all other prices infinite or huge. With
another variable held instead, all prices stay finite. A solution y of that problem gives one of the original by
rescaling: x_j = y_j (p / y_n)^w_j, where n is the numeraire, p its fixed value and w the degrees of homogeneity. If y_n
is zero there is no such x, and the numeraire is a free good.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.numeraire.anchoring import MAX_ANCHORS
from nsmodel.numeraire.homogeneity import MAX_UNDECLARED_SIZE, SAMPLE_POINTS, degrees_of
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points


class UnanchoredEconomy(NamedTuple):
    """An economy with its numeraire freed. Its first unknowns are those of the original problem."""

    problem: MCP
    degrees: Vector
    numeraire: int
    original: MCP

    def anchored_problems(self) -> Iterator[tuple[int, MCP]]:
        """Yield a variable to hold, and the problem in which it is held. The largest values are tried first."""
        start = self.problem.x0
        candidates = np.flatnonzero((self.degrees == 1) & (start > 0) & (np.arange(start.size) != self.numeraire))
        for anchor in candidates[np.argsort(-start[candidates], kind="stable")][:MAX_ANCHORS].tolist():
            yield anchor, self.problem.with_bounds(np.array([anchor]), start[anchor], start[anchor])

    def relative_price(self, y: Vector) -> float:
        """Return the numeraire's price at y as a fraction of its fixed value."""
        return float(y[self.numeraire] / self.problem.x0[self.numeraire])

    def rescaled(self, y: Vector, min_relative_price: float = 0.0) -> Vector:
        """Return the point of the original problem that corresponds to y."""
        factor = 1 / max(self.relative_price(y), min_relative_price)
        x = (y * factor ** (self.degrees / self.degrees[self.numeraire]))[: self.original.size]
        return np.clip(x, self.original.lower, self.original.upper)

    def describe_free_good(self, y: Vector) -> str:
        """Return the reason for failure as a phrase, given a solution y at which the numeraire is zero."""
        name, prices = self.problem.variable_name, np.flatnonzero((self.degrees == 1) & (y > 0))
        # The variable that rose most is the least likely to become zero in other scenarios.
        start = self.problem.x0[prices]
        other = int(prices[np.argmax(np.where(start > 0, y[prices] / start, 0.0))])
        return (
            f"the numeraire {name(self.numeraire)} falls to zero relative to the other prices, so it cannot be held at"
            f" {self.problem.x0[self.numeraire]:.6g}. An equilibrium in which it is zero was found. Make"
            f" {name(other)} the numeraire instead"
        )


def unanchored_economy(original: MCP) -> UnanchoredEconomy | None:
    """Free the numeraire, if the problem is homogeneous in its prices and exactly one of them is fixed."""
    if original.is_program or original.is_affine or not original.has_jacobian:
        return None
    is_too_large = original.size > MAX_UNDECLARED_SIZE and not original.is_economy
    if is_too_large or (whole := original.with_fixed_variables()) is None:
        return None
    declared = whole.declared_prices()
    fixed = np.flatnonzero((whole.lower == whole.upper) & (whole.lower > 0))
    whole = copy(whole)
    whole.x0 = np.clip(whole.x0, whole.lower, whole.upper)
    if not fixed.size or (degrees := _degrees(whole.with_bounds(fixed, 0.0, np.inf), declared)) is None:
        return None
    if (nominal := fixed[degrees[fixed] != 0]).size != 1 or degrees[nominal[0]] < 0:
        return None
    return UnanchoredEconomy(whole.with_bounds(nominal, 0.0, np.inf), degrees, int(nominal[0]), original)


def _degrees(problem: MCP, declared: Indices) -> Vector | None:
    """Return the degrees of homogeneity. Confirming the declared prices is far cheaper than solving for the degrees."""
    points = generic_points(problem, problem.x0, SAMPLE_POINTS)
    guess = np.isin(np.arange(problem.size), declared).astype(float)
    if declared.size and (degrees := degrees_of(problem, points, guess)) is not None:
        return degrees
    if problem.size > MAX_UNDECLARED_SIZE or (degrees := degrees_of(problem, points)) is None:
        return None
    # The degree of a numeraire that is nearly lost in its rows is found only roughly.
    rounded = degrees_of(problem, points, degrees.round())
    return degrees if rounded is None else rounded
