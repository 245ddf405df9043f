"""Findings and ranked rows, as a `Diagnosis` for the user or as sentences for a failure's message."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from nsmodel.core import markup
from nsmodel.core.arrays import Vector
from nsmodel.core.budget import Budget, OutOfTime, check, spending
from nsmodel.core.finding import Finding
from nsmodel.core.result import Status
from nsmodel.core.table import Table
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.diagnosis.findings import TrialSolve, findings

MOST_PRINTED_ROWS, MOST_ROWS_IN_A_MESSAGE = 10, 3
LONG_RUN = 100  # iterations: a run that a limit cuts after so many was not getting anywhere
# The largest problems whose failure message takes the time for findings: usually, after Ctrl-C, and without a Jacobian.
LARGEST_SUMMARISED, LARGEST_IN_A_HURRY, LARGEST_BY_DIFFERENCES = 200_000, 1000, 200


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose` found. It prints as a short report.

    Attributes:
        findings: Each has a `kind`, a `message`, and `is_fault`, which is false for what a sound model may have too.
        rows: The rows that do not hold, the largest imbalance first.
    """

    findings: list[Finding]
    rows: Table

    @property
    def ok(self) -> bool:
        """Whether no finding is a fault."""
        return not any(finding.is_fault for finding in self.findings)

    def __repr__(self) -> str:
        lines = [f"{'Fault' if finding.is_fault else 'Note'}: {finding.message}" for finding in self.findings]
        lines = lines or ["No fault found."]
        if self.rows:
            shown = Table(self.rows.columns, self.rows.rows[:MOST_PRINTED_ROWS])
            lines += [f"Rows that do not hold: {len(self.rows)}. The worst:", str(shown)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [markup.paragraph(each.message, "Fault:" if each.is_fault else "Note:") for each in self.findings]
        parts = parts or [markup.paragraph("No fault found.")]
        if self.rows:
            worst = markup.table(self.rows.columns, self.rows.rows[:MOST_PRINTED_ROWS])
            parts += [markup.paragraph(f"Rows that do not hold: {len(self.rows)}. The worst:"), worst]
        return markup.display(*parts)


class Ending(Enum):
    """How a run that failed came to its point, which decides what is worth saying of it."""

    BENCHMARK = auto()
    """The point is the user's own, and was only checked."""
    STALLED = auto()
    """The method got no further, and it is not known why."""
    INTERRUPTED = auto()
    OTHER = auto()

    @classmethod
    def of(cls, status: Status, iterations: int, most_iterations: int, is_explained: bool) -> "Ending":
        """The ending of a run. `is_explained` says that it is already proved to have no solution."""
        if status is Status.INTERRUPTED:
            return cls.INTERRUPTED
        if not most_iterations:
            return cls.BENCHMARK
        has_stalled = status is Status.STALLED or iterations >= LONG_RUN
        return cls.STALLED if has_stalled and not is_explained else cls.OTHER


def imbalances(problem: Problem, x: Vector, value: Vector, tol: float) -> Vector:
    """By how much each row is off, if the levels are taken to be right; zero for a row that holds.

    The residual of a market in excess supply is no more than its price, as a price of zero would excuse it. But in a
    benchmark the price is data, and the whole excess is the error.
    """
    errors = row_errors(problem, x, value)
    if isinstance(problem, MCP):
        is_excused = ((value > 0) & (x <= problem.pair_lower)) | ((value < 0) & (x >= problem.pair_upper))
        return np.where(errors > tol, np.fmax(errors, np.where(is_excused, 0.0, np.abs(value))), 0.0)
    return np.where(errors > tol, errors, 0.0)


def ranked_rows(problem: Problem, x: Vector, value: Vector, tol: float) -> Table:
    """The rows that do not hold, the largest imbalance first."""
    order = _largest_first(imbalances(problem, x, value, tol), tol)
    numbers = np.column_stack([row_errors(problem, x, value), problem.lower, x, problem.upper, value])[order].tolist()
    rows = [
        (problem.row_name(row), error, problem.variable_name(row), *own)
        for row, (error, *own) in zip(order, numbers, strict=True)
    ]
    return Table(("row", "residual", "variable", "lower", "level", "upper", "F"), rows)


def summarise(problem: Problem, x: Vector, value: Vector, tol: float, ending: Ending, trial_solve: TrialSolve) -> str:
    """A few sentences for a failure's message."""
    if not np.isfinite(value).all():
        with spending(Budget()):  # the explanation costs one evaluation, and is worth it past the deadline
            return next(findings(problem, x, value, tol, trial_solve)).message
    sentences = _worst_rows(problem, x, value, tol, ending)
    largest = LARGEST_IN_A_HURRY if ending is Ending.INTERRUPTED else LARGEST_SUMMARISED
    if problem.size <= (largest if problem.has_jacobian else LARGEST_BY_DIFFERENCES):
        try:
            check()
            for finding in findings(problem, x, value, tol, trial_solve, has_stalled=ending is Ending.STALLED):
                sentences.append(finding.message)
        except OutOfTime:
            sentences.append("No time was left for a diagnosis: nsmodel.diagnose gives one.")
        except KeyboardInterrupt:
            sentences.append("The diagnosis was interrupted.")
    return " ".join(sentences)


def _worst_rows(problem: Problem, x: Vector, value: Vector, tol: float, ending: Ending) -> list[str]:
    errors = row_errors(problem, x, value)
    # A method may leave a variable just short of the bound that its row presses it on, and that row is not at fault.
    sizes = imbalances(problem, x, value, tol) if ending is Ending.BENCHMARK else errors
    rows = "; ".join(
        f"{problem.row_name(row)} ({sizes[row]:.3g}, with F = {value[row]:.3g} and {problem.variable_name(row)} ="
        f" {x[row]:.6g} in [{problem.lower[row]:g}, {problem.upper[row]:g}])"
        for row in _largest_first(sizes, tol)[:MOST_ROWS_IN_A_MESSAGE]
    )
    return [f"The residual is {errors.max():.3e}; worst rows: {rows}."] if rows else []


def _largest_first(sizes: Vector, tol: float) -> list[int]:
    return list(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > tol)].tolist())
