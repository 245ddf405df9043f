"""The smoothing trust-region method of Tong, Li and Qi for a semismooth system H(x) = 0.

H is mid(x - l, F(x), x - u), and H_ε is a smoothing with ‖H_ε - H‖ <= με. Each iteration solves one subproblem:
minimise ‖H_ε + H_ε' d‖ over ‖d‖ <= Δ. It takes the step d if ½‖H_ε‖² falls by at least η₁ times the predicted decrease,
and otherwise backtracks along d. The radius Δ never shrinks. Once ‖H‖ has fallen enough, or is small compared with με,
rule (2.4) lowers ε. That rule also keeps H_ε' close to the generalized Jacobian ∂_C H.

If ‖H‖ has bounded level sets and each H_ε' is nonsingular on them, H(x_k) tends to zero. If all of ∂_C H is nonsingular
at the limit, the last steps are full Newton steps and convergence is superlinear.

Source:
    X. Tong, D.-H. Li and L. Qi, An iterative method for solving semismooth equations, Journal of Computational and
    Applied Mathematics 146 (2002), 1-10, Algorithm 2.1.

Departures:
    - The subproblem (2.1) is solved approximately, by Nocedal and Yuan's method.
    - Where μ is not known, the smoothing's error at the current point replaces με.
    - An F that has no known smoothing is treated as smooth, and only the mid function is smoothed.
    - The distance in (2.4) is measured to the limit of H_ε' as ε tends to zero, which is one element of ∂_C H.
    - A point at which F is undefined counts as no decrease. A step is clipped to the bounds of any variable that is
      paired with an equation.
    - The method stops where the subproblem predicts no decrease.
    - We chose the values of the constants.
"""

from dataclasses import dataclass

from nsmodel.core.arrays import norm
from nsmodel.core.errors import OptionError
from nsmodel.core.options import Options, choice, number
from nsmodel.core.result import Iterate
from nsmodel.linalg.trust_step import trust_step
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.line_search import NO_DECREASE, satisfies_armijo
from nsmodel.methods.equations.natural_map import NaturalMap, is_mcp
from nsmodel.methods.equations.smoothed_map import CANNOT_SMOOTH, SmoothedMap
from nsmodel.problems.mcp import MCP

RADIUS_TOLERANCE = 1.1  # A step that the trust region restricts is at least Δ / RADIUS_TOLERANCE long.
MAX_RADIUS = 1e150  # The square of a larger radius would overflow.


@dataclass(frozen=True)
class SmoothingTROptions(Options):
    radius: float | None = number(None)  # Δ_0
    accept_ratio: float = number(1e-4, below=1)  # η_1
    expand_ratio: float = number(0.75, below=1)  # η_2
    expand: float = number(2.0, above=1)  # α_1
    backtrack: float = number(0.5, below=1)  # β
    sigma: float = number(0.1, below=0.5)  # η
    alpha: float = number(0.1, below=0.5)
    consistency: float = number(1e4)  # μ with a bar
    rounding: str = choice("hyperbolic", "quadratic")

    def __post_init__(self) -> None:
        if not self.accept_ratio < self.expand_ratio:
            raise OptionError(
                f"Option 'accept_ratio' must be below expand_ratio = {self.expand_ratio:g}, not {self.accept_ratio:g}."
            )


def iterate(problem: MCP, options: SmoothingTROptions) -> Steps:
    natural, smooth = NaturalMap(problem), SmoothedMap(problem, problem.smoothing(), options.rounding)
    point = natural.start()
    yield point
    radius = options.radius or problem.size**0.5  # The default allows a unit move in each variable.
    size = norm(natural.value(point.x, point.value))
    if not smooth.narrow(point.x, options.alpha / 2 * size):
        return CANNOT_SMOOTH
    while True:
        if isinstance(found := _step(natural, smooth, point, radius, options), str):
            return found
        point, radius = found
        yield point

        # Step 6, with rule (2.4).
        previous, size = size, norm(natural.value(point.x, point.value))
        if size < options.alpha * previous + smooth.error(point.x) / options.alpha:
            distance = options.consistency * smooth.width
            if not smooth.narrow(point.x, options.alpha / 2 * size, max_width=size * size / 2):
                return CANNOT_SMOOTH
            smooth.make_consistent(point.x, point.value, distance)


def _step(
    natural: NaturalMap, smooth: SmoothedMap, point: Iterate, radius: float, options: SmoothingTROptions
) -> tuple[Iterate, float] | str:
    """Take one trust-region step. Return the next point and radius, or else the reason why there is no step."""
    value, matrix = smooth.linearized(point.x, point.value)
    direction = trust_step(matrix, value, radius, RADIUS_TOLERANCE)
    # Decreases are relative to ½‖H_ε(x)‖², which itself may overflow.
    unit = norm(value)
    change = matrix.dot(direction) / unit
    slope = float(2 * (value / unit) @ change)
    predicted = -(slope + float(change @ change))
    if not predicted > 0:
        return "the smoothed residual is stationary at a point that is not a solution"
    decrease = 0.0

    def accepts(trial: Iterate) -> bool:
        nonlocal decrease
        ratio = norm(smooth.value(trial.x, trial.value) / unit)
        decrease = 1 - ratio * ratio
        is_successful = trial.step == 1 and decrease >= options.accept_ratio * predicted
        return is_successful or satisfies_armijo(-decrease, 0.0, trial.step, slope, options.sigma)

    if (reached := natural.search(point.x, direction, options.backtrack, accepts)) is None:
        return NO_DECREASE
    if reached.step == 1 and decrease >= options.expand_ratio * predicted:
        radius = min(options.expand * radius, MAX_RADIUS)
    return reached, radius


METHOD = Method(iterate, SmoothingTROptions, is_mcp)
