"""The points that an iterate seems to be heading for. They are only guesses: the judge tests each in full.

Where all of a row's terms vanish at the solution, as in x³ = 0 or an idle sector, the row is as large as its terms at
every nearby point. Only the point with exact zeros shows that it holds.
"""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.convergence.backward_error import BackwardError
from nsmodel.verdict.convergence.bounds import snapped

# A variable may be vanishing once it is below this share of the largest level that it has had.
FALLEN = 0.05
# A correction of more than this share of a level shows that the level has not settled.
MOVING = 0.05
# A row with a relative error above this can hold only with its variable on a bound.
PUSHED = 1e-2
# A level that is this share of another may be its rounding noise.
NOISE_LEVEL = 1e-13
# A gap from a bound is closed for the sake of a tidy report if it is this small, and not far above the residual.
LARGEST_GAP, GAP_PER_RESIDUAL, LEAST_GAP = 1e-6, 100.0, 1e-12


def on_bounds(problem: MCP, x: Vector, value: Vector, tol: float) -> Iterator[Vector]:
    """x with the gaps closed that are small in the user's units; at last, x merely moved within its bounds."""
    residual = float(row_errors(problem, x, value).max())
    yield snapped(problem, x, value, min(tol, LARGEST_GAP, GAP_PER_RESIDUAL * residual + LEAST_GAP))
    yield snapped(problem, x, value)
    yield x.clip(problem.lower, problem.upper)


def at_limits(point: BackwardError, peaks: Vector, share: float) -> Iterator[Vector]:
    """With each variable on the bound that its row pushes it to, and then with zeros for what has all but vanished."""
    problem, x = point.problem, point.x
    bounds = np.where(point.value > 0, problem.pair_lower, problem.pair_upper)
    x = np.where((point.errors > PUSHED) & (np.abs(bounds - x) <= FALLEN * peaks), bounds, x)
    yield x
    # The peaks are no guide after an earlier stage has run far away.
    yield _without_noise(problem, point.x)
    yield zeroed(problem, _without_noise(problem, x), np.abs(x) <= share * peaks)
    yield zeroed(problem, x, (np.abs(x) <= share * peaks) | ((np.abs(x) <= FALLEN * peaks) & (point.errors > PUSHED)))
    yield zeroed(problem, x, np.abs(x) <= FALLEN * peaks)


def after_correction(point: BackwardError, steps: list[Vector], start: Vector, peaks: Vector) -> Iterator[Vector]:
    """After each Newton step: the point as it is, and with zeros for the small levels that the step has moved."""
    problem, previous = point.problem, point.x
    is_small = (np.abs(previous) <= FALLEN * peaks) | (start == 0)
    for x in steps:
        is_vanishing = is_small & (np.abs(x - previous) > MOVING * np.abs(x))
        cleaned, previous = _without_noise(problem, x), x
        yield from (cleaned, x, zeroed(problem, x, is_vanishing), zeroed(problem, cleaned, is_vanishing))


def zeroed(problem: Problem, x: Vector, chosen: Mask) -> Vector:
    return np.where(chosen & (problem.lower <= 0) & (problem.upper >= 0), 0.0, x)


def _without_noise(problem: Problem, x: Vector) -> Vector:
    return zeroed(problem, x, np.abs(x) <= NOISE_LEVEL * np.abs(x).max())
