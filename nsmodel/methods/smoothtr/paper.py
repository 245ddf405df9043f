"""Algorithm 3.1 of Wang, Ma and Li as printed. It does not scale, and its iterates may violate the bounds.

With θ_μ = ½‖Φ_μ‖², each iteration takes a trust-region step for θ_μ (step 2), backtracks along it if it is poor (steps
3 and 4), and updates the radius (step 5) and μ (step 6).

Source:
    X. Wang, C. Ma and M. Li, A smoothing trust region method for NCPs based on the smoothing generalized
    Fischer-Burmeister function, Journal of Computational Mathematics (2011), doi:10.4208/jcm.1009-m3216.

Departures:
    - The paper has x >= 0 only. Other bounds enter Φ as `fischer` describes.
    - Step 1 stops where ∇θ is negligible compared with Φ, and not only where it is zero. That is not a solution.
    - Step 6 gives upper limits for the next μ, and we take the largest μ that they allow.
    - In the bound (2.9), a variable with two bounds uses the nearer one, and a free variable is left out.
    - A trial point at which F is undefined counts as no decrease.
    - The paper gives no value for γ of Algorithm 3.2, so we chose it.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.trust_step import trust_step
from nsmodel.methods import Steps
from nsmodel.methods.common.line_search import NO_DECREASE, backtrack, satisfies_armijo
from nsmodel.methods.smoothtr.fischer import Reformulation
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start

STATIONARITY_TOLERANCE = 1e-12  # A smaller ratio ‖∇θ‖ / ‖Φ‖ is a rounding error.


class _Point(NamedTuple):
    """A point x with F(x) and F'(x), from which Φ_μ and its Jacobian follow for any μ."""

    form: Reformulation
    x: Vector
    f: Vector
    jacobian: Operator

    def phi(self, mu: float) -> Vector:
        return self.form.value(self.x, self.f, mu, np.ones(self.x.size))

    def linearised(self, mu: float) -> tuple[Vector, Operator]:
        phi, by_x, by_f = self.form.slopes(self.x, self.f, mu, np.ones(self.x.size))
        return phi, self.jacobian.scaled(by_f, None, by_x)

    def gradient_norm(self, mu: float) -> float:
        """Return ‖∇θ_μ‖."""
        phi, matrix = self.linearised(mu)
        return norm(matrix.dot_transposed(phi))


def iterate(problem: MCP, options: SmoothTROptions) -> Steps:
    form, linearize = Reformulation(problem.pair_lower, problem.pair_upper, options.p), Linearizer(problem)
    yield (start := defined_start(problem, problem.x0))
    point = _Point(form, start.x, start.value, linearize(start.x))
    radius, beta = options.radius, norm(point.phi(0.0))
    mu = options.alpha * beta / (2 * np.sqrt(problem.size))
    while not point.gradient_norm(0.0) <= STATIONARITY_TOLERANCE * norm(point.phi(0.0)):
        if (found := _step(problem, point, mu, radius, options)) is None:
            return NO_DECREASE
        reached, ratio = found
        yield reached
        previous, point = point, _Point(form, reached.x, reached.value, linearize(reached.x))
        radius = options.next_radius(radius, ratio)
        mu, beta = _next_smoothing(problem, previous, point, mu, beta, options)
    return "the merit function is stationary at a point that is not a solution"


def _step(
    problem: MCP, point: _Point, mu: float, radius: float, options: SmoothTROptions
) -> tuple[Iterate, float] | None:
    """Do steps 2 to 4. Return the next point, and the full step's ratio of actual to predicted decrease."""
    phi, matrix = point.linearised(mu)
    direction = trust_step(matrix, phi, radius, options.gamma)
    # Decreases are taken relative to θ_μ(x), which itself may overflow.
    size = norm(phi)
    change = matrix.dot(direction) / size
    slope = float(2 * (phi / size) @ change)
    ratio: float | None = None

    def try_step(length: float) -> tuple[Iterate, float] | None:
        nonlocal ratio
        x = point.x + length * direction
        f = problem.function(x)
        decrease = 1 - np.float64(norm(point.form.value(x, f, mu, np.ones(x.size))) / size) ** 2
        if ratio is None:
            ratio = float(decrease / -(slope + change @ change))
        is_successful = decrease > 0 and ratio >= options.accept_ratio
        if is_successful or satisfies_armijo(-decrease, 0.0, length, slope, options.sigma):
            return Iterate(x, f, length, "paper"), ratio
        return None

    return backtrack(try_step, options.backtrack)


def _next_smoothing(
    problem: MCP, previous: _Point, point: _Point, mu: float, beta: float, options: SmoothTROptions
) -> tuple[float, float]:
    """Do step 6. Return the next μ, and β, which is ‖Φ‖ at the last point where rule 6.1 applied."""
    exact, smoothed, kappa = point.phi(0.0), point.phi(mu), np.sqrt(problem.size)
    if norm(exact) <= max(options.eta * beta, norm(exact - smoothed) / options.alpha):
        # 6.1: ‖Φ‖ has fallen, or the smoothing error is no longer much smaller. This rule gives the fast local rate.
        beta = norm(exact)
        consistent = _consistent_smoothing(problem, point, options.nu * beta, options.p)
        return min(mu / 2, options.alpha * beta / (2 * kappa), consistent, beta * beta / 2), beta
    if point.gradient_norm(mu) <= options.tau * mu:
        # 6.2: the point is nearly stationary for θ_μ. Without this, the limit need not be stationary for θ itself.
        return min(mu / 2, (norm(previous.phi(mu)) - norm(smoothed)) / kappa), beta
    return mu, beta


def _consistent_smoothing(problem: MCP, point: _Point, distance: float, p: float) -> float:
    """Return the bound (2.9). Up to this μ, the smoothed Jacobian is within `distance` of a generalized one.

    A variable with two bounds uses the nearer one. The row of a free variable is not smoothed, so it is left out.
    """
    _, x, f, jacobian = point
    above, below = x - problem.pair_lower, x - problem.pair_upper
    gap = np.where(np.abs(above) <= np.abs(below), above, below)
    rows = np.isfinite(gap) & ((gap != 0) | (f != 0))
    if not rows.any():
        return 1.0
    a, b = np.where(rows, gap, 0.0), np.where(rows, f, 0.0)
    gamma = (
        jacobian.scaled(np.sign(b) * np.abs(b) ** (p - 1), None, np.sign(a) * np.abs(a) ** (p - 1)).row_norms().max()
    )
    alpha = (np.abs(a) ** p + np.abs(b) ** p)[rows].min()
    excess = (np.sqrt(x.size) * gamma / distance) ** (p / (p - 1)) - alpha
    bound = alpha ** (2 / p) * excess ** (-1 / p) if excess > 0 else 1.0
    return float(bound) if np.isfinite(bound) else 1.0
