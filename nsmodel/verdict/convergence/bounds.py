"""Put variables exactly on the bounds that hold them, where users expect to read them."""

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.problems.base import Problem
from nsmodel.problems.mcp import MCP


def snapped(problem: Problem, x: Vector, value: Vector, noise: float = 0.0) -> Vector:
    """x with each variable on its bound if the gap is less than its row's push towards it, or less than `noise`."""
    if not isinstance(problem, MCP):
        return x
    at_lower = x - problem.pair_lower < np.maximum(value, noise)
    at_upper = x - problem.pair_upper > np.minimum(value, -noise)
    moved = np.where(at_lower, problem.lower, np.where(at_upper, problem.upper, x))
    return np.clip(moved, problem.lower, problem.upper)
