"""The one loop that runs every method: it asks for the verdict, enforces limits, logs and keeps the best point."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np

from nsmodel import methods
from nsmodel.core.budget import Budget, OutOfTime, check, spending
from nsmodel.core.errors import ModelError, UnsupportedError, counted, listing
from nsmodel.core.log import Log
from nsmodel.core.options import Options
from nsmodel.core.result import Conflict, Iterate, Record, Result, Status
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.linearization import shared_patterns
from nsmodel.verdict.acceptance import remarks, violations
from nsmodel.verdict.convergence import messages
from nsmodel.verdict.convergence.criteria import Solution
from nsmodel.verdict.convergence.monitor import ConvergenceMonitor
from nsmodel.verdict.diagnosis.report import Ending, summarise
from nsmodel.verdict.infeasibility.detector import InfeasibilityDetector, describe


def solve(problem: Problem, method: str = "smoothtr", **options: Any) -> Result:
    """Solve a problem given as arrays and callables, or translated from a model.

    Args:
        problem: An `MCP`, `LCP`, `Equations`, `GCP`, `VI`, `ConvexVI` or `NLP`, or what `translate` returns.
        method: The method's name.
        **options: `tol`, `max_iterations`, `time_limit`, `verbose`, and those of the method.

    Returns:
        The solution. A run that does not converge returns its best point, and says why in its message.

    Raises:
        OptionError: The method or an option is unknown, or a value is out of range.
        UnsupportedError: The method cannot take this class of problem.
        UndefinedError: F is undefined at every start that was tried.
        ModelError: `problem` is no problem, or one of its functions returns the wrong shape.
    """
    return run(problem, method, methods.find(method).options.parse(options))


def run(
    problem: Problem,
    method: str,
    options: Options,
    log: Callable[[str], object] | None = None,
    began: float | None = None,
) -> Result:
    """`solve` with parsed options, another place for the log, and the `perf_counter` that the limit counts from."""
    if not isinstance(problem, Problem):
        raise ModelError(f"Expected a problem such as nsmodel.MCP or nsmodel.translate(model), not {type(problem)}.")
    chosen = methods.find(method)
    if not chosen.accepts(problem):
        able = [name for name in methods.SUMMARIES if methods.find(name).accepts(problem)]
        raise UnsupportedError(f"Method {method!r} cannot take this {problem.kind}. Use: {', '.join(able)}.")
    sinks = [sink for sink in (print if options.verbose else None, log) if sink is not None]
    deadline = (time.perf_counter() if began is None else began) + options.time_limit
    progress = _Progress(problem, method, options, Log(sinks, options.verbose))
    # A trial point outside F's domain is routine: methods test for NaN themselves.
    with np.errstate(all="ignore"), spending(progress.budget), shared_patterns(), closing(progress.log):
        try:
            status, reason = progress.follow(chosen, deadline)
        except OutOfTime:
            status, reason = Status.TIME_LIMIT, f"the time limit of {options.time_limit:g} s was reached"
        except KeyboardInterrupt:
            status, reason = Status.INTERRUPTED, "the run was interrupted"
        return progress.finish(status, reason)


def _start_only(problem: Problem) -> methods.Steps:
    yield Iterate(problem.x0, problem.function(problem.x0))
    return "there is nothing to vary"


class _Progress:
    def __init__(self, problem: Problem, method: str, options: Options, log: Log) -> None:
        self.problem, self.method, self.options, self.log = problem, method, options, log
        self.started = time.perf_counter()
        self.budget = Budget()
        self.history: list[Record] = []
        self.best = Iterate(problem.x0, np.full(problem.size, np.nan)), np.inf
        self.watch: ConvergenceMonitor | None = None
        self.refuter = InfeasibilityDetector(problem, options.tol)
        self.rounded_rows: list[int] = []
        self.rejected: str | None = None
        """What was wrong with the first point at which the rows held."""

    def follow(self, method: methods.Method, deadline: float) -> tuple[Status, str]:
        problem, options = self.problem, self.options
        self.log.heading(f"nsmodel {self.method}: {counted(problem.size, 'unknown')}, tolerance {options.tol:g}")
        is_check = options.max_iterations == 0 or problem.size == 0
        turned_down: list[Iterate] = []
        feedback = [turned_down] if method.persists(options) else []
        steps = _start_only(problem) if is_check else method.iterate(problem, options, *feedback)
        while True:
            try:
                iterate = self._record(next(steps))
            except StopIteration as stop:
                if self.watch and (solution := self.watch.last_look()) and self._accepts(solution):
                    return Status.SOLVED, ""
                return Status.STALLED, stop.value
            residual = self.history[-1].residual
            if is_check:
                # A benchmark check is absolute, and moves nothing.
                solution = Solution(iterate, residual, []) if residual <= options.tol else None
            else:
                self.watch = self.watch or ConvergenceMonitor(
                    problem, iterate, options.tol, method.takes_jacobians(options)
                )
                solution = self.watch.solution_at(iterate, residual)
            if solution:
                if self._accepts(solution):
                    return Status.SOLVED, ""
                if is_check or not method.persists(options):
                    return Status.VIOLATED, ""
                turned_down.append(solution.point)
            if len(self.history) > options.max_iterations:
                return Status.ITERATION_LIMIT, f"the iteration limit of {options.max_iterations} was reached"
            # Only now, so that even a run with no time at all reports on its start.
            self.budget.deadline = deadline
            check()
            if feedback and self.refuter.is_hopeless(self.best[0].x, iterate.x, self.history, self.budget.restarts):
                return Status.STALLED, "there is no solution"

    def finish(self, status: Status, reason: str) -> Result:
        best, residual = self.best
        iterations = max(len(self.history) - 1, 0)
        conflict = self._conflict(status)
        proof = [describe(conflict)] if conflict else []
        if status is Status.SOLVED:
            sentences = [
                f"Solved in {counted(iterations, 'iteration')}, residual {residual:.1e} (stage: {best.stage})."
            ]
            sentences += messages.rounding(self.problem, self.rounded_rows)
            # Remarks may take a Jacobian, and a method without derivatives promises not to call the user's.
            if methods.find(self.method).takes_jacobians(self.options) or not self.problem.derivatives:
                with suppress(OutOfTime):
                    sentences += remarks(self.problem, best.x, best.value, self.options.tol)
        elif self.rejected is None:
            sentences = [f"Not solved: {reason}.", *proof, *self._account(status, conflict)]
        elif status in (Status.VIOLATED, Status.STALLED):
            status, sentences = Status.VIOLATED, [f"Not solved: {self.rejected}.", *(proof or self._runaways())]
        else:
            sentences = [f"Not solved: {reason}.", f"At the best point {self.rejected}.", *proof]
        message = " ".join(filter(None, sentences))
        self.log.say(message)
        return Result(
            *self.problem.split(best.x),
            status=status,
            message=message,
            residual=residual,
            iterations=iterations,
            method=self.method,
            stage=best.stage,
            seconds=time.perf_counter() - self.started,
            history=self.history,
            evaluations=self.budget.evaluations,
            factorisations=self.budget.factorisations,
            restarts=self.budget.restarts,
            conflict=conflict,
        )

    def _record(self, iterate: Iterate) -> Iterate:
        """Log the iterate, and return a copy that the method cannot change."""
        errors = row_errors(self.problem, iterate.x, iterate.value)
        residual, iteration = float(errors.max(initial=0.0)), len(self.history)
        stage = iterate.stage or (self.method if iteration else "start")
        iterate = Iterate(iterate.x.copy(), iterate.value.copy(), iterate.step, stage)
        self.history.append(Record(iteration, residual, iterate.step if iteration else 0.0, stage))
        self.log.iteration(self.history[-1], lambda: self.problem.row_name(int(errors.argmax())))
        if not iteration or (residual < self.best[1] and self.rejected is None):
            self.best = iterate, residual
        return iterate

    def _accepts(self, solution: Solution) -> bool:
        """Whether a point at which the rows hold also meets the problem's other demands."""
        point, residual, self.rounded_rows = solution
        broken = violations(self.problem, point.x, point.value, self.options.tol)
        if not broken or self.rejected is None:
            self.best = point, residual
        if broken and self.rejected is None:
            self.rejected = f"the residual is {residual:.1e}, but {listing(broken)}"
        return not broken

    def _runaways(self) -> list[str]:
        return self.watch.runaways() if self.watch else []

    def _conflict(self, status: Status) -> Conflict | None:
        if status in (Status.SOLVED, Status.INTERRUPTED) or not self.options.max_iterations:
            return None
        with suppress(KeyboardInterrupt):
            return self.refuter.conflict(self.best[0].x)
        return None

    def _account(self, status: Status, conflict: Conflict | None) -> list[str]:
        if not self.history:
            return []
        (best, residual), problem, tol = self.best, self.problem, self.options.tol
        sentences = [] if conflict and conflict.kind == "infeasible" else self._runaways()
        if self.watch and residual <= tol:
            sentences.insert(0, self.watch.objection(best, residual))
        in_a_hurry = status in (Status.INTERRUPTED, Status.TIME_LIMIT)
        sentences += [] if in_a_hurry else messages.failing_jacobian(problem, best.x)
        ending = Ending.of(status, len(self.history) - 1, self.options.max_iterations, is_explained=bool(conflict))
        return [*sentences, summarise(problem, best.x, best.value, tol, ending)]
