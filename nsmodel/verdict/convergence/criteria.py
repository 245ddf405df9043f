"""The convergence test, for every method and every class of problem. With ε = `relative_tolerance(tol)`, it requires:

1. The natural residual is at most `tol`, apart from rows whose value is within their rounding error.
2. Each row's relative error is at most ε (see `backward_error`), or only noise is left in it (see `noise`). This test
   gives the same answer in any units, and fails where F merely decays on the way to infinity.
3. Unless the relative errors are clearly smaller than ε, Newton's correction is small beside the variables.
4. No row holds only because rounding hides its error (see `lost_precision`).

The test is applied to the iterate and to the `candidates` near it, and the best point that passes is the solution.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.result import Iterate
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.term_sizes import Probe
from nsmodel.problems.variational import ConvexVI
from nsmodel.verdict.convergence import candidates, convex_set
from nsmodel.verdict.convergence.backward_error import BackwardError
from nsmodel.verdict.convergence.correction import corrected_points
from nsmodel.verdict.convergence.lost_precision import rows_losing_precision, rows_lost_to_rounding
from nsmodel.verdict.convergence.noise import are_only_noise, has_root_nearby
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING, COARSE, NEGLIGIBLE, NOISE, SMALL, relative_tolerance

# Without a Jacobian, a correction costs one evaluation for each variable, and a dense matrix.
MAX_SIZE_WITHOUT_JACOBIAN = 1000


class Solution(NamedTuple):
    point: Iterate
    residual: float
    rounded_rows: list[int]
    """The rows whose residual is above `tol` but within their rounding error, the largest first."""


def unconverged_rows(problem: MCP, x: Vector, tol: float) -> Mask:
    """Mark the rows whose relative error is too large once x has been moved onto its active bounds."""
    x = candidates.on_active_bounds(problem, x, problem.function(x))
    return ~(BackwardError.at(problem, x).relative_errors <= relative_tolerance(tol))


class ConvergenceTest:
    """Tests the iterates of one run, which begins at `start`."""

    def __init__(self, problem: Problem, start: Iterate, tol: float, takes_jacobians: bool) -> None:
        self._problem, self._start, self._tol, self._relative_tol = problem, start, tol, relative_tolerance(tol)
        self._peaks = np.abs(start.x)
        """The largest magnitude that each variable has had."""
        can_linearize = problem.has_jacobian or problem.size <= MAX_SIZE_WITHOUT_JACOBIAN
        self._linearize = Linearizer(problem) if can_linearize else None
        # A derivative-free method gets a Jacobian only to rule out a false solution, never to improve a point.
        self._linearize_to_correct = self._linearize if takes_jacobians else None

    def update(self, x: Vector) -> None:
        """Record an iterate, whether or not it is tested."""
        self._peaks = np.maximum(self._peaks, np.abs(x))

    def may_be_rounding(self, iterate: Iterate) -> bool:
        """Return whether an iterate whose residual is above `tol` is worth the full test. This costs one evaluation."""
        problem, (x, value) = self._problem, iterate[:2]
        if not isinstance(problem, MCP) or not np.isfinite(value).all():
            return bool(np.isfinite(value).all())
        # A gap from a bound has the unit of its variable, so it can exceed `tol` while it is relatively tiny.
        gaps = np.abs(x - np.where(value > 0, problem.pair_lower, problem.pair_upper))
        is_failing = (row_errors(problem, x, value) > self._tol) & (gaps > self._relative_tol * self._peaks)
        if not is_failing.any():
            return True
        terms = Probe(problem.function, x, value, problem.lower, problem.upper).term_sizes(seeds=(0,))
        # A majority is enough, because a row whose terms all vanish at the solution is as large as those terms.
        return bool((np.abs(value) <= NEGLIGIBLE * terms)[is_failing].mean() > 0.5)

    def examine(self, iterate: Iterate, may_correct: bool = True, is_start: bool = False) -> Solution | None:
        """Return the best solution among the iterate and the candidates near it, or None if the method must go on."""
        if not np.isfinite(iterate.value).all():
            return None
        problem = self._problem
        if isinstance(problem, ConvexVI):
            return self._examine_on_convex_set(problem, iterate)
        assert isinstance(problem, MCP)
        here, linearize = BackwardError(problem, iterate.x, iterate.value), self._linearize_to_correct

        @cache
        def corrected() -> list[Vector]:
            # In small units any start has a small residual. Moving far from the start is left to the method.
            if not may_correct or linearize is None or (is_start and np.median(here.relative_errors) > COARSE):
                return []
            return list(corrected_points(problem, linearize(here.x), here.x, here.value, self._peaks))

        for point in self._ranked_candidates(here, corrected):
            if linearize and not self._is_accurate(point) and not self._is_correction_small(here.x, corrected()):
                continue
            is_rounding = point.is_rounding if point.residual > self._tol else np.zeros(point.x.size, dtype=bool)
            if point.residual_without(is_rounding) <= self._tol and not self._lost_to_rounding(point).any():
                rows = _worst_first(is_rounding & (point.violations > self._tol), point.violations)
                return Solution(iterate._replace(x=point.x, value=point.value), point.residual, rows)
        return None

    def failing_rows(self, iterate: Iterate) -> list[int]:
        """Return the rows because of which an iterate is rejected, the worst first."""
        problem, relative_tol, (x, value) = self._problem, self._relative_tol, iterate[:2]
        if isinstance(problem, ConvexVI):
            errors = convex_set.relative_errors(problem, x, value, self._peaks)
            return _worst_first(~(errors <= relative_tol), errors)
        assert isinstance(problem, MCP)
        on_bounds = BackwardError.at(problem, next(candidates.on_bounds(problem, x, value, self._tol)))
        points = on_bounds, BackwardError(problem, x, value)
        point = min(points, key=lambda each: np.count_nonzero(~(each.relative_errors <= relative_tol)))
        errors = point.relative_errors
        suspects = errors > relative_tol, self._lost_to_rounding(point), errors > SMALL * relative_tol
        return next((_worst_first(rows, errors) for rows in suspects if rows.any()), [])

    def would_mislead(self, iterate: Iterate, residual: float) -> bool:
        """Return whether a run that starts at this iterate could accept a point that the present run would reject.

        Some tests compare a point with the start, and the next run will know nothing of this one's.
        """
        problem = self._problem
        if not (isinstance(problem, MCP) and np.isfinite(iterate.value).all()):
            return False
        point = BackwardError(problem, iterate.x, iterate.value)
        if rows_losing_precision(point, self._at_start, self._tol, self._linearize).any():
            return True
        if residual > self._tol:
            return False
        next_run = ConvergenceTest(problem, iterate, self._tol, takes_jacobians=False)
        return next_run.examine(iterate) is not None and self.examine(iterate, may_correct=False) is None

    def _ranked_candidates(self, here: BackwardError, corrected: Callable[[], list[Vector]]) -> list[BackwardError]:
        """Return the candidates that pass the relative test, the best first."""
        passed, tried = [], [here]
        for point in self._candidates(here, corrected):
            tried.append(point)
            # Users look at levels more closely than at residuals, so the search ends only at a very accurate point.
            accuracy = SMALL * self._relative_tol if point.residual <= SMALL * self._tol else ACCUMULATED_ROUNDING
            if point.residual <= self._tol and point.is_within(accuracy):
                return [point]
            # A candidate that is clearly worse than the iterate is not worth the evaluations of a test.
            if point.residual <= max(self._tol, here.residual / SMALL) and self._passes_relative_test(point, tried):
                passed.append(point)
        return sorted(passed, key=self._rank) if len(passed) > 1 else passed  # Ranking costs evaluations.

    def _candidates(self, here: BackwardError, corrected: Callable[[], list[Vector]]) -> Iterator[BackwardError]:
        problem, tried = here.problem, list[Vector]()

        def untried(points: Iterator[Vector]) -> Iterator[BackwardError]:
            for x in points:
                if not any(np.array_equal(x, earlier) for earlier in tried):
                    tried.append(x)
                    yield here if np.array_equal(x, here.x) else BackwardError.at(problem, x)

        yield from untried(candidates.on_bounds(problem, here.x, here.value, self._tol))
        yield from untried(candidates.at_limits(here, self._peaks, self._relative_tol))
        yield from untried(candidates.after_correction(here, corrected(), self._start.x, self._peaks))

    def _rank(self, point: BackwardError) -> tuple[bool, float]:
        """Rank by the errors' order of magnitude, so that among equals the earlier candidate with exact bounds wins."""
        relative_error = float(point.relative_errors.max(initial=0.0))
        worst = max(point.residual / self._tol, relative_error / self._relative_tol, SMALL)
        return point.residual > self._tol, float(np.ceil(np.log10(worst)))

    def _passes_relative_test(self, point: BackwardError, tried: list[BackwardError]) -> bool:
        if point.is_within(self._relative_tol):
            return True
        failing, linearize = point.relative_errors > self._relative_tol, self._linearize_to_correct
        if point.residual > self._tol or (linearize and has_root_nearby(point, failing, tried)):
            return False
        return are_only_noise(point, failing, self._start.x, self._relative_tol, linearize)

    def _is_accurate(self, point: BackwardError) -> bool:
        """Return whether a point needs no test of its correction: its errors are clearly below ε, or ε is coarse."""
        accuracy = relative_tolerance(SMALL * self._relative_tol)
        if self._relative_tol >= COARSE or point.is_within(accuracy):
            return True
        # A row whose error is above ε has been accepted as noise.
        return not ((point.relative_errors > accuracy) & (point.relative_errors <= self._relative_tol)).any()

    def _is_correction_small(self, x: Vector, corrected: list[Vector]) -> bool:
        """Return whether Newton's step is small beside x. In a long flat valley it is not, although the rows hold."""
        allowed = self._relative_tol / COARSE * np.abs(x)
        has_vanished = np.abs(x) <= np.maximum(self._relative_tol * self._peaks, NOISE * np.abs(x).max())
        return bool(corrected) and bool(((np.abs(corrected[0] - x) <= allowed) | has_vanished).all())

    def _lost_to_rounding(self, point: BackwardError) -> Mask:
        return rows_lost_to_rounding(point, self._at_start, self._tol, self._linearize)

    @cached_property
    def _at_start(self) -> BackwardError:
        assert isinstance(self._problem, MCP)
        return BackwardError(self._problem, self._start.x, self._start.value)

    def _examine_on_convex_set(self, problem: ConvexVI, iterate: Iterate) -> Solution | None:
        if (point := convex_set.converged_point(problem, iterate, self._peaks, self._tol)) is None:
            return None
        residuals = row_errors(problem, point.x, point.value)
        return Solution(point, float(residuals.max()), _worst_first(residuals > self._tol, residuals))


def _worst_first(chosen: Mask, errors: Vector) -> list[int]:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(-errors[rows], kind="stable")].tolist()
