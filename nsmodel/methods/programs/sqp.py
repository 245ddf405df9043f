"""Sun's approximate Newton method for LC¹ programs: sequential quadratic programming.

The next point and its multipliers are a KKT point of Q_k: minimise ∇fᵀd + ½ dᵀG d subject to the linearised constraints
and the bounds. G is a generalized Hessian of the Lagrangian, or Powell's damped BFGS approximation.

If the gradients are semismooth, those of the active constraints are independent, and the strong second-order
sufficient condition holds, convergence from near the solution is superlinear with the exact G, and with any close one
that meets the Dennis-Moré condition (3.8). Strict complementarity is not needed.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 4: (1.2) and section 3.

Departures:
    - The chapter takes the KKT point of Q_k that is nearest to the last. We make Q_k convex, as `subproblem` describes,
      and take its one minimum. The two are the same if that needs no shift and the expected constraints stay active.
    - The chapter is local. Unless `line_search` is off, a search on the exact penalty f + ν‖violation‖ shortens the
      step, with a second-order correction so that the last steps are whole.
    - The chapter assumes independent constraints. Dependent ones are softened, as `subproblem` describes. Where the
      linearised constraints truly conflict, or nearly so, a least-squares step on their violation comes first.
    - The chapter gives no formula for an approximate G.
    - Very flat or steep functions are rescaled first. A KKT point that is no minimum is left by a way down.
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.core.options import choice, flag
from nsmodel.linalg.qp.polyhedron import Empty, NoMinimum
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import explain_empty
from nsmodel.methods.common.line_search import NO_DECREASE, backtrack, satisfies_armijo
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.methods.programs.program import (
    DIVERGED,
    INFEASIBLE,
    NO_WAY_DOWN,
    OUTSIDE,
    Point,
    Program,
    SearchOptions,
    first_shift,
    has_diverged,
    is_program,
    next_shift,
)
from nsmodel.methods.programs.subproblem import Step, Subproblem, restored
from nsmodel.problems.kkt import KKT

POOR_STEP = 1e-3  # a shorter one, from an infeasible point, suggests nearly inconsistent linearisations
PENALTY_MARGIN = 1.5  # ν exceeds the least that makes the step lead down by this factor
LEAST_PENALTY = 1e-8  # so that the violation counts even where the objective is flat
PENALTY_RELIEF = 10  # ν falls by this factor at most in one step, or the iterates might circle
VIOLATION_ROUNDING = 1e-15  # the weighted violation is uncertain by this share of x
LEAST_CURVATURE = 0.2  # Powell's choice: an update leaves at least this share of the curvature along the step


@dataclass(frozen=True)
class SQPOptions(SearchOptions):
    hessian: str = choice("exact", "bfgs")
    line_search: bool = flag(True)


def iterate(problem: KKT, options: SQPOptions, supervisor: Supervisor) -> Steps:
    program = Program(problem)
    point, multipliers = program.start, program.first_multipliers
    yield program.report(point, multipliers)
    search, length = _Search(program, point, options), 1.0
    # A length of zero below stands for a step that failed, after which the violation is lowered first.
    approximation = first_shift(point) * np.eye(program.size) if options.hessian == "bfgs" else None
    while not has_diverged(point):
        if program.is_at(point, supervisor.rejected):
            if (lower := program.below(supervisor, supervisor.rejected.pop(), options.tol)) is None:
                return NO_WAY_DOWN
            yield program.report(point := lower, multipliers, stage="descent")
            continue
        jacobian, is_feasible = program.jacobian(point.x), program.is_feasible(point, options.tol)
        try:
            if length < POOR_STEP and not is_feasible and not problem.is_polyhedral:
                if nearer := restored(program, point, jacobian, search.weights):
                    point, stage = nearer, "restoration"
                elif nudged := program.nudged(point):
                    point, multipliers, stage = nudged, np.zeros(multipliers.size), "nudge"
                else:
                    return INFEASIBLE
                search.weights, length = program.row_weights(point.x), 1.0
                yield program.report(point, multipliers, stage=stage)
                continue
            hessian = program.hessian(point.x, multipliers) if approximation is None else approximation
            moved, following, length = search.step(point, multipliers, jacobian, hessian)
        except NoMinimum as failure:
            if problem.is_polyhedral and isinstance(failure, Empty):
                return explain_empty(problem, program.size, failure)
            if problem.is_polyhedral or is_feasible or not length:
                return f"the quadratic subproblem could not be solved: {failure}"
            length = 0.0
            continue
        if np.array_equal(moved.x, point.x) and np.array_equal(following, multipliers):
            if problem.is_polyhedral or is_feasible:
                return NO_DECREASE
            length = 0.0
            continue
        yield (latest := program.report(moved, following, length))
        if approximation is not None:
            change = program.lagrangian_gradient(latest) - (point.gradient - jacobian.T @ following)
            approximation = _damped_bfgs(approximation, moved.x - point.x, change)
        point, multipliers = moved, following
    return DIVERGED


class _Search:
    """Solves Q_k and searches along its step. It remembers the penalty ν and the shift of G."""

    def __init__(self, program: Program, start: Point, options: SQPOptions) -> None:
        self._program, self._options, self.weights = program, options, program.row_weights(start.x)
        self._penalty, self._shift = 0.0, first_shift(start)

    def step(self, point: Point, multipliers: Vector, jacobian: Matrix, hessian: Matrix) -> tuple[Point, Vector, float]:
        """The next point, its multipliers and the step's length."""
        subproblem = Subproblem(self._program, point, jacobian, hessian, self._options.tol)
        violation = self._violation(point.constraints)
        step = subproblem.solve(multipliers, self._shift, guess=True)
        # A convex Q_k lets f rise by ‖λ‖ times the violation at most. Far more shows a wrong guess of the active set.
        if point.gradient @ step.direction > 2 * norm(step.multipliers / self.weights) * violation + point.noise:
            step = subproblem.solve(multipliers, self._shift, guess=False)
        moved, length = self._backtrack(point, step.direction, self._slope(point, step, violation), subproblem)
        self._shift = next_shift(step.shift, length) or self._shift
        return moved, multipliers + length * (step.multipliers - multipliers), length

    def _violation(self, constraints: Vector) -> float:
        return norm(self.weights * self._program.violation(constraints))

    def _slope(self, point: Point, step: Step, violation: float) -> float:
        """Set ν so that the step leads down, and give the penalty function's slope along it."""
        rise = float(point.gradient @ step.direction)
        needed = PENALTY_MARGIN * norm(step.multipliers / self.weights)
        if violation > 0:
            needed = max(needed, PENALTY_MARGIN * (rise - point.noise) / violation, LEAST_PENALTY)
        self._penalty = max(needed, np.sqrt(self._penalty * needed), self._penalty / PENALTY_RELIEF)
        return min(rise - self._penalty * violation, 0.0)

    def _backtrack(self, point: Point, direction: Vector, slope: float, subproblem: Subproblem) -> tuple[Point, float]:
        program, options, before = self._program, self._options, self._violation(point.constraints)
        noise = point.noise + self._penalty * VIOLATION_ROUNDING * (1 + norm(point.x))

        def is_acceptable(trial: Point, length: float) -> bool:
            after = self._violation(trial.constraints)
            change = trial.objective - point.objective + self._penalty * (after - before)
            # Far outside the constraints the penalty function may fall without bound.
            is_near = after <= OUTSIDE * (1 + before + norm(point.x))
            is_better = is_near and satisfies_armijo(change, noise, length, slope, options.sigma)
            return trial.is_defined and (is_better or not options.line_search)

        def try_step(length: float) -> tuple[Point, float] | None:
            trial = program.at(point.x + length * direction)
            if is_acceptable(trial, length):
                return trial, length
            if length == 1 and trial.is_defined and not program.problem.is_polyhedral:
                # The constraints' curvature alone can spoil a good step (the Maratos effect), so correct for it.
                try:
                    trial = program.at(point.x + subproblem.corrected(direction, trial.constraints))
                except NoMinimum:
                    trial = point
                if norm(trial.x - point.x - direction) < norm(direction) / 2 and is_acceptable(trial, length):
                    return trial, length
            return None

        return backtrack(try_step, options.backtrack) or (point, 0.0)


def _damped_bfgs(matrix: Matrix, move: Vector, change: Vector) -> Matrix:
    """Powell's update, which stays positive definite where the Lagrangian curves down."""
    image = matrix @ move
    expected, seen = move @ image, move @ change
    if not (expected > 0 and np.isfinite(seen)):
        return matrix
    if seen < LEAST_CURVATURE * expected:
        change = image + (1 - LEAST_CURVATURE) * expected / (expected - seen) * (change - image)
    return matrix - np.outer(image, image) / expected + np.outer(change, change) / (move @ change)


METHOD = Method(
    iterate, SQPOptions, is_program, lambda options: True, takes_jacobians=lambda options: options.hessian == "exact"
)
