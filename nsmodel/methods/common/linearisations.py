"""The Josephy-Newton method for an MCP, which PATH also uses: each step solves the linearised MCP by pivoting.

At x, Lemke's method finds a step d such that F(x) + F'(x) d is complementary to the bounds at x + d. A linear problem
is therefore solved in one iteration. Otherwise a nonmonotone line search halves the step until the residual is below
the largest of the last few. If that makes no progress, the run returns to its best point, and from then on every step
must lower the residual.

If the linearisation has no solution, or the line search along its solution fails, a multiple of the identity is added
to F'(x). A larger shift gives a shorter step, and a large enough one guarantees that the linearisation has a solution.
"""

from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector, entries, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.lcp.path import ROUNDING, Ending
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.solver import Outcome, lemke
from nsmodel.linalg.lcp.units import Units, balancing_units
from nsmodel.methods.common.inequality import just_inside
from nsmodel.methods.common.line_search import NO_DECREASE, backtrack, satisfies_armijo
from nsmodel.problems.mcp import MCP

# A step must improve on the largest residual of this many recent points. Full steps often raise the residual for a
# while before they reduce it.
MEMORY = 5
DECREASE = 1e-4  # A full step must remove this fraction of the residual, as is usual in Armijo's rule.
MAX_HALVINGS = 10  # A step that needs more halvings is worse than the step from the next shift.
SHIFTS = (0.0, 1e-3, 1e-1, 1.0, 10.0, 1e3)  # These apply to the scaled Jacobian, whose largest entries are one.
PROGRESS = 0.9  # A residual below this fraction of the best so far counts as progress.
# A step leaves a variable at least this fraction of its distance from a bound that guards F's domain.
GUARD_FRACTION = 0.1


class Limits(NamedTuple):
    pivots: int
    """The total number of pivots for all the linearisations."""
    paths: int
    """The number of starts from which Lemke's method is tried on each linearisation."""
    patience: int
    """The number of iterations without progress after which the run returns to its best point, or else stops."""


def solve_linearisations(
    problem: MCP, start: Iterate, limits: Limits, stage: str = ""
) -> Generator[Iterate, None, str]:
    """Yield the iterates after `start`, which must lie within the bounds. Return the reason for stopping."""
    point, search, pivots_left = start, None, limits.pivots
    model: _Linearisation | None = None
    path_failure = ""  # This says how Lemke's method failed on the latest linearisation, if it did.
    while True:
        previous, model = model, _Linearisation.at(problem, point)
        if model is None:
            return "the Jacobian is undefined"
        if path_failure and previous and not (model.jacobian != previous.jacobian).nnz:
            # The problem appears to be linear, so Lemke's method would fail in the same way again.
            return f"the Jacobian stays the same{path_failure}"
        search, path_failure = search or _LineSearch(problem, start, model.units), ""
        for shift in SHIFTS:
            if pivots_left <= 0:
                return f"Lemke's path {Ending.LIMIT.value}"
            # With a shift only the first path is tried. The others lead to distant solutions, which the shift is meant
            # to avoid.
            step, ending, pivots = model.step(shift, pivots_left, 1 if shift else limits.paths)
            pivots_left -= pivots
            if not shift and ending is not Ending.SOLVED:
                path_failure = f", and Lemke's path {ending.value}"
            if found := search.along(point, step):
                break
        if found:
            yield (point := found._replace(stage=stage))
        if not found or search.stalls >= limits.patience:
            if (best := search.return_to_best()) is None:
                reason = f"the residual did not fall in {limits.patience} iterations" if found else NO_DECREASE
                return reason + path_failure
            point = best


class _LineSearch:
    """A nonmonotone line search on the natural residual, which is always measured in the scaling of the start."""

    def __init__(self, problem: MCP, start: Iterate, units: Units) -> None:
        self._problem, self._units = problem, units
        self._recent = deque([self._residual(start)], maxlen=MEMORY)
        self._best, self._best_residual, self.stalls = start, self._recent[0], 0

    def return_to_best(self) -> Iterate | None:
        """Make the search monotone and return the best point. Return None if it is monotone or has taken no step."""
        if self._recent.maxlen == 1 or len(self._recent) == 1:
            return None
        self._recent, self.stalls = deque([self._best_residual], maxlen=1), 0
        return self._best

    def _residual(self, point: Iterate) -> float:
        problem, (rows, columns) = self._problem, self._units
        above, below = (point.x - problem.pair_lower) / columns, (point.x - problem.pair_upper) / columns
        return norm(np.minimum(above, np.maximum(rows * point.value, below)))

    def along(self, point: Iterate, step: Vector) -> Iterate | None:
        """Halve the step from the latest point until the residual is low enough. Return the new point, or None."""
        problem = self._problem
        lower, upper = (
            np.where(problem.equations, (1 - GUARD_FRACTION) * bound + GUARD_FRACTION * point.x, bound)
            for bound in (problem.lower, problem.upper)
        )

        def try_step(length: float) -> tuple[Iterate, float] | None:
            x = np.clip(np.clip(point.x + length * step, lower, upper), problem.lower, problem.upper)
            if np.array_equal(x, point.x):
                return None
            trial = Iterate(x, problem.function(x), length)
            if not np.isfinite(trial.value).all():
                return None
            residual = self._residual(trial)
            # Along a Newton step, the slope of the residual is minus the residual.
            is_accepted = satisfies_armijo(residual, max(self._recent), length, -self._recent[-1], DECREASE)
            return (trial, residual) if is_accepted else None

        if (accepted := backtrack(try_step, max_trials=MAX_HALVINGS + 1)) is None:
            return None
        trial, residual = accepted
        self._recent.append(residual)
        self.stalls += 1
        if residual < PROGRESS * self._best_residual:
            self._best, self._best_residual, self.stalls = trial, residual, 0
        return trial


class _Linearisation(NamedTuple):
    """The scaled LCP for the step from a point. Each row of the Jacobian's border adds a free variable to it."""

    x: Vector
    jacobian: Matrix
    lcp: BoxLCP
    units: Units

    @classmethod
    def at(cls, problem: MCP, point: Iterate) -> "_Linearisation | None":
        if not np.isfinite(entries(matrix := problem.bordered_jacobian(point.x))).all():
            matrix = problem.bordered_jacobian(just_inside(problem, point.x))
        matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        if not np.isfinite(matrix.data).all():
            return None
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        border = np.zeros(matrix.shape[0] - problem.size)
        lower, upper = (
            np.r_[problem.pair_lower - point.x, border - np.inf],
            np.r_[problem.pair_upper - point.x, border + np.inf],
        )
        lcp = BoxLCP(matrix, np.r_[point.value, border], lower, upper)
        units = balancing_units(matrix, lcp.offset, np.r_[point.x, border])
        return cls(point.x, matrix, lcp.rescaled(units), Units(*(part[: problem.size] for part in units)))

    def step(self, shift: float, max_pivots: int, max_paths: int) -> Outcome:
        """Solve the LCP with `shift` added to its diagonal. The outcome's x is the step, in the original units."""
        lcp, size = self.lcp, self.units.columns.size
        if shift:
            diagonal = sparse.diags_array(shift * (np.arange(lcp.size) < size))
            lcp = BoxLCP(sparse.csr_array(lcp.matrix + diagonal), lcp.offset, lcp.lower, lcp.upper)
        outcome = lemke(lcp, max_pivots, max_paths)
        step = outcome.x[:size] * self.units.columns
        # A level that should be zero is made exactly zero. Otherwise the next scaling would take its rounding error for
        # the variable's size.
        is_zero = np.abs(self.x + step) <= ROUNDING * np.abs(outcome.x).max() * self.units.columns
        return outcome._replace(x=np.where(is_zero, -self.x, step))
