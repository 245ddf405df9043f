"""The sentences of a result's message that come from the verdict."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.errors import listing
from nsmodel.problems.base import Problem
from nsmodel.problems.evaluation import DOMAIN_ERRORS

MOST_NAMED = 4  # more would not be read
COLLAPSE = 1e-6  # a level below this share of its start has collapsed


def rounding(problem: Problem, rows: list[int]) -> list[str]:
    if not rows:
        return []
    names = listing(rows, problem.row_name, MOST_NAMED)
    return [f"What is left in {names} is at the rounding level of the terms there."]


def unsettled(problem: Problem, residual: float, rows: list[int]) -> str:
    names = listing(rows, problem.row_name, MOST_NAMED)
    reason = f"the error in {names} is not small beside the terms there"
    return f"The residual is {residual:.1e}, but the point is not settled: {reason}."


def running_away(problem: Problem, start: Vector, x: Vector, grown: Mask) -> list[str]:
    """Name the variables that have grown from the start to x, and those that collapsed meanwhile."""
    if not grown.any():
        return []

    def journeys(chosen: Mask, order: Vector) -> str:
        indices = sorted(np.flatnonzero(chosen).tolist(), key=order.__getitem__)
        return listing(indices, lambda j: f"{problem.variable_name(j)} (from {start[j]:.3g} to {x[j]:.3g})", MOST_NAMED)

    sentence = f"The iterates run away in {journeys(grown, -np.abs(x))}"
    if (collapsed := np.abs(x) < COLLAPSE * np.abs(start)).any():
        sentence += f", and collapse in {journeys(collapsed, np.abs(x))}"
    return [f"{sentence}."]


def failing_jacobian(problem: Problem, x: Vector) -> list[str]:
    """The methods take such an error to mean that x is outside the domain, but it may be a slip in the user's code."""
    for name, function in problem.derivatives.items():
        try:
            function(problem.split(x)[0].copy())
        except DOMAIN_ERRORS as error:
            return [f"At this point {name} raised {type(error).__name__}: {error}."]
    return []
