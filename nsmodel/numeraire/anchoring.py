"""Hold the price level of an economy that has no numeraire.

Newton's step for such a model scales all prices towards zero, where rows in values hold whatever the quantities are.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.methods.smoothtr.stages.blocks import block_labels
from nsmodel.numeraire.homogeneity import nominal_variables
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points

COLLAPSE = 1e-2  # a level below this share of its start has fallen
FEW = 0.01  # no larger share of fallen variables is worth the test, which costs many factorisations
LARGEST = 20_000  # unknowns; beyond, the test would take longer than a solve
MOST_TRIED = 3  # few goods are free, so one of the three dearest at the start will do


class PriceLevel:
    """Watches the iterates for a collapse of all prices together."""

    def __init__(self, problem: MCP, start: Vector) -> None:
        self._problem, self._start = problem, start
        self._is_watched = problem.size <= LARGEST and problem.has_jacobian
        self._economies: list[Indices] = []
        """The nominal variables of each independent part, the largest first."""

    def collapses_at(self, x: Vector) -> bool:
        """The test for homogeneity waits until some variables have fallen far, and is made once."""
        fallen = np.abs(x) < COLLAPSE * np.abs(self._start)
        if self._is_watched and np.count_nonzero(fallen) > max(1, FEW * x.size):
            self._is_watched = False
            if (nominal := nominal_variables(self._problem, generic_points(self._problem, self._start, 3))).size:
                nominal = nominal[np.argsort(-np.abs(self._start[nominal]), kind="stable")]
                labels = block_labels(self._problem, self._start)[nominal]
                self._economies = [own for label in np.unique(labels) if (own := nominal[labels == label]).size > 1]
        return any(fallen[own].mean() > 0.5 for own in self._economies)

    def anchored_problems(self) -> Iterator[MCP]:
        """The problem with a nominal variable held in each economy; a few in turn, as one may price a free good."""
        for attempt in range(MOST_TRIED if self._economies else 0):
            anchored = copy(self._problem)
            held = np.isin(np.arange(anchored.size), [own[attempt % own.size] for own in self._economies])
            for name in ("lower", "upper", "pair_lower", "pair_upper"):
                setattr(anchored, name, np.where(held, self._start, getattr(anchored, name)))
            anchored.equations = anchored.equations & ~held
            yield anchored
