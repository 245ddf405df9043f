"""Whether a solution's price level is arbitrary. Every success is asked, so two cheap tests come first.

Most models are cleared by how they are written. For the others, Euler's theorem says that T w = 0 in the rows that hold
with equality, where T = F'(x) diag(x) and w are the degrees. So one solve with T clears all that are not singular, and
only what is left gets the full test of `homogeneity`.
"""

from functools import singledispatch

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.numeraire.homogeneity import POINTS, no_numeraire, nominal_variables
from nsmodel.problems.kkt import KKT
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import LCP, MCP
from nsmodel.problems.start import generic_points

# Nothing is known of a callable, so only a small one is worth the solve; a smaller one if it has no Jacobian.
LARGEST_CALLABLE, LARGEST_BY_DIFFERENCES = 300, 50
FEW = 100
NEARLY_SINGULAR = 1e4  # the growth in a solve that a residual of up to 1e-4 of the terms leaves of a singularity


@singledispatch
def is_worth_testing(problem: MCP, x: Vector) -> bool:
    """Whether the problem may lack a numeraire, as far as can be told at little cost. A translator can tell more."""
    largest = LARGEST_CALLABLE if problem.has_jacobian else LARGEST_BY_DIFFERENCES
    return not isinstance(problem, LCP) and problem.size <= largest


def numeraire_note(problem: MCP, x: Vector) -> list[str]:
    """A sentence for the message of the success x, if prices can be scaled together from there to another."""
    is_inside = (problem.lower < x) & (x < problem.upper)
    if (isinstance(problem, KKT) and problem.objective is not None) or not x[is_inside].any():
        return []
    tests = is_worth_testing, _is_nearly_singular
    # For a few variables with a Jacobian, the solve is the cheaper test.
    if not all(test(problem, x) for test in (tests[::-1] if problem.has_jacobian and problem.size <= FEW else tests)):
        return []
    nominal = nominal_variables(problem, generic_points(problem, x, POINTS))
    # A price that is held on a floor or a cap sets the level, and if all prices are zero there is no level.
    is_anchored = (~is_inside & (x != 0))[nominal].any() or not x[nominal].any()
    return [] if is_anchored else [no_numeraire(problem, nominal)]


def _is_nearly_singular(problem: MCP, x: Vector) -> bool:
    """Whether T is, on the variables that are off their bounds."""
    is_inside = ((problem.lower < x) & (x < problem.upper)).astype(float)
    matrix = Linearizer(problem)(x).scaled(None, np.where(x == 0, 1.0, x) * is_inside)
    sizes = matrix.row_maxima()
    inverse = matrix.scaled(is_inside / np.where(sizes > 0, sizes, 1.0), None, 1 - is_inside).inverse()
    # The sines of whole numbers are as good as random here, and cheaper.
    return inverse is None or not np.abs(inverse.solve(np.sin(np.arange(1, x.size + 1)))).max() < NEARLY_SINGULAR
