"""The quadratic subproblem Q_k of `sqp`. It is made convex, and its constraints are softened if they are dependent.

If G is indefinite, ρ/2 ‖c_K + A_K d‖² is added to the objective, where K holds the constraints and bounds that are
predicted to stay active. If they do, this term changes neither the solution nor its multipliers. A multiple of the
identity is added only if no ρ makes the objective convex.

Suppose that one equation follows from the others, as by Walras' law. Its gradient depends on theirs only where they
hold. At a relative distance ε from there, it is independent of theirs by about ε. Its linearisation then either
conflicts with the others, or forbids a feasible direction and gets a huge multiplier. In both cases the constraints are
replaced by the penalty ‖c + A d‖² / 2μ, with μ proportional to ε^1.5. Because μ is large compared with ε², the spurious
restriction has almost no effect. Because μ is small compared with ε, the true constraints are met ever more closely.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.entrywise import compact, largest, row_lengths, scale_rows, shifted, unit_rows
from nsmodel.linalg.qp.polyhedron import Minimum, NoMinimum, Polyhedron
from nsmodel.linalg.qp.solver import QP
from nsmodel.linalg.saddle import convex_solver
from nsmodel.methods.programs.program import SHIFT_MULTIPLES, Point, Program, first_shift

PENALTY_WEIGHTS = (0.0, 10.0, 1e4)  # These values of ρ are tried, as multiples of the largest entry of G.
DEFINITENESS_MARGIN = 1e-11  # The matrix must still be positive definite without this fraction of its diagonal.
MAX_ROW_ENTRIES = 300  # A denser constraint is left out of K, because its outer product would fill a sparse G.
MAX_GUESSES = 3  # After this many wrong guesses, K is just the equalities.
# Constraints are nearly dependent if the terms λ_i ∇c_i are this many times larger than their sum.
CANCELLATION_FACTOR = 1e3
SOFTNESS_ORDER = 1.5  # μ is proportional to this power of ε, which lies between ε and ε².
MIN_SOFTNESS = 1e-13  # With a smaller μ, rounding errors in the constraints would turn into multipliers.
# If a soft step leaves more than this fraction of the violation, the constraints really conflict.
MAX_REMAINING_VIOLATION = 0.5
# Restoration starts with this damping relative to violation / (1 + ‖x‖), but no less than the minimum, and raises it.
INITIAL_DAMPING, MIN_DAMPING, DAMPING_MULTIPLES = 0.01, 1e-12, 10.0 ** np.arange(12)
MIN_PREDICTED_FRACTION = 1e-8  # A smaller predicted relative decrease means that the violation is at a minimum.
ACCEPT_RATIO = 0.1  # A restoration step is accepted if it achieves this fraction of the predicted decrease.


class Step(NamedTuple):
    direction: Vector
    multipliers: Vector
    shift: float
    """The multiple of the identity that was added to G."""


class _ConvexProgram(NamedTuple):
    """A convex form of Q_k. Its first `size` variables are the step; soft constraints add a slack for each row."""

    solver: QP
    linear: Vector
    size: int

    def minimise(self, levels: Vector) -> Minimum:
        found = self.solver.minimise(self.linear, levels)
        return Minimum(found.x[: self.size], found.multipliers, found.rows, found.held[: self.size])


class Subproblem:
    def __init__(self, program: Program, point: Point, jacobian: Matrix, hessian: Matrix, tol: float) -> None:
        self._program, self._point, self._jacobian, self._hessian, self._tol = program, point, jacobian, hessian, tol
        self._equalities, self._step_bounds = program.equalities, (program.lower - point.x, program.upper - point.x)
        self._lengths = np.where((lengths := row_lengths(jacobian)) > 0, lengths, 1.0)
        self._solved: _ConvexProgram

    def solve(self, multipliers: Vector, shift: float, guess: bool) -> Step:
        """Return the step. `shift` is the first nonzero shift of G to try.

        With `guess`, K is predicted from the multipliers. Otherwise it is the equalities, which guarantees descent.
        """
        reduced = self._point.gradient - self._jacobian.T @ multipliers
        below, above = self._step_bounds
        rows = self._equalities | (guess & (multipliers > 0))
        held = (below == above) | (guess & (((below == 0) & (reduced > 0)) | ((above == 0) & (reduced < 0))))
        for attempt in range(MAX_GUESSES + 1):
            matrix, linear, used, is_penalised = self._convex_objective(rows, held, shift)
            minimum = self._minimise(matrix, linear)
            kept = rows & (minimum.rows | self._equalities), held & (minimum.x == 0)
            if not is_penalised or (np.array_equal(kept[0], rows) and np.array_equal(kept[1], held)):
                break
            rows, held = kept if attempt + 1 < MAX_GUESSES else (self._equalities, below == above)
        return Step(minimum.x, minimum.multipliers, used)

    def corrected(self, direction: Vector, reached: Vector) -> Vector:
        """Return the step with a second-order correction. `reached` holds the constraint values at the step's end."""
        return self._solved.minimise(reached - self._jacobian @ direction).x

    def _convex_objective(self, rows: Mask, held: Mask, initial_shift: float) -> tuple[Matrix, Vector, float, bool]:
        """Return the Hessian and the linear term of a convex objective, the shift, and whether ρ is positive."""
        if sparse.issparse(self._hessian):
            rows = rows & (np.diff(self._jacobian.indptr) <= MAX_ROW_ENTRIES)
        normals, lengths = unit_rows(self._jacobian[rows])
        square, penalty_gradient = (
            shifted(normals.T @ normals, held.astype(float)),
            normals.T @ (self._point.constraints[rows] / lengths),
        )
        for shift in (0.0, *(initial_shift * SHIFT_MULTIPLES)):
            base = shifted(self._hessian, shift)
            for weight in largest(base) * np.array(
                PENALTY_WEIGHTS if rows.any() or held.any() else PENALTY_WEIGHTS[:1]
            ):
                matrix = base + weight * square
                diagonal = matrix.diagonal()
                if (diagonal > 0).all() and convex_solver(shifted(matrix, -DEFINITENESS_MARGIN * diagonal)):
                    # The shift is doubled, because a barely convex objective gives an arbitrarily long step.
                    return (
                        shifted(matrix, shift),
                        self._point.gradient + weight * penalty_gradient,
                        2 * shift,
                        weight > 0,
                    )
        raise NoMinimum("the Hessian is undefined or too large")

    def _minimise(self, matrix: Matrix, linear: Vector) -> Minimum:
        """Return the minimum with hard constraints, or with soft ones if the constraints seem dependent."""
        region = Polyhedron(*self._step_bounds, self._jacobian, self._point.constraints, self._equalities)
        self._solved = _ConvexProgram(QP(region, matrix), linear, linear.size)
        try:
            hard = self._solved.minimise(region.offset)
        except NoMinimum:
            if (soft := self._soft_minimum(matrix, linear)) is None:
                raise
            return soft
        terms, total = norm(hard.multipliers * self._lengths), norm(self._jacobian.T @ hard.multipliers)
        return (self._soft_minimum(matrix, linear) if terms > CANCELLATION_FACTOR * total else None) or hard

    def _soft_minimum(self, matrix: Matrix, linear: Vector) -> Minimum | None:
        """Return the minimum with soft constraints, or None if it leaves too much of their violation."""
        point, is_linear = self._point, self._program.problem.is_polyhedral
        # Linear constraints depend on each other everywhere or nowhere, so only rounding errors call for softness.
        distance = 0.0 if is_linear else self._distance(point.constraints)
        softness = max(min(distance / (1 + norm(point.x)), 1.0) ** SOFTNESS_ORDER, MIN_SOFTNESS)
        # For nonlinear constraints the size of G is unsuitable: it grows with spurious multipliers and amplifies them.
        curvature = max(first_shift(point), first_shift(self._program.start), is_linear * largest(self._hessian))
        # The slacks are scaled so that their term in the objective is curvature / 2 times their squares.
        infinite, slacks = np.full(self._lengths.size, np.inf), sparse.diags_array(np.sqrt(softness) * self._lengths)
        rows = compact(sparse.hstack([sparse.csr_array(self._jacobian), slacks], format="csr"))
        region = Polyhedron(
            np.r_[self._step_bounds[0], -infinite],
            np.r_[self._step_bounds[1], infinite],
            rows,
            point.constraints,
            self._equalities,
        )
        hessian = sparse.block_diag(
            [sparse.csr_array(matrix), curvature * sparse.eye_array(infinite.size)], format="csr"
        )
        try:
            solver = QP(region, hessian if sparse.issparse(matrix) else hessian.toarray())
            soft = _ConvexProgram(solver, np.r_[linear, np.zeros(infinite.size)], linear.size)
            minimum = soft.minimise(point.constraints)
        except NoMinimum:
            return None
        reached = point.constraints + self._jacobian @ minimum.x
        is_met = np.abs(self._program.violation(reached)).max(initial=0.0) <= self._tol
        if not (is_met or self._distance(reached) <= MAX_REMAINING_VIOLATION * distance):
            return None
        self._solved = soft
        return minimum

    def _distance(self, levels: Vector) -> float:
        """Return the violation of these constraint values, as a distance in the units of x."""
        return norm(self._program.violation(levels) / self._lengths)


def restored(program: Program, point: Point, jacobian: Matrix, weights: Vector) -> Point | None:
    """Reduce the weighted violation by a Levenberg-Marquardt step within the bounds. Return None if that fails."""
    before, size = norm(weights * program.violation(point.constraints)), point.x.size
    rows, levels = sparse.csr_array(scale_rows(jacobian, weights)), weights * point.constraints
    infinite = np.full(levels.size, np.inf)
    step_bounds = np.r_[program.lower - point.x, -infinite], np.r_[program.upper - point.x, infinite]
    for damping in max(INITIAL_DAMPING * before / (1 + norm(point.x)), MIN_DAMPING) * DAMPING_MULTIPLES:
        # In the unknowns (d, slacks / √damping), the step is a projection of the origin.
        matrix = compact(sparse.hstack([rows, np.sqrt(damping) * sparse.eye_array(levels.size)], format="csr"))
        step = (
            QP(Polyhedron(*step_bounds, matrix, levels, program.equalities))
            .project(np.zeros(size + levels.size))
            .x[:size]
        )
        predicted = before - norm(program.violation(levels + rows @ step))
        if not predicted > MIN_PREDICTED_FRACTION * before:
            break
        trial = program.at(point.x + step)
        after = norm(weights * program.violation(trial.constraints))
        if trial.is_defined and after <= before - ACCEPT_RATIO * predicted:
            return trial
    return None
