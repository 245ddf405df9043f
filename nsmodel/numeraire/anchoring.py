"""Hold a price in an economy that has no numeraire, once the iterates show that its price level is collapsing.

Newton's step for such a model scales all prices towards zero, where rows written in values hold for any quantities.
"""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.numeraire.homogeneity import nominal_variables_near
from nsmodel.problems.blocks import block_labels
from nsmodel.problems.mcp import MCP

FALLEN_FRACTION = 1e-2  # A variable has fallen when it is below this fraction of its start.
# The test of homogeneity costs many factorisations, so it waits until more than this fraction of variables has fallen.
MIN_FALLEN_VARIABLES = 0.01
MAX_SIZE = 20_000  # With more unknowns, the test of homogeneity would take longer than a solve.
MAX_ANCHORS = 3  # Few goods are free, so one of the three with the highest starting prices can serve as numeraire.


class PriceCollapseDetector:
    """Watches the iterates for a fall of all prices together."""

    def __init__(self, problem: MCP, start: Vector) -> None:
        self._problem, self._start = problem, start
        self._may_test = problem.size <= MAX_SIZE and problem.has_jacobian
        self._economies: list[Indices] = []
        """The nominal variables of each independent block, in descending order of their starting values."""

    def is_collapsing(self, x: Vector) -> bool:
        """Return whether most prices of some economy have fallen at x. Homogeneity is tested at most once."""
        has_fallen = np.abs(x) < FALLEN_FRACTION * np.abs(self._start)
        if self._may_test and np.count_nonzero(has_fallen) > max(1, MIN_FALLEN_VARIABLES * x.size):
            self._may_test = False
            if (nominal := nominal_variables_near(self._problem, self._start)).size:
                nominal = nominal[np.argsort(-np.abs(self._start[nominal]), kind="stable")]
                labels = block_labels(self._problem, self._start)[nominal]
                self._economies = [own for label in np.unique(labels) if (own := nominal[labels == label]).size > 1]
        return any(has_fallen[prices].mean() > 0.5 for prices in self._economies)

    def anchored_problems(self) -> Iterator[MCP]:
        """Yield the problem with one price held in each economy. A few are tried, as one may belong to a free good."""
        for attempt in range(MAX_ANCHORS if self._economies else 0):
            held = np.array([prices[attempt % prices.size] for prices in self._economies])
            yield self._problem.with_bounds(held, self._start[held], self._start[held])


def have_prices_soared(x: Vector, start: Vector) -> bool:
    """Return whether enough variables have grown so far that they may be prices which run away from the numeraire."""
    has_risen = (FALLEN_FRACTION * np.abs(x) > np.abs(start)) & (start != 0)
    return bool(np.count_nonzero(has_risen) > max(1, MIN_FALLEN_VARIABLES * x.size))
