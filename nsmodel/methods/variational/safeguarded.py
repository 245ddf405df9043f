"""Sun's safeguarded Newton method for H(x) = x - Π(x - F(x)) = 0 on a polyhedron.

Each iteration tries the step that `natural_residual` describes, with r = ½‖H‖². A direction is searched only if
r' < -ε₀r, and only down to the length γ. If that gives no step, or the matrix is singular, then projection and
contraction steps are taken until r has fallen by the factor 1 - σ.

Suppose that F is semismooth and pseudomonotone on the set, that a solution exists, and that the level set of r at the
start is bounded. Then every accumulation point is a solution. Convergence is superlinear if all the Newton matrices at
that solution are nonsingular.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 6, section 4.

Departures:
    - Each projection and contraction step counts as an iteration. The chapter counts a whole run of them as one.
    - The directional derivative r' is estimated by a one-sided difference.
    - The start is projected onto the polyhedron. A point at which F is undefined counts as no decrease.
"""

from dataclasses import dataclass

from nsmodel.core.options import number
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import Inequality, is_polyhedral, on_inequality
from nsmodel.methods.variational.natural_residual import Point, SearchParameters, newton_step
from nsmodel.methods.variational.projection import ContractionOptions, contract


@dataclass(frozen=True)
class SafeguardedOptions(ContractionOptions):
    """The chapter gives ranges for σ, ε₀ and γ, but no values."""

    sigma: float = number(0.1, below=0.5)
    min_slope: float = number(0.1, below=1)  # ε_0
    min_step: float = number(0.01, below=1)  # γ


@on_inequality
def iterate(problem: Inequality, options: SafeguardedOptions) -> Steps:
    parameters = SearchParameters(options.sigma, options.alpha, options.min_slope, options.min_step)
    point = Point.at(problem, *problem.start())
    yield problem.report(point.x, point.value)
    while True:
        if not isinstance(found := newton_step(problem, point, parameters), str):
            point, length = found
            yield problem.report(point.x, point.value, length, "newton")
            continue
        before = point
        while not point.ratio(before) <= 1 - options.sigma:
            x, value, beta = contract(problem, point.x, point.value, options, "NPC2")
            point = Point.at(problem, x, value)
            yield problem.report(x, value, beta, "projection")


METHOD = Method(iterate, SafeguardedOptions, is_polyhedral)
