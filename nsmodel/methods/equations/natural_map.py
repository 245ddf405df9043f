"""The natural map of an MCP, H(x) = x - P[x - F(x)] = mid(x - l, F(x), x - u), where P projects onto the bounds."""

from collections.abc import Callable

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.common.line_search import backtrack
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start

SINGULAR = "the Newton matrix is singular, which this method cannot handle (smoothtr can)"
NO_MOVE = "no step leads to another point at which F is defined"


class NaturalMap:
    """Evaluates H, and searches along steps.

    As in the papers, an iterate may violate the bounds of a complementarity pair. The bounds of a variable that is
    paired with an equation are enforced, because they do not appear in H and may protect the domain of F.
    """

    def __init__(self, problem: MCP) -> None:
        self.problem = problem
        self._lower = np.where(problem.equations, problem.lower, -np.inf)
        self._upper = np.where(problem.equations, problem.upper, np.inf)

    def start(self) -> Iterate:
        return defined_start(self.problem, np.clip(self.problem.x0, self._lower, self._upper))

    def value(self, x: Vector, f: Vector) -> Vector:
        """Return H(x), given f = F(x). A row is NaN where f is undefined."""
        middle = np.minimum(x - self.problem.pair_lower, np.maximum(f, x - self.problem.pair_upper))
        return np.where(np.isfinite(f), middle, np.nan)

    def at_bound(self, x: Vector, f: Vector) -> Mask:
        """Mark the rows in which H is the distance to a bound. A tie goes to the bound, as in Sun's rule (5.1)."""
        return (x - self.problem.pair_lower <= f) | (x - self.problem.pair_upper >= f)

    def search(
        self, x: Vector, direction: Vector, factor: float = 0.5, accepts: Callable[[Iterate], bool] | None = None
    ) -> Iterate | None:
        """Backtrack to the first point other than x at which F is defined, and which passes `accepts` if given."""

        def try_step(length: float) -> Iterate | None:
            moved = np.clip(x + length * direction, self._lower, self._upper)
            if np.array_equal(moved, x) or not np.isfinite(moved).all():
                return None
            trial = Iterate(moved, self.problem.function(moved), length)
            return trial if np.isfinite(trial.value).all() and (accepts is None or accepts(trial)) else None

        return backtrack(try_step, factor)


def is_mcp(problem: object) -> bool:
    return isinstance(problem, MCP)
