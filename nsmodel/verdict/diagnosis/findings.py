"""Find what is wrong with a problem at a point. Each finding is verified on the problem before it is reported."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Matrix, Vector, largest_entries
from nsmodel.core.budget import check
from nsmodel.core.errors import ModelError, listing
from nsmodel.core.finding import Finding
from nsmodel.core.result import Result
from nsmodel.linalg.nullspace import null_direction
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import equilibrate
from nsmodel.linalg.structure import decompose
from nsmodel.numeraire.homogeneity import SAMPLE_POINTS, nominal_variables
from nsmodel.numeraire.missing import describe_missing_numeraire
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points, inside
from nsmodel.verdict.diagnosis.bounds import unreachable_bounds
from nsmodel.verdict.diagnosis.jumps import is_true_jump
from nsmodel.verdict.diagnosis.scaling import bad_scaling
from nsmodel.verdict.model_checks import Hypothesis, ModelChecks
from nsmodel.verdict.optimality.kinks import jump_over_zero, rows_with_kinks
from nsmodel.verdict.tolerances import NEGLIGIBLE, ROUNDING, SMALL, TINY

# A unit vector d is a null direction of the equilibrated Jacobian J if |J d| is below this, so that |J d|² is rounding.
NULL_TOLERANCE = ROUNDING**0.5
# Far from the values that a model is meant for, a derivative can underflow to zero. One of these should be near them.
TRIAL_VALUES = 1.0, 1e-4, 1e4, 1e-8, 1e8, 1e-12, 1e12
MAX_KINK_ROWS = 3  # Only the rows that a failure's message names are searched, at some hundred evaluations each.


TrialSolve: TypeAlias = Callable[[Problem, float], Result]
"""A function that makes a short solve of a problem to a tolerance. Callers pass it, as the verdict runs no method."""


def quick_findings(problem: Problem, x: Vector, value: Vector, tol: float) -> list[Finding]:
    """Return the findings at x that take only a few evaluations, and so are made for every failure."""
    if not np.isfinite(value).all():
        undefined = Finding("undefined", f"F is undefined at this point: {problem.why_undefined(x)}.", True)
        return [undefined, *problem.suspect_data(x)]
    return [*problem.suspect_data(x), *unreachable_bounds(problem, x, value, tol)]


def findings(
    problem: Problem, x: Vector, value: Vector, tol: float, trial_solve: TrialSolve, has_stalled: bool = False
) -> Iterator[Finding]:
    """Yield the other findings at x, where F equals `value`. Set `has_stalled` if a method made no progress from x."""
    if not np.isfinite(value).all():
        return
    if isinstance(problem, ModelChecks):
        yield from problem.findings(x, value, tol)
        yield from _first_confirmed(problem.hypotheses(x, value, tol), tol, trial_solve)
    if not isinstance(problem, MCP) or not problem.size:
        return
    yield from _kinks(problem, x, value, tol, has_stalled)
    # A failed run may end so far out that constants are lost in rounding, so sample near the user's start if possible.
    points = generic_points(problem, np.clip(problem.x0, problem.lower, problem.upper), SAMPLE_POINTS)
    points = points if len(points) == SAMPLE_POINTS else generic_points(problem, x, SAMPLE_POINTS)
    yield from (structural := _structure(problem, value, [x, *points[:1]]))
    if not any(finding.is_fault for finding in structural):
        if (nominal := nominal_variables(problem, points)).size:
            yield Finding("numeraire", describe_missing_numeraire(problem, nominal), True)
        else:
            yield from _singularity(problem, x, value, Linearizer(problem)(x))
    yield from bad_scaling(problem, [x, *points[:1]])


def _first_confirmed(hypotheses: Iterator[Hypothesis], tol: float, trial_solve: TrialSolve) -> Iterator[Finding]:
    """Yield the finding of the first hypothesis that a solve of its modified problem confirms."""
    for hypothesis in hypotheses:
        check()
        with suppress(ModelError):
            result = trial_solve(hypothesis.problem, tol)
            if result.success and (finding := hypothesis.finding_at(result.x)):
                yield finding
                return


def _kinks(problem: MCP, x: Vector, value: Vector, tol: float, has_stalled: bool) -> Iterator[Finding]:
    """Yield a finding if one of the worst rows jumps over zero, or has a kink at which the run stalled."""
    errors, has_kinks = row_errors(problem, x, value), problem.smoothing() is not None
    worst = np.argsort(-errors, kind="stable")[: min(np.count_nonzero(errors > tol), MAX_KINK_ROWS)]
    for row in worst.tolist() if has_kinks or has_stalled else ():
        jump = jump_over_zero(problem, x, value, row, has_stalled)
        if jump is None or not is_true_jump(problem, x, row, jump):
            continue
        where = (
            f"{problem.row_name(row)} jumps from {jump.before:.3g} to {jump.after:.3g} as {problem.variable_name(row)}"
            f" passes {jump.location:.6g}"
        )
        if row < problem.choice_size:
            advice = (
                f"An objective or a constraint has a kink: {where}, and an optimum on a kink cannot be found. Replace"
                " the min, max or abs by a new variable with one inequality for each piece, or round the kink off."
            )
        else:
            advice = (
                f"A row has a jump, as a derivative does at a kink: {where}, and is never zero in between."
                " Write the step as a complementarity pair with a variable that can take the values in between."
            )
        yield Finding("kink", advice, False)
        return
    if has_kinks and has_stalled and (rows := rows_with_kinks(problem, x, worst)).size:
        yield Finding(
            "kink",
            f"The run stalled at a kink of {listing(rows.tolist(), problem.row_name)}, where the slope jumps. If there"
            " is a solution, start nearer to it, or write the min, max or abs as a complementarity pair.",
            False,
        )


def _structure(problem: MCP, value: Vector, points: list[Vector]) -> list[Finding]:
    """Return the faults in the Jacobian's sparsity pattern. While there are any, add the nonzeros at more points."""
    pattern = sum(sparse.csr_array(problem.bordered_jacobian(point)) != 0 for point in points)
    found = list(_pattern_findings(problem, value, sparse.csr_array(pattern)))
    for level in TRIAL_VALUES:
        if not found:
            break
        check()
        slopes = sparse.csr_array(problem.bordered_jacobian(inside(problem, np.full(problem.size, level), level / 2)))
        pattern = pattern + (abs(slopes) > 0)
        found = list(_pattern_findings(problem, value, sparse.csr_array(pattern)))
    if problem.smoothing() is None:
        return found
    caveat = " That may hold only near this point, as F is piecewise."
    return [Finding(finding.kind, finding.message + caveat, False) for finding in found]


def _pattern_findings(problem: MCP, value: Vector, pattern: Matrix) -> Iterator[Finding]:
    """Yield findings for the empty rows of the pattern, and for structural singularity."""
    size = problem.size

    def rows(indices: Indices) -> str:
        return listing(indices[indices < size].tolist(), problem.row_name)

    def variables(indices: Indices) -> str:
        return listing(indices[indices < size].tolist(), problem.variable_name)

    bounded = np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper)
    empty = (np.diff(pattern.indptr)[:size] == 0) & (problem.lower < problem.upper)
    # A constant nonzero row forces its variable to a bound, if there is one on that side.
    forces_bound = ((value > 0) & np.isfinite(problem.pair_lower)) | ((value < 0) & np.isfinite(problem.pair_upper))
    for which, is_fault in ((empty & ~forces_bound, True), (empty & forces_bound, False)):
        if which.any():
            yield Finding(
                "empty", f"Empty rows, which no free variable affects: {rows(np.flatnonzero(which))}.", is_fault
            )
    # A bound can determine its variable just as a row can, so it counts as a diagonal entry.
    pattern = pattern + sparse.diags_array(np.r_[1.0 * bounded, np.zeros(pattern.shape[0] - size)]).tocsr()
    if not pattern.diagonal().all() and (parts := decompose(pattern)).overdetermined_rows.size:
        yield Finding(
            "structure",
            f"The model is structurally singular. Over-determined: {rows(parts.overdetermined_rows)}, on"
            f" {variables(parts.overdetermined_columns) or 'no free variable'}. Under-determined:"
            f" {variables(parts.underdetermined_columns)}, in {rows(parts.underdetermined_rows) or 'no equation'}.",
            True,
        )


def _singularity(problem: MCP, x: Vector, value: Vector, jacobian: Operator) -> Iterator[Finding]:
    """Yield a finding if the Jacobian is singular in the rows and columns of the variables that are not on a bound."""
    gap = np.minimum(x - problem.pair_lower, problem.pair_upper - x)
    holds = np.abs(value) <= TINY * jacobian.scaled(None, x).row_maxima()
    # A row that does not hold may still force its variable to a bound, so that variable is excluded.
    moves = (np.isinf(gap) | ((gap > 0) & holds)).astype(float)
    matrix = equilibrate(jacobian.scaled(moves, moves, 1 - moves), x.size)[0]
    direction = null_direction(matrix, moves * np.random.default_rng(0).uniform(1, 2, x.size), NULL_TOLERANCE)
    if direction is None or not moves.any():
        return
    # Bad scaling alone can make J d small, so require the terms of each row to cancel, which does not depend on units.
    # The small entries of d may be errors. They are dropped, with ever lower cutoffs.
    for cutoff in (SMALL, TINY, NEGLIGIBLE):
        cleaned = np.where(np.abs(direction) > cutoff * np.abs(direction).max(), direction, 0.0)
        if (np.abs(matrix.dot(cleaned)) <= TINY * matrix.scaled(None, cleaned).row_maxima()).all():
            names = listing(largest_entries(cleaned, cutoff), problem.variable_name)
            message = f"The Jacobian is singular here: to first order, no binding row resists a move of {names}."
            yield Finding("singular", message, False)
            return
