"""Test whether the price level of a solution is arbitrary, because the model has no numeraire.

Every solution is tested, so two cheap tests come first. Most models can be ruled out from the way they are written. For
the others, let T = F'(x) diag(x) and let w be the variables' degrees of homogeneity. Euler's theorem gives T w = 0 in
the rows that hold with equality, so one linear solve rules out every model whose T is regular. Only the remaining
models get the full test in `homogeneity`.
"""

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.core.errors import listing
from nsmodel.numeraire.homogeneity import nominal_variables_near
from nsmodel.problems.base import Problem
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP

# The structure of a callable is unknown, so it is tested only if it is small, or smaller still without a Jacobian.
MAX_CALLABLE_SIZE, MAX_SIZE_WITHOUT_JACOBIAN = 300, 50
MAX_SIZE_SOLVED_FIRST = 100  # Up to this size, the linear solve is cheaper than the analysis of the model's structure.
# At a point whose rows hold to 1e-4 of their terms, a singular T still amplifies a right-hand side by this factor.
SINGULAR_AMPLIFICATION = 1e4


def numeraire_note(problem: MCP, x: Vector) -> list[str]:
    """Return a sentence for the message if scaling the prices of the solution x together gives another solution."""
    is_inside = (problem.lower < x) & (x < problem.upper)
    if problem.is_program or not x[is_inside].any():
        return []
    tests = [_may_have_prices, _is_nearly_singular]
    if problem.has_jacobian and problem.size <= MAX_SIZE_SOLVED_FIRST:
        tests.reverse()
    if not all(test(problem, x) for test in tests):
        return []
    nominal = nominal_variables_near(problem, x)
    # A price on a nonzero floor or cap sets the price level, and if all prices are zero there is no level to set.
    is_anchored = (~is_inside & (x != 0))[nominal].any() or not x[nominal].any()
    return [] if is_anchored else [describe_missing_numeraire(problem, nominal)]


def describe_missing_numeraire(problem: Problem, nominal: Indices) -> str:
    names = listing(nominal.tolist(), problem.variable_name)
    return (
        f"There is no numeraire: scaling {names} together turns a solution into another, so only their ratios are"
        " determined. Fix one of them."
    )


def _may_have_prices(problem: MCP, x: Vector) -> bool:
    """Return False if the problem's structure rules out a free price level, or if it is too costly to test."""
    # An affine model has neither ratios of prices nor products of prices and quantities.
    if problem.is_affine:
        return False
    if (candidates := problem.price_candidates(x)) is not None:
        return int(candidates.sum()) > 1
    return problem.size <= (MAX_CALLABLE_SIZE if problem.has_jacobian else MAX_SIZE_WITHOUT_JACOBIAN)


def _is_nearly_singular(problem: MCP, x: Vector) -> bool:
    """Return whether T is nearly singular on the variables that are off their bounds."""
    is_inside = ((problem.lower < x) & (x < problem.upper)).astype(float)
    matrix = Linearizer(problem)(x).scaled(None, np.where(x == 0, 1.0, x) * is_inside)
    sizes = matrix.row_maxima()
    inverse = matrix.scaled(is_inside / np.where(sizes > 0, sizes, 1.0), None, 1 - is_inside).inverse()
    # The sines of the integers serve as a random right-hand side, and are cheaper.
    right_side = np.sin(np.arange(1, x.size + 1))
    return inverse is None or not np.abs(inverse.solve(right_side)).max() < SINGULAR_AMPLIFICATION
