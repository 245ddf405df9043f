"""Solve the independent blocks of a problem separately, so that they need not share a step length or a stage."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from nsmodel.core.arrays import Indices
from nsmodel.core.result import Iterate
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.problems.base import row_errors
from nsmodel.problems.blocks import block_labels
from nsmodel.problems.mcp import MCP

JOINT_ITERATIONS = 40  # All blocks first advance together for as many iterations as the first stage may take.
MAX_BLOCK_FRACTION = 0.9  # A block with more than this fraction of the variables is no easier than the whole problem.


class Blocks:
    """The blocks of a problem, with the best point that each has reached."""

    def __init__(self, problem: MCP, start: Iterate, tol: float, supervisor: Supervisor) -> None:
        self._problem, self._start, self._tol, self._supervisor = problem, start, tol, supervisor
        self._labels = block_labels(problem, start.x)
        self.count = int(self._labels.max()) + 1
        self.best, self._errors = start.x.copy(), np.full(self.count, np.inf)
        self._is_solved = np.zeros(self.count, dtype=bool)

    def record(self, point: Iterate) -> None:
        """Keep the point's values in each block where its residual is the smallest so far."""
        errors = np.zeros(self.count)
        np.maximum.at(errors, self._labels, row_errors(self._problem, point.x, point.value))
        better = errors < self._errors
        self.best, self._errors = np.where(better[self._labels], point.x, self.best), np.minimum(errors, self._errors)

    def unsolved(self) -> list[Indices]:
        """Return the rows of each block that has not converged at its best point."""
        is_unsolved = (self._errors > self._tol) & ~self._is_solved
        if (~is_unsolved & ~self._is_solved).any():
            is_unsolved[self._labels[self._supervisor.unconverged_rows(self._problem, self.best, self._tol)]] = True
        rows = np.flatnonzero((is_unsolved & ~self._is_solved)[self._labels])
        rows = rows[np.argsort(self._labels[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(self._labels[rows])) + 1) if rows.size else []

    def are_worth_splitting(self, max_blocks: int) -> bool:
        """Return whether at most `max_blocks` blocks are unsolved, and each is clearly smaller than the problem."""
        if self.count == 1:
            return False
        blocks = self.unsolved()
        return len(blocks) <= max_blocks and all(rows.size < MAX_BLOCK_FRACTION * self.best.size for rows in blocks)

    def solve_separately(self, solve: Callable[[MCP, Iterate], Iterator[Iterate]]) -> Iterator[Iterate]:
        """Run `solve` on each unsolved block from its start. One iteration counts as many steps as there are blocks.

        All blocks first advance together. The remaining ones are then solved one at a time, because the first that
        fails decides the outcome.
        """
        runs = [self._run(rows, solve) for rows in self.unsolved()]
        for _ in range(JOINT_ITERATIONS):
            if runs := [run for run in runs if not next(run, True)]:
                yield self.point()
        steps = 0
        for run in runs:
            is_solved = False
            for is_solved in run:
                if not is_solved and (steps := steps + 1) % len(runs) == 0:
                    yield self.point()
            if not is_solved:
                break
        yield self.point()

    def were_coupled(self) -> bool:
        """Return whether every block was solved alone, although together they are not.

        Finite differences miss a link that is too weak at the start, such as that between vanishing market shares.
        """
        point = self.point()
        return not self.unsolved() and bool(row_errors(self._problem, point.x, point.value).max() > self._tol)

    def point(self) -> Iterate:
        return Iterate(self.best.copy(), self._problem.function(self.best), 1.0, "blocks")

    def _run(self, rows: Indices, solve: Callable[[MCP, Iterate], Iterator[Iterate]]) -> Iterator[bool]:
        """Yield, after each step on one block, whether that block is solved."""
        block, label = self._problem.part(rows, self._start.x), self._labels[rows[0]]
        start = Iterate(self._start.x[rows], self._start.value[rows])
        solution_at = self._supervisor.stopping_test(block, start, self._tol)
        for point in chain([Iterate(self.best[rows], block.function(self.best[rows]))], solve(block, start)):
            if (solution := solution_at(point)) is not None:
                self.best[rows], self._is_solved[label] = solution, True
                yield True
                return
            if (error := float(row_errors(block, point.x, point.value).max())) < self._errors[label]:
                self.best[rows], self._errors[label] = point.x, error
            yield False
