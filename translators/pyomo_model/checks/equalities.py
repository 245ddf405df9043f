"""Explain a failure that comes from pairing an equality with a bounded variable.

In GAMS an `=e=` row that is matched with a bounded variable may be nonzero while that variable is on a bound. In Pyomo
an equality always holds. Whether that is the cause is tested by solving the model in the GAMS reading.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nsmodel import driver
from nsmodel.core import budget
from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.core.result import Status
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.reductions.bounds import Bounds
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.diagnosis.findings import Finding

TRIAL_ITERATIONS = 100
LARGEST_TRIED = 20_000  # unknowns; beyond this, a diagnosis should not take the time of a solve
REMEDY = (
    "to let the row go while its variable is on a bound, as GAMS does with =e=, write the pair as"
    " complements(inequality(lower, variable, upper), row), where the row may be positive at the lower bound, as cost"
    " - price may"
)


def equality_finding(problem: ModelMCP, value: Vector, tol: float) -> Finding | None:
    """The equalities that keep the model from a solution which it would have if they were pairs."""
    if problem.size > LARGEST_TRIED or not problem.translation.system.equalities:
        return None
    rows, lower, upper = _bounded_equalities(problem)
    if not (np.abs(value[rows]) > tol).any():
        return None
    # Nothing says which way round an equality is meant.
    for sign in (1.0, -1.0):
        if released := _released_in_trial(problem, rows, lower, upper, sign, tol):
            pairs = listing(released, lambda row: f"{problem.row_name(row)} with {problem.variable_name(row)}")
            message = f"An equality is paired with a bounded variable: {pairs}. It must always hold; {REMEDY}."
            return Finding("equality", message, False)
    return None


def limits_beside_equalities(translation: Translation) -> set[int]:
    """The ids of the pairs whose only requirements are the limits of a variable beside an equality."""
    owners = {id(pair.owner) for pair in translation.system.equalities}
    return owners - translation.system.redundant - set(map(id, translation.empty_equations))


def _bounded_equalities(problem: ModelMCP) -> tuple[Indices, Vector, Vector]:
    """The rows that were written as an equality beside a variable with bounds, and those bounds."""
    translation = problem.translation
    pairs = [pair for pair in translation.system.equalities if id(pair.variable) in translation.column_of]
    rows = np.array([translation.column_of[id(pair.variable)] for pair in pairs], dtype=np.intp)
    lower, upper = Bounds([pair.variable for pair in pairs], pairs, np.arange(len(pairs))).read()
    # Another pair may have taken the variable.
    is_matched = np.array([translation.owners[row] is pair.owner for row, pair in zip(rows, pairs, strict=True)], bool)
    chosen = is_matched & (np.isfinite(lower) | np.isfinite(upper))
    return rows[chosen], lower[chosen], upper[chosen]


def _released_in_trial(
    problem: ModelMCP, rows: Indices, lower: Vector, upper: Vector, sign: float, tol: float
) -> list[int]:
    """Those of the rows that are not zero at a solution of the problem in which they are pairs; none without one."""
    signs, equations = np.ones(problem.size), problem.equations.copy()
    all_lower, all_upper = problem.lower.copy(), problem.upper.copy()
    signs[rows], equations[rows], all_lower[rows], all_upper[rows] = sign, False, lower, upper
    budget.check()
    try:
        trial = _Turned(problem, signs, all_lower, all_upper, equations)
        result = driver.solve(trial, tol=tol, max_iterations=TRIAL_ITERATIONS, time_limit=budget.seconds_left())
    except ModelError:
        return []
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return rows[np.abs(problem.function(result.x)[rows]) > tol].tolist() if result.success else []


class _Turned(MCP):
    """A problem with other bounds, and with some rows negated."""

    def __init__(self, problem: MCP, signs: Vector, lower: Vector, upper: Vector, equations: Mask) -> None:
        super().__init__(lambda x: signs * problem.function(x), None, lower, upper, problem.x0, equations=equations)
        self._problem, self._signs = problem, signs

    def jacobian(self, x: ArrayLike) -> Matrix:
        return sparse.diags_array(self._signs) @ self._problem.jacobian(x)

    def bordered_jacobian(self, x: Vector) -> Matrix:
        matrix = self._problem.bordered_jacobian(x)
        return sparse.diags_array(np.r_[self._signs, np.ones(matrix.shape[0] - self.size)]) @ matrix
