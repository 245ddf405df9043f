"""Square nonsmooth systems. Each is an MCP without bounds, so every method for MCPs can solve it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nsmodel.core import budget
from nsmodel.core.arrays import Matrix, Vector, as_vector
from nsmodel.core.errors import ModelError
from nsmodel.problems.base import Smoothing
from nsmodel.problems.evaluation import evaluate, evaluate_matrix, forward_differences
from nsmodel.problems.mcp import MCP
from nsmodel.problems.rounding import ERROR_PER_WIDTH, quadratic_min


class Equations(MCP):
    """Find x with H(x) = 0, for a locally Lipschitz H.

    Args:
        function: Takes the vector x and returns H(x).
        jacobian: Takes x and returns H'(x), dense or sparse; at a kink, the Jacobian of any piece that meets there.
            Without it, forward differences are used.
        x0: The start, which also gives the number of variables.
        names: A name for each variable and its row, for messages and reports.
        smoothed: Takes x and a width ε. It is continuously differentiable in x, and tends to H as ε falls to 0.
        smoothed_jacobian: Takes x and ε, and returns the Jacobian of `smoothed`.
        smoothing_error: A μ with |smoothed(x, ε) - H(x)| <= με everywhere: one number, or one for each row. Without it,
            the error at the current point is used.

    Raises:
        ModelError: The start is missing or not finite, the sizes do not agree, a function is not callable, or a
            smoothing is described and not given.
    """

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        jacobian: Callable[[Vector], Any] | None = None,
        *,
        x0: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        smoothed: Callable[[Vector, float], ArrayLike] | None = None,
        smoothed_jacobian: Callable[[Vector, float], Any] | None = None,
        smoothing_error: ArrayLike | None = None,
    ) -> None:
        super().__init__(function, jacobian, None, None, x0, names=names, equations=True)
        if smoothed is None and not (smoothed_jacobian is None and smoothing_error is None):
            raise ModelError("smoothed_jacobian and smoothing_error describe `smoothed`, which was not given.")
        if not all(given is None or callable(given) for given in (smoothed, smoothed_jacobian)):
            raise ModelError("smoothed and smoothed_jacobian must be callables that take the vector x and a width.")
        self._smoothed, self._smoothed_jacobian = smoothed, smoothed_jacobian
        self._rates = None if smoothing_error is None else as_vector(smoothing_error, self.size, "smoothing_error")
        if self._rates is not None and not (np.isfinite(self._rates) & (self._rates >= 0)).all():
            raise ModelError("smoothing_error must be finite and not negative.")

    def smoothing(self) -> Smoothing | None:
        smoothed, given, rates = self._smoothed, self._smoothed_jacobian, self._rates
        if smoothed is None:
            return None

        def function(x: Vector, width: float) -> Vector:
            return evaluate(lambda point: smoothed(point, width), x.copy(), self.size, "smoothed(x, width)")

        def jacobian(x: Vector, width: float) -> Matrix:
            if given is None:
                return forward_differences(lambda point: function(point, width), x, self.lower, self.upper)
            return evaluate_matrix(lambda point: given(point, width), x.copy(), (self.size,) * 2, "smoothed_jacobian")

        def error(x: Vector, width: float) -> Vector:
            measured = np.abs(function(x, width) - self.function(x))
            return measured if rates is None else np.maximum(measured, rates * width)

        return Smoothing(function, jacobian, error)


class GCP(MCP):
    """The generalized complementarity problem: f(x) >= 0, g(x) >= 0, and one of them zero in each row.

    Its function is min(f, g).

    Args:
        f: A smooth function from the vector x to a vector of the same size.
        g: A second such function.
        f_jacobian: Takes x and returns f'(x), dense or sparse. Without it, forward differences are used.
        g_jacobian: The same for g.
        x0: The start, which also gives the number of variables.
        names: A name for each variable and its row, for messages and reports.

    Raises:
        ModelError: The start is missing or not finite, the sizes do not agree, or a function is not callable.
    """

    def __init__(
        self,
        f: Callable[[Vector], ArrayLike],
        g: Callable[[Vector], ArrayLike],
        f_jacobian: Callable[[Vector], Any] | None = None,
        g_jacobian: Callable[[Vector], Any] | None = None,
        *,
        x0: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.sides = Equations(f, f_jacobian, x0=x0, names=names), Equations(g, g_jacobian, x0=x0, names=names)
        self._f, self._g = f, g
        super().__init__(self.function, self._smaller_jacobian, None, None, x0, names=names, equations=True)

    @property
    def has_jacobian(self) -> bool:
        return all(side.has_jacobian for side in self.sides)

    def function(self, x: ArrayLike) -> Vector:
        return np.minimum(*self.side_values(as_vector(x, self.size, "x")))

    def side_values(self, x: Vector) -> tuple[Vector, Vector]:
        """Return f(x) and g(x). Both are NaN in a row where either is undefined."""
        budget.evaluation()
        f, g = evaluate(self._f, x.copy(), self.size, "f(x)"), evaluate(self._g, x.copy(), self.size, "g(x)")
        defined = np.isfinite(f) & np.isfinite(g)
        return np.where(defined, f, np.nan), np.where(defined, g, np.nan)

    def smoothing(self) -> Smoothing:
        return Smoothing(
            lambda x, width: quadratic_min(*self.side_values(x), width).value,
            lambda x, width: self._blend(x, quadratic_min(*self.side_values(x), width).by_first),
            lambda x, width: np.full(self.size, ERROR_PER_WIDTH * width),
        )

    def why_undefined(self, x: Vector) -> str:
        return "; ".join(
            f"in {name}, {side.why_undefined(x)}"
            for name, side in zip("fg", self.sides, strict=True)
            if not np.isfinite(side.function(x)).all()
        )

    def _smaller_jacobian(self, x: Vector) -> Matrix:
        return self._blend(x, 1.0 * np.less_equal(*self.side_values(x)))

    def _blend(self, x: Vector, weight_of_f: Vector) -> Matrix:
        def weighted(side: Equations, weights: Vector) -> Matrix:
            # Rows of zero weight are left out, because their derivatives may be infinite.
            rows = np.flatnonzero(weights)
            return sparse.csr_array((weights[rows], (rows, rows)), shape=(self.size,) * 2) @ side.jacobian(x)

        return weighted(self.sides[0], weight_of_f) + weighted(self.sides[1], 1 - weight_of_f)
