"""Recognise iterates that run toward infinity instead of settling."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector

RECORD = 1.05  # a level sets a record when it exceeds its last one by this factor
# One step counts for at most this factor, so that a jump or two to a true level are no runaway.
LARGEST_JUMP = 8.0
# The signs of a runaway. A row that fades like a power: with the residual fallen so far, a level still grows so much.
POWER_FALL, POWER_GROWTH = 1e3, 1e2
# A row that fades exponentially: the residual has fallen so far, and a level that has grown so much is still growing.
EXPONENTIAL_FALL, EXPONENTIAL_GROWTH = 1e14, 3.0
# An objective that just keeps improving: a level has grown so much, whatever the residual does.
ENDLESS_GROWTH = 1e12
# Among thousands of levels, some small one shows these signs by chance. One that runs away soon joins the largest.
MOST_SUSPECTS = 100


class DivergenceDetector:
    """Follows the iterates from `start` on, and adds up by how much each level has raised its own record."""

    def __init__(self, start: Vector) -> None:
        self._records, self._growth = np.abs(start), np.ones(start.size)
        self._before_the_fall = self._growth
        self._is_rising = np.zeros(start.size, dtype=bool)

    def follow(self, x: Vector) -> None:
        levels = np.abs(x)
        self._is_rising = levels > RECORD * self._records
        if self._is_rising.any():
            jumps = np.where(self._is_rising & (self._records > 0), np.minimum(levels / self._records, LARGEST_JUMP), 1)
            self._growth, self._records = self._growth * jumps, np.where(self._is_rising, levels, self._records)

    def growing(self, factor: float | Vector) -> Mask:
        """The variables that have just set a record, and have grown by `factor` in all."""
        return self._is_rising & (self._growth > factor)

    def runs_away(self, fall: float) -> bool:
        """Ask after each iterate, with the factor by which the residual has fallen.

        A solution that is merely far away looks the same until it is near, so this is a suspicion and no proof.
        """
        if fall < POWER_FALL:
            self._before_the_fall = self._growth
        signs = ENDLESS_GROWTH, EXPONENTIAL_GROWTH if fall > EXPONENTIAL_FALL else np.inf
        suspects = self.growing(np.minimum(POWER_GROWTH * self._before_the_fall, min(signs)))
        return bool(suspects.any() and np.count_nonzero(self._records > self._records[suspects].max()) < MOST_SUSPECTS)
