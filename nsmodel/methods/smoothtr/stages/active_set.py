"""Newton's method on a guessed active set, which finishes the interior stage.

It puts the active variables exactly on their bounds, and solves the rows of the other variables as equations.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.krylov import shifted_solver
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.scaling import Scale
from nsmodel.problems.mcp import MCP

MAX_ITERATIONS = 8  # With the right active set, Newton's method needs fewer iterations.
MAX_STEPS_PER_FACTORISATION = 4  # Each reuse must gain a digit. After a few, a new Jacobian converges faster.
MAX_FIRST_GROWTH = 1e3  # If the first step multiplies the residual by more than this, the guess is too poor to correct.


def natural_residual(problem: MCP, point: Iterate, scale: Scale) -> Vector:
    """Return mid(x - upper, F, x - lower) in scaled units. It equals F where no bound seems to be active."""
    x, (rows, columns) = point.x, scale
    return np.clip(rows * point.value, (x - problem.pair_upper) / columns, (x - problem.pair_lower) / columns)


def finish(
    context: Context, point: Iterate, at_lower: Mask, at_upper: Mask, scale: Scale
) -> Generator[Iterate, None, bool]:
    """Take steps and update the active set while each halves the residual. Return whether it has reached zero."""
    problem = context.problem
    allowed = MAX_FIRST_GROWTH * norm(natural_residual(problem, point, scale))
    for _ in range(MAX_ITERATIONS):
        is_active = at_lower | at_upper | (problem.lower == problem.upper)
        target = np.where(at_upper, problem.upper, problem.lower)
        if (step := _step(context, point, is_active, target, scale)) is None:
            break
        point, unclipped, error = step
        yield point
        if not 0 < error <= allowed:
            return error == 0
        allowed = error / 2
        at_lower = np.where(at_lower, point.value > 0, unclipped < problem.pair_lower)
        at_upper = np.where(at_upper, point.value < 0, unclipped > problem.pair_upper)
    return False


class _Step(NamedTuple):
    point: Iterate
    unclipped: Vector
    """The end of the step before it was clipped to the bounds."""
    error: float


def _step(context: Context, point: Iterate, is_active: Mask, target: Vector, scale: Scale) -> _Step | None:
    """Take a Newton step, and further steps with the same factorisation for as long as each gains a digit."""
    problem, best = context.problem, None
    solve = shifted_solver(
        context.linearize(point.x).scaled(scale.rows * ~is_active, scale.columns, is_active.astype(float)), ~is_active
    )
    if solve is None:
        return None
    for _ in range(MAX_STEPS_PER_FACTORISATION):
        move = solve(np.where(is_active, (target - point.x) / scale.columns, -scale.rows * point.value))
        unclipped = np.where(is_active, target, point.x + scale.columns * move)
        if not np.isfinite(unclipped).all():
            break
        x = np.clip(unclipped, problem.lower, problem.upper)
        point = Iterate(x, problem.function(x), 1.0, "active set")
        error = norm(natural_residual(problem, point, scale))
        if not np.isfinite(point.value).all() or (best is not None and not error < best.error / 10):
            break
        best = _Step(point, unclipped, error)
        # Another such step can only reduce the error in the inactive rows.
        if not norm((scale.rows * point.value)[~is_active]) > error / 2:
            break
    return best
