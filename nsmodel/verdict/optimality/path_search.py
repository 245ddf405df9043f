"""Walks from a KKT point in search of a lower objective.

A walk samples the feasible path along a direction at lengths that grow geometrically. It succeeds if the Lagrangian
falls, by more than errors explain, before it has risen. A fall beyond a rise is another valley, and proves nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.verdict.optimality.neighbourhood import FAR, ROUNDING, Neighbourhood, Sample

STRIDE = 3.0  # a valley that is a few times as far as it is wide is not stepped over
# In natural units, a quadratic term first shows above rounding at 1e-7. The last length is about 1,000.
LENGTHS = 1e-7 * STRIDE ** np.arange(22)
MOST_FURTHER_STRIDES = 130  # enough to cross the whole range of natural units
# For a change like -t^k, the slope times the move is k times the change. These are limits on that order k.
LEAST_FALL_ORDER = 0.5  # below it the gradient does not bear out the values, which may be rounding errors
LEAST_RISE_ORDER = 0.25  # the same for a rise; lower, as to miss a barrier would refuse a true minimum
GATHERING_ORDER = 1.5  # above it the fall is gathering speed, which one toward a nearby minimum does not
GATHERING_RELIEF = 0.01  # far out, such a fall need only be this share of the usual steepness
UPWARD_CURVE = 1.01  # a slope has grown if by this factor, which is well above its error
TURNED_ASIDE = 0.5  # the constraints block a move if they shift it by more than this share of its length
LEAST_CORRECTION = 1e-12  # relative to the move: a smaller one is rounding


class Walk(NamedTuple):
    """How a walk ended."""

    lowest: Sample | None
    """The lowest sample, if the walk led down."""
    was_blocked: bool
    """Whether the constraints stopped it, or turned it aside."""


def normalised(direction: Vector) -> Vector:
    """The direction with a largest entry of one."""
    return direction / np.abs(direction).max()


def walk(around: Neighbourhood, direction: Vector) -> Walk:
    """Follow the feasible path along the direction until it rises, is blocked, stays level or has clearly led down."""
    found, level, was_blocked = None, 0.0, False
    for length in LENGTHS if 0 < norm(direction) < np.inf else ():
        aim = length * normalised(direction)
        sample = around.sample(aim)
        is_far = length >= FAR
        was_blocked |= not is_far and (sample is None or norm(sample.move - aim) > TURNED_ASIDE * norm(aim))
        if sample is not None and around.is_tight and _has_risen(around, sample, level):
            sample = _in_valley(around, sample)
        if sample is None or _has_risen(around, sample, level):
            break
        if sample.change < level and (found is not None or _has_fallen(around, sample, level, is_far)):
            found = sample
        if is_far and (found is not None or _is_level(around, sample)):
            break
        level = min(level, sample.change)
    return Walk(found, was_blocked)


def onward(around: Neighbourhood, sample: Sample) -> Iterator[Sample]:
    """Ever longer moves beyond a walk's lowest sample, for as long as each is lower than the last."""
    for _ in range(MOST_FURTHER_STRIDES):
        further = around.sample(STRIDE * sample.move)
        if further is None or not further.change < sample.change:
            return
        yield (sample := further)


def _has_fallen(around: Neighbourhood, sample: Sample, level: float, is_far: bool) -> bool:
    move, change, gradient = sample
    order = gradient @ move / change
    relief = GATHERING_RELIEF if is_far and order > GATHERING_ORDER else 1.0
    is_steep = -change > relief * around.errors.slope * norm(move)
    return bool(change < level - around.errors.value and order > LEAST_FALL_ORDER and is_steep)


def _has_risen(around: Neighbourhood, sample: Sample, level: float) -> bool:
    rise, slope = sample.change - level, float(sample.gradient @ sample.move)
    # A rise that only a faint multiplier causes, on a path that curves down, is no barrier.
    is_barrier = slope > max(LEAST_RISE_ORDER * rise, UPWARD_CURVE * float(around.gradient @ sample.move))
    is_real = rise > around.errors.value + around.errors.slope * norm(sample.move)
    return bool(is_real and (is_barrier or not around.is_tight))


def _is_level(around: Neighbourhood, sample: Sample) -> bool:
    """Whether the slope along the move is the same at both its ends."""
    bend = abs((sample.gradient - around.gradient) @ sample.move)
    return bool(bend <= ROUNDING * np.abs(sample.gradient) @ np.abs(sample.move))


def _in_valley(around: Neighbourhood, sample: Sample) -> Sample:
    """The sample moved to the floor of its valley, as the way down may bend."""
    step = around.across(sample)
    if not LEAST_CORRECTION * norm(sample.move) < norm(step) < norm(sample.move):
        return sample
    other = around.sample(sample.move + step)
    return other if other is not None and other.change < sample.change else sample
