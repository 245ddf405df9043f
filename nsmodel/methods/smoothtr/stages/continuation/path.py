"""Follow the path of a homotopy from t = 0 to t = 1 with a secant predictor and an adaptive step.

The corrections keep t fixed until the step has become tiny, which locates the largest t. From there on they are
orthogonal to the secant (pseudo-arclength continuation), so the path is followed round a fold, and may turn again.
"""

from collections.abc import Generator

import numpy as np

from nsmodel.methods.smoothtr.stages.continuation.homotopy import MAX_CORRECTIONS, Homotopy, Point

FIRST_STEP = 0.25  # The stage runs after Newton's method has failed on the whole change.
# The step grows after a point that took at most half of the allowed corrections, and shrinks after a failure.
GROWTH, SHRINK = 2.0, 3.0
# The path has stopped advancing when a step is below this fraction of t, which locates its end to two digits, or is
# below MIN_STEP.
MIN_RELATIVE_STEP, MIN_STEP = 2e-3, 1e-4
MIN_PROGRESS = 1e-3  # A path that ends before this t says more about the Jacobian at the start than about the problem.
ACCURACY = 0.01  # A point's residual may be this fraction of its step, so that the next secant is accurate.
# Beyond a fold, the path is abandoned after this many trials without a new largest t, or this many failures in a row.
MAX_IDLE_TRIALS, MAX_FAILURES = 25, 3
MAX_IDLE_GROWTH = 1e3  # It is also abandoned once a variable's unit has grown by this factor since the largest t.
MIN_T = -1.0  # And it is abandoned once it has gone back beyond the start by the whole change.
MAX_TRIALS = 100  # The paths that reach their end take a few tens of steps.


def follow(homotopy: Homotopy) -> Generator[Point, None, float | None]:
    """Yield points of the path, up to one with t = 1. If it advances but then ends, return its largest t."""
    earlier = point = homotopy.start
    step = FIRST_STEP
    for _ in range(MAX_TRIALS):
        if step < max(MIN_RELATIVE_STEP * point.t, MIN_STEP):
            if point is homotopy.start:
                return None
            return (yield from _follow_arc(homotopy, earlier, point))
        t = min(point.t + step, 1.0)
        step = t - point.t
        predicted = homotopy.predict(point, homotopy.secant(earlier, point), t)
        if (found := homotopy.correct(predicted, ACCURACY * min(step, FIRST_STEP))) is None:
            step /= SHRINK
            continue
        earlier, point = point, found.point
        yield point
        if t == 1:
            break
        step *= GROWTH if 2 * found.iterations <= MAX_CORRECTIONS else 1.0
    return None


def _follow_arc(homotopy: Homotopy, earlier: Point, point: Point) -> Generator[Point, None, float | None]:
    """Continue a path along which t has stopped rising. Each step is a multiple of the last secant."""
    largest = milestone = point.t
    units, factor, idle, failures = homotopy.scale.columns, 1.0, 0, 0
    for _ in range(MAX_TRIALS):
        has_run_away = point.t < MIN_T or np.any(homotopy.scale.columns > MAX_IDLE_GROWTH * units)
        if has_run_away or failures >= MAX_FAILURES or (idle := idle + 1) > MAX_IDLE_TRIALS:
            return largest if largest >= MIN_PROGRESS else None
        secant = homotopy.secant(earlier, point)
        t = min(point.t + factor * secant.t, 1.0)
        predicted = homotopy.predict(point, secant, t)
        found = homotopy.correct(predicted, ACCURACY * MIN_RELATIVE_STEP, None if t == 1 else secant)
        if found is None or found.point.t > 1:
            factor, failures = factor / SHRINK, failures + 1
            continue
        earlier, point = point, found.point
        yield point
        if point.t == 1:
            break
        factor, failures = GROWTH if 2 * found.iterations <= MAX_CORRECTIONS else 1.0, 0
        largest = max(largest, point.t)
        if largest > (1 + ACCURACY) * milestone:
            milestone, units, idle = largest, homotopy.scale.columns, 0
    return None
