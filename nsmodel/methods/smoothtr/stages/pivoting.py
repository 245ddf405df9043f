"""The stage that solves linearisations by Lemke's method. It is meant for games and degenerate linear programs.

Descent methods stall in local minima of the residual, and the interior stage needs a monotone problem. Lemke's method
has neither weakness, but it changes the active set by one bound at a time, so the stage's work is limited.
"""

from collections.abc import Iterator

from nsmodel.core.result import Iterate
from nsmodel.methods.common.linearisations import Limits, solve_linearisations
from nsmodel.methods.smoothtr.step import Context

MAX_PIVOTS = 20_000  # This total for all the linearisations is some seconds' work.
MAX_SIZE = 5_000  # A problem takes up to four pivots per unknown, and each pivot costs more in a larger problem.
PATHS = 6  # The starts that guarantee a solution come first, and this leaves a few random ones after them.
PATIENCE = 4  # A linear problem needs one iteration, and on a nonlinear one the other stages are cheaper.


def pivot(context: Context, start: Iterate, stage: str) -> Iterator[Iterate]:
    if context.problem.size <= MAX_SIZE:
        yield from solve_linearisations(context.problem, start, Limits(MAX_PIVOTS, PATHS, PATIENCE), stage)
