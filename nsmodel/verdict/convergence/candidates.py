"""The points to which an iterate seems to be converging. Each is only a candidate, and gets the full convergence test.

If all of a row's terms vanish at the solution, as in x³ = 0 or in an idle sector, the row is as large as its terms at
every nearby point. Only the point with exact zeros shows that it holds. In this module, `peaks` holds the largest
magnitude that each variable has had during the run.
"""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.convergence.backward_error import BackwardError
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING, COARSE, NOISE, TINY, VANISHING


def on_bounds(problem: MCP, x: Vector, value: Vector, tol: float) -> Iterator[Vector]:
    """Yield x moved onto the bounds that are near in the user's units, and then x merely projected on its box."""
    residual = float(row_errors(problem, x, value).max())
    # Users expect to read a bound exactly, so a gap is closed if it is tiny and not far above the residual.
    yield on_active_bounds(problem, x, value, min(tol, TINY, residual / COARSE + ACCUMULATED_ROUNDING))
    yield x.clip(problem.lower, problem.upper)


def on_active_bounds(problem: MCP, x: Vector, value: Vector, max_gap: float = 0.0) -> Vector:
    """Return x with each variable on its bound if the gap is below `max_gap`, or below the row's value in that sign."""
    at_lower = x - problem.pair_lower < np.maximum(value, max_gap)
    at_upper = x - problem.pair_upper > np.minimum(value, -max_gap)
    moved = np.where(at_lower, problem.lower, np.where(at_upper, problem.upper, x))
    return np.clip(moved, problem.lower, problem.upper)


def at_limits(point: BackwardError, peaks: Vector, relative_tol: float) -> Iterator[Vector]:
    """Yield the point with variables on the bounds that their rows require, and then with vanishing ones at zero."""
    problem, x = point.problem, point.x
    # A row that is far from zero can hold only with its variable on a bound.
    is_far_from_zero = point.relative_errors > COARSE
    bounds = np.where(point.value > 0, problem.pair_lower, problem.pair_upper)
    x = np.where(is_far_from_zero & (np.abs(bounds - x) <= VANISHING * peaks), bounds, x)
    yield x
    # This candidate ignores the peaks, which mean nothing after an earlier stage has diverged.
    yield _without_noise(problem, point.x)
    has_vanished, has_fallen = np.abs(x) <= relative_tol * peaks, np.abs(x) <= VANISHING * peaks
    yield with_zeros(problem, _without_noise(problem, x), has_vanished)
    yield with_zeros(problem, x, has_vanished | (has_fallen & is_far_from_zero))
    yield with_zeros(problem, x, has_fallen)


def after_correction(point: BackwardError, corrected: list[Vector], start: Vector, peaks: Vector) -> Iterator[Vector]:
    """Yield each corrected point as it is, and with zeros for the small variables that its step changed noticeably."""
    problem, previous = point.problem, point.x
    is_small = (np.abs(previous) <= VANISHING * peaks) | (start == 0)
    for x in corrected:
        is_vanishing = is_small & (np.abs(x - previous) > VANISHING * np.abs(x))
        cleaned, previous = _without_noise(problem, x), x
        yield from (cleaned, x, with_zeros(problem, x, is_vanishing), with_zeros(problem, cleaned, is_vanishing))


def with_zeros(problem: Problem, x: Vector, chosen: Mask) -> Vector:
    """Return x with the chosen variables at zero, where their bounds allow that."""
    return np.where(chosen & (problem.lower <= 0) & (problem.upper >= 0), 0.0, x)


def _without_noise(problem: Problem, x: Vector) -> Vector:
    return with_zeros(problem, x, np.abs(x) <= NOISE * np.abs(x).max())
