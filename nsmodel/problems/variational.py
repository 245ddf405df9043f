"""Variational inequalities: find x in a convex set C with F(x)ᵀ(y - x) >= 0 for every y in C."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nsmodel.core import budget
from nsmodel.core.arrays import Matrix, Vector
from nsmodel.problems.base import Problem, start_vector
from nsmodel.problems.constrained import ArrayKKT, check_callables, linear_constraints, primal_start
from nsmodel.problems.evaluation import evaluate, evaluate_matrix, forward_differences


class VI(ArrayKKT):
    """The variational inequality of F over lower <= x <= upper, A_ub x <= b_ub, A_eq x = b_eq.

    The rows of the matrices may be dependent. A result's multipliers, for A_ub and then A_eq, make F(x) + Aᵀ
    multipliers complementary to the bounds.

    Args:
        function: Takes the vector x and returns F(x).
        jacobian: Takes x and returns F'(x), dense or sparse. Without it, forward differences are used.
        lower: The lower bounds: one number, or one for each variable. None means no bound.
        upper: The upper bounds, in the same form.
        x0: The start. By default it is zero, and the bounds or the matrices give the number of variables.
        A_ub: The matrix of the linear inequalities, dense or sparse.
        b_ub: Their right-hand sides.
        A_eq: The matrix of the linear equations, dense or sparse.
        b_eq: Their right-hand sides.
        names: A name for each variable, for messages and reports.

    Raises:
        ModelError: The sizes do not agree, bounds cross, a number is NaN, or a function is not callable.
    """

    objective = None

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        jacobian: Callable[[Vector], Any] | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        *,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        check_callables(function=function, jacobian=jacobian)
        self._field, self._field_jacobian = function, jacobian
        start = primal_start(x0, lower, upper, A_ub, A_eq)
        blocks = linear_constraints("ub", A_ub, b_ub, start.size) + linear_constraints("eq", A_eq, b_eq, start.size)
        super().__init__(blocks, lower, upper, start, names)

    @property
    def has_jacobian(self) -> bool:
        return self._field_jacobian is not None

    @property
    def callables(self) -> dict[str, Callable[[Vector], Any]]:
        return {"it": self._field}

    @property
    def derivatives(self) -> dict[str, Callable[[Vector], Any]]:
        return {} if self._field_jacobian is None else {"the Jacobian": self._field_jacobian}

    def field(self, x: Vector) -> Vector:
        budget.evaluation()
        return evaluate(self._field, x.copy(), x.size, "F(x)")

    def field_jacobian(self, x: Vector) -> Matrix:
        if self._field_jacobian is None:
            return forward_differences(self.field, x, *self._box)
        return evaluate_matrix(self._field_jacobian, x.copy(), (x.size, x.size), "The Jacobian")


class ConvexVI(Problem):
    """The variational inequality of F over any closed convex set. The residual is x - projection(x - F(x)).

    Args:
        function: Takes the vector x and returns F(x).
        projection: Takes a point and returns the nearest point of the set, by the Euclidean distance.
        x0: The start.
        names: A name for each variable and its row, for messages and reports.

    Raises:
        ModelError: The start is not finite, the sizes do not agree, or a function is not callable.
    """

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        projection: Callable[[Vector], ArrayLike],
        x0: ArrayLike,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        check_callables(projection=projection)
        self._projection = projection
        super().__init__(function, None, start_vector(x0), names=names)

    def project(self, point: Vector) -> Vector:
        return evaluate(self._projection, point.copy(), self.size, "projection(x)")

    def residuals(self, x: Vector, value: Vector) -> Vector:
        if not np.isfinite(value).all():
            return np.where(np.isfinite(value), 0.0, np.inf)
        # Far enough out, x - F(x) rounds to x, so the part of F that was lost counts as residual.
        point = x - value
        lost = np.minimum(np.abs((x - point) - value), np.spacing(np.abs(x)))
        return np.maximum(np.abs(x - self.project(point)), lost)
