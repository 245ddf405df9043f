"""Search a feasible path from a KKT point for a lower objective.

The path is the projection of a ray onto the feasible set. It is sampled at lengths that grow geometrically. The search
succeeds if the Lagrangian L falls by more than errors can explain, and has not risen before. A decrease that comes
after a rise belongs to another local minimum, and proves nothing about this one.

Values alone can be rounding errors, so the gradient g has to confirm them. If L changes like c t^k along the move d,
then gᵀd is k times the change. So the ratio of gᵀd to the change estimates the *order* k, and a change whose order is
near zero is not real.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.verdict.optimality.neighbourhood import LOCAL_RADIUS, Neighbourhood, Sample
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING, ROUNDING

GROWTH = 3.0  # This ratio of successive lengths does not skip a dip whose width is comparable to its distance.
# In natural units, a quadratic term first exceeds rounding at the first of these lengths. The last is about 1,000.
LENGTHS = np.sqrt(ROUNDING) * GROWTH ** np.arange(22)
MAX_EXTENSIONS = 130  # Growing this many times crosses the whole range of natural units.
MIN_DECREASE_ORDER = 0.5  # A real decrease has an order of 1 or more.
MIN_RISE_ORDER = 0.25  # This is lower, because overlooking a rise would reject a true minimum.
# A decrease toward a nearby minimum slows down, so its order is at most 1. One of a higher order than this accelerates.
ACCELERATING_ORDER = 1.5
ACCELERATING_FRACTION = 0.01  # Beyond the local radius, such a decrease needs only this fraction of the usual slope.
MIN_SLOPE_GROWTH = 1.01  # A slope has grown if it is larger by this factor, which is well above its error.
MAX_DEFLECTION = 0.5  # A move is blocked if the projection shifts it by more than this fraction of its length.


class PathResult(NamedTuple):
    """The outcome of searching one path."""

    lowest: Sample | None
    """The lowest sample, or None if the objective did not clearly decrease."""
    was_blocked: bool
    """Whether the constraints stopped or deflected the path within the local radius."""


def normalised(direction: Vector) -> Vector:
    """Scale the direction so that its largest entry has magnitude one."""
    return direction / np.abs(direction).max()


def search_path(around: Neighbourhood, direction: Vector) -> PathResult:
    """Follow the path along the direction until it is blocked, or L rises, is linear or has clearly fallen."""
    found, lowest_change, was_blocked = None, 0.0, False
    for length in LENGTHS if 0 < norm(direction) < np.inf else ():
        aim = length * normalised(direction)
        sample = around.sample(aim)
        is_far = length >= LOCAL_RADIUS
        was_blocked |= not is_far and (sample is None or norm(sample.move - aim) > MAX_DEFLECTION * norm(aim))
        if sample is not None and around.holds_strongly_active and _has_risen(around, sample, lowest_change):
            sample = _corrected_sideways(around, sample)
        if sample is None or _has_risen(around, sample, lowest_change):
            break
        if sample.change < lowest_change and (found is not None or _has_fallen(around, sample, lowest_change, is_far)):
            found = sample
        if is_far and (found is not None or _is_linear(around, sample)):
            break
        lowest_change = min(lowest_change, sample.change)
    return PathResult(found, was_blocked)


def extend_path(around: Neighbourhood, sample: Sample) -> Iterator[Sample]:
    """Yield samples at ever longer multiples of the sample's move, for as long as each is lower than the last."""
    for _ in range(MAX_EXTENSIONS):
        further = around.sample(GROWTH * sample.move)
        if further is None or not further.change < sample.change:
            return
        yield (sample := further)


def _has_fallen(around: Neighbourhood, sample: Sample, lowest_change: float, is_far: bool) -> bool:
    """Return whether L has decreased by more than rounding, and more steeply than the residual explains."""
    move, change, gradient = sample
    order = gradient @ move / change
    fraction = ACCELERATING_FRACTION if is_far and order > ACCELERATING_ORDER else 1.0
    is_steep = -change > fraction * around.errors.slope * norm(move)
    return bool(change < lowest_change - around.errors.value and order > MIN_DECREASE_ORDER and is_steep)


def _has_risen(around: Neighbourhood, sample: Sample, lowest_change: float) -> bool:
    """Return whether L has risen above its lowest value on the path, by more than errors explain."""
    rise, slope = sample.change - lowest_change, float(sample.gradient @ sample.move)
    # A multiplier that counts as zero can still cause a rise. In the critical cone, that rise is ignored unless the
    # slope has grown too, because the path may be curving down.
    is_barrier = slope > max(MIN_RISE_ORDER * rise, MIN_SLOPE_GROWTH * float(around.gradient @ sample.move))
    is_real = rise > around.errors.value + around.errors.slope * norm(sample.move)
    return bool(is_real and (is_barrier or not around.holds_strongly_active))


def _is_linear(around: Neighbourhood, sample: Sample) -> bool:
    """Return whether the slope along the move is the same at both its ends."""
    bend = abs((sample.gradient - around.gradient) @ sample.move)
    return bool(bend <= ROUNDING * np.abs(sample.gradient) @ np.abs(sample.move))


def _corrected_sideways(around: Neighbourhood, sample: Sample) -> Sample:
    """Take a Newton step orthogonal to the move, if that lowers L. This lets the path follow a curved valley."""
    step = around.orthogonal_newton_step(sample)
    if not ACCUMULATED_ROUNDING * norm(sample.move) < norm(step) < norm(sample.move):
        return sample
    other = around.sample(sample.move + step)
    return other if other is not None and other.change < sample.change else sample
