"""Sun's projection and contraction method, which needs only values of F.

With E(x, β) = x - Π(x - βF(x)) and y = x - E, a search finds β <= 1 with (F(x) - F(y))ᵀE <= (1 - η) ‖E‖²/β. The step
is x⁺ = Π(x - γρg), where ρ = Eᵀg/‖g‖², and g = F(y) (NPC1) or g = F(y) - F(x) + E/β (NPC2). On a box, the improved form
leaves out of g the entries that push x against a bound.

If F is continuous and pseudomonotone on the set, each step reduces the distance to every solution. The iterates
converge to a solution if there is one, and are unbounded otherwise. The rate is linear at best.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 2, sections 3 and 4.

Departures:
    - The test of the search allows for rounding errors. Where F is affine, the second trial meets the test with
      equality, so the last digit would otherwise decide the step.
    - β and γ are reduced by the factor α where F is undefined.
    - The start is projected onto the set.
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.options import Options, choice, count, flag, number
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import STATIONARY, Inequality, Stalled, has_projection, on_inequality
from nsmodel.methods.common.line_search import backtrack

ROUNDING = 1e-14  # x and F are assumed to have this relative error, which is about fifty units in the last place.


@dataclass(frozen=True)
class ContractionOptions(Options):
    """The defaults are those of the chapter's section 6."""

    max_iterations: int = count(10_000)
    eta: float = number(0.5, below=1)
    alpha: float = number(0.5, below=1)
    relaxation: float = number(1.95, below=2)  # γ_k = Δ_1 = Δ_2
    improved: bool = flag(True)


@dataclass(frozen=True)
class ProjectionOptions(ContractionOptions):
    direction: str = choice("NPC2", "NPC1")


@on_inequality
def iterate(problem: Inequality, options: ProjectionOptions) -> Steps:
    x, value = problem.start()
    yield problem.report(x, value)
    while True:
        x, value, beta = contract(problem, x, value, options, options.direction)
        yield problem.report(x, value, beta)


def contract(
    problem: Inequality, x: Vector, value: Vector, options: ContractionOptions, direction: str
) -> tuple[Vector, Vector, float]:
    """Take one step from x, where F equals `value`. Return the next point, F at that point, and β."""
    beta, error, value_at_y = _search(problem, x, value, options)
    g = value_at_y if direction == "NPC1" else value_at_y - value + error / beta
    gain = error @ g
    if problem.is_box and options.improved:
        g = np.where(((x <= problem.lower) & (g >= 0)) | ((x >= problem.upper) & (g <= 0)), 0.0, g)
    length = options.relaxation * gain / (g @ g)
    if not 0 < length < np.inf:
        raise Stalled("the step was lost in rounding errors")

    # Any γ in (0, 2) contracts, so the step may be shortened until F is defined.
    def try_step(fraction: float) -> tuple[Vector, Vector, float] | None:
        moved = problem.project(x - fraction * length * g)
        if np.array_equal(moved, x):
            raise Stalled("the step was lost in rounding errors")
        return (moved, new_value, beta) if np.isfinite(new_value := problem.field(moved)).all() else None

    if (found := backtrack(try_step, options.alpha)) is None:
        raise Stalled("F is undefined however short the step")
    return found


def _search(problem: Inequality, x: Vector, value: Vector, options: ContractionOptions) -> tuple[float, Vector, Vector]:
    """Return β by rules (7), (8) and (13), with E(x, β) and F(x - E). The trials are 1, s(x), s(x) α, s(x) α², ..."""
    second_trial = options.alpha  # The first trial replaces this with s(x), unless F is undefined there.

    def try_step(beta: float, is_first: bool = False) -> tuple[float, Vector, Vector] | None:
        nonlocal second_trial
        y = problem.project(x - beta * value)
        error, value_at_y = x - y, problem.field(y)
        if not error.any():
            raise Stalled(STATIONARY if is_first else "the line search found no step")
        curvature, square = (value - value_at_y) @ error, (error @ error) / beta
        if not (np.isfinite(value_at_y).all() and np.isfinite(curvature)):
            return None
        allowed = (1 - options.eta) * square
        # The step contracts as long as the test holds for some η > 0, so rounding may use up half of η.
        rounding = ROUNDING * (np.abs(x) / beta + np.abs(value)) @ np.abs(error)
        if curvature <= allowed + min(rounding, options.eta / 2 * square):
            return beta, error, value_at_y
        if is_first:
            second_trial = float(allowed / curvature)
        return None

    if (found := try_step(1.0, is_first=True) or backtrack(try_step, options.alpha, first=second_trial)) is None:
        raise Stalled("the line search found no step")
    return found


METHOD = Method(iterate, ProjectionOptions, has_projection, takes_jacobians=lambda options: False)
