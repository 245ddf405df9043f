"""Sun's Newton method with a line search for H(x) = x - Π(x - F(x)) = 0 on a polyhedron.

Each iteration takes the step that `natural_residual` describes. The method stops if the Newton matrix is singular, or
if neither the step nor its opposite is a descent direction. ‖H‖ falls at every step, but it need not tend to zero, even
for a monotone F; `safeguarded` adds that guarantee. If F is semismooth and all the Newton matrices at a solution are
nonsingular, the steps near it are full and convergence is superlinear.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 6, section 3, "Newton Method
    with Line Search".

Departures:
    - Step 5 prints x - βd, which increases the merit function. We take x + βd, as the chapter does in its section 4.
    - The directional derivative r' is estimated by a one-sided difference.
    - The start is projected onto the polyhedron. A point at which F is undefined counts as no decrease.
"""

from dataclasses import dataclass

from nsmodel.core.options import Options, count, number
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import Inequality, is_polyhedral, on_inequality
from nsmodel.methods.variational.natural_residual import Point, SearchParameters, newton_step


@dataclass(frozen=True)
class DampedNewtonOptions(Options):
    """The chapter gives ranges for σ and α, but no values. The defaults are the same as for `safeguarded`."""

    max_iterations: int = count(200)
    sigma: float = number(0.1, below=0.5)
    alpha: float = number(0.5, below=1)


@on_inequality
def iterate(problem: Inequality, options: DampedNewtonOptions) -> Steps:
    parameters = SearchParameters(options.sigma, options.alpha)
    point = Point.at(problem, *problem.start())
    yield problem.report(point.x, point.value)
    while not isinstance(found := newton_step(problem, point, parameters), str):
        point, length = found
        yield problem.report(point.x, point.value, length)
    return f"{found}; the method 'safeguarded' can continue from such a point"


METHOD = Method(iterate, DampedNewtonOptions, is_polyhedral)
