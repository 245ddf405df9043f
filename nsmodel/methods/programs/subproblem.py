"""The quadratic program Q_k of `sqp`, made convex where it is not, and softened where its constraints are dependent.

An indefinite G gets ρ/2 ‖c_K + A_K d‖² added, for the constraints and bounds K that are expected to stay active. If
they do, the solution and its multipliers are Q_k's own. Only if that fails is a multiple of the identity added.

An equation that follows from the others, as one does by Walras' law, is dependent on them only where they hold. At a
relative distance ε from there, its linearisation is independent by about ε. It then conflicts with the others, or
forbids a direction that is in truth open, with a huge multiplier. On either sign the constraints are replaced by the
penalty ‖c + A d‖² / 2μ, with μ in proportion to ε^1.5. That is soft beside ε², so the false restriction vanishes, and
stiff beside ε, so the true ones are met ever more closely.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Mask, Matrix, Vector, norm
from nsmodel.linalg.entrywise import compact, largest, row_lengths, scale_rows, shifted, unit_rows
from nsmodel.linalg.qp.polyhedron import Minimum, NoMinimum, Polyhedron
from nsmodel.linalg.qp.solver import QP
from nsmodel.linalg.saddle import convex_solver
from nsmodel.methods.programs.program import SHIFT_LADDER, Point, Program, first_shift

WEIGHTS = (0.0, 10.0, 1e4)  # ρ, relative to G's largest entry
MARGIN = 1e-11  # of positive definiteness, relative to the diagonal
LONGEST_ROW = 300  # the square of a longer one would fill a sparse G
MOST_GUESSES = 3  # of K, before it is taken to be the equalities alone
CANCELLING = 1e3  # multipliers whose terms are this many times their sum belong to nearly dependent rows
SOFTNESS_ORDER = 1.5
LEAST_SOFTNESS = 1e-13  # μ stays above rounding errors, which would otherwise become multipliers
KEPT_VIOLATION = 0.5  # a soft step that leaves more than this share of the violation shows a true conflict
# The least-squares step's first damping, as a share of the violation over x; its least; and the multiples tried.
FIRST_DAMPING, LEAST_DAMPING, DAMPING_LADDER = 0.01, 1e-12, 10.0 ** np.arange(12)
LEAST_PROMISE = 1e-8  # a step that promises to remove less than this share of the violation has reached its minimum
KEPT_PROMISE = 0.1  # a step is taken if it brings this share of what it promised


class Step(NamedTuple):
    direction: Vector
    multipliers: Vector
    shift: float
    """The multiple of the identity that was added to G."""


class _ConvexProgram(NamedTuple):
    """Q_k, ready to be solved. If it is soft, a variable for each row's miss follows the step's own."""

    solver: QP
    linear: Vector
    size: int

    def minimise(self, levels: Vector) -> Minimum:
        found = self.solver.minimise(self.linear, levels)
        return Minimum(found.x[: self.size], found.multipliers, found.rows, found.held[: self.size])


class Subproblem:
    def __init__(self, program: Program, point: Point, jacobian: Matrix, hessian: Matrix, tol: float) -> None:
        self._program, self._point, self._jacobian, self._hessian, self._tol = program, point, jacobian, hessian, tol
        self._equalities, self._room = program.equalities, (program.lower - point.x, program.upper - point.x)
        self._lengths = np.where((lengths := row_lengths(jacobian)) > 0, lengths, 1.0)
        self._solved: _ConvexProgram

    def solve(self, multipliers: Vector, shift: float, guess: bool) -> Step:
        """`shift` is the first one to try. Without `guess`, K is the equalities, so that the step leads down."""
        reduced = self._point.gradient - self._jacobian.T @ multipliers
        below, above = self._room
        rows = self._equalities | (guess & (multipliers > 0))
        held = (below == above) | (guess & (((below == 0) & (reduced > 0)) | ((above == 0) & (reduced < 0))))
        for attempt in range(MOST_GUESSES + 1):
            matrix, linear, used, is_penalised = self._convex_objective(rows, held, shift)
            minimum = self._minimise(matrix, linear)
            kept = rows & (minimum.rows | self._equalities), held & (minimum.x == 0)
            if not is_penalised or (np.array_equal(kept[0], rows) and np.array_equal(kept[1], held)):
                break
            rows, held = kept if attempt + 1 < MOST_GUESSES else (self._equalities, below == above)
        return Step(minimum.x, minimum.multipliers, used)

    def corrected(self, direction: Vector, reached: Vector) -> Vector:
        """The step again, allowing for the constraints' curvature that showed in their levels at its end."""
        return self._solved.minimise(reached - self._jacobian @ direction).x

    def _convex_objective(self, rows: Mask, held: Mask, least_shift: float) -> tuple[Matrix, Vector, float, bool]:
        """The quadratic and the linear term, the shift in the first, and whether ρ is positive."""
        if sparse.issparse(self._hessian):
            rows = rows & (np.diff(self._jacobian.indptr) <= LONGEST_ROW)
        normals, lengths = unit_rows(self._jacobian[rows])
        square, pull = (
            shifted(normals.T @ normals, held.astype(float)),
            normals.T @ (self._point.constraints[rows] / lengths),
        )
        for shift in (0.0, *(least_shift * SHIFT_LADDER)):
            base = shifted(self._hessian, shift)
            for weight in largest(base) * np.array(WEIGHTS if rows.any() or held.any() else WEIGHTS[:1]):
                matrix = base + weight * square
                diagonal = matrix.diagonal()
                if (diagonal > 0).all() and convex_solver(shifted(matrix, -MARGIN * diagonal)):
                    # Twice the shift, as one that barely suffices gives a step without bound.
                    return shifted(matrix, shift), self._point.gradient + weight * pull, 2 * shift, weight > 0
        raise NoMinimum("the Hessian is undefined or too large")

    def _minimise(self, matrix: Matrix, linear: Vector) -> Minimum:
        """The minimum with hard constraints, unless they show signs of dependence and soft ones serve."""
        region = Polyhedron(*self._room, self._jacobian, self._point.constraints, self._equalities)
        self._solved = _ConvexProgram(QP(region, matrix), linear, linear.size)
        try:
            hard = self._solved.minimise(region.offset)
        except NoMinimum:
            if (soft := self._soft_minimum(matrix, linear)) is None:
                raise
            return soft
        terms, total = norm(hard.multipliers * self._lengths), norm(self._jacobian.T @ hard.multipliers)
        return (self._soft_minimum(matrix, linear) if terms > CANCELLING * total else None) or hard

    def _soft_minimum(self, matrix: Matrix, linear: Vector) -> Minimum | None:
        """None unless the soft step meets the constraints well enough."""
        point, is_linear = self._point, self._program.problem.is_polyhedral
        # Linear constraints depend on each other everywhere or nowhere, so only rounding errors call for softness.
        distance = 0.0 if is_linear else self._distance(point.constraints)
        softness = max(min(distance / (1 + norm(point.x)), 1.0) ** SOFTNESS_ORDER, LEAST_SOFTNESS)
        # With curved constraints G's own size will not do: it grows with the false multipliers, and would feed them.
        curvature = max(first_shift(point), first_shift(self._program.start), is_linear * largest(self._hessian))
        # The misses are in such units that the objective gains curvature / 2 times their squares.
        far, misses = np.full(self._lengths.size, np.inf), sparse.diags_array(np.sqrt(softness) * self._lengths)
        rows = compact(sparse.hstack([sparse.csr_array(self._jacobian), misses], format="csr"))
        region = Polyhedron(
            np.r_[self._room[0], -far], np.r_[self._room[1], far], rows, point.constraints, self._equalities
        )
        hessian = sparse.block_diag([sparse.csr_array(matrix), curvature * sparse.eye_array(far.size)], format="csr")
        try:
            solver = QP(region, hessian if sparse.issparse(matrix) else hessian.toarray())
            soft = _ConvexProgram(solver, np.r_[linear, np.zeros(far.size)], linear.size)
            minimum = soft.minimise(point.constraints)
        except NoMinimum:
            return None
        reached = point.constraints + self._jacobian @ minimum.x
        is_met = np.abs(self._program.violation(reached)).max(initial=0.0) <= self._tol
        if not (is_met or self._distance(reached) <= KEPT_VIOLATION * distance):
            return None
        self._solved = soft
        return minimum

    def _distance(self, levels: Vector) -> float:
        """The violation of these levels of the constraints, in units of x."""
        return norm(self._program.violation(levels) / self._lengths)


def restored(program: Program, point: Point, jacobian: Matrix, weights: Vector) -> Point | None:
    """A point with less weighted violation, by a Levenberg-Marquardt step within the bounds; None if there is none."""
    before, size = norm(weights * program.violation(point.constraints)), point.x.size
    rows, levels = sparse.csr_array(scale_rows(jacobian, weights)), weights * point.constraints
    far = np.full(levels.size, np.inf)
    room = np.r_[program.lower - point.x, -far], np.r_[program.upper - point.x, far]
    for damping in max(FIRST_DAMPING * before / (1 + norm(point.x)), LEAST_DAMPING) * DAMPING_LADDER:
        # In the unknowns (d, misses / √damping), the step is a projection of the origin.
        matrix = compact(sparse.hstack([rows, np.sqrt(damping) * sparse.eye_array(levels.size)], format="csr"))
        step = QP(Polyhedron(*room, matrix, levels, program.equalities)).project(np.zeros(size + levels.size)).x[:size]
        promised = before - norm(program.violation(levels + rows @ step))
        if not promised > LEAST_PROMISE * before:
            break
        trial = program.at(point.x + step)
        after = norm(weights * program.violation(trial.constraints))
        if trial.is_defined and after <= before - KEPT_PROMISE * promised:
            return trial
    return None
