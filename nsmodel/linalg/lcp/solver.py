"""Lemke's method from one start after another, until a path reaches a solution."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.linalg.lcp.path import Ending, follow
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.starts import Start, anchored, at_vertex, near_start
from nsmodel.linalg.lcp.tableau import SingularBasis

# In a game, the paths from different vertices take anything from a few pivots to thousands per unknown. So a path from
# a random vertex is abandoned for another after this many pivots per unknown, and that limit grows by this factor each
# time.
RANDOM_PIVOTS_PER_UNKNOWN, RANDOM_PIVOT_GROWTH = 2.0, 1.1


class Outcome(NamedTuple):
    x: Vector
    """A solution, or else the point of the first path at which t was smallest."""
    ending: Ending
    pivots: int


def lemke(problem: BoxLCP, max_pivots: int, max_paths: int) -> Outcome:
    """Solve a problem whose entries are near one, as they are after scaling by `balancing_units`.

    The first path starts near the origin, so that a good starting point costs few pivots and leads to a nearby
    solution. Paths differ widely in length, so each path but the last may use at most half of the remaining pivots.
    """
    random = np.random.default_rng(0)
    first, pivots, random_limit = None, 0, RANDOM_PIVOTS_PER_UNKNOWN * problem.size
    for count, (begin, is_random) in zip(range(1, max_paths + 1), _starts(problem, random), strict=False):
        while pivots < max_pivots:
            try:
                tableau, uncovered, origins = begin()
            except SingularBasis:
                break
            path_limit = math.ceil((max_pivots - pivots) / (1 if count == max_paths else 2))
            allowed = min(path_limit, math.ceil(random_limit)) if is_random else path_limit
            end = follow(tableau, uncovered, random, tableau.pivots + allowed)
            pivots += tableau.pivots
            x = np.clip(np.bincount(origins, end.x).astype(float), problem.lower, problem.upper)
            if end.ending is Ending.SOLVED:
                return Outcome(x, end.ending, pivots)
            first = first or (x, end.ending)
            if end.ending is not Ending.LIMIT or allowed == path_limit:
                break
            random_limit *= RANDOM_PIVOT_GROWTH
    x, ending = first or (np.zeros(problem.size), Ending.ROUNDING)
    return Outcome(x, ending, pivots)


def _starts(problem: BoxLCP, random: np.random.Generator) -> Iterator[tuple[Callable[[], Start], bool]]:
    """Yield functions that build a start, each with a flag for whether calling it again gives a new random vertex."""
    yield partial(near_start, problem, random), False
    yield partial(at_vertex, problem, random, randomise=False), False
    yield partial(at_vertex, problem, random, randomise=True), True
    yield partial(anchored, problem), False
    while True:
        yield partial(at_vertex, problem, random, randomise=True), True
        yield partial(near_start, problem, random), False
