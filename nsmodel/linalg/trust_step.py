"""The trust-region subproblem min ‖r + A d‖ subject to ‖d‖ ≤ Δ, by Nocedal and Yuan's approximate method.

This is Algorithm 3.2 of Wang, Ma and Li. With B = AᵀA and g = Aᵀr, it solves (B + λI) d = -g from λ = 0 and, while d
is too long, raises λ by a Newton step towards ‖d‖ = Δ/γ.
"""

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.linalg.krylov import refined
from nsmodel.linalg.operator import Inverse, Operator
from nsmodel.linalg.subspace import subspace_step

MIN_SUBSPACE_ORDER = 1000  # From this order on, a factorisation takes longer than the work in a subspace.
MAX_NEWTON_RESIDUAL = 0.1  # An inexact Newton step for such a matrix may leave this relative residual.
MAX_FACTORISATIONS = 40  # This is only a safeguard, since a few increases of λ are usually enough.
MIN_DAMPING = 1e-15  # This is relative to the square of A's largest entry. A smaller λ would be lost in rounding.


def trust_step(matrix: Operator, residual: Vector, radius: float, gamma: float = 2.0) -> Vector:
    """Return the step of Algorithm 3.2, exactly as the paper states it."""
    if not radius > 0:
        return np.zeros(residual.size)
    return _raising_damping(matrix, matrix.inverse(), residual, radius, gamma, 0.0)[0]


def damped_step(matrix: Operator, residual: Vector, radius: float, gamma: float, floor: float) -> tuple[Vector, float]:
    """Return a step and its λ, using fewer factorisations than `trust_step`.

    The search for λ starts from `floor`. A large A is usually factorised only once; see `subspace`.
    """
    if not radius > 0:
        return np.zeros(residual.size), 0.0
    inverse = matrix.inverse()
    if inverse is not None and residual.size >= MIN_SUBSPACE_ORDER:
        # An accurate Newton step can need a second factorisation, with pivoting, so an inexact one is tried first.
        step, error = refined(matrix.dot, inverse.estimate, -residual)
        if norm(step) <= radius and not error <= MAX_NEWTON_RESIDUAL * norm(residual):
            step = -inverse.solve(residual)
        if norm(step) <= radius:
            return step, 0.0
        if found := subspace_step(matrix, inverse, residual, radius / np.sqrt(gamma)):
            return found
        inverse = inverse._replace(solve=inverse.estimate, solve_transposed=inverse.estimate_transposed)
    return _raising_damping(matrix, inverse, residual, radius, gamma, floor)


def _raising_damping(
    matrix: Operator, inverse: Inverse | None, residual: Vector, radius: float, gamma: float, floor: float
) -> tuple[Vector, float]:
    damping = floor
    if inverse is not None:
        step = -inverse.solve(residual)
        length = norm(step)
        if length <= radius:
            return step, 0.0
        damping = max(floor, _damping_increase(length, norm(inverse.solve_transposed(step)), radius, gamma))
    gradient = matrix.dot_transposed(residual)
    max_damping = gamma * norm(gradient) / radius  # With this damping, no step is longer than Δ/γ.
    if not 0 < max_damping < np.inf:
        return np.zeros(residual.size), 0.0
    min_damping = MIN_DAMPING * matrix.row_maxima().max() ** 2
    damping = min(damping, max_damping) or min_damping
    for _ in range(MAX_FACTORISATIONS):
        damped = matrix.damped_inverse(damping)
        step = np.full(residual.size, np.nan) if damped is None else -damped.least_squares(residual)
        length = norm(step)
        if length <= radius:
            return step, damping
        if damping >= max_damping:
            break
        dual_length = np.nan if damped is None else float(np.sqrt(step @ damped.solve_normal(step)))
        increase = _damping_increase(length, dual_length, radius, gamma)
        damping = min(damping + increase if increase else max(100 * damping, min_damping), max_damping)
    return cauchy_step(matrix, gradient, radius), 0.0


def cauchy_step(matrix: Operator, gradient: Vector, radius: float) -> Vector:
    """Return the minimiser of the model along the steepest descent direction, within the radius."""
    slope = norm(gradient)
    curvature = np.float64(norm(matrix.dot(gradient / slope))) ** 2
    return -min(radius, slope / curvature) * gradient / slope


def _damping_increase(length: float, dual_length: float, radius: float, gamma: float) -> float:
    increase = (np.float64(length) / dual_length) ** 2 * (gamma * length - radius) / radius
    return float(increase) if np.isfinite(increase) else 0.0
