"""The interface of a square matrix A, dense or sparse."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self, TypeAlias

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.linalg.pairing import Pairing

Solve: TypeAlias = Callable[[Vector], Vector]


class Inverse(NamedTuple):
    """Functions that solve linear systems with A and with its transpose."""

    solve: Solve
    """Returns NaN if no accurate solution was found."""
    solve_transposed: Solve
    estimate: Solve
    """Does one substitution, without a check or refinement. The factors may be those of a nearby matrix."""
    estimate_transposed: Solve


class DampedInverse(NamedTuple):
    """The functions r -> (AᵀA + λI)⁻¹ Aᵀ r and v -> (AᵀA + λI)⁻¹ v, for a damping parameter λ > 0."""

    least_squares: Solve
    solve_normal: Solve


class Operator(Protocol):
    @property
    def matrix(self) -> Matrix:
        """The entries. A sparse matrix may have a border past A's size; see `Problem.bordered_jacobian`."""

    @property
    def pairing(self) -> Pairing:
        """The column and the sign with which `regularised` shifts each row."""

    def dot(self, vector: Vector) -> Vector: ...

    def dot_transposed(self, vector: Vector) -> Vector: ...

    def row_maxima(self) -> Vector:
        """Return the largest magnitude in each row."""

    def column_maxima(self) -> Vector: ...

    def row_norms(self) -> Vector: ...

    def scaled(self, rows: Vector | None, columns: Vector | None = None, diagonal: Vector | None = None) -> Self:
        """Return diag(rows) A diag(columns) + diag(diagonal)."""

    def regularised(self, shift: Vector) -> Self:
        """Return A with each row's shift added in the column of its paired variable, times the row's sign.

        `pairing` chooses the columns and signs. If A is monotone after its equations are reordered and negated
        accordingly, a positive shift makes it nonsingular.
        """

    def inverse(self, pivoting: bool = False) -> Inverse | None:
        """Factorise A. Return None if it is found to be singular.

        With `pivoting`, rows are exchanged and the diagonal is not shifted. The factors are then those of A itself, but
        may take far longer to compute.
        """

    def damped_inverse(self, damping: float) -> DampedInverse | None:
        """Factorise AᵀA + λI. Return None if the damping λ is too small to make it numerically nonsingular."""
