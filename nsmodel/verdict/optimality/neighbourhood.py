"""The feasible points around a KKT point (x, λ) of a program in its natural units, where a move of one is long.

Points are compared by the Lagrangian of the constraints that are kept where they are,

    L(x + d) = f(x + d) - Σ λ_i (c_i(x + d) - c_i(x)).

It equals the objective wherever those constraints hold exactly, but it is stationary at x, so that a small error in
them changes it only to second order. A neighbourhood is set up in four steps: find the active set, choose the variables
that may move, choose the constraints that moves must respect, and estimate what errors alone could make of L.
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

ROUNDING = 1e-14  # the error of a sum relative to its terms: some fifty times that of one operation
AFFINE = 100 * ROUNDING  # the same for a gradient that is compared with its prediction, as both have errors
FEASIBLE = 1e-10  # the distance from a constraint that a move may end at, relative to the move's length
FAR = 0.1  # a longer move is no longer local
# The residual is a slope of L that a true minimum nearby would explain. A fall must be this many times as steep.
STEEPER = 4
# The quadratic terms cancel among themselves less than their sum in magnitudes suggests, so only this share counts.
QUADRATIC_SHARE = 0.1
MOST_CORRECTIONS = 20  # Gauss-Newton steps back to the constraints; a regular point takes three or four
SLOW_CORRECTION = 0.1  # a step that leaves more than this share of the error calls for a new Jacobian
VANISHED = 1e-3  # a move that the constraints cut to less than this share of its length is blocked


class Sample(NamedTuple):
    """A feasible move of the free variables, with the change of L and its gradient there."""

    move: Vector
    change: float
    gradient: Vector


class _Variables(NamedTuple):
    """Those that may move."""

    indices: Indices
    room: tuple[Vector, Vector]
    """The least and the greatest move of each; zero toward a bound that it is on."""
    signs: Vector
    """1 for one that can only rise, -1 for one that can only fall, and otherwise 0."""


class _Constraints(NamedTuple):
    """What a move must keep to: c_i = target_i if kept, and otherwise c_i >= target_i."""

    is_kept: Mask
    targets: Vector
    in_reach: Mask
    """Those that a local move can meet. Moves are projected on these, and only tested against the rest."""
    slack: Vector
    """How far each of those in reach is from its target."""
    multipliers: Vector
    """Those of L: zero unless the constraint is kept."""


class Errors(NamedTuple):
    """What rounding and the point's own residual can explain."""

    constraints: Vector
    value: float
    """A change of L."""
    slope: float
    """A change of L for each unit of a move's length."""


class Neighbourhood:
    """The feasible moves from a KKT point.

    If `is_tight`, each inequality and bound with a clear multiplier stays where it is; else only equations do. Moves
    and gradients have an entry for each variable in `free`.
    """

    def __init__(self, problem: KKT, z: Vector, tol: float, is_tight: bool) -> None:
        assert problem.objective is not None
        self.problem, self.is_tight, self._objective = problem, is_tight, problem.objective
        size = problem.primal_size
        self.x, self._multipliers = np.clip(z[:size], problem.lower[:size], problem.upper[:size]), z[size:]
        value = problem.function(z)
        self._jacobian = finite(problem.constraint_jacobian(self.x))
        hessian = finite(problem.lagrangian_jacobian(self.x, self._multipliers))

        active = active_set(problem, np.r_[self.x, self._multipliers], value, self._jacobian, hessian, tol)
        self.free, self._room, signs = self._movable_variables(active)
        self._constraints = self._binding_constraints(active, value[size:])
        normals = compact(unit_rows(self._jacobian[active.is_active])[0][:, self.free])
        self.cone = Cone(normals, self._constraints.is_kept[active.is_active], signs)
        self.hessian = self._restricted(hessian)
        self._level, self.gradient = self._objective(self.x), self._evaluate(self.x)[0]
        self.errors = self._errors(hessian, value[size:], problem.residuals(z, value))

    def _movable_variables(self, active: ActiveSet) -> _Variables:
        is_held = (active.at_lower & active.at_upper) | (active.is_pressed & self.is_tight)
        free, size = np.flatnonzero(~is_held), self.x.size
        down = np.where(active.at_lower, 0.0, self.problem.lower[:size] - self.x)
        up = np.where(active.at_upper, 0.0, self.problem.upper[:size] - self.x)
        return _Variables(free, (down[free], up[free]), (active.at_lower.astype(float) - active.at_upper)[free])

    def _binding_constraints(self, active: ActiveSet, levels: Vector) -> _Constraints:
        is_kept = self.problem.equalities | (active.is_clear & self.is_tight)
        # An active constraint is taken to hold exactly where it is, so that no gain comes from the point's own error.
        targets = np.where(active.is_active, levels, np.minimum(levels, 0.0))
        in_reach = active.is_active | (levels <= FAR * abs(self._jacobian).sum(axis=1))
        multipliers = np.where(is_kept, self._multipliers, 0.0)
        return _Constraints(is_kept, targets, in_reach, (levels - targets)[in_reach], multipliers)

    def _errors(self, hessian: Matrix, levels: Vector, residuals: Vector) -> Errors:
        """A function's terms are not known, so their size is read from its value and its Taylor terms about zero."""
        sizes = np.abs(self.x)
        constraints = ROUNDING * (abs(self._jacobian) @ sizes + np.abs(levels))
        terms = abs(self._level) + np.abs(self.gradient) @ sizes[self.free]
        terms += QUADRATIC_SHARE * sizes @ (abs(hessian) @ sizes)
        # A move may break each constraint a little, and gains by that at the rate of its multiplier.
        forces = norm(self.gradient) + norm(abs(self._jacobian).T @ np.abs(self._multipliers))
        slope = STEEPER * (norm(residuals) + FEASIBLE * forces)
        return Errors(constraints, ROUNDING * terms + np.abs(self._multipliers) @ constraints, slope)

    @cached_property
    def curvature(self) -> Curvature:
        """The Hessian of the Lagrangian on the critical cone."""
        return Curvature(self.hessian, self.cone)

    def embedded(self, move: Vector) -> Vector:
        """The move with an entry for every variable."""
        whole = np.zeros(self.x.size)
        whole[self.free] = move
        return whole

    def moved(self, move: Vector) -> Vector:
        """The point that the move leads to, within the bounds."""
        size = self.x.size
        return np.clip(self.x + self.embedded(move), self.problem.lower[:size], self.problem.upper[:size])

    def hessian_at(self, move: Vector) -> Matrix:
        """The Hessian of the Lagrangian after the move."""
        return self._restricted(finite(self.problem.lagrangian_jacobian(self.moved(move), self._multipliers)))

    def is_quadratic_along(self, move: Vector) -> bool:
        """Whether the move, cut short at the bounds, leaves the Hessian as it is and changes the gradient by it."""
        move = np.clip(move, *self._room)
        gradient = self._evaluate(self.moved(move))[0]
        terms = np.abs(gradient) + abs(self.hessian) @ (np.abs(move) + np.abs(self.x[self.free]))
        terms += (abs(self._jacobian).T @ np.abs(self._constraints.multipliers))[self.free]
        is_affine = (np.abs(gradient - self.gradient - self.hessian @ move) <= AFFINE * terms).all()
        return bool(is_affine) and not largest(self.hessian_at(move) - self.hessian)

    def reflected(self, move: Vector) -> Vector:
        """The move turned back from the constraints that block it, so that it leaves them: P(2 P(d) - d)."""
        try:
            return self._projector.project(2 * self._projector.project(move).x - move).x
        except NoMinimum:
            return np.clip(move, *self._room)

    def across(self, sample: Sample) -> Vector:
        """Newton's step from the sample at right angles to its move d: it minimises gᵀs + sᵀHs/2 with dᵀs = 0."""
        along, step = self.curvature.solve(sample.move), self.curvature.solve(sample.gradient)
        return along * (sample.move @ step) / (sample.move @ along) - step

    def sample(self, move: Vector) -> Sample | None:
        """The nearest feasible move; None if there is none to speak of.

        Each Gauss-Newton step projects the move on the constraints, linearised where the last step ended. The Jacobian
        of an earlier step is used for as long as the error falls fast.
        """
        is_kept, targets, in_reach, offset, multipliers = self._constraints
        projector, length, previous, is_fresh = self._projector, norm(move), np.inf, True
        for _ in range(MOST_CORRECTIONS):
            try:
                move = projector.project(move, offset).x
            except NoMinimum:
                if is_fresh:
                    return None
            x = self.moved(move)
            gradient, levels = self._evaluate(x)
            excess = levels - targets
            if norm(move) < VANISHED * length or not np.isfinite(np.r_[gradient, excess]).all():
                return None
            errors = np.where(is_kept, np.abs(excess), -excess) - self.errors.constraints
            errors[in_reach] -= FEASIBLE * norm(move) * row_lengths(projector.region.matrix)
            if (error := errors[in_reach].max(initial=0.0)) <= 0:
                change = self._objective(x) - self._level - float(multipliers @ excess)
                return Sample(move, change, gradient) if (errors <= 0).all() and np.isfinite(change) else None
            if is_fresh := error > SLOW_CORRECTION * previous:
                projector = self._projector_on(finite(self.problem.constraint_jacobian(x)))
            offset, previous = excess[in_reach] - projector.region.matrix @ move, error
        return None

    @cached_property
    def _projector(self) -> QP:
        return self._projector_on(self._jacobian)

    def _projector_on(self, jacobian: Matrix) -> QP:
        is_kept, _, in_reach, slack, _ = self._constraints
        return QP(Polyhedron(*self._room, compact(jacobian[in_reach][:, self.free]), slack, is_kept[in_reach]))

    def _evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        """The gradient of L, and the constraints."""
        value = self.problem.function(np.r_[x, self._constraints.multipliers])
        return value[self.free], value[x.size :]

    def _restricted(self, hessian: Matrix) -> Matrix:
        part = hessian[self.free][:, self.free]
        return compact((part + part.T) / 2)
