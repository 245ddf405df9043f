"""What is wrong with a problem at a point. Each finding is checked on the problem before it is given."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Matrix, Vector, leading
from nsmodel.core.budget import check
from nsmodel.core.errors import ModelError, listing
from nsmodel.core.finding import Finding
from nsmodel.core.result import Result
from nsmodel.linalg.nullspace import equilibrate, null_direction
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.structure import decompose
from nsmodel.numeraire.homogeneity import SAMPLE_POINTS, nominal_variables
from nsmodel.numeraire.missing import describe_missing_numeraire
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points, inside
from nsmodel.verdict.model_checks import Hypothesis, ModelChecks
from nsmodel.verdict.optimality.kinks import jump_over_zero, slope_jumps_at

SINGULAR = 1e-7  # what a null direction may leave of a matrix whose largest entries are one
CANCELS = 1e-6  # a sum is as good as zero at this share of its largest term
NOISE_SHARES = 1e-3, 1e-6, 1e-9  # a null direction's entries below such a share of its largest may be errors
WELL_SCALED = 1e-5, 1e5  # the range of a row's or a variable's largest slope that draws no note
MOST_BADLY_SCALED = 4  # that a finding names
# Far from the levels that a model is meant for, a slope can underflow to zero. One of these is likely to be near them.
TRIED_LEVELS = 1.0, 1e-4, 1e4, 1e-8, 1e8, 1e-12, 1e12
MOST_KINKED_ROWS = 3  # the worst rows, which a failure's message names; each costs some hundred evaluations


TrialSolve: TypeAlias = Callable[[Problem, float], Result]
"""Makes a short solve of a problem to a tolerance. The caller supplies it, because the verdict runs no method."""


def findings(
    problem: Problem, x: Vector, value: Vector, tol: float, trial_solve: TrialSolve, has_stalled: bool = False
) -> Iterator[Finding]:
    """Yield the findings at x, where F has this value. `has_stalled` says that a method got no further from there."""
    if not np.isfinite(value).all():
        yield Finding("undefined", f"F is undefined at this point: {problem.why_undefined(x)}.", True)
        return
    if isinstance(problem, ModelChecks):
        yield from problem.findings(x, value, tol)
        yield from _first_confirmed(problem.hypotheses(x, value, tol), tol, trial_solve)
    if not isinstance(problem, MCP) or not problem.size:
        return
    yield from _kinks(problem, x, value, tol, has_stalled)
    # A failed run may end far out, where constants are lost in rounding. The start is the user's idea of the levels.
    points = generic_points(problem, np.clip(problem.x0, problem.lower, problem.upper), SAMPLE_POINTS)
    points = points if len(points) == SAMPLE_POINTS else generic_points(problem, x, SAMPLE_POINTS)
    yield from (structural := _structure(problem, value, [x, *points[:1]]))
    jacobian = Linearizer(problem)(x)
    if not any(finding.is_fault for finding in structural):
        if (nominal := nominal_variables(problem, points)).size:
            yield Finding("numeraire", describe_missing_numeraire(problem, nominal), True)
        else:
            yield from _singularity(problem, x, value, jacobian)
    yield from _scaling(problem, [jacobian, *map(Linearizer(problem), points[:1])])


def _first_confirmed(hypotheses: Iterator[Hypothesis], tol: float, trial_solve: TrialSolve) -> Iterator[Finding]:
    for hypothesis in hypotheses:
        check()
        with suppress(ModelError):
            result = trial_solve(hypothesis.problem, tol)
            if result.success and (finding := hypothesis.finding_at(result.x)):
                yield finding
                return


def _kinks(problem: MCP, x: Vector, value: Vector, tol: float, has_stalled: bool) -> Iterator[Finding]:
    """A kink in one of the worst rows: a jump over zero, or a corner at which a run has stalled."""
    errors, has_kinks = row_errors(problem, x, value), problem.smoothing() is not None
    worst = np.argsort(-errors, kind="stable")[: min(np.count_nonzero(errors > tol), MOST_KINKED_ROWS)]
    for row in worst.tolist() if has_kinks or has_stalled else ():
        if (jump := jump_over_zero(problem, x, value, row, has_stalled)) is None:
            continue
        where = (
            f"{problem.row_name(row)} jumps from {jump.before:.3g} to {jump.after:.3g} as {problem.variable_name(row)}"
            f" passes {jump.place:.6g}"
        )
        if row < problem.choice_size:
            advice = (
                f"An objective or a constraint has a kink: {where}, and an optimum on a kink cannot be found. Replace"
                " the min, max or abs by a new variable with one inequality for each piece, or round the kink off."
            )
        else:
            advice = (
                f"A row has a jump, as at a kink of what it is the slope of: {where}, and is never zero in between."
                " Write the step as a complementarity pair with a variable that can take the values in between."
            )
        yield Finding("kink", advice, False)
        return
    if has_kinks and has_stalled and (rows := slope_jumps_at(problem, x, worst)).size:
        yield Finding(
            "kink",
            f"The run stalled at a kink of {listing(rows.tolist(), problem.row_name)}, where the slope jumps. If there"
            " is a solution, start nearer to it, or write the min, max or abs as a complementarity pair.",
            False,
        )


def _structure(problem: MCP, value: Vector, points: list[Vector]) -> list[Finding]:
    """What is wrong with the pattern of slopes. More points are tried for as long as something seems to be."""
    pattern = sum(sparse.csr_array(problem.bordered_jacobian(point)) != 0 for point in points)
    found = list(_in_pattern(problem, value, sparse.csr_array(pattern)))
    for level in TRIED_LEVELS:
        if not found:
            break
        check()
        slopes = sparse.csr_array(problem.bordered_jacobian(inside(problem, np.full(problem.size, level), level / 2)))
        pattern = pattern + (abs(slopes) > 0)
        found = list(_in_pattern(problem, value, sparse.csr_array(pattern)))
    if problem.smoothing() is None:
        return found
    caveat = " That may hold only near this point, as F is piecewise."
    return [Finding(finding.kind, finding.message + caveat, False) for finding in found]


def _in_pattern(problem: MCP, value: Vector, pattern: Matrix) -> Iterator[Finding]:
    size = problem.size

    def rows(indices: Indices) -> str:
        return listing(indices[indices < size].tolist(), problem.row_name)

    def variables(indices: Indices) -> str:
        return listing(indices[indices < size].tolist(), problem.variable_name)

    bounded = np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper)
    empty = (np.diff(pattern.indptr)[:size] == 0) & (problem.lower < problem.upper)
    # A constant F settles its variable on a bound, if there is one on that side.
    settles = ((value > 0) & np.isfinite(problem.pair_lower)) | ((value < 0) & np.isfinite(problem.pair_upper))
    for which, is_fault in ((empty & ~settles, True), (empty & settles, False)):
        if which.any():
            yield Finding(
                "empty", f"Empty rows, which no free variable affects: {rows(np.flatnonzero(which))}.", is_fault
            )
    # A bound can settle its variable, just as a row can.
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
    """A move of the variables off their bounds that changes none of their rows, to first order."""
    gap = np.minimum(x - problem.pair_lower, problem.pair_upper - x)
    holds = np.abs(value) <= CANCELS * jacobian.scaled(None, x).row_maxima()
    # A row that does not hold may yet put its variable on a bound, so that variable stays out of the move.
    moves = (np.isinf(gap) | ((gap > 0) & holds)).astype(float)
    matrix = equilibrate(jacobian.scaled(moves, moves, 1 - moves), x.size)[0]
    direction = null_direction(matrix, moves * np.random.default_rng(0).uniform(1, 2, x.size), SINGULAR)
    if direction is None or not moves.any():
        return
    for share in NOISE_SHARES:
        # In poor units any matrix has a small image. But each row's terms cancel in all units, or in none.
        cleaned = np.where(np.abs(direction) > share * np.abs(direction).max(), direction, 0.0)
        if (np.abs(matrix.dot(cleaned)) <= CANCELS * matrix.scaled(None, cleaned).row_maxima()).all():
            names = listing(leading(cleaned, share), problem.variable_name)
            message = f"The Jacobian is singular here: to first order, no binding row resists a move of {names}."
            yield Finding("singular", message, False)
            return


def _scaling(problem: MCP, jacobians: list[Operator]) -> Iterator[Finding]:
    """Slopes that are extreme at the point and near the start too. At one point alone, that is not the units' doing."""
    lines = (
        ("rows", np.array([each.row_maxima() for each in jacobians]), problem.row_name),
        ("variables", np.array([each.column_maxima() for each in jacobians]), problem.variable_name),
    )
    for noun, sizes, name in lines:
        is_extreme = ((sizes > 0) & (sizes < WELL_SCALED[0])).all(axis=0) | (sizes > WELL_SCALED[1]).all(axis=0)
        if (extreme := np.flatnonzero(is_extreme)).size:
            extreme = extreme[np.argsort(-np.abs(np.log(sizes[0, extreme])), kind="stable")].tolist()
            named = [f"{name(index)} ({sizes[0, index]:.1e})" for index in extreme[:MOST_BADLY_SCALED]]
            more = f" and {len(extreme) - len(named)} more" if len(extreme) > len(named) else ""
            yield Finding("scaling", f"Badly scaled {noun}, by their largest slope: {', '.join(named)}{more}.", False)
