"""Explain a failure that comes from pairing an equality with a bounded variable.

In GAMS, an `=e=` row that is matched with a bounded variable may be nonzero while that variable is on a bound. In Pyomo
an equality always holds. This module states the problem as GAMS would read it. If the diagnosis can solve that problem,
the pairing is the cause.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.core.errors import listing
from nsmodel.core.finding import Finding
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.reductions.bounds import Bounds
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.model_checks import Hypothesis

MAX_TRIAL_SIZE = 20_000  # With more unknowns, the trial would make a diagnosis as slow as a solve.
ADVICE = (
    "to let the row be nonzero while its variable is on a bound, as GAMS does with =e=, write the pair as"
    " complements(inequality(lower, variable, upper), row), where the row may be positive at the lower bound, as cost"
    " - price may"
)


def equality_hypotheses(problem: ModelMCP, value: Vector, tol: float) -> Iterator[Hypothesis]:
    """Yield the problem with its bounded equalities read as pairs, if one of them fails where F has this value."""
    if problem.size > MAX_TRIAL_SIZE or not problem.translation.system.equalities:
        return
    rows, lower, upper = _bounded_equalities(problem)
    if not (np.abs(value[rows]) > tol).any() or (lower > upper).any():
        return
    # An equality does not say which sign its row should have at a bound, so both are tried.
    for sign in (1.0, -1.0):
        signs, equations = np.ones(problem.size), problem.equations.copy()
        all_lower, all_upper = problem.lower.copy(), problem.upper.copy()
        signs[rows], equations[rows], all_lower[rows], all_upper[rows] = sign, False, lower, upper
        as_pairs = _SignedProblem(problem, signs, all_lower, all_upper, equations)
        yield Hypothesis(as_pairs, partial(_finding, problem, rows, tol))


def equalities_with_limits(translation: Translation) -> set[int]:
    """Return the ids of the pairs whose only requirements are the limits of a variable paired with an equality."""
    owners = {id(pair.owner) for pair in translation.system.equalities}
    return owners - translation.system.redundant - set(map(id, translation.empty_equations))


def _bounded_equalities(problem: ModelMCP) -> tuple[Indices, Vector, Vector]:
    """Return the rows that were written as an equality paired with a bounded variable, and those bounds."""
    translation = problem.translation
    pairs = [pair for pair in translation.system.equalities if id(pair.variable) in translation.column_of]
    rows = np.array([translation.column_of[id(pair.variable)] for pair in pairs], dtype=np.intp)
    lower, upper = Bounds([pair.variable for pair in pairs], pairs, np.arange(len(pairs))).read()
    # The variable may have been matched with another pair instead.
    is_matched = np.array([translation.owners[row] is pair.owner for row, pair in zip(rows, pairs, strict=True)], bool)
    chosen = is_matched & (np.isfinite(lower) | np.isfinite(upper))
    return rows[chosen], lower[chosen], upper[chosen]


def _finding(problem: ModelMCP, rows: Indices, tol: float, solution: Vector) -> Finding | None:
    """Name the equalities that are nonzero at a solution of the problem in which they are pairs."""
    if not (nonzero := rows[np.abs(problem.function(solution)[rows]) > tol].tolist()):
        return None
    pairs = listing(nonzero, lambda row: f"{problem.row_name(row)} with {problem.variable_name(row)}")
    message = f"An equality is paired with a bounded variable: {pairs}. It must always hold; {ADVICE}."
    return Finding("equality", message, False)


class _SignedProblem(MCP):
    """A problem with other bounds, and with each row multiplied by a sign."""

    def __init__(self, problem: MCP, signs: Vector, lower: Vector, upper: Vector, equations: Mask) -> None:
        super().__init__(lambda x: signs * problem.function(x), None, lower, upper, problem.x0, equations=equations)
        self._problem, self._signs = problem, signs

    def jacobian(self, x: ArrayLike) -> Matrix:
        return sparse.diags_array(self._signs) @ self._problem.jacobian(x)

    def bordered_jacobian(self, x: Vector) -> Matrix:
        matrix = self._problem.bordered_jacobian(x)
        return sparse.diags_array(np.r_[self._signs, np.ones(matrix.shape[0] - self.size)]) @ matrix
