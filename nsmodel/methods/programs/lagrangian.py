"""The augmented Lagrangian of a program, and a generalized Newton step that lowers it within the bounds.

For multipliers λ and a penalty r_i for each constraint,

    λ⁺(x) = λ - r c(x), clipped at zero for an inequality c_i(x) >= 0,
    e(x)  = (λ - λ⁺) / r, which is c_i for an equation and min(c_i, λ_i / r_i) for an inequality,
    L(x)  = f(x) + Σ (r_i e_i² / 2 - λ_i e_i),
    ∇L(x) = ∇f(x) - c'(x)ᵀ λ⁺.

∇L has kinks where an inequality's λ⁺ reaches zero. One of its generalized Jacobians is

    V(x) = ∇²f(x) - Σ λ⁺_i ∇²c_i(x) + Σ r_i ∇c_i ∇c_iᵀ,

with the last sum over the equations and the inequalities with λ⁺_i > 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.entrywise import compact, scale_rows, shifted
from nsmodel.linalg.saddle import convex_solver
from nsmodel.methods.common.line_search import backtrack, satisfies_armijo
from nsmodel.methods.programs.program import ROUNDING, SHIFT_MULTIPLES, Point, Program, SearchOptions

# A variable within this distance of a bound counts as on it. Otherwise the steps would shrink as it creeps closer.
BOUND_TOLERANCE = 1e-8
# V counts as positive definite only if it still is without this fraction of its diagonal, which rules out rounding.
DEFINITENESS_MARGIN = 1e-13


@dataclass(frozen=True)
class Lagrangian:
    """The function L for fixed λ and r. Each r_i is `penalty` times the square of the constraint's weight."""

    program: Program
    multipliers: Vector
    penalty: float
    weights: Vector

    @property
    def _penalties(self) -> Vector:
        return self.penalty * self.weights**2

    def _errors(self, point: Point) -> Vector:
        """Return e(x), which is zero where the constraints hold and are complementary to λ."""
        levels = point.constraints
        return np.where(self.program.equalities, levels, np.minimum(levels, self.multipliers / self._penalties))

    def error(self, point: Point) -> float:
        """Return the largest weighted entry of e(x)."""
        return float(np.abs(self.weights * self._errors(point)).max(initial=0.0))

    def estimate(self, point: Point) -> Vector:
        """Return the multiplier estimate λ⁺(x)."""
        raw = self.multipliers - self._penalties * point.constraints
        return np.where(self.program.equalities, raw, np.maximum(raw, 0.0))

    def value(self, point: Point) -> float:
        errors = self._errors(point)
        return float(point.objective + errors @ (self._penalties * errors / 2 - self.multipliers))


class NewtonStep(NamedTuple):
    point: Point
    length: float
    """The step length, which is zero if no step lowers L."""
    shift: float
    """The multiple of the identity that was added to V."""


def newton_step(lagrangian: Lagrangian, point: Point, first_shift: float, options: SearchOptions) -> NewtonStep:
    """Solve V d = -∇L for the variables whose bounds are inactive, and search along the projection of x + t d."""
    program, estimate = lagrangian.program, lagrangian.estimate(point)
    jacobian = program.jacobian(point.x)
    gradient = point.gradient - jacobian.T @ estimate
    is_active = _active_bounds(program, point.x, gradient)
    direction = np.where(is_active, np.where(gradient > 0, program.lower, program.upper) - point.x, 0.0)

    free, penalised = np.flatnonzero(~is_active), program.equalities | (estimate > 0)
    hessian = compact(program.hessian(point.x, estimate)[free][:, free])
    rows = compact(scale_rows(jacobian[penalised], lagrangian.weights[penalised])[:, free])
    direction[free], shift = _solve_with_shift(hessian, rows, lagrangian.penalty, -gradient[free], first_shift)

    noise = point.noise + ROUNDING * np.abs(estimate) @ (abs(jacobian) @ np.abs(point.x))
    reference = lagrangian.value(point) + noise

    def try_step(length: float) -> NewtonStep | None:
        trial = program.at(point.x + length * direction)
        # The bounds bend the path, so the slope is taken along the chord to the trial point, whose length counts as 1.
        slope = gradient @ (trial.x - point.x)
        if not (trial.is_defined and slope < 0):
            return None
        is_lower = satisfies_armijo(lagrangian.value(trial), reference, 1.0, slope, options.sigma)
        return NewtonStep(trial, length, shift) if is_lower else None

    return backtrack(try_step, options.backtrack) or NewtonStep(point, 0.0, 0.0)


def _active_bounds(program: Program, x: Vector, gradient: Vector) -> Mask:
    """Mark the variables that are at or next to a bound, and that steepest descent would move towards it."""
    lower, upper = program.lower, program.upper
    near = min(norm(x - np.clip(x - gradient, lower, upper)), BOUND_TOLERANCE)
    return ((x - lower <= near) & (gradient > 0)) | ((upper - x <= near) & (gradient < 0)) | (lower == upper)


def _solve_with_shift(
    hessian: Matrix, rows: Matrix, penalty: float, right: Vector, first_shift: float
) -> tuple[Vector, float]:
    """Solve with V = hessian + penalty rowsᵀ rows, shifted to be positive definite. Return the solution and the shift.

    The shift is twice the first that suffices, because a barely positive definite V gives an arbitrarily long step.
    """
    margin = DEFINITENESS_MARGIN * (np.abs(hessian.diagonal()) + penalty * (rows * rows).sum(axis=0))
    for shift in (0.0, *(first_shift * SHIFT_MULTIPLES)):
        if convex_solver(shifted(hessian, shift - margin), rows, 1 / penalty) and (
            solve := convex_solver(shifted(hessian, 2 * shift), rows, 1 / penalty)
        ):
            return solve(right, np.zeros(rows.shape[0]))[0], 2 * shift
    return np.zeros(right.size), 0.0
