"""A problem as a variational inequality: a function F on a convex set C, with the projection Π onto C.

The methods of chapters 2, 5 and 6 of Sun's thesis work with this form. For an MCP, C is the box of its bounds. A KKT
problem with linear constraints is solved in x alone, and its multipliers are those of the projection of x - F(x).
"""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np

from nsmodel.core.arrays import Matrix, Vector, entries, norm
from nsmodel.core.errors import listing
from nsmodel.core.result import Iterate
from nsmodel.linalg.entrywise import compact
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.qp.face import Face
from nsmodel.linalg.qp.polyhedron import Empty, Minimum, NoMinimum, Polyhedron
from nsmodel.linalg.qp.solver import QP
from nsmodel.methods import Steps
from nsmodel.problems.base import Problem
from nsmodel.problems.kkt import KKT
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start, inside
from nsmodel.problems.variational import ConvexVI

MAX_NORM = 1e100  # Iterates with a larger norm have diverged, and their products are about to overflow.
MAX_RANDOM_POINTS = 100  # At most this many points of C are averaged in the search for a start at which F is defined.
INTERIOR_MARGIN = 1e-8  # A relative move of this size off a bound makes a derivative finite, and hardly changes F.
STATIONARY = "the projection no longer moves the point"


def is_polyhedral(problem: Problem) -> bool:
    return problem.is_polyhedral if isinstance(problem, KKT) else isinstance(problem, MCP)


def has_projection(problem: Problem) -> bool:
    return isinstance(problem, ConvexVI) or is_polyhedral(problem)


class Stalled(Exception):
    """Raised when a method cannot continue. The message is the reason that the user sees."""


class Inequality:
    """Evaluates F, Π and the faces of C. The last projection is cached, because its face is often needed next."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._linearize = problem, Linearizer(problem)
        self._kkt = problem if isinstance(problem, KKT) and problem.primal_size < problem.size else None
        self.size = problem.size if self._kkt is None else self._kkt.primal_size
        self.lower, self.upper = problem.lower[: self.size], problem.upper[: self.size]
        self.is_box = self._kkt is None and isinstance(problem, MCP)
        self.field: Callable[[Vector], Vector] = problem.function if self._kkt is None else self._kkt.field
        self._latest: tuple[Vector, Minimum] | None = None

    @cached_property
    def _projector(self) -> QP:
        if self._kkt is None:
            return QP(Polyhedron.box(self.lower, self.upper))
        x = defined_start(self.problem, np.clip(self.problem.x0, self.problem.lower, self.problem.upper)).x[: self.size]
        matrix = compact(self._kkt.constraint_jacobian(x))
        offset = self._kkt.constraints(np.zeros(self.size))
        if not np.isfinite(offset).all():
            offset = self._kkt.constraints(x) - matrix @ x
        return QP(Polyhedron(self.lower, self.upper, matrix, offset, self._kkt.equalities))

    def _projection(self, point: Vector) -> Minimum:
        if self._latest is None or not np.array_equal(point, self._latest[0]):
            self._latest = point, self._projector.project(point)
        return self._latest[1]

    def project(self, point: Vector) -> Vector:
        if isinstance(self.problem, ConvexVI):
            return self.problem.project(point)
        return np.clip(point, self.lower, self.upper) if self.is_box else self._projection(point).x

    def face(self, point: Vector) -> Face:
        """Return the face of C on which Π(point) lies. The projector P onto it belongs to Sun's family 𝒫(point)."""
        return Face(self._projector.region.matrix, self._projection(point))

    def start(self) -> tuple[Vector, Vector]:
        """Return x and F(x), where x is the projection of the start, or another point of C if F is undefined there."""
        x = self.project(self.problem.x0[: self.size])
        if np.isfinite(value := self.field(x)).all():
            return x, value
        guess = defined_start(self.problem, np.r_[x, np.zeros(self.problem.size - self.size)]).x[: self.size]
        random, centre = np.random.default_rng(0), self.project(guess)
        for count in range(2, MAX_RANDOM_POINTS):
            if np.isfinite(value := self.field(centre)).all():
                return centre, value
            # The mean of random points of C is in C, and tends to be away from its boundary.
            scattered = self.project(centre + (1 + np.abs(centre)) * random.normal(size=self.size))
            centre = centre + (scattered - centre) / count
        raise Stalled("F is undefined at every feasible point tried")

    def report(self, x: Vector, value: Vector, step: float = 1.0, stage: str = "") -> Iterate:
        """Return x as an iterate of the original problem, which includes the multipliers if there are constraints."""
        if not norm(x) < MAX_NORM:
            raise Stalled("the iterates diverged")
        if self._kkt is None:
            return Iterate(x, value, step, stage)
        z = np.r_[x, self._projection(x - value).multipliers]
        return Iterate(z, self.problem.function(z), step, stage)

    def jacobian(self, x: Vector) -> "Operator | Matrix":
        """Return F'(x): an operator if C is a box, and otherwise a matrix."""
        return self._linearize(x) if self._kkt is None else self.jacobian_matrix(x)

    def jacobian_matrix(self, x: Vector) -> Matrix:
        multipliers = np.zeros(self.problem.size - self.size)

        def at(point: Vector) -> Matrix:
            return (
                self.problem.jacobian(point) if self._kkt is None else self._kkt.lagrangian_jacobian(point, multipliers)
            )

        if np.isfinite(entries(matrix := at(x))).all():
            return matrix
        return at(just_inside(self.problem, x))


def just_inside(problem: Problem, x: Vector) -> Vector:
    """Return a point near x and off the bounds, for a derivative that is infinite at x, like that of √x at zero."""
    z = np.r_[x, np.zeros(problem.size - x.size)]
    margin = INTERIOR_MARGIN * (1 + np.abs(z))
    return inside(problem, z + margin, margin)[: x.size]


def explain_empty(problem: Problem, size: int, empty: Empty) -> str:
    """Return a message that names the conflicting constraints. `size` is the number of primal variables."""
    names = [problem.row_name(size + row) for row in empty.rows.tolist()]
    names += [f"the bounds of {problem.variable_name(index)}" for index in empty.variables.tolist()]
    return f"the feasible set is empty, as these cannot all hold: {listing(names)}"


def on_inequality(method: Callable[[Inequality, Any], Steps]) -> Callable[[Problem, Any], Steps]:
    """Decorate a method so that it receives an `Inequality`, and its exceptions become the reason why it stopped."""

    @wraps(method)
    def iterate(problem: Problem, options: Any) -> Steps:
        inequality, has_started = Inequality(problem), False
        try:
            inequality.project(problem.x0[: inequality.size])
            has_started = True
            return (yield from method(inequality, options))
        except Stalled as stalled:
            return str(stalled)
        except NoMinimum as failure:
            if has_started:
                return "a projection was lost in rounding errors, as happens when the iterates diverge"
            yield Iterate(problem.x0, problem.function(problem.x0))
            if isinstance(failure, Empty):
                return explain_empty(problem, inequality.size, failure)
            return f"the start could not be projected on the feasible set: {failure}"

    return iterate
