"""Follow the iterates of a run: decide which are worth the judge's time, and remember where they ran away."""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.budget import Budget, spending
from nsmodel.core.divergence import DivergenceDetector
from nsmodel.core.result import Iterate
from nsmodel.problems.base import Problem
from nsmodel.verdict.convergence import messages
from nsmodel.verdict.convergence.criteria import ConvergenceTest, Solution

# A residual above `tol` may be rounding once it has fallen to this share of the largest, or x moves by less than this.
FALL, STANDSTILL = 1e-10, 1e-7
# A correction costs a factorisation. After n of them in vain, the next waits for n / this many iterations.
FREE_CORRECTIONS = 8
# A failure names the levels that grew by the first factor, or by the second in a row that has only faded.
FAR, FADING = 1e6, 10.0


class ConvergenceMonitor:
    def __init__(self, problem: Problem, start: Iterate, tol: float, takes_jacobians: bool = True) -> None:
        self._problem, self._start, self._tol = problem, start, tol
        self._judge, self._drift = ConvergenceTest(problem, start, tol, takes_jacobians), DivergenceDetector(start.x)
        self._latest, self._largest_residual = start, 0.0
        self._corrections, self._wait = 0, 0
        self._farthest: tuple[Vector, Mask] = start.x, np.zeros(problem.size, dtype=bool)
        """The last iterate that set a record far from the start, and the variables in which it did."""
        self._faded: Iterate | None = None
        """The last one that was refused although its residual was next to nothing."""

    def solution_at(self, iterate: Iterate, residual: float) -> Solution | None:
        """Called with each iterate in turn, the start first."""
        previous, self._latest, is_start = self._latest, iterate, iterate is self._start
        self._judge.follow(iterate.x)
        self._follow_drift(iterate.x)
        self._largest_residual = max(self._largest_residual, residual if np.isfinite(residual) else 0.0)
        self._wait -= 1
        if residual > self._tol:
            is_still = np.abs(iterate.x - previous.x).max() <= STANDSTILL * np.abs(iterate.x).max()
            is_suspect = is_still or residual <= FALL * self._largest_residual
            if not is_suspect or self._wait > 0 or not self._judge.may_be_rounding(iterate):
                return None
        if solution := self._judge.examine(iterate, may_correct=self._wait <= 0, is_start=is_start):
            return solution
        if residual <= FALL * self._largest_residual:
            self._faded = iterate
        if self._wait <= 0:
            self._corrections += 1
            self._wait = self._corrections // FREE_CORRECTIONS
        return None

    def final_solution(self) -> Solution | None:
        """When the method has given up, perhaps because nothing but rounding is left for it to improve."""
        if self._latest is self._start and self._corrections:
            return None
        return self._judge.examine(self._latest) if self._judge.may_be_rounding(self._latest) else None

    def why_not_converged(self, point: Iterate, residual: float) -> str:
        """Why a point whose residual is within the tolerance is no solution."""
        rows = self._unsettled_rows(point)
        return messages.unsettled(self._problem, residual, rows) if rows else ""

    def describe_divergence(self) -> list[str]:
        """A sentence on the levels that ran away, if any did."""
        start, (x, grown) = self._start.x, self._farthest
        if not grown.any() and self._faded and (rows := self._unsettled_rows(self._faded)):
            x, has_scale = self._faded.x, (start != 0) | np.isin(np.arange(start.size), rows)
            grown = self._problem.variables_in(np.array(rows)) & has_scale & (np.abs(x) > FADING * np.abs(start))
        return messages.running_away(self._problem, start, x, grown)

    def _unsettled_rows(self, point: Iterate) -> list[int]:
        with spending(Budget()):  # it takes a few evaluations, and a failure must give its reason past the deadline too
            return self._judge.unsettled_rows(point)

    def _follow_drift(self, x: Vector) -> None:
        self._drift.update(x)
        if (grown := self._drift.growing(FAR)).any():
            # From a start of zero, even an ordinary level can be reached by many large factors.
            grown &= (self._start.x != 0) | (np.abs(x) > FAR)
            self._farthest = (x, grown) if grown.any() else self._farthest
