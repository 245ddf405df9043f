"""The interface that every problem class offers to the driver, the methods and the verdict."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nsmodel.core import budget
from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, as_vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.core.finding import Finding
from nsmodel.problems.evaluation import DOMAIN_ERRORS, evaluate, evaluate_matrix, forward_differences
from nsmodel.problems.linear_rows import LinearRows, NonlinearTerms


class Smoothing(NamedTuple):
    """A continuously differentiable approximation of a nonsmooth function, for each ε > 0. Each takes x and ε."""

    function: Callable[[Vector, float], Vector]
    jacobian: Callable[[Vector, float], Matrix]
    error: Callable[[Vector, float], Vector]
    """Returns for each row a bound on its distance from the true function at x."""


class SignedTerms(NamedTuple):
    """F as P - N, the sums of each row's positive and of its negative terms, such as a market's supply and demand."""

    sums: Callable[[Vector], tuple[Vector, Vector]]
    """Takes x, and returns P and N."""
    jacobian: Callable[[Vector, Vector, Vector], Matrix]
    """Takes x and row weights a and b, and returns the bordered Jacobian of a P - b N."""


class Problem(ABC):
    """A function from R^n to R^n, a start, and a measure of how far a point is from a solution."""

    # A subclass or a translator declares these traits where it knows them. False means "not known to be".
    is_affine = False
    is_economy = False
    starts_at_reference_levels = False  # In x0, every price and activity level of an economy is 1, or 0 if it is idle.

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        jacobian: Callable[[Vector], Any] | None,
        x0: Vector,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        if not callable(function) or not (jacobian is None or callable(jacobian)):
            raise ModelError("The function and its Jacobian must be callables that take the vector x.")
        self._function, self._jacobian = function, jacobian
        self.size = x0.size
        self.x0 = x0
        self.lower = as_vector(-np.inf if lower is None else lower, self.size, "lower")
        self.upper = as_vector(np.inf if upper is None else upper, self.size, "upper")
        if names is not None and len(names) != self.size:
            raise ModelError(f"There are {len(names)} names for {self.size} variables.")
        self._names = None if names is None else list(names)
        self._check_data()

    def _check_data(self) -> None:
        for fault, wrong in (
            ("A bound is NaN", np.isnan(self.lower) | np.isnan(self.upper)),
            ("The start is NaN or infinite", ~np.isfinite(self.x0)),
        ):
            if wrong.any():
                raise ModelError(f"{fault} for {listing(np.flatnonzero(wrong).tolist(), self.variable_name)}.")
        crossed = np.flatnonzero((self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)).tolist()
        if crossed:
            raise ModelError(f"Bounds are crossed, so no value fits: {listing(crossed, self._describe_bounds)}.")

    def _describe_bounds(self, index: int) -> str:
        return f"{self.variable_name(index)} (lower {self.lower[index]:g}, upper {self.upper[index]:g})"

    @cached_property
    def names(self) -> list[str]:
        """The variables' names, in the order of x."""
        return [self.variable_name(index) for index in range(self.size)]

    @property
    def kind(self) -> str:
        """The name of the problem's class in messages."""
        return type(self).__name__

    @property
    def is_program(self) -> bool:
        """Whether the rows are the first-order conditions of one objective, and nothing else."""
        return False

    @property
    def is_smooth(self) -> bool:
        """Whether F is known to be smooth wherever it is defined."""
        return self.is_affine

    @property
    def has_jacobian(self) -> bool:
        """False if the Jacobian comes from finite differences, at the cost of an evaluation for each variable."""
        return self._jacobian is not None or type(self).jacobian is not Problem.jacobian

    @property
    def callables(self) -> dict[str, Callable[[Vector], Any]]:
        """The user's functions of x, keyed by their names in messages."""
        return {"it": self._function}

    @property
    def derivatives(self) -> dict[str, Callable[[Vector], Any]]:
        """The derivatives that the user has given, keyed by their names in messages."""
        return {} if self._jacobian is None else {"the Jacobian": self._jacobian}

    def variable_name(self, index: int) -> str:
        return f"x[{index}]" if self._names is None else self._names[index]

    def row_name(self, index: int) -> str:
        return f"F[{index}]" if self._names is None else self._names[index]

    def function(self, x: ArrayLike) -> Vector:
        """Evaluate F at a point.

        Args:
            x: A point, with an entry for each unknown.

        Returns:
            F(x), with NaN where it is undefined.

        Raises:
            ModelError: x, or what the function returns, has the wrong size.
        """
        budget.evaluation()
        return evaluate(self._function, as_vector(x, self.size, "x"), self.size, "F(x)")

    def jacobian(self, x: ArrayLike) -> Matrix:
        """Evaluate the Jacobian of F at a point.

        Args:
            x: A point, with an entry for each unknown.

        Returns:
            The matrix, dense or sparse as the problem gives it, or else by forward differences.

        Raises:
            ModelError: x, or what the function returns, has the wrong size.
        """
        point = as_vector(x, self.size, "x")
        if self._jacobian is None:
            return forward_differences(self.function, point, self.lower, self.upper)
        return evaluate_matrix(self._jacobian, point, (self.size, self.size), "The Jacobian")

    def bordered_jacobian(self, x: Vector) -> Matrix:
        """Return a matrix [[A, U], [V, C - I]] with C strictly lower triangular and F'(x) = A + U (I - C)^-1 V.

        The border holds intermediate values that would fill F'(x) if they were multiplied out. It is usually empty.
        """
        return self.jacobian(x)

    def smoothing(self) -> Smoothing | None:
        """Return a smooth approximation of F, or None if F is smooth or nothing is known about its kinks."""
        return None

    def signed_terms(self) -> SignedTerms | None:
        """Return F split into its positive and negative terms, or None if the terms are not known."""
        return None

    def expanded_signed_terms(self) -> SignedTerms | None:
        """Return the same split with every bracket multiplied out, or None if the terms are not known."""
        return None

    def linear_rows(self, with_checks: bool) -> LinearRows | None:
        """Return the rows that are known to be affine, or None. Samples of a callable cannot show that a row is.

        `with_checks` adds the inequalities that are only checked once every row holds.
        """
        return None

    def relaxed_rows(self, with_checks: bool) -> tuple[LinearRows, NonlinearTerms] | None:
        """Return a linear relaxation of all rows, or None if there are no nonlinear terms or they are not known."""
        return None

    def price_candidates(self, x: Vector) -> Mask | None:
        """Mark the variables that may be prices, judging by how the rows are written; None if that is not known."""
        return None

    def why_undefined(self, x: Vector) -> str:
        """Return a phrase that names the error that F raises at x, or the rows that have no value there."""
        for name, function in self.callables.items():
            try:
                with np.errstate(all="ignore"):
                    function(self.split(x)[0].copy())
            except DOMAIN_ERRORS as error:
                return f"{name} raised {type(error).__name__}: {error}"
        rows = np.flatnonzero(~np.isfinite(self.function(x))).tolist()
        return f"no finite value for {listing(rows, self.row_name)}"

    def suspect_data(self, x: Vector) -> list[Finding]:
        """Return findings on data that may explain a failure at x, such as a tax rate. F need not be defined at x."""
        return []

    def split(self, x: Vector) -> tuple[Vector, Vector]:
        """Split a point into its variables and the multipliers that follow them."""
        return x, np.empty(0)

    @abstractmethod
    def residuals(self, x: Vector, value: Vector) -> Vector:
        """Return each row's natural residual, given `value` = F(x). All are zero at a solution."""

    def residual(self, x: ArrayLike) -> float:
        """Measure how far a point is from a solution, in the rows' own units.

        Args:
            x: A point, with an entry for each unknown.

        Returns:
            The largest of the rows' natural residuals. It is infinite where F is undefined.

        Raises:
            ModelError: x, or what the function returns, has the wrong size.
        """
        point = as_vector(x, self.size, "x")
        return float(row_errors(self, point, self.function(point)).max(initial=0.0))

    def variables_in(self, rows: Indices) -> Mask:
        """Mark the variables on which these rows may depend."""
        return np.ones(self.size, dtype=bool)


def row_errors(problem: Problem, x: Vector, value: Vector) -> Vector:
    """Return the rows' residuals, with infinity for an undefined row so that it can never count as solved."""
    with np.errstate(all="ignore"):
        errors = problem.residuals(x, value)
    return np.where(np.isfinite(errors) & np.isfinite(value), errors, np.inf)


def start_vector(x0: ArrayLike | None, *others: ArrayLike | None) -> Vector:
    """Return the start, zero by default, sized by the first argument that is a vector."""
    for given in (x0, *others):
        if given is not None and np.ndim(given) > 0:
            return as_vector(0.0 if x0 is None else x0, len(np.asarray(given)), "x0")
    if x0 is None:
        raise ModelError("The number of variables is unknown: give x0.")
    return as_vector(x0, 1, "x0")
