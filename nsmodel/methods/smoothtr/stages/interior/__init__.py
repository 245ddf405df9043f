"""A primal-dual interior-point method, which needs tens of iterations however many bounds turn out to be active.

Each finite bound gets a gap g > 0 and a multiplier z > 0. Newton's method follows the central path, on which F(x) =
z_lower - z_upper and g z = μ, while μ falls to zero. For a monotone F this path leads to a solution whenever there is
one, even if it is degenerate or not unique. Once the active bounds can be identified, Newton's method on that active
set finds the solution exactly.

`units` scales the problem, `barrier` holds its bounds, and `start` moves the starting point inside them. `direction`
solves the Newton system, after `curvature` has removed the negative curvature of cone constraints from it. `path`
chooses the step length, and `restraint` shortens the moves of the variables in which F is too nonlinear.
"""

from collections.abc import Generator, Iterator

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.stages import active_set
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier
from nsmodel.methods.smoothtr.stages.interior.path import Path
from nsmodel.methods.smoothtr.stages.interior.start import centred_start, estimate_distance
from nsmodel.methods.smoothtr.stages.interior.units import natural_units

NEAR = 0.1  # A start is near a solution if the estimated move is below this fraction of its largest scaled level.
# A path that began too near the bounds is *widened*: it restarts from its last point, WIDENING times further inside.
WIDENING, MAX_WIDENINGS = 30.0, 3
# One sign of such a path is that the bounds cut MAX_SHORT_STEPS steps in a row to less than SHORT_STEP, after some
# variable has moved LONG_TRAVEL times the path's initial distance from the bounds.
MAX_SHORT_STEPS, SHORT_STEP, LONG_TRAVEL = 2, 0.2, 100.0
# The other sign is that the products g z have fallen MAX_LAG times faster than the infeasibility, while the
# infeasibility is still above NOISE times the largest level.
MAX_LAG, NOISE = 100.0, 1e-7
# The second sign is ignored while each step reduces the largest level to this fraction or less, because then the path
# began too far from the bounds.
SHRINKING = 0.95
# With negative curvature, short steps have the opposite cause: far inside the bounds, the products of multipliers and
# variables make F too nonlinear. Such a path is *narrowed* if it fails: it restarts NARROWING times nearer the bounds.
NARROWING, MAX_NARROWINGS = 10.0, 2
# A path keeps the scaling of its start. If it nearly converges at a point where a diagonal entry of the Jacobian is
# MAX_FLATTENING times smaller, a new path starts there with a new scaling.
MAX_FLATTENING, MAX_PATHS = 1e6, 8
MAX_ITERATIONS = 200  # A path that converges takes tens of iterations.
# A path ends if its error has not fallen by the factor PROGRESS within PATIENCE iterations.
PROGRESS, PATIENCE = 0.9, 15
MIN_ERROR = 1e-18  # It also ends below this fraction of its initial error, where rounding prevents progress.
FIRST_FINISH = 1e-3  # The active-set finish is first tried below this fraction of the initial error.
NEXT_FINISH = 0.1  # After a failed attempt, it is tried again when the error has fallen by this factor.
MAX_ACTIVE_SET_CHANGE = 1e-3  # An attempt waits until at most this fraction of the bounds changed status in a step.
# Degenerate bounds keep changing status, so the wait ends when the error has fallen by this further factor.
FORCED_FINISH = 1e-2


def follow_path(context: Context, start: Iterate, stage: str) -> Iterator[Iterate]:
    """Yield iterates for as long as they converge. Yield none if the problem has no bounds."""
    problem = context.problem
    if not (np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper))[problem.lower < problem.upper].any():
        return
    slopes, widenings, narrowings = _slopes(context, start), 0, 0
    for _ in range(MAX_PATHS):
        units = natural_units(context, start)
        barrier = Barrier(problem, units)
        natural, (rows, columns) = active_set.natural_residual(problem, start, units), units
        move, distance = estimate_distance(barrier, context.linearize(start.x), natural)
        if not widenings and not narrowings and move < NEAR * np.abs(start.x / columns).max():
            # After a small change to a solved model the same bounds often stay active, and then no path is needed.
            f = rows * start.value
            yield from active_set.finish(context, start, natural < f, natural > f, units)
        distance *= WIDENING**widenings / NARROWING**narrowings
        if (state := centred_start(context, barrier, start, distance)) is None:
            return
        path = Path(context, barrier, state)
        needs_widening = yield from _follow(path, stage, may_widen=widenings < MAX_WIDENINGS)
        is_converging = path.error() <= FIRST_FINISH * path.first_error
        if path.is_convexified and narrowings < MAX_NARROWINGS and (needs_widening or not is_converging):
            narrowings += 1
            continue
        start, widenings = path.state.point, widenings + 1 if needs_widening else 0
        if needs_widening:
            continue
        if not is_converging:
            return
        slopes, earlier = _slopes(context, start), slopes
        if not (MAX_FLATTENING * slopes < earlier)[slopes > 0].any():
            return


def _slopes(context: Context, point: Iterate) -> Vector:
    return np.abs(context.linearize(point.x).matrix.diagonal()[: point.x.size])


def _follow(path: Path, stage: str, may_widen: bool) -> Generator[Iterate, None, bool]:
    """Yield the iterates of one path and of its attempts to finish. Return whether the path should be widened."""
    first, first_products = path.first_error, path.complementarity() ** 2
    best_errors, stalls, short_steps, finish_below = np.full(2, np.inf), 0, 0, FIRST_FINISH * first
    for _ in range(MAX_ITERATIONS):
        was_active, last_level = path.active, path.largest_level()
        if not path.advance():
            break
        yield path.state.point._replace(stage=stage)
        infeasibility, complementarity, level = path.infeasibility(), path.complementarity(), path.largest_level()
        short_steps = short_steps + 1 if path.max_step < SHORT_STEP and path.relative_travel() > LONG_TRAVEL else 0
        expected = first * complementarity**2 / first_products
        is_lagging = infeasibility > max(MAX_LAG * expected, complementarity, NOISE * level)
        is_lagging &= level > SHRINKING * last_level
        if may_widen and (is_lagging or short_steps >= MAX_SHORT_STEPS):
            return True
        error = infeasibility + complementarity
        # The infeasibility counts as progress too, because on the way to a distant solution it falls while the products
        # grow.
        is_progress = np.array([error, infeasibility]) < PROGRESS * best_errors
        best_errors, stalls = (
            np.where(is_progress, [error, infeasibility], best_errors),
            0 if is_progress.any() else stalls + 1,
        )
        if stalls > PATIENCE or error <= MIN_ERROR * first:
            break
        if error <= finish_below * (
            1.0 if np.mean(path.active != was_active) <= MAX_ACTIVE_SET_CHANGE else FORCED_FINISH
        ):
            if (yield from path.finish()):
                return False
            finish_below = NEXT_FINISH * error
    yield from path.finish()
    return False
