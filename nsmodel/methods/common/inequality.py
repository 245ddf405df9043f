"""Any problem as a field F over a convex set C with a projection Π, for the methods of Sun's chapters 2, 5 and 6.

An MCP is the variational inequality over its box. A KKT problem with linear constraints is taken in x alone, and its
multipliers are those of the projection of x - F(x).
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

FARTHEST = 1e100  # iterates beyond this have diverged, and their products are about to overflow
MOST_SCATTERED = 100  # points of C that are averaged in search of one at which F is defined
JUST_INSIDE = 1e-8  # a relative move that leaves a slope finite, and the function as good as unchanged
STATIONARY = "the projection no longer moves the point"


def is_polyhedral(problem: Problem) -> bool:
    return problem.is_polyhedral if isinstance(problem, KKT) else isinstance(problem, MCP)


def has_projection(problem: Problem) -> bool:
    return isinstance(problem, ConvexVI) or is_polyhedral(problem)


class Stalled(Exception):
    """A method cannot go on, for the reason given."""


class Inequality:
    """F, Π and the faces of C. The latest projection is kept, as a method often asks for its face next."""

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
        """That on which the point's projection lies. Its P is one of the family 𝒫(point)."""
        return Face(self._projector.region.matrix, self._projection(point))

    def start(self) -> tuple[Vector, Vector]:
        """The user's start projected on C, or another point of C if F is undefined there, and F."""
        x = self.project(self.problem.x0[: self.size])
        if np.isfinite(value := self.field(x)).all():
            return x, value
        guess = defined_start(self.problem, np.r_[x, np.zeros(self.problem.size - self.size)]).x[: self.size]
        random, centre = np.random.default_rng(0), self.project(guess)
        for count in range(2, MOST_SCATTERED):
            if np.isfinite(value := self.field(centre)).all():
                return centre, value
            # The mean of scattered points of C lies inside it.
            scattered = self.project(centre + (1 + np.abs(centre)) * random.normal(size=self.size))
            centre = centre + (scattered - centre) / count
        raise Stalled("F is undefined at every feasible point tried")

    def report(self, x: Vector, value: Vector, step: float = 1.0, stage: str = "") -> Iterate:
        """The point as the driver judges it: with its multipliers, if the problem has any."""
        if not norm(x) < FARTHEST:
            raise Stalled("the iterates diverged")
        if self._kkt is None:
            return Iterate(x, value, step, stage)
        z = np.r_[x, self._projection(x - value).multipliers]
        return Iterate(z, self.problem.function(z), step, stage)

    def jacobian(self, x: Vector) -> "Operator | Matrix":
        """F'(x): an operator on a box, else a matrix."""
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
    """Where to take a derivative that is infinite at x, such as that of a square root at its bound."""
    z = np.r_[x, np.zeros(problem.size - x.size)]
    margin = JUST_INSIDE * (1 + np.abs(z))
    return inside(problem, z + margin, margin)[: x.size]


def explain_empty(problem: Problem, size: int, empty: Empty) -> str:
    """Name the constraints in conflict, for a problem with `size` variables before its multipliers."""
    names = [problem.row_name(size + row) for row in empty.rows.tolist()]
    names += [f"the bounds of {problem.variable_name(index)}" for index in empty.variables.tolist()]
    return f"the feasible set is empty, as these cannot all hold: {listing(names)}"


def over_its_set(method: Callable[[Inequality, Any], Steps]) -> Callable[[Problem, Any], Steps]:
    """Give a method the problem as an `Inequality`, and turn what stops it into the reason that the driver reports."""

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
