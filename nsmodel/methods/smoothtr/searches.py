"""The line searches of a `Descent`: the path along which a step is shortened, and the memory of the search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.problems.mcp import MCP

FRACTION_TO_BOUNDARY = 0.995  # A step may cover this fraction of the distance to a bound.
MAX_LOG_STEP = 10.0  # No step changes the logarithm of a variable by more than this.


def keep_inside(problem: MCP, x: Vector, move: Vector) -> Vector:
    """Return x + move, with each entry stopped short of its bounds, where F is often undefined."""
    return x + np.clip(move, FRACTION_TO_BOUNDARY * (problem.lower - x), FRACTION_TO_BOUNDARY * (problem.upper - x))


def multiplicative_step(problem: MCP, x: Vector, move: Vector) -> Vector:
    """Return x exp(move / x) inside the bounds, which is a step in log |x|. A variable at zero moves linearly."""
    logarithms = np.clip(move / x, -MAX_LOG_STEP, MAX_LOG_STEP)
    return keep_inside(problem, x, np.where(x == 0, move, x * np.expm1(logarithms)))


class Search(NamedTuple):
    memory: int
    """A trial point must improve on the worst of this many recent points. With 0, F only has to be defined."""
    path: Callable[[MCP, Vector, Vector], Vector] = keep_inside


NONMONOTONE = Search(5)  # Grippo, Lampariello and Lucidi's rule allows long steps in a narrow curved valley.
ANY_STEP = Search(0)
GEOMETRIC = NONMONOTONE._replace(path=multiplicative_step)
