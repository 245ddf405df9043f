"""Detect iterates that diverge to infinity."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector

MIN_RECORD_FACTOR = 1.05  # A variable sets a new record when its magnitude exceeds its last record by this factor.
# One step counts as at most this much growth, so that one or two long steps to a large solution are not divergence.
MAX_STEP_GROWTH = 8.0
# There are three signs of divergence. If a row decays like a power of a variable, the variable grows by POWER_GROWTH
# even after the residual has fallen by POWER_FALL.
POWER_FALL, POWER_GROWTH = 1e3, 1e2
# If a row decays exponentially, the residual falls by EXPONENTIAL_FALL while a variable grows by EXPONENTIAL_GROWTH.
EXPONENTIAL_FALL, EXPONENTIAL_GROWTH = 1e14, 3.0
# If an objective is unbounded, a variable grows by this factor, whatever the residual does.
UNBOUNDED_GROWTH = 1e12
# Among thousands of variables, some small one shows these signs by chance. One that diverges is soon among this many
# largest.
MAX_RANK = 100


class DivergenceDetector:
    """Tracks the largest magnitude that each variable has had, and the factor by which that has grown since `start`."""

    def __init__(self, start: Vector) -> None:
        self._records, self._growth = np.abs(start), np.ones(start.size)
        self._growth_before_fall = self._growth
        self._is_rising = np.zeros(start.size, dtype=bool)

    def update(self, x: Vector) -> None:
        levels = np.abs(x)
        self._is_rising = levels > MIN_RECORD_FACTOR * self._records
        if self._is_rising.any():
            has_grown = self._is_rising & (self._records > 0)
            self._growth = self._growth * np.where(has_grown, np.minimum(levels / self._records, MAX_STEP_GROWTH), 1)
            self._records = np.where(self._is_rising, levels, self._records)

    def growing(self, factor: float | Vector) -> Mask:
        """Mark the variables that set a record in the last iterate, and have grown by more than `factor` in all."""
        return self._is_rising & (self._growth > factor)

    def is_diverging(self, fall: float) -> bool:
        """Return whether the iterates seem to diverge. Call it after each, with the factor by which the residual fell.

        The approach to a distant solution looks the same until it is near, so this is evidence and not proof.
        """
        if fall < POWER_FALL:
            self._growth_before_fall = self._growth
        threshold = EXPONENTIAL_GROWTH if fall > EXPONENTIAL_FALL else UNBOUNDED_GROWTH
        suspects = self.growing(np.minimum(POWER_GROWTH * self._growth_before_fall, threshold))
        return bool(suspects.any() and np.count_nonzero(self._records > self._records[suspects].max()) < MAX_RANK)
