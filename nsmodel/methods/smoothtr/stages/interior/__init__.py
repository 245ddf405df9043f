"""A primal-dual interior path, which needs tens of iterations however many bounds turn out to be active.

Each finite bound gets a gap g > 0 and a multiplier z > 0. Newton's method follows F(x) = z_lower - z_upper and g z = μ
while μ falls to zero. For a monotone F that path leads to a solution whenever there is one, even a degenerate one or
one of many. Once the active bounds show, Newton's method on those alone lands on it exactly.

`units` scales the problem and `start` moves it inside the bounds of `barrier`. `direction` solves the Newton system,
`path` chooses the step, and `restraint` holds back the variables in which F bends too much.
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

NEAR = 0.1  # a start is near if the move to the solution seems below this share of its largest scaled level
# A path that began too near the bounds is begun again from where it has got to, this many times further inside.
WIDENING, MOST_WIDENINGS = 30.0, 3
# It shows in so many steps on end that the bounds cut so short, after a move of so many times the first distance,
CRAMPED_STEPS, CRAMPED_LENGTH, OUTGROWN = 2, 0.2, 100.0
# or in products that have fallen this many times faster than the rows' error, while that is above noise in the levels.
OUTRUN, NOISE = 100.0, 1e-7
COMING_IN = 0.95  # but not while a step cuts the largest level to this share: then the path began too far out
# A path's units are those of its start. If it nearly converges where a slope is this many times flatter, a new path
# takes new units there.
FLATTENED, MOST_PATHS = 1e6, 8
MOST_ITERATIONS = 200  # a path that converges takes tens
PROGRESS, PATIENCE = 0.9, 15  # a path ends if its error has not fallen to this share in so many iterations
EXHAUSTED = 1e-18  # or if it is below this share of the first error, where rounding leaves nothing to gain
FIRST_FINISH = 1e-3  # the share of the first error below which the active-set finish is tried
NEXT_FINISH = 0.1  # and the share of the error at one try below which it is tried again
SETTLED = 1e-3  # the share of the bounds that may have just changed sides at a try
OVERDUE = 1e-2  # degenerate bounds never settle, so it is tried regardless when the error is this much smaller still


def follow_path(context: Context, start: Iterate, stage: str) -> Iterator[Iterate]:
    """Yield points for as long as they converge. There are none if the problem has no bounds."""
    problem = context.problem
    if not (np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper))[problem.lower < problem.upper].any():
        return
    slopes, widenings = _slopes(context, start), 0
    for _ in range(MOST_PATHS):
        units = natural_units(context, start)
        barrier = Barrier(problem, units)
        natural, (rows, columns) = active_set.natural_residual(problem, start, units), units
        move, distance = estimate_distance(barrier, context.linearize(start.x), natural)
        if not widenings and move < NEAR * np.abs(start.x / columns).max():
            # After a small change to a solved model the same bounds often stay active, and then no path is needed.
            f = rows * start.value
            yield from active_set.finish(context, start, natural < f, natural > f, units)
        if (state := centred_start(context, barrier, start, distance * WIDENING**widenings)) is None:
            return
        path = Path(context, barrier, state)
        is_cramped = yield from _follow(path, stage, may_widen=widenings < MOST_WIDENINGS)
        start, widenings = path.state.point, widenings + 1 if is_cramped else 0
        if is_cramped:
            continue
        if path.error() > FIRST_FINISH * path.first_error:
            return
        slopes, earlier = _slopes(context, start), slopes
        if not (FLATTENED * slopes < earlier)[slopes > 0].any():
            return


def _slopes(context: Context, point: Iterate) -> Vector:
    return np.abs(context.linearize(point.x).matrix.diagonal()[: point.x.size])


def _follow(path: Path, stage: str, may_widen: bool) -> Generator[Iterate, None, bool]:
    """Follow one path, trying the finish on the way. The result is whether it was given up for a wider one."""
    first, first_products = path.first_error, path.complementarity() ** 2
    records, idle, short_steps, finish_below = np.full(2, np.inf), 0, 0, FIRST_FINISH * first
    for _ in range(MOST_ITERATIONS):
        was_active, last_level = path.active, path.largest_level()
        if not path.advance():
            break
        yield path.state.point._replace(stage=stage)
        infeasibility, complementarity, level = path.infeasibility(), path.complementarity(), path.largest_level()
        short_steps = short_steps + 1 if path.longest < CRAMPED_LENGTH and path.outgrowth() > OUTGROWN else 0
        expected = first * complementarity**2 / first_products
        is_outrun = infeasibility > max(OUTRUN * expected, complementarity, NOISE * level)
        is_outrun &= level > COMING_IN * last_level
        if may_widen and (is_outrun or short_steps >= CRAMPED_STEPS):
            return True
        error = infeasibility + complementarity
        # On the way to a far solution the products grow, while the rows' error falls.
        is_record = np.array([error, infeasibility]) < PROGRESS * records
        records, idle = np.where(is_record, [error, infeasibility], records), 0 if is_record.any() else idle + 1
        if idle > PATIENCE or error <= EXHAUSTED * first:
            break
        if error <= finish_below * (1.0 if np.mean(path.active != was_active) <= SETTLED else OVERDUE):
            if (yield from path.finish()):
                return False
            finish_below = NEXT_FINISH * error
    yield from path.finish()
    return False
