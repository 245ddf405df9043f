"""Korpelevich's extragradient method with Sun's line search.

    y = Π(x - βF(x)),   x⁺ = Π(x - βF(y)),   β = sα^m for the smallest m >= 0 with β ‖F(y) - F(x)‖ <= η ‖y - x‖.

It needs only values of F, and no Lipschitz constant. If F is continuous and pseudomonotone on the set and there is a
solution, the iterates converge to one, linearly at best.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 2, section 1, the "improved
    extragradient method".

Departures:
    - β is also reduced where F is undefined at y or at x⁺.
    - The start is projected onto the set.
    - The chapter gives no values for s, α and η, so we chose them.
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.options import Options, count, number
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import STATIONARY, Inequality, has_projection, on_inequality
from nsmodel.methods.common.line_search import backtrack


@dataclass(frozen=True)
class ExtragradientOptions(Options):
    max_iterations: int = count(10_000)
    eta: float = number(0.5, below=1)
    alpha: float = number(0.5, below=1)
    initial_step: float = number(1.0)  # s


@on_inequality
def iterate(problem: Inequality, options: ExtragradientOptions) -> Steps:
    x, value = problem.start()
    yield problem.report(x, value)
    while True:
        if (found := _search(problem, x, value, options)) is None:
            return "the line search found no step"
        if np.array_equal(found[0], x):
            return STATIONARY
        x, value, beta = found
        yield problem.report(x, value, beta / options.initial_step)


def _search(
    problem: Inequality, x: Vector, value: Vector, options: ExtragradientOptions
) -> tuple[Vector, Vector, float] | None:
    """Return x⁺, F(x⁺) and β, or None if no β passes the test."""

    def try_step(beta: float) -> tuple[Vector, Vector, float] | None:
        y = problem.project(x - beta * value)
        value_at_y = problem.field(y)
        if not beta * norm(value_at_y - value) <= options.eta * norm(y - x):
            return None
        moved = problem.project(x - beta * value_at_y)
        return (moved, new_value, beta) if np.isfinite(new_value := problem.field(moved)).all() else None

    return backtrack(try_step, options.alpha, first=options.initial_step)


METHOD = Method(iterate, ExtragradientOptions, has_projection, takes_jacobians=lambda options: False)
