"""The bounds of a problem as barrier terms, and the primal-dual state of the interior-point method."""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.scaling import Scale
from nsmodel.problems.mcp import MCP


class State(NamedTuple):
    """A point, with the gap and the multiplier of each bound.

    The gaps are stored separately, because computing a tiny gap from x and a large bound would lose it to rounding.
    """

    point: Iterate
    gap: Vector
    z: Vector
    """Each bound's multiplier."""


class Barrier:
    """The finite bounds at which a row may be nonzero, with the lower bounds first. Gaps and multipliers are scaled."""

    def __init__(self, problem: MCP, scale: Scale) -> None:
        self.scale = scale
        self.pinned = problem.lower == problem.upper
        self.rows = np.where(self.pinned, 0.0, scale.rows)
        """The row factors. They are zero for variables with equal bounds, whose conditions always hold."""
        low, high = (
            np.flatnonzero(np.isfinite(ends) & ~self.pinned) for ends in (problem.pair_lower, problem.pair_upper)
        )
        self.index, self.sign = np.r_[low, high], np.r_[np.ones(low.size), -np.ones(high.size)]
        self.levels = np.r_[problem.lower[low], problem.upper[high]]

    def inward(self, over_variables: Vector) -> Vector:
        """Return each bound's entry of a vector over the variables, signed so that away from the bound is positive."""
        return self.sign * over_variables[self.index]

    def summed_by_variable(self, over_bounds: Vector) -> Vector:
        """Return, for each variable, the sum of the values that belong to its bounds."""
        return np.bincount(self.index, over_bounds, self.pinned.size).astype(float, copy=False)

    def gaps(self, x: Vector) -> Vector:
        return self.sign * (x[self.index] - self.levels) / self.scale.columns[self.index]

    def residual(self, state: State) -> Vector:
        """Return the scaled F - z_lower + z_upper, which is zero on the central path."""
        return self.rows * state.point.value - self.summed_by_variable(self.sign * state.z)

    def sides(self, active: Mask) -> tuple[Mask, Mask]:
        """Return masks of the variables at their lower and at their upper bounds, given a mask of the active bounds."""
        side = self.summed_by_variable(self.sign * active)
        return side > 0, side < 0
