"""Find a point near the user's start at which F is defined."""

from collections.abc import Iterator

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.errors import UndefinedError
from nsmodel.core.result import Iterate
from nsmodel.problems.base import Problem

# An undefined start is first moved off its bounds and zeros by these margins, and then set to these levels in turn.
MARGINS = 1e-2, 1.0
LEVELS = 1.0, 0.5, 2.0, 0.1, 10.0, -1.0, -0.5, -10.0, 1e2, 1e-3, 1e4, -1e2, 1e6
SPREAD_DIVISORS = 1, 1, 3, 10, 100, 1000  # A spread is divided by these in turn, until F is defined at a random point.
GENERIC_SPREAD = 0.3  # This is far enough to leave a special point, and usually near enough to stay in F's domain.
RANDOM_TRIES = 120  # Each try costs an evaluation, and only a model with an undefined start pays for them.


def defined_start(problem: Problem, x: Vector) -> Iterate:
    """Return x if F is defined there, or else the first defined point that `search` finds."""
    found = search(problem, x, np.ones(x.size, dtype=bool), _off_bounds(problem, x))
    if found is None:
        sentence = f"F is undefined at the start and at every other point tried: {problem.why_undefined(x)}."
        raise UndefinedError(" ".join([sentence, *(finding.message for finding in problem.suspect_data(x))]))
    return found


def search(problem: Problem, x: Vector, movable: Mask, first: Iterator[Vector] | None = None) -> Iterate | None:
    """Find a point where F is defined, by changing the movable variables on which the undefined rows depend.

    The points in `first` are tried before the usual ones.
    """
    value = problem.function(x)
    candidates = _trial_points(problem)
    while (undefined := np.flatnonzero(~np.isfinite(value))).size:
        candidate = None if first is None else next(first, None)
        if candidate is None:
            candidate = next(candidates, None)
        suspects = movable & problem.variables_in(undefined)
        if candidate is None or not suspects.any():
            return None
        x = np.where(suspects, candidate, x)
        value = problem.function(x)
    return Iterate(x, value)


def inside(problem: Problem, x: Vector, margin: float | Vector) -> Vector:
    """Return x moved at least `margin` from each bound, or a quarter of the way across a narrower box."""
    room = np.minimum(margin, (problem.upper - problem.lower) / 4)
    return np.clip(x, problem.lower + room, problem.upper - room)


def scattered(problem: Problem, x: Vector, random: np.random.Generator, spread: float) -> Iterate | None:
    """Return a random point within a factor of exp(`spread`) of x at which F is defined, if one is found."""
    for divisor in SPREAD_DIVISORS:
        factor = np.exp(random.uniform(-1, 1, x.size) * spread / divisor)
        moved = np.where(x == 0, np.abs(factor - 1), x * factor)
        moved = inside(problem, moved, np.abs(moved - x))
        if np.isfinite(value := problem.function(moved)).all():
            return Iterate(moved, value)
    return None


def generic_points(problem: Problem, x: Vector, count: int) -> list[Vector]:
    """Return up to `count` reproducible random points near x, at which no term of F vanishes by coincidence."""
    random = np.random.default_rng(0)
    return [found.x for _ in range(count) if (found := scattered(problem, x, random, GENERIC_SPREAD))]


def _off_bounds(problem: Problem, x: Vector) -> Iterator[Vector]:
    for margin in MARGINS:
        yield inside(problem, np.where(x == 0, margin, x), margin)


def _trial_points(problem: Problem) -> Iterator[Vector]:
    for level in LEVELS:
        yield inside(problem, np.full(problem.size, level), abs(level))
    random = np.random.default_rng(0)
    width = problem.upper - problem.lower
    for attempt in range(RANDOM_TRIES):
        size = 10 ** (random.uniform(-1, 1, problem.size) * (1 + attempt % 3))
        guess = size * random.choice([1.0, -1.0], problem.size) if attempt % 2 else size
        with np.errstate(invalid="ignore"):
            across = problem.lower + width * random.random(problem.size)
        yield np.where(np.isfinite(width), across, inside(problem, guess, size))
