"""Follow the iterates of a run: decide which are worth the convergence test, and remember where they diverged."""

from contextlib import suppress

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.budget import Budget, spending
from nsmodel.core.divergence import DivergenceDetector
from nsmodel.core.result import Iterate
from nsmodel.problems.base import Problem
from nsmodel.verdict.convergence import messages
from nsmodel.verdict.convergence.criteria import ConvergenceTest, Solution
from nsmodel.verdict.tolerances import COARSE, MIN_RELATIVE_TOLERANCE, ROUNDING, SMALL, TINY

# A residual above `tol` may be all rounding error once it has fallen to this fraction of the run's largest residual,
# or once a step is so short beside x that its second-order effect is lost in rounding.
ROUNDING_FALL, ROUNDING_STEP = MIN_RELATIVE_TOLERANCE * 10, ROUNDING**0.5
# A correction costs a factorisation. After n failed tests, the next correction waits for n / this many iterations.
TESTS_PER_DELAY = 8
# A failure names the variables that grew by a factor of 1 / TINY, or by this factor in a row that has only decayed.
MIN_GROWTH_IN_DECAYED_ROW = 10.0
# Iterates that diverge may be stopped by an overflow. F is then undefined at this multiple of their distance.
BEYOND = 1.1
MAX_MILESTONES = 8  # These span a fall of the residual by more than 1e20. Later iterates are no better as starts.


class ConvergenceMonitor:
    def __init__(self, problem: Problem, start: Iterate, tol: float, takes_jacobians: bool = True) -> None:
        self._problem, self._start, self._tol = problem, start, tol
        self._test = ConvergenceTest(problem, start, tol, takes_jacobians)
        self._divergence = DivergenceDetector(start.x)
        self._latest, self._largest_residual = start, 0.0
        self._failed_tests, self._delay = 0, 0
        self._farthest: tuple[Vector, Mask] = start.x, np.zeros(problem.size, dtype=bool)
        """The last iterate that set a record far from the start, and the variables in which it did."""
        self._receding: tuple[Vector, Mask] | None = None
        """The last iterate that set a record while the residual was far below its largest, and what had grown."""
        self._decayed: Iterate | None = None
        """The last iterate that was rejected although its residual had all but vanished."""
        self._milestones: list[tuple[Iterate, float]] = []
        """The start, and each iterate whose residual was clearly below the last one's here, with those residuals."""

    def solution_at(self, iterate: Iterate, residual: float) -> Solution | None:
        """Return the solution if the run has converged. Call this with each iterate in turn, the start first."""
        previous, self._latest, is_start = self._latest, iterate, iterate is self._start
        self._test.update(iterate.x)
        self._update_divergence(iterate.x)
        kept = self._milestones
        if not kept or (residual < SMALL * kept[-1][1] and len(kept) < MAX_MILESTONES):
            kept.append((iterate, residual))
        self._largest_residual = max(self._largest_residual, residual if np.isfinite(residual) else 0.0)
        if residual <= COARSE * self._largest_residual:
            grown = self._divergence.growing(MIN_GROWTH_IN_DECAYED_ROW)
            self._receding = (iterate.x, grown) if grown.any() else self._receding
        self._delay -= 1
        has_fallen = residual <= ROUNDING_FALL * self._largest_residual
        if residual > self._tol:
            has_stopped = np.abs(iterate.x - previous.x).max() <= ROUNDING_STEP * np.abs(iterate.x).max()
            if not (has_stopped or has_fallen) or self._delay > 0 or not self._test.may_be_rounding(iterate):
                return None
        if solution := self._test.examine(iterate, may_correct=self._delay <= 0, is_start=is_start):
            return solution
        if has_fallen or residual <= min(self._tol, TINY * self._largest_residual):
            self._decayed = iterate
        if self._delay <= 0:
            self._failed_tests += 1
            self._delay = self._failed_tests // TESTS_PER_DELAY
        return None

    def final_solution(self) -> Solution | None:
        """Test the last iterate of a method that has given up, perhaps because only rounding error was left."""
        if self._latest is self._start and self._failed_tests:
            return None
        return self._test.examine(self._latest) if self._test.may_be_rounding(self._latest) else None

    def why_not_converged(self, point: Iterate, residual: float) -> str:
        """Return a sentence on why a point whose residual is within the tolerance is not a solution."""
        rows = self._failing_rows(point)
        return messages.not_converged(self._problem, residual, rows) if rows else ""

    def safe_start(self, best: Iterate, residual: float) -> tuple[Iterate, float]:
        """Return the point that a failed run should report, and its residual.

        That is the best point, unless a run that starts there could take it for a solution. It is then the best of a
        few earlier iterates, or the start itself.
        """
        # A failure must leave a safe point even after the deadline, or after a second Ctrl-C.
        with spending(Budget()), suppress(KeyboardInterrupt):
            for point in [(best, residual), *reversed(self._milestones[1:])]:
                if point[0] is self._start or (point[1] >= residual and not self._test.would_mislead(*point)):
                    return point
        return self._milestones[0] if self._milestones else (best, residual)

    def describe_divergence(self) -> list[str]:
        """Return a sentence on the variables that diverged, if any did."""
        start, (x, grown) = self._start.x, self._farthest
        if not grown.any() and self._decayed and (rows := self._failing_rows(self._decayed)):
            x, has_scale = self._decayed.x, (start != 0) | np.isin(np.arange(start.size), rows)
            has_grown = np.abs(x) > MIN_GROWTH_IN_DECAYED_ROW * np.abs(start)
            grown = self._problem.variables_in(np.array(rows)) & has_scale & has_grown
        return messages.divergence(self._problem, start, x, grown) or self._divergence_until_undefined()

    def _divergence_until_undefined(self) -> list[str]:
        """Return sentences on variables that grew as the residual fell, until they reached the edge of F's domain."""
        if self._receding is None:
            return []
        problem, start, (x, grown) = self._problem, self._start.x, self._receding
        beyond = (start + BEYOND * (x - start)).clip(problem.lower, problem.upper)
        with spending(Budget()):
            if np.isfinite(problem.function(beyond)).all():
                return []
            edge = f"A little further on, F is undefined: {problem.why_undefined(beyond)}."
        return [*messages.divergence(problem, start, x, grown), edge]

    def _failing_rows(self, point: Iterate) -> list[int]:
        # This takes a few evaluations, and a failure must give its reason even after the deadline.
        with spending(Budget()):
            return self._test.failing_rows(point)

    def _update_divergence(self, x: Vector) -> None:
        self._divergence.update(x)
        if (grown := self._divergence.growing(1 / TINY)).any():
            # A variable that starts at zero can grow by a huge factor on its way to an ordinary value.
            grown &= (self._start.x != 0) | (np.abs(x) > 1 / TINY)
            self._farthest = (x, grown) if grown.any() else self._farthest
