"""The feasible points near a KKT point (x, λ) of a program in its natural units, in which a move of 1 is long.

Some constraints are *held*, which means that a move must leave their values unchanged. Points are compared by the
Lagrangian of the held constraints,

    L(x + d) = f(x + d) - Σ λ_i (c_i(x + d) - c_i(x)).

L equals the objective f wherever the held constraints keep their values exactly. A computed move violates them
slightly. That changes f to first order, but L only to second order, because their terms cancel in the gradient of L.

A neighbourhood is set up in four steps. It finds the active set, chooses the variables that may move, chooses the
constraints that a move must satisfy, and estimates how much of a change in L could be due to errors alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, norm
from nsmodel.linalg.cone import Cone, Curvature
from nsmodel.linalg.entrywise import compact, finite, largest, row_lengths, unit_rows
from nsmodel.linalg.qp.polyhedron import NoMinimum, Polyhedron
from nsmodel.linalg.qp.solver import QP
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.optimality.active_set import ActiveSet, active_set
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, ROUNDING, SMALL

# A move may end this far from a constraint, relative to its length. What it can gain by that is well below negligible.
FEASIBILITY_TOLERANCE = NEGLIGIBLE / 10
LOCAL_RADIUS = 0.1  # A longer move, in natural units, is not local.
# Near an exact minimum, L can fall at the rate of the residual. A decrease must be this many times as steep to count.
RESIDUAL_FACTOR = 4
# Quadratic terms are estimated by |x|ᵀ|H||x|, which overstates them. So only this fraction of the estimate counts.
QUADRATIC_FRACTION = 0.1
MAX_CORRECTIONS = 20  # Gauss-Newton steps back to the constraints. A regular point needs three or four.
# Where a constraint's gradient vanishes, a step may only halve the distance, which can span the range of natural units.
MAX_SINGULAR_CORRECTIONS = 100
SLOW_CORRECTION = 0.1  # If a step leaves more than this fraction of the violation, the Jacobian is evaluated again.


class Sample(NamedTuple):
    """A feasible move of the free variables, with the change in L and the gradient of L at its end."""

    move: Vector
    change: float
    gradient: Vector


class _Variables(NamedTuple):
    """The variables that may move."""

    indices: Indices
    move_bounds: tuple[Vector, Vector]
    """The lower and upper bounds on each variable's move. The bound is zero on a side where the variable is active."""
    signs: Vector
    """1 for a variable that can only increase, -1 for one that can only decrease, and otherwise 0."""


class _Constraints(NamedTuple):
    """The conditions on a move: c_i = target_i for a held constraint, and c_i >= target_i for the others."""

    is_held: Mask
    targets: Vector
    in_reach: Mask
    """The constraints that a local move can reach. Moves are projected onto these, and only tested against the rest."""
    slack: Vector
    """The value c_i(x) - target_i of each constraint in reach."""
    multipliers: Vector
    """The multipliers in L, which are zero for the constraints that are not held."""


class Errors(NamedTuple):
    """Bounds on the changes that rounding and the point's own residual can explain."""

    constraints: Vector
    """The rounding error of each constraint."""
    value: float
    """The rounding error of L."""
    slope: float
    """The change in L, per unit length of a move, that the residual explains."""


class Neighbourhood:
    """The feasible moves from a KKT point.

    Equations are always held. If `holds_strongly_active` is set, so are the strongly active inequalities and bounds,
    and `cone` is the critical cone. Otherwise it is the cone of all linearised feasible directions. Moves and gradients
    have one entry for each variable in `free`.
    """

    def __init__(self, problem: KKT, z: Vector, tol: float, holds_strongly_active: bool) -> None:
        assert problem.objective is not None
        self.problem, self.holds_strongly_active, self._objective = problem, holds_strongly_active, problem.objective
        size = problem.primal_size
        self.x, self._multipliers = np.clip(z[:size], problem.lower[:size], problem.upper[:size]), z[size:]
        value = problem.function(z)
        self._jacobian = finite(problem.constraint_jacobian(self.x))
        hessian = finite(problem.lagrangian_jacobian(self.x, self._multipliers))

        active = active_set(problem, np.r_[self.x, self._multipliers], value, self._jacobian, hessian, tol)
        self.free, self._move_bounds, signs = self._movable_variables(active)
        self._constraints = self._conditions_on_moves(active, value[size:])
        normals = compact(unit_rows(self._jacobian[active.is_active])[0][:, self.free])
        self.cone = Cone(normals, self._constraints.is_held[active.is_active], signs)
        self.has_singular_constraint = not row_lengths(normals).all() and not problem.is_polyhedral
        """Whether an active constraint has no gradient in the free variables, so that the cone ignores it."""
        self.hessian = self._restricted(hessian)
        self._objective_at_x, self.gradient = self._objective(self.x), self._evaluate(self.x)[0]
        self.errors = self._errors(hessian, value[size:], problem.residuals(z, value))

    def _movable_variables(self, active: ActiveSet) -> _Variables:
        is_fixed = (active.at_lower & active.at_upper) | (active.has_strongly_active_bound & self.holds_strongly_active)
        free, size = np.flatnonzero(~is_fixed), self.x.size
        down = np.where(active.at_lower, 0.0, self.problem.lower[:size] - self.x)
        up = np.where(active.at_upper, 0.0, self.problem.upper[:size] - self.x)
        return _Variables(free, (down[free], up[free]), (active.at_lower.astype(float) - active.at_upper)[free])

    def _conditions_on_moves(self, active: ActiveSet, levels: Vector) -> _Constraints:
        is_held = self.problem.equalities | (active.is_strongly_active & self.holds_strongly_active)
        # An active constraint's target is its present value, so that a move gains nothing from the point's own error.
        targets = np.where(active.is_active, levels, np.minimum(levels, 0.0))
        in_reach = active.is_active | (levels <= LOCAL_RADIUS * abs(self._jacobian).sum(axis=1))
        multipliers = np.where(is_held, self._multipliers, 0.0)
        return _Constraints(is_held, targets, in_reach, (levels - targets)[in_reach], multipliers)

    def _errors(self, hessian: Matrix, levels: Vector, residuals: Vector) -> Errors:
        """Estimate the errors. The size of a function's terms is inferred from its value, its derivatives and x."""
        sizes = np.abs(self.x)
        constraints = ROUNDING * (abs(self._jacobian) @ sizes + np.abs(levels))
        terms = abs(self._objective_at_x) + np.abs(self.gradient) @ sizes[self.free]
        terms += QUADRATIC_FRACTION * sizes @ (abs(hessian) @ sizes)
        # A move may violate each constraint slightly, which lowers the objective at the rate of its multiplier.
        gradient_terms = norm(self.gradient) + norm(abs(self._jacobian).T @ np.abs(self._multipliers))
        slope = RESIDUAL_FACTOR * (norm(residuals) + FEASIBILITY_TOLERANCE * gradient_terms)
        return Errors(constraints, ROUNDING * terms + np.abs(self._multipliers) @ constraints, slope)

    @cached_property
    def curvature(self) -> Curvature:
        """The Hessian of the Lagrangian, restricted to the cone."""
        return Curvature(self.hessian, self.cone)

    def embedded(self, move: Vector) -> Vector:
        """Return the move with an entry for every variable, including those that are not free."""
        whole = np.zeros(self.x.size)
        whole[self.free] = move
        return whole

    def moved(self, move: Vector) -> Vector:
        """Return the point that the move leads to, clipped to the bounds."""
        size = self.x.size
        return np.clip(self.x + self.embedded(move), self.problem.lower[:size], self.problem.upper[:size])

    def is_defined_after(self, move: Vector) -> bool:
        """Return whether the objective, its gradient and the constraints are all finite after the move."""
        x = self.moved(move)
        return bool(np.isfinite(np.r_[self._objective(x), *self._evaluate(x)]).all())

    def hessian_at(self, move: Vector) -> Matrix:
        """Return the Hessian of the Lagrangian after the move."""
        return self._restricted(finite(self.problem.lagrangian_jacobian(self.moved(move), self._multipliers)))

    def is_quadratic_along(self, move: Vector) -> bool:
        """Return whether the move d, within the bounds, leaves the Hessian H unchanged and adds Hd to the gradient."""
        move = np.clip(move, *self._move_bounds)
        return self.has_affine_gradient_along(move) and not largest(self.hessian_at(move) - self.hessian)

    def has_affine_gradient_along(self, move: Vector) -> bool:
        """Return whether the move d, within the bounds, adds Hd to the gradient."""
        move = np.clip(move, *self._move_bounds)
        gradient = self._evaluate(self.moved(move))[0]
        terms = np.abs(gradient) + abs(self.hessian) @ (np.abs(move) + np.abs(self.x[self.free]))
        terms += (abs(self._jacobian).T @ np.abs(self._constraints.multipliers))[self.free]
        return bool((np.abs(gradient - self.gradient - self.hessian @ move) <= ACCUMULATED_ROUNDING * terms).all())

    def reflected(self, move: Vector) -> Vector:
        """Reflect the move d in the constraints that block it, so that it points into the interior.

        The result is P(2 P(d) - d), where P projects onto the linearised constraints.
        """
        try:
            return self._projector.project(2 * self._projector.project(move).x - move).x
        except NoMinimum:
            return np.clip(move, *self._move_bounds)

    def orthogonal_newton_step(self, sample: Sample) -> Vector:
        """Return the step s from the sample that minimises gᵀs + sᵀHs/2 subject to dᵀs = 0, where d is its move."""
        along, step = self.curvature.solve(sample.move), self.curvature.solve(sample.gradient)
        return along * (sample.move @ step) / (sample.move @ along) - step

    def sample(self, move: Vector) -> Sample | None:
        """Project the move onto the feasible set, and evaluate L there.

        Each Gauss-Newton step projects the move onto the constraints, linearised where the previous step ended. An
        earlier Jacobian is reused for as long as the violation falls quickly. The result is None if the projection
        fails, if it leaves almost nothing of the move, or if a function is undefined.
        """
        is_held, targets, in_reach, offset, multipliers = self._constraints
        projector, length, previous, is_fresh = self._projector, norm(move), np.inf, True
        for count in range(MAX_SINGULAR_CORRECTIONS if self.has_singular_constraint else MAX_CORRECTIONS):
            try:
                move = projector.project(move, offset).x
            except NoMinimum:
                if is_fresh:
                    return None
            x = self.moved(move)
            gradient, levels = self._evaluate(x)
            excess = levels - targets
            if norm(move) < SMALL * length or not np.isfinite(np.r_[gradient, excess]).all():
                return None
            errors = np.where(is_held, np.abs(excess), -excess) - self.errors.constraints
            errors[in_reach] -= FEASIBILITY_TOLERANCE * norm(move) * row_lengths(projector.region.matrix)
            if self.has_singular_constraint:  # The gradient at the point says nothing about the rounding error here.
                errors[in_reach] -= ROUNDING * (abs(projector.region.matrix) @ np.abs(x[self.free]))
            if (error := errors[in_reach].max(initial=0.0)) <= 0:
                change = self._objective(x) - self._objective_at_x - float(multipliers @ excess)
                return Sample(move, change, gradient) if (errors <= 0).all() and np.isfinite(change) else None
            if count >= MAX_CORRECTIONS and error > previous:
                return None
            if is_fresh := error > SLOW_CORRECTION * previous:
                projector = self._projector_on(finite(self.problem.constraint_jacobian(x)))
            offset, previous = excess[in_reach] - projector.region.matrix @ move, error
        return None

    @cached_property
    def _projector(self) -> QP:
        return self._projector_on(self._jacobian)

    def _projector_on(self, jacobian: Matrix) -> QP:
        is_held, _, in_reach, slack, _ = self._constraints
        return QP(Polyhedron(*self._move_bounds, compact(jacobian[in_reach][:, self.free]), slack, is_held[in_reach]))

    def _evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the gradient of L and the values of the constraints."""
        value = self.problem.function(np.r_[x, self._constraints.multipliers])
        return value[self.free], value[x.size :]

    def _restricted(self, hessian: Matrix) -> Matrix:
        part = hessian[self.free][:, self.free]
        return compact((part + part.T) / 2)
