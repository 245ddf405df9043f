"""The mixed complementarity problem, the canonical form of an equilibrium model."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from nsmodel.core.arrays import Indices, Vector, as_floats, as_matrix, as_vector, entries
from nsmodel.core.errors import ModelError
from nsmodel.problems.base import Problem, start_vector
from nsmodel.problems.evaluation import evaluate
from nsmodel.problems.linear_rows import LinearRows, marked_rows


class DataChange(NamedTuple):
    """The change of a model's data and bounds since its last solution."""

    solution: Vector
    problem: "MCP"
    """A copy of the problem, whose data and bounds `apply` sets."""
    apply: Callable[[float], None]
    """Takes a fraction of the change. With 0 the copy is the problem last solved, and with 1 the current one."""


class MCP(Problem):
    """The mixed complementarity problem.

    Find lower <= x <= upper with F_i(x) >= 0 where x_i = lower_i, F_i(x) <= 0 where x_i = upper_i, else F_i(x) = 0.

    Args:
        function: Takes the vector x and returns F(x). Outside its domain it may return NaN, or raise `ArithmeticError`
            or `ValueError`.
        jacobian: Takes x and returns F'(x), dense or sparse. Without it, forward differences are used.
        lower: The lower bounds: one number, or one for each variable. None means no bound.
        upper: The upper bounds, in the same form.
        x0: The start. By default it is zero, and the bounds give the number of variables.
        names: A name for each variable and its row, for messages and reports.
        equations: Marks the rows that must be zero even at a bound. Their variables' bounds only guard F's domain.

    Raises:
        ModelError: The sizes do not agree, bounds cross, a number is NaN, or a function is not callable.
    """

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        jacobian: Callable[[Vector], Any] | None = None,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        x0: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        equations: ArrayLike = False,
    ) -> None:
        super().__init__(function, jacobian, start_vector(x0, lower, upper), lower, upper, names)
        self.equations = as_vector(equations, self.size, "equations") != 0
        # These are the bounds at which a row may be nonzero. An equation has none.
        self.pair_lower = np.where(self.equations, -np.inf, self.lower)
        self.pair_upper = np.where(self.equations, np.inf, self.upper)

    def residuals(self, x: Vector, value: Vector) -> Vector:
        natural = np.abs(np.minimum(x - self.pair_lower, np.maximum(value, x - self.pair_upper)))
        return np.maximum(natural, np.maximum(self.lower - x, x - self.upper))

    @property
    def choice_size(self) -> int:
        """The number of leading variables that minimise some objective, and whose rows are its gradient."""
        return 0

    def with_bounds(self, columns: Indices, lower: Vector | float, upper: Vector | float) -> Self:
        """Return a copy in which these variables have other bounds, and are complementary to their rows."""
        changed = copy(self)
        for name, bound in (("lower", lower), ("upper", upper), ("pair_lower", lower), ("pair_upper", upper)):
            setattr(changed, name, bounds := getattr(self, name).copy())
            bounds[columns] = bound
        changed.equations = self.equations & ~np.isin(np.arange(self.size), columns)
        return changed

    def with_fixed_variables(self) -> "MCP | None":
        """Return the problem with the rows that a translation dropped, and their variables held by equal bounds.

        These follow the problem's own rows and variables. The result is None if they cannot be evaluated.
        """
        return self

    def declared_prices(self) -> Indices:
        """Return the variables that were declared as prices or incomes."""
        return np.arange(0)

    def data_change(self) -> DataChange | None:
        """Return the change since the model's last solution, or None if the start is not known to be that solution."""
        return None

    def part(self, indices: Indices, x: Vector) -> "MCP":
        """Return the subproblem of these variables and their rows. The rows must not depend on the other variables."""
        function, jacobian = self._restricted(indices, x)
        bounds = self.lower[indices], self.upper[indices]
        return MCP(function, jacobian, *bounds, x[indices], equations=self.equations[indices])

    def _restricted(
        self, indices: Indices, x: Vector
    ) -> tuple[Callable[[Vector], Vector], Callable[[Vector], Any] | None]:
        def embedded(own: Vector) -> Vector:
            whole = x.copy()
            whole[indices] = own
            return whole

        def function(own: Vector) -> Vector:
            return evaluate(self._function, embedded(own), self.size, "F(x)")[indices]

        def jacobian(own: Vector) -> Any:
            return self.jacobian(embedded(own))[indices][:, indices]

        return function, jacobian if self.has_jacobian else None


class LCP(MCP):
    """The linear complementarity problem: an MCP with F(x) = M x + q.

    Args:
        M: A square matrix, dense or sparse.
        q: The constant of each row.
        lower: The lower bounds: one number, or one for each variable. None means no bound.
        upper: The upper bounds, in the same form.
        x0: The start. By default it is zero.
        names: A name for each variable and its row, for messages and reports.

    Raises:
        ModelError: The sizes do not agree, bounds cross, or M or q has an entry that is not finite.
    """

    is_affine = True

    def __init__(
        self,
        M: Any,
        q: ArrayLike,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        x0: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        self.q = as_vector(q, as_floats(q, "q").size, "q")
        self.M = as_matrix(M, (self.q.size, self.q.size), "M").copy()
        for name, data in (("M", entries(self.M)), ("q", self.q)):
            if not np.isfinite(data).all():
                raise ModelError(f"{name} has an entry that is NaN or infinite.")
        start = as_vector(0.0 if x0 is None else x0, self.q.size, "x0")
        super().__init__(self._affine, self._constant, lower, upper, start, names=names)

    def linear_rows(self, with_checks: bool) -> LinearRows:
        return marked_rows(self, np.ones(self.size, dtype=bool), self.M, self.q)

    def _affine(self, x: Vector) -> Vector:
        return self.M @ x + self.q

    def _constant(self, x: Vector) -> Any:
        return self.M
