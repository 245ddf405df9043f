"""Sun's Newton method with a line search for H(x) = x - Π(x - F(x)) = 0 on a polyhedron.

Each iteration is the step that `natural_residual` describes. The method stops where the matrix is singular, or where
neither the step nor its opposite leads down. ‖H‖ falls at every step, but it need not fall to zero, even for a monotone
F: that is what `safeguarded` adds. If F is semismooth and all the matrices at a solution are nonsingular, the steps
near it are whole and convergence is superlinear.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 6, section 3, "Newton Method
    with Line Search".

Departures:
    - Step 5 prints x - βd, which leads uphill. We take x + βd, as the chapter does in its section 4.
    - The slope r' comes from a one-sided difference, and the search ends at steps that rounding would swallow.
    - The start is projected on the polyhedron. A point at which F is undefined counts as no decrease.
"""

from dataclasses import dataclass

from nsmodel.core.options import Options, count, number
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import Inequality, is_polyhedral, over_its_set
from nsmodel.methods.variational.natural_residual import Point, Rules, newton_step


@dataclass(frozen=True)
class DampedNewtonOptions(Options):
    """The chapter gives ranges for σ and α, but no values. These are those of `safeguarded`."""

    max_iterations: int = count(200)
    sigma: float = number(0.1, below=0.5)
    alpha: float = number(0.5, below=1)


@over_its_set
def iterate(problem: Inequality, options: DampedNewtonOptions) -> Steps:
    point, rules = Point.at(problem, *problem.start()), Rules(options.sigma, options.alpha)
    yield problem.report(point.x, point.value)
    while not isinstance(found := newton_step(problem, point, rules), str):
        point, length = found
        yield problem.report(point.x, point.value, length)
    return f"{found}; 'safeguarded' goes on from such a point"


METHOD = Method(iterate, DampedNewtonOptions, is_polyhedral)
