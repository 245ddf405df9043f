"""Sun's Newton and Broyden methods for the normal map of a polyhedron.

x = Π(z) solves the variational inequality if H(z) = F(Π(z)) + z - Π(z) is zero. Each step solves one linear system,
(D P + I - P) s = -H(z), where P projects onto the face on which Π(z) lies. D is F'(Π(z)), or Broyden's approximation
of it. In Broyden's form the system's QR factors are updated in O(n²) operations, once for D and once for each
constraint that joins or leaves the face. F is evaluated only on the polyhedron, whose constraints may be dependent.

The method is local. If F is continuously differentiable and every such matrix at the solution is nonsingular, it
converges superlinearly from a nearby start. If F' is Lipschitz, Newton's form converges quadratically. Broyden's form
needs that assumption for its superlinear rate.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 5, sections 3 to 5.

Departures:
    - Full steps may cycle from a distant start. After several steps without progress, or at a singular matrix, the run
      returns to its best point and takes a damped step. `line_search=False` turns this off.
    - Every step is halved until F is defined.
    - The chapter leaves the first z open. We project the start to get x, and take x or x - F(x), whichever has the
      smaller ‖H‖.
    - The chapter updates the factors for one constraint at a time. We find the change of P by applying it to a few
      seeded random vectors, which also works for dependent constraints.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Matrix, Vector, norm
from nsmodel.core.options import Options, choice, count, flag
from nsmodel.linalg.entrywise import dense
from nsmodel.linalg.qp.face import Face
from nsmodel.linalg.qr import UpdatedQR
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import Inequality, Stalled, is_polyhedral, on_inequality
from nsmodel.methods.common.line_search import backtrack, satisfies_armijo

SIGMA = 1e-4  # A full step must remove this fraction of ‖H‖. It is the usual constant of Armijo's condition.
# If no longer step lowers ‖H‖, the point is at a kink. Shorter steps would jam there, whereas a long step leaves it.
MIN_DAMPED_STEP = 1e-3
PATIENCE = {"exact": 3, "broyden": 30}  # Broyden's steps often increase ‖H‖ for a while, until D is accurate.
EXTRA_PROBES = 2  # With this many more random vectors than the rank, their images span the range robustly.
RANK_TOLERANCE = 1e-12  # The entries of a projector are at most one, so a smaller singular value is a rounding error.


@dataclass(frozen=True)
class NormalMapOptions(Options):
    max_iterations: int = count(200)
    jacobian: str = choice("exact", "broyden")
    line_search: bool = flag(True)
    patience: int | None = count(None)


class _Point(NamedTuple):
    """A point z with its projection x, F(x), and the face on which x lies."""

    z: Vector
    x: Vector
    value: Vector
    face: Face

    @classmethod
    def at(cls, problem: Inequality, z: Vector) -> "_Point":
        x = problem.project(z)
        return cls(z, x, problem.field(x), problem.face(z))

    @property
    def residual(self) -> Vector:
        return self.value + (self.z - self.x)


class BroydenSystem:
    """The QR factors of D P + I - P, updated as in section 5."""

    def __init__(self, matrix: Matrix, face: Face) -> None:
        self.matrix, self.face = np.array(matrix), face
        identity = np.eye(len(matrix))
        self.factors = UpdatedQR(identity + np.array([face.along(row) for row in matrix - identity]))

    def update(self, move: Vector, change: Vector, face: Face) -> None:
        """Update D and the factors after a `move` of x that changed F by `change` and ended on `face`."""
        if move.any():
            correction = (change - self.matrix @ move) / (move @ move)
            self.matrix += np.outer(correction, move)
            self.factors.update(correction, self.face.along(move))
        if rank := face.differences(self.face):
            # The change of P has at most this rank, so the images of slightly more random vectors span its range.
            probes = np.random.default_rng(0).normal(size=(min(rank + EXTRA_PROBES, move.size), move.size))
            images = np.column_stack([face.along(probe) - self.face.along(probe) for probe in probes])
            vectors, sizes, _ = np.linalg.svd(images, full_matrices=False)
            for vector in vectors.T[sizes > RANK_TOLERANCE]:
                self.factors.update(self.matrix @ vector - vector, face.along(vector) - self.face.along(vector))
        self.face = face


@on_inequality
def iterate(problem: Inequality, options: NormalMapOptions) -> Steps:
    x, value = problem.start()
    yield problem.report(x, value)
    # A start near a solution x* need not be near the zero of H, which is x* - F(x*).
    point = min(_Point.at(problem, x), _Point.at(problem, x - value), key=lambda start: norm(start.residual))
    broyden = None
    if options.jacobian == "broyden":
        broyden = BroydenSystem(dense(problem.jacobian_matrix(point.x)), point.face)
    patience = PATIENCE[options.jacobian] if options.patience is None else options.patience
    best, idle = point, 0
    while True:
        is_damped = options.line_search and idle >= patience
        previous, point = point, best if is_damped else point
        if broyden is not None and point is not previous:
            broyden.update(point.x - previous.x, point.value - previous.value, point.face)
        step = _newton_step(problem, point) if broyden is None else -broyden.factors.solve(point.residual)
        if not np.isfinite(step).all():
            if options.line_search and point is not best:
                idle = patience
                continue
            return "the Newton matrix is singular; this method is local, so start nearer or use 'safeguarded'"
        trial, length = _search(problem, point, step, is_damped)
        yield problem.report(trial.x, trial.value, length, "damped" if is_damped else "")
        if np.array_equal(trial.z, point.z):
            return "the step was lost in rounding errors"
        if broyden is not None:
            broyden.update(trial.x - point.x, trial.value - point.value, trial.face)
        has_improved = is_damped or norm(trial.residual) < (1 - SIGMA) * norm(best.residual)
        point, best, idle = (trial, trial, 0) if has_improved else (trial, best, idle + 1)


def _search(problem: Inequality, point: _Point, step: Vector, must_lower: bool) -> tuple[_Point, float]:
    """Halve the step until F is defined, and return the new point and the step length.

    With `must_lower`, halve it further until ‖H‖ falls. If that fails, as it may at a kink of H, keep the longer step.
    """
    size = norm(point.residual)

    def try_defined(length: float) -> tuple[_Point, float] | None:
        trial = _Point.at(problem, point.z + length * step)
        return (trial, length) if np.isfinite(trial.value).all() else None

    def lowers(trial: _Point, length: float) -> bool:
        return satisfies_armijo(norm(trial.residual), size, length, -size, SIGMA)

    def try_lower(length: float) -> tuple[_Point, float] | None:
        found = try_defined(length)
        return found if found and lowers(*found) else None

    if (longest := backtrack(try_defined)) is None:
        raise Stalled("F is undefined however short the step")
    if not must_lower or lowers(*longest):
        return longest
    return backtrack(try_lower, first=longest[1] / 2, min_step=MIN_DAMPED_STEP) or longest


def _newton_step(problem: Inequality, point: _Point) -> Vector:
    """Solve (D P + I - P) s = -H. The component within the face gives P s, and the rest then gives (I - P) s."""
    jacobian = problem.jacobian(point.x)
    along = point.face.solve(jacobian, -point.residual)
    return along - (point.residual + jacobian.dot(along))


METHOD = Method(iterate, NormalMapOptions, is_polyhedral, takes_jacobians=lambda options: options.jacobian == "exact")
