"""Independent parts of a problem, which need not share a step length or a stage."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nsmodel.core.arrays import Indices, Vector
from nsmodel.core.result import Iterate
from nsmodel.problems.base import row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points
from nsmodel.verdict.convergence.backward_error import BackwardError
from nsmodel.verdict.convergence.bounds import snapped
from nsmodel.verdict.convergence.criteria import relative_tolerance
from nsmodel.verdict.convergence.monitor import ConvergenceMonitor

FIRST_STEPS = 40  # as many as the first stage takes at most
LARGEST_PART = 0.9  # a part with more than this share of the variables is no easier than the whole


def block_labels(problem: MCP, x: Vector) -> Indices:
    """For each variable, the number of its connected part of the Jacobian's pattern.

    The pattern is sampled, so a branch may hide a link. That can cost time, but the driver judges the whole problem.
    """
    samples = (x, *generic_points(problem, x, 1))
    pattern = sum(abs(sparse.csr_array(problem.bordered_jacobian(point))) for point in samples) != 0
    return np.unique(connected_components(pattern, directed=False)[1][: problem.size], return_inverse=True)[1]


class Blocks:
    """The parts of a problem, and the best point of each so far."""

    def __init__(self, problem: MCP, start: Iterate, tol: float) -> None:
        self._problem, self._start, self._tol = problem, start, tol
        self._labels = block_labels(problem, start.x)
        self.count = int(self._labels.max()) + 1
        self.best, self._errors = start.x.copy(), np.full(self.count, np.inf)
        self._is_solved = np.zeros(self.count, dtype=bool)

    def note(self, point: Iterate) -> None:
        errors = np.zeros(self.count)
        np.maximum.at(errors, self._labels, row_errors(self._problem, point.x, point.value))
        better = errors < self._errors
        self.best, self._errors = np.where(better[self._labels], point.x, self.best), np.minimum(errors, self._errors)

    def unsolved(self) -> list[Indices]:
        """The parts that do not plainly hold at their best points."""
        problem = self._problem
        is_open = (self._errors > self._tol) & ~self._is_solved
        if (~is_open & ~self._is_solved).any():
            x = snapped(problem, self.best, problem.function(self.best))
            is_open[
                self._labels[~(BackwardError(problem, x, problem.function(x)).errors <= relative_tolerance(self._tol))]
            ] = True
        open_rows = np.flatnonzero((is_open & ~self._is_solved)[self._labels])
        open_rows = open_rows[np.argsort(self._labels[open_rows], kind="stable")]
        return np.split(open_rows, np.flatnonzero(np.diff(self._labels[open_rows])) + 1) if open_rows.size else []

    def are_worth_splitting(self, most: int) -> bool:
        """Whether at most so many parts are unsolved, each clearly smaller than the whole."""
        parts = self.unsolved() if self.count > 1 else []
        return (
            self.count > 1 and len(parts) <= most and all(part.size < LARGEST_PART * self.best.size for part in parts)
        )

    def solve_apart(self, solve: Callable[[MCP, Iterate], Iterator[Iterate]]) -> Iterator[Iterate]:
        """Run `solve` on each unsolved part from its own start. An iteration takes as many steps as there are parts.

        First every part has a few steps. The hard ones then go one by one, as the first to fail settles the outcome.
        """
        runs = [self._run(rows, solve) for rows in self.unsolved()]
        for _ in range(FIRST_STEPS):
            if runs := [run for run in runs if not next(run, True)]:
                yield self._point()
        steps = 0
        for run in runs:
            is_solved = False
            for is_solved in run:
                if not is_solved and (steps := steps + 1) % len(runs) == 0:
                    yield self._point()
            if not is_solved:
                break
        yield self._point()

    def _point(self) -> Iterate:
        return Iterate(self.best.copy(), self._problem.function(self.best), 1.0, "blocks")

    def _run(self, rows: Indices, solve: Callable[[MCP, Iterate], Iterator[Iterate]]) -> Iterator[bool]:
        """After each step, whether the part is solved."""
        part, label = self._problem.part(rows, self._start.x), self._labels[rows[0]]
        start = Iterate(self._start.x[rows], self._start.value[rows])
        watch = ConvergenceMonitor(part, start, self._tol)
        for point in chain([Iterate(self.best[rows], part.function(self.best[rows]))], solve(part, start)):
            error = float(row_errors(part, point.x, point.value).max())
            if solution := watch.solution_at(point, error):
                self.best[rows], self._is_solved[label] = solution.point.x, True
                yield True
                return
            if error < self._errors[label]:
                self.best[rows], self._errors[label] = point.x, error
            yield False
