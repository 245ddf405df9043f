"""Newton's correction of a point that nearly solves an MCP, on the bounds that seem to hold there."""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.linalg.krylov import shifted_solver
from nsmodel.linalg.operator import Operator
from nsmodel.problems.mcp import MCP

STEPS = 3  # the later ones reuse the factors, and undo the shift
# In choosing the bounds, a variable's unit is at least this share of the largest level that it has had.
SHARE_OF_PEAK = 1e-3


def telling_levels(jacobian: Operator, x: Vector) -> Vector:
    """For each variable, the least level at which it is the largest term of some row; zero if there is none."""
    return _reciprocal(jacobian.scaled(_reciprocal(jacobian.scaled(None, np.abs(x)).row_maxima())).column_maxima())


def scaled_jacobian(jacobian: Operator, units: Vector) -> tuple[Operator, Vector]:
    """The Jacobian by x / `units` with each row's largest entry made one, and the rows' factors."""
    rows = _reciprocal(jacobian.scaled(None, units).row_maxima())
    return jacobian.scaled(rows, units), rows


def corrected_points(problem: MCP, jacobian: Operator, x: Vector, value: Vector, peaks: Vector) -> Iterator[Vector]:
    """A few steps with one factorisation: one point for each. `peaks` are the largest levels of the run."""
    units = np.maximum(np.maximum(telling_levels(jacobian, x), np.abs(x)), SHARE_OF_PEAK * peaks)
    units[units == 0] = 1.0
    matrix, rows = scaled_jacobian(jacobian, units)
    # The gap and the row are compared in these units. A row without slopes is infinitely far from zero.
    push = np.where(rows > 0, rows * value, np.nan_to_num(np.inf * value, nan=0.0))
    at_lower = (x - problem.pair_lower) / units < push
    at_upper = (x - problem.pair_upper) / units > push
    is_held = at_lower | at_upper | (problem.lower == problem.upper) | (rows == 0)
    target = np.where(at_lower, problem.lower, np.where(at_upper, problem.upper, x))
    solve = shifted_solver(matrix.scaled(1.0 * ~is_held, None, 1.0 * is_held), ~is_held)
    if solve is None:
        return
    for _ in range(STEPS):
        step = units * solve(np.where(is_held, (target - x) / units, -rows * value))
        x = np.where(is_held, target, x + step).clip(problem.lower, problem.upper)
        if not np.isfinite(x).all():
            return
        yield x
        value = problem.function(x)


def _reciprocal(sizes: Vector) -> Vector:
    inverted = 1 / sizes
    return np.where(np.isfinite(inverted), inverted, 0.0)
