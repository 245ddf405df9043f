"""Continuation: make a change in steps, and predict each step's solution from those of the last two.

The three stages differ in what they step: the model's data, the ratio of each row's two sides, or each row's residual.
`homotopy` defines the intermediate problems and solves one, and `path` chooses the steps. Each point of the path is one
iteration. A stage whose path stops short of the whole change returns a `PathEnd`.
"""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from nsmodel.core.errors import counted
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.stages.continuation.homotopy import Homotopy
from nsmodel.methods.smoothtr.stages.continuation.path import follow
from nsmodel.methods.smoothtr.stages.logarithmic import log_ratios
from nsmodel.methods.smoothtr.step import Descent
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.traits import is_shocked_solution

# If one side of a row is this many times the other, that other is as good as absent. A fraction of the logarithm of
# their ratio then says nothing.
MAX_REPORTED_RATIO = 1e6
CAVEAT = "That is evidence, not proof, that the whole change has no solution."


class PathEnd(NamedTuple):
    """How far a path went before it turned back, went to infinity or could not be continued."""

    fraction: float
    origin: str
    measure: str

    def describe(self, block_size: int | None) -> str:
        """Return the sentences for a failure's message. `block_size` is given if the path was that of one block."""
        digits = 0 if self.fraction >= 0.01 else 1
        percent = math.floor(self.fraction * 10 ** (2 + digits)) / 10**digits
        where = "" if block_size is None else f" in an independent block of {counted(block_size, 'unknown')}"
        return (
            f"Continuation solved up to {percent:g}% of the change from {self.origin}{where}, {self.measure}. "
            f"There the path of solutions turns back or ends. {CAVEAT}"
        )


_Points: TypeAlias = Generator[Iterate, None, PathEnd | None]


def step_data(context: Context, start: Iterate, stage: str, descent: Descent) -> _Points:
    """Move the data from those of the model's last solution to the current ones, if the start is that solution."""
    if (change := context.problem.data_change()) is None:
        return None
    moving = context._replace(problem=change.problem, linearize=Linearizer(change.problem))
    homotopy = Homotopy(moving, change.solution, change.apply)
    if (fraction := (yield from _solve(context, homotopy, stage, descent))) is None:
        return None
    return PathEnd(fraction, "the last solution", "with all the changed data moving in proportion")


def step_ratios(context: Context, start: Iterate, stage: str, descent: Descent) -> _Points:
    """Remove each row's imbalance by equal factors, with rows log(P / N). This suits a change of a rate or a price."""
    if (ratios := log_ratios(context.problem, start.x)) is None:
        return None
    homotopy = Homotopy(context._replace(problem=ratios, linearize=Linearizer(ratios)), start.x)
    fraction = yield from _solve(context, homotopy, stage, descent)
    if fraction is None or np.abs(homotopy.shift).max() > math.log(MAX_REPORTED_RATIO):
        return None
    measure = "measured in the logarithm of the ratio of each row's two sides"
    return PathEnd(fraction, _name_of(context, start), measure)


def step_residuals(context: Context, start: Iterate, stage: str, descent: Descent) -> _Points:
    """Remove each row's residual in equal amounts."""
    if (fraction := (yield from _solve(context, Homotopy(context, start.x), stage, descent))) is None:
        return None
    return PathEnd(fraction, _name_of(context, start), "measured in each row's residual")


def _solve(
    context: Context, homotopy: Homotopy, stage: str, descent: Descent
) -> Generator[Iterate, None, float | None]:
    """Follow the path. Its points are only roughly on it, so a descent on the original problem refines the last."""
    problem, points = context.problem, follow(homotopy)
    while True:
        try:
            point = next(points)
        except StopIteration as stop:
            return stop.value
        x = np.clip(point.x, problem.lower, problem.upper)
        # A solution for earlier data may be outside the domain of F.
        if np.isfinite(value := problem.function(x)).all():
            yield (reached := Iterate(x, value, 1.0, stage))
            if point.t == 1:
                yield from descent(context, reached, stage)


def _name_of(context: Context, start: Iterate) -> str:
    """Return the most that is known to be true of the start."""
    problem = context.problem
    if np.array_equal(start.x, problem.x0):
        if problem.data_change():
            return "the last solution"
        if problem.starts_at_reference_levels and is_shocked_solution(problem, start, context.linearize):
            return "the benchmark"
    return "the start"
