"""Present findings and the worst rows, as a `Diagnosis` or as sentences for a failure's message."""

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
from nsmodel.verdict.diagnosis.findings import TrialSolve, findings, quick_findings

MAX_ROWS_PRINTED, MAX_ROWS_IN_MESSAGE = 10, 3  # More would bury the findings.
STALLED_ITERATIONS = 100  # A run that reaches a limit after this many iterations is treated as stalled.
# Findings take time, so a failure's message has them only for problems up to these sizes.
MAX_SIZE, MAX_SIZE_AFTER_INTERRUPT, MAX_SIZE_WITHOUT_JACOBIAN = 200_000, 1000, 200


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose` found. It prints as a short report.

    Attributes:
        findings: The findings. Each has a `kind`, a `message` and `is_fault`, which is false for a note that may also
            apply to a correct model.
        rows: A table of the rows that do not hold, with the largest imbalance first.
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
            shown = Table(self.rows.columns, self.rows.rows[:MAX_ROWS_PRINTED])
            lines += [f"Rows that do not hold: {len(self.rows)}. The worst:", str(shown)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [markup.paragraph(each.message, "Fault:" if each.is_fault else "Note:") for each in self.findings]
        parts = parts or [markup.paragraph("No fault found.")]
        if self.rows:
            worst = markup.table(self.rows.columns, self.rows.rows[:MAX_ROWS_PRINTED])
            parts += [markup.paragraph(f"Rows that do not hold: {len(self.rows)}. The worst:"), worst]
        return markup.display(*parts)


class Ending(Enum):
    """How a failed run ended, which decides what its message reports."""

    BENCHMARK = auto()
    """The user's start was only checked, with `max_iterations=0`."""
    STALLED = auto()
    """The method stopped making progress, for an unknown reason."""
    INTERRUPTED = auto()
    OTHER = auto()

    @classmethod
    def of(cls, status: Status, iterations: int, max_iterations: int, is_explained: bool) -> "Ending":
        """Classify a failed run. Set `is_explained` if the problem is already proved to have no solution."""
        if status is Status.INTERRUPTED:
            return cls.INTERRUPTED
        if not max_iterations:
            return cls.BENCHMARK
        has_stalled = status is Status.STALLED or iterations >= STALLED_ITERATIONS
        return cls.STALLED if has_stalled and not is_explained else cls.OTHER


def imbalances(problem: Problem, x: Vector, value: Vector, tol: float) -> Vector:
    """Return the error of each row, assuming that the variables' values are right. It is zero for a row that holds.

    The natural residual of a market in excess supply is at most its price, because a price of zero would satisfy the
    pair. But in a benchmark the price is data, so the whole excess is the error.
    """
    errors = row_errors(problem, x, value)
    if isinstance(problem, MCP):
        is_complementary = ((value > 0) & (x <= problem.pair_lower)) | ((value < 0) & (x >= problem.pair_upper))
        return np.where(errors > tol, np.fmax(errors, np.where(is_complementary, 0.0, np.abs(value))), 0.0)
    return np.where(errors > tol, errors, 0.0)


def ranked_rows(problem: Problem, x: Vector, value: Vector, tol: float) -> Table:
    """Return a table of the rows that do not hold, with the largest imbalance first."""
    order = _largest_first(imbalances(problem, x, value, tol), tol)
    numbers = np.column_stack([row_errors(problem, x, value), problem.lower, x, problem.upper, value])[order].tolist()
    rows = [
        (problem.row_name(row), error, problem.variable_name(row), *own)
        for row, (error, *own) in zip(order, numbers, strict=True)
    ]
    return Table(("row", "residual", "variable", "lower", "level", "upper", "F"), rows)


def summarise(problem: Problem, x: Vector, value: Vector, tol: float, ending: Ending, trial_solve: TrialSolve) -> str:
    """Return the worst rows and the findings, as sentences for a failure's message."""
    with spending(Budget()):  # These few evaluations are worth it even after the deadline.
        sentences = [finding.message for finding in quick_findings(problem, x, value, tol)]
    if not np.isfinite(value).all():
        return " ".join(sentences)
    sentences += _worst_rows(problem, x, value, tol, ending)
    max_size = MAX_SIZE_AFTER_INTERRUPT if ending is Ending.INTERRUPTED else MAX_SIZE
    if problem.size <= (max_size if problem.has_jacobian else MAX_SIZE_WITHOUT_JACOBIAN):
        try:
            check()
            for finding in findings(problem, x, value, tol, trial_solve, has_stalled=ending is Ending.STALLED):
                sentences.append(finding.message)
        except OutOfTime:
            sentences.append("No time was left for a diagnosis: nsmodel.diagnose gives one.")
        except KeyboardInterrupt:
            sentences.append("The diagnosis was interrupted.")
    return " ".join(sentences)


def describe_small_residual(problem: Problem, x: Vector, value: Vector) -> str:
    """Return a sentence that names the largest rows at a point that was not accepted despite its small residual."""
    sizes = imbalances(problem, x, value, 0.0)
    rows = _described(problem, x, value, sizes, _largest_first(sizes, -np.inf))
    residual = row_errors(problem, x, value).max()
    return f"The residual is {residual:.1e}, but the point has not converged; largest imbalances: {rows}."


def _worst_rows(problem: Problem, x: Vector, value: Vector, tol: float, ending: Ending) -> list[str]:
    errors = row_errors(problem, x, value)
    # A method may leave a variable just short of its active bound. Its row then has a large imbalance, but no fault.
    sizes = imbalances(problem, x, value, tol) if ending is Ending.BENCHMARK else errors
    rows = _described(problem, x, value, sizes, _largest_first(sizes, tol))
    return [f"The residual is {errors.max():.3e}; worst rows: {rows}."] if rows else []


def _described(problem: Problem, x: Vector, value: Vector, sizes: Vector, rows: list[int]) -> str:
    return "; ".join(
        f"{problem.row_name(row)} ({sizes[row]:.3g}, with F = {value[row]:.3g} and {problem.variable_name(row)} ="
        f" {x[row]:.6g} in [{problem.lower[row]:g}, {problem.upper[row]:g}])"
        for row in rows[:MAX_ROWS_IN_MESSAGE]
    )


def _largest_first(sizes: Vector, tol: float) -> list[int]:
    return list(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > tol)].tolist())
