"""What counts as solved, for every method and problem class.

A point is a solution if it passes two tests, both of which loosen with `tol`:

1. The natural residual is within `tol`, apart from rows that are at the rounding level of their terms.
2. It is settled: each row holds to within `tol` of the size of its own terms (see `balance`). This test gives the same
   answer in any units, and it fails where F merely fades, as it does on the way to infinity. Unless the
   rows hold far better than that, Newton's correction must also be small beside the levels.

The judge tries the iterate and the points that it seems to be heading for (see `guesses`), and reports the best.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.term_sizes import Probe
from nsmodel.problems.variational import ConvexVI
from nsmodel.verdict.convergence import candidates
from nsmodel.verdict.convergence.backward_error import EPSILON, MOST_ROUNDING, NOISE_MARGIN, BackwardError
from nsmodel.verdict.convergence.bounds import snapped
from nsmodel.verdict.convergence.correction import corrected_points
from nsmodel.verdict.convergence.lost_precision import anchored_terms, vanished_rows
from nsmodel.verdict.convergence.noise import are_negligible

# Users check levels more closely than residuals, so a better point is looked for unless one holds to this share of tol.
SHARP = 1e-3
BEYOND_CORRECTION = 1e-12  # nor if it holds to this share of its terms, which is rounding in the worst of many rows
TIGHTEST = 1e-11  # rounding hides smaller relative errors, however tight `tol` is
# A start is corrected only if most rows hold to this share of their terms. So loose a `tol` asks for no correction.
ROUGH = 1e-2
# A row's error at the start may have been swallowed by the growth of its terms unless it has fallen by this factor.
SWALLOWED = 1e3
WORSE = 1e3  # a guess whose residual is so many times the iterate's was wrong, and is not looked at closely
# Unless a point is sharp, Newton's correction must be within this multiple of the relative tolerance.
LONGEST_CORRECTION = 100.0
# Without a Jacobian, a correction costs an evaluation for each variable, and a dense matrix.
MOST_DIFFERENCED = 1000


class Solution(NamedTuple):
    point: Iterate
    residual: float
    rounded_rows: list[int]
    """Those whose residual is above `tol`, but at the rounding level of their terms."""


def relative_tolerance(tol: float) -> float:
    """The largest relative error of a settled point."""
    return max(tol, TIGHTEST)


def unconverged_rows(problem: MCP, x: Vector, tol: float) -> Mask:
    """Mark the rows whose relative error is too large once x has been moved onto its active bounds."""
    x = snapped(problem, x, problem.function(x))
    return ~(BackwardError(problem, x, problem.function(x)).errors <= relative_tolerance(tol))


class ConvergenceTest:
    """Examines the points of one run, which begins at `start`."""

    def __init__(self, problem: Problem, start: Iterate, tol: float, takes_jacobians: bool) -> None:
        self._problem, self._start, self._tol, self._share = problem, start, tol, relative_tolerance(tol)
        self._peaks = np.abs(start.x)
        self._linearize = Linearizer(problem)
        self._can_linearize = problem.has_jacobian or problem.size <= MOST_DIFFERENCED
        self._may_correct = self._can_linearize and takes_jacobians

    def follow(self, x: Vector) -> None:
        """Take note of an iterate, whether or not it is examined."""
        self._peaks = np.maximum(self._peaks, np.abs(x))

    def may_be_rounding(self, iterate: Iterate) -> bool:
        """A cheap test, for an iterate whose residual is above `tol`, of whether it is worth examining."""
        problem, (x, value) = self._problem, iterate[:2]
        if not isinstance(problem, MCP) or not np.isfinite(value).all():
            return bool(np.isfinite(value).all())
        # A gap from a bound has the units of its variable, and may be large while it is as good as closed.
        gaps = np.abs(x - np.where(value > 0, problem.pair_lower, problem.pair_upper))
        is_open = (row_errors(problem, x, value) > self._tol) & (gaps > self._share * self._peaks)
        if not is_open.any():
            return True
        terms = Probe(problem.function, x, value, problem.lower, problem.upper).terms(seeds=(0,))
        # Most, because a row whose terms all vanish is as large as they are.
        return bool((np.abs(value) <= MOST_ROUNDING * terms)[is_open].mean() > 0.5)

    def examine(self, iterate: Iterate, may_correct: bool = True, is_start: bool = False) -> Solution | None:
        """The solution that the iterate is, or that it leads to at once; None if the method must go on."""
        if not np.isfinite(iterate.value).all():
            return None
        if isinstance(self._problem, ConvexVI):
            return self._on_a_convex_set(self._problem, iterate)
        problem, settled = self._problem, []
        assert isinstance(problem, MCP)
        here = BackwardError(problem, iterate.x, iterate.value)

        @cache
        def corrections() -> list[Vector]:
            # In small units every start has a small residual. Going far from it is the method's business.
            if not (may_correct and self._may_correct) or (is_start and np.median(here.errors) > ROUGH):
                return []
            return list(corrected_points(problem, self._linearize(here.x), here.x, here.value, self._peaks))

        hopeless = max(self._tol, WORSE * here.residual)
        for point in self._candidates(here, corrections):
            allowed = SHARP * self._share if point.residual <= SHARP * self._tol else BEYOND_CORRECTION
            if point.residual <= self._tol and point.is_within(allowed):
                settled = [point]
                break
            if point.residual <= hopeless and self._is_settled(point):
                settled.append(point)
        if len(settled) > 1:  # a rank costs evaluations
            settled.sort(key=self._rank)
        for point in settled:
            if self._may_correct and not self._is_sharp(point) and not self._is_short(here.x, corrections()):
                continue
            is_rounded = point.rounding_rows if point.residual > self._tol else np.zeros(point.x.size, dtype=bool)
            if point.residual_without(is_rounded) <= self._tol and not self._too_far_out(point).any():
                rows = _worst_first(is_rounded & (point.imbalances > self._tol), point.imbalances)
                return Solution(iterate._replace(x=point.x, value=point.value), point.residual, rows)
        return None

    def unsettled_rows(self, iterate: Iterate) -> list[int]:
        """The rows for whose sake an iterate is refused, the worst first."""
        if isinstance(self._problem, ConvexVI):
            errors = self._projection_errors(self._problem, *iterate[:2])
            return _worst_first(~(errors <= self._share), errors)
        assert isinstance(self._problem, MCP)
        x = next(candidates.on_bounds(self._problem, *iterate[:2], self._tol))
        points = BackwardError(self._problem, x, self._problem.function(x)), BackwardError(self._problem, *iterate[:2])
        point = min(points, key=lambda each: np.count_nonzero(~(each.errors <= self._share)))
        suspects = point.errors > self._share, self._too_far_out(point), point.errors > SHARP * self._share
        return next((_worst_first(rows, point.errors) for rows in suspects if rows.any()), [])

    def _candidates(self, here: BackwardError, corrections: Callable[[], list[Vector]]) -> Iterator[BackwardError]:
        problem, tried = here.problem, list[Vector]()

        def untried(points: Iterator[Vector]) -> Iterator[BackwardError]:
            for x in points:
                if not any(np.array_equal(x, earlier) for earlier in tried):
                    tried.append(x)
                    yield here if np.array_equal(x, here.x) else BackwardError(problem, x, problem.function(x))

        yield from untried(candidates.on_bounds(problem, here.x, here.value, self._tol))
        yield from untried(candidates.at_limits(here, self._peaks, self._share))
        yield from untried(candidates.after_correction(here, corrections(), self._start.x, self._peaks))

    def _is_sharp(self, point: BackwardError) -> bool:
        """Whether a settled point holds far better than it must, apart from the rows that are only noise."""
        sharp = max(SHARP * self._share, TIGHTEST)
        if self._share >= ROUGH or point.is_within(sharp):
            return True
        return not ((point.errors > sharp) & (point.errors <= self._share)).any()

    def _is_short(self, x: Vector, corrections: list[Vector]) -> bool:
        """Whether Newton's step is small beside the levels. On the floor of a long valley it is not, yet rows hold."""
        allowed = LONGEST_CORRECTION * self._share * np.abs(x)
        is_lost = np.abs(x) <= np.maximum(self._share * self._peaks, candidates.NOISE_LEVEL * np.abs(x).max())
        return bool(corrections) and bool(((np.abs(corrections[0] - x) <= allowed) | is_lost).all())

    def _rank(self, point: BackwardError) -> tuple[bool, float]:
        """By the order of magnitude of the errors, so that among equals the earlier and tidier guess wins."""
        worst = max(point.residual / self._tol, float(point.errors.max(initial=0.0)) / self._share, SHARP)
        return point.residual > self._tol, float(np.ceil(np.log10(worst)))

    def _is_settled(self, point: BackwardError) -> bool:
        if point.is_within(self._share):
            return True
        linearize = self._linearize if self._may_correct else None
        rows = point.errors > self._share
        return point.residual <= self._tol and are_negligible(point, rows, self._start.x, self._share, linearize)

    def _too_far_out(self, point: BackwardError) -> Mask:
        """The rows that hold only because the point lies where double precision has lost what is wrong with them."""
        start = self._start
        vanished = vanished_rows(point, self._at_start)
        if vanished.any() or not self._can_linearize or not (np.abs(point.x) > SWALLOWED * np.abs(start.x)).any():
            return vanished
        unresolved = np.where(point.is_allowed, 0.0, point.imbalances + EPSILON * point.rough_terms)
        is_rounded = point.imbalances > self._tol
        suspects = (self._at_start.imbalances > 0) & (self._at_start.imbalances < SWALLOWED * unresolved)
        if suspects.any():
            suspects &= self._at_start.errors > SHARP * self._share
        if not (suspects := suspects | is_rounded).any():
            return suspects
        allowed = np.where(is_rounded, MOST_ROUNDING, self._share) * anchored_terms(point, self._linearize(point.x))
        return suspects & (unresolved > allowed)

    @cached_property
    def _at_start(self) -> BackwardError:
        assert isinstance(self._problem, MCP)
        return BackwardError(self._problem, self._start.x, self._start.value)

    def _on_a_convex_set(self, problem: ConvexVI, iterate: Iterate) -> Solution | None:
        has_fallen = np.abs(iterate.x) <= candidates.FALLEN * self._peaks
        for x in (iterate.x, problem.project(candidates.zeroed(problem, iterate.x, has_fallen))):
            value = iterate.value if x is iterate.x else problem.function(x)
            residuals, worst = row_errors(problem, x, value), self._projection_errors(problem, x, value).max()
            is_rounding = worst <= NOISE_MARGIN * EPSILON and np.isfinite(residuals).all()
            if worst <= self._share and (residuals.max() <= self._tol or is_rounding):
                rows = _worst_first(residuals > self._tol, residuals)
                return Solution(iterate._replace(x=x, value=value), float(residuals.max()), rows)
        return None

    def _projection_errors(self, problem: ConvexVI, x: Vector, value: Vector) -> Vector:
        """x - Π(x - sF) over the size of x. Only F as a whole has a unit here, which the step s takes out."""
        force = norm(Probe(problem.function, x, value, problem.lower, problem.upper).terms()) + norm(value)
        if not (level := max(norm(x), SHARP * norm(self._peaks)) or force):
            return np.abs(problem.project(x))
        return np.abs(x - problem.project(x - level * value / (force or 1.0))) / level


def _worst_first(chosen: Mask, errors: Vector) -> list[int]:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(-errors[rows], kind="stable")].tolist()
