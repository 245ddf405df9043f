"""Lemke's complementary pivoting, on a linear problem or on successive linearisations of a nonlinear one.

The pivoting is in `linalg.lcp`, and the Newton iteration around it in `common.linearisations`. A linear problem takes
one iteration, however many pivots that needs. Within the limit on pivots, and up to rounding, it is solved if it is
monotone and has a solution, or if it is the KKT system of a variational inequality over a bounded polyhedron, as a game
in mixed strategies is. On a nonlinear problem, convergence is quadratic near a strongly regular solution.

Sources:
    C. E. Lemke, Bimatrix equilibrium points and mathematical programming, Management Science 11 (1965), 681-689.
    C. E. Lemke and J. T. Howson, Equilibrium points of bimatrix games, Journal of the Society for Industrial and
    Applied Mathematics 12 (1964), 413-423: the start for a game written without multipliers.
    M. Cao and M. C. Ferris, A pivotal method for affine variational inequalities, Mathematics of Operations Research 21
    (1996), no. 1: the start at a vertex of a polyhedron.
    N. H. Josephy, Newton's method for generalized equations, Technical Summary Report 1965, Mathematics Research
    Center, University of Wisconsin-Madison, 1979: the successive linearisations.

Departures:
    - The first path starts from the user's point and not from a ray, and the covering vector is random.
    - Ties are broken by one random perturbation, in place of the lexicographic order of the basis's inverse.
    - Josephy's method takes full steps. Here a line search shortens them, and the Jacobian is shifted if that fails.
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.options import Options, count
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.linearisations import Limits, solve_linearisations
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start

# These give the default limit on pivots. A monotone problem takes a few pivots per unknown, but a game with a hundred
# strategies can take thousands.
PIVOTS, PIVOTS_PER_UNKNOWN = 50_000, 20


@dataclass(frozen=True)
class LemkeOptions(Options):
    max_iterations: int = count(200)
    max_pivots: int | None = count(None, minimum=1)
    paths: int = count(10, minimum=1)
    patience: int = count(20, minimum=1)


def iterate(problem: MCP, options: LemkeOptions) -> Steps:
    start = defined_start(problem, np.clip(problem.x0, problem.lower, problem.upper))
    yield start
    pivots = options.max_pivots or PIVOTS + PIVOTS_PER_UNKNOWN * problem.size
    return (yield from solve_linearisations(problem, start, Limits(pivots, options.paths, options.patience)))


METHOD = Method(iterate, LemkeOptions, lambda problem: isinstance(problem, MCP))
