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

# In a game, the paths from different vertices take from a few pivots to thousands for each unknown. So a random one is
# dropped for the next after this many for each unknown, which grows by a factor each time.
FIRST_PATIENCE, MORE_PATIENCE = 2.0, 1.1


class Outcome(NamedTuple):
    x: Vector
    """A solution, or else the point of the first path at which t was least."""
    ending: Ending
    pivots: int


def lemke(problem: BoxLCP, most_pivots: int, most_paths: int) -> Outcome:
    """Solve a problem whose entries are near one, as they are in `balancing_units`.

    The first path starts near the origin, so that a good start costs few pivots and leads to the solution next to it.
    No path but the last may take more than half of the pivots that are left, as paths differ widely in length.
    """
    random = np.random.default_rng(0)
    first, pivots, patience = None, 0, FIRST_PATIENCE * problem.size
    for count, (begin, is_random) in zip(range(1, most_paths + 1), _starts(problem, random), strict=False):
        while pivots < most_pivots:
            try:
                tableau, uncovered, origins = begin()
            except SingularBasis:
                break
            share = math.ceil((most_pivots - pivots) / (1 if count == most_paths else 2))
            allowed = min(share, math.ceil(patience)) if is_random else share
            end = follow(tableau, uncovered, random, tableau.pivots + allowed)
            pivots += tableau.pivots
            x = np.clip(np.bincount(origins, end.x).astype(float), problem.lower, problem.upper)
            if end.ending is Ending.SOLVED:
                return Outcome(x, end.ending, pivots)
            first = first or (x, end.ending)
            if end.ending is not Ending.LIMIT or allowed == share:
                break
            patience *= MORE_PATIENCE
    x, ending = first or (np.zeros(problem.size), Ending.ROUNDING)
    return Outcome(x, ending, pivots)


def _starts(problem: BoxLCP, random: np.random.Generator) -> Iterator[tuple[Callable[[], Start], bool]]:
    """Each with whether it is a random vertex, of which there is always another."""
    yield partial(near_start, problem, random), False
    yield partial(at_vertex, problem, random, wander=False), False
    yield partial(at_vertex, problem, random, wander=True), True
    yield partial(anchored, problem), False
    while True:
        yield partial(at_vertex, problem, random, wander=True), True
        yield partial(near_start, problem, random), False
