"""The outer loop of the default strategy, which keeps an economy's price level under control while the stages run."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from nsmodel.core import budget
from nsmodel.core.result import Iterate
from nsmodel.methods import Steps
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.strategy import StageRunner
from nsmodel.numeraire.anchoring import PriceCollapseDetector
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start

# The row of a held price holds only through Walras' law, so it collects the errors of all the other rows.
ANCHORED_TOLERANCE_FRACTION = 1e-3


def iterate(problem: MCP, options: SmoothTROptions, supervisor: Supervisor) -> Steps:
    start = defined_start(problem, np.clip(problem.x0, problem.lower, problem.upper))
    yield start
    runner = StageRunner(problem, start, options, supervisor, supervisor.rejected)
    supervisor.log_traits(runner.traits)
    collapse, points = PriceCollapseDetector(problem, start.x), runner.run_with_splitting()
    for point in points:
        if collapse.is_collapsing(point.x):
            tighter = replace(options, tol=ANCHORED_TOLERANCE_FRACTION * options.tol)
            for anchored in collapse.anchored_problems():
                yield from _solve_anchored(anchored, start, tighter, supervisor)
            # Holding a price did not help. The variables that fell may be the quantities of a sector that closes.
            yield from chain([point], points)
            break
        yield point
    return "every stage stalled"


def _solve_anchored(
    problem: MCP, start: Iterate, options: SmoothTROptions, supervisor: Supervisor
) -> Iterator[Iterate]:
    """Solve a problem in which a price is held. If the driver does not stop at its solution, that price's row fails."""
    budget.restart()
    solution_at = supervisor.stopping_test(problem, start, options.tol)
    for point in StageRunner(problem, start, options, supervisor, supervisor.rejected).run_with_splitting():
        yield point._replace(stage="anchored")
        if solution_at(point) is not None:
            return
