"""The sentences of a result's message that come from the convergence test."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.errors import listing
from nsmodel.problems.base import Problem
from nsmodel.problems.evaluation import DOMAIN_ERRORS
from nsmodel.verdict.tolerances import TINY

MAX_NAMES_LISTED = 4  # A longer list makes a message hard to read.


def rounding(problem: Problem, rows: list[int]) -> list[str]:
    if not rows:
        return []
    names = listing(rows, problem.row_name, MAX_NAMES_LISTED)
    return [f"What is left in {names} is at the rounding level of the terms there."]


def not_converged(problem: Problem, residual: float, rows: list[int]) -> str:
    names = listing(rows, problem.row_name, MAX_NAMES_LISTED)
    reason = f"the error in {names} is not small relative to the terms there"
    return f"The residual is {residual:.1e}, but the point has not converged: {reason}."


def earlier_point(residual: float) -> str:
    return (
        f"The result holds an earlier point, with the residual {residual:.1e}, because a solve that started from the"
        " later one could mistake it for a solution."
    )


def divergence(problem: Problem, start: Vector, x: Vector, grown: Mask) -> list[str]:
    """Name the variables that have grown between the start and x, and those that have collapsed towards zero."""
    if not grown.any():
        return []

    def changes(chosen: Mask, sort_keys: Vector) -> str:
        indices = sorted(np.flatnonzero(chosen).tolist(), key=sort_keys.__getitem__)
        return listing(
            indices, lambda j: f"{problem.variable_name(j)} (from {start[j]:.3g} to {x[j]:.3g})", MAX_NAMES_LISTED
        )

    sentence = f"The iterates run away in {changes(grown, -np.abs(x))}"
    if (collapsed := np.abs(x) < TINY * np.abs(start)).any():
        sentence += f", and collapse in {changes(collapsed, np.abs(x))}"
    return [f"{sentence}."]


def failing_jacobian(problem: Problem, x: Vector) -> list[str]:
    """Report an error that the user's derivative raises at x. Methods take it for a domain error; it may be a bug."""
    for name, function in problem.derivatives.items():
        try:
            function(problem.split(x)[0].copy())
        except DOMAIN_ERRORS as error:
            return [f"At this point {name} raised {type(error).__name__}: {error}."]
    return []
