"""The generalized Newton method of Qi and Sun, with Sun's choice of matrix.

For H(x) = mid(x - l, F(x), x - u), or H = min(f, g), each step solves V d = -H(x). Row i of V is the gradient of the
smooth piece that is active in H_i(x). If H is semismooth and every such V at a solution is nonsingular, the method
converges locally and superlinearly. The rate is quadratic if the pieces have Lipschitz derivatives. Convergence from a
distant start is not guaranteed.

Sources:
    L. Qi and J. Sun, A nonsmooth version of Newton's method, Mathematical Programming 58 (1993), 353-367: (3.2).
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 3, section 3 and (5.1).

Departures:
    - Qi and Sun take V from Clarke's generalized Jacobian of H. We choose it row by row, which Theorem 3.1 of the
      thesis covers. Where several rows have a kink at once, this V need not belong to Clarke's generalized Jacobian.
    - Both sources take full steps. We shorten a step until F is defined, and clip it to the bounds of any variable that
      is paired with an equation.
    - Neither source has the option `line_search`, which is off by default. It takes the first t = 1, β, β², ... with
      ‖H(x + t d)‖² <= (1 - 2σt) ‖H(x)‖².
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.options import Options, count, flag, number
from nsmodel.core.result import Iterate
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.line_search import NO_DECREASE, satisfies_armijo
from nsmodel.methods.equations.natural_map import NO_MOVE, SINGULAR, NaturalMap, is_mcp
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP


@dataclass(frozen=True)
class NewtonOptions(Options):
    max_iterations: int = count(200)
    line_search: bool = flag(False)
    backtrack: float = number(0.5, below=1)
    sigma: float = number(1e-4, below=0.5)


def iterate(problem: MCP, options: NewtonOptions) -> Steps:
    natural, linearize = NaturalMap(problem), Linearizer(problem)
    point = natural.start()
    while True:
        yield point
        x, f = point.x, point.value
        residual, at_bound = natural.value(x, f), natural.at_bound(x, f)
        inverse = linearize(x).scaled((~at_bound).astype(float), None, at_bound.astype(float)).inverse()
        if inverse is None or not np.isfinite(solution := inverse.solve(residual)).all():
            return SINGULAR
        # Steps to a bound are taken from H itself, because the rounding of the solve could leave the domain of F.
        direction = -np.where(at_bound, residual, solution)
        if (reached := _search(natural, x, direction, norm(residual), options)) is None:
            return NO_DECREASE if options.line_search else NO_MOVE
        point = reached


def _search(natural: NaturalMap, x: Vector, direction: Vector, size: float, options: NewtonOptions) -> Iterate | None:
    """Search along the Newton step. The merit is ‖H‖² / size², where `size` is ‖H(x)‖, so its slope is -2."""

    def accepts(trial: Iterate) -> bool:
        ratio = norm(natural.value(trial.x, trial.value) / size)
        return satisfies_armijo(ratio * ratio - 1, 0.0, trial.step, -2.0, options.sigma)

    return natural.search(x, direction, options.backtrack, accepts if options.line_search else None)


METHOD = Method(iterate, NewtonOptions, is_mcp)
