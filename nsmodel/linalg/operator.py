"""The interface of a square matrix A, dense or sparse."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self, TypeAlias

from nsmodel.core.arrays import Matrix, Vector

Solve: TypeAlias = Callable[[Vector], Vector]


class Inverse(NamedTuple):
    """Solves with A and with its transpose."""

    solve: Solve
    """The result is NaN where no accurate one could be had."""
    solve_transposed: Solve
    estimate: Solve
    """One unchecked pass through the factors, which may be those of a nearby matrix."""
    estimate_transposed: Solve


class DampedInverse(NamedTuple):
    """For a damping λ > 0: r -> (AᵀA + λI)⁻¹ Aᵀ r, and v -> (AᵀA + λI)⁻¹ v."""

    least_squares: Solve
    solve_normal: Solve


class Operator(Protocol):
    @property
    def matrix(self) -> Matrix:
        """The entries. A sparse matrix may have a border past A's size; see `Problem.bordered_jacobian`."""

    def dot(self, vector: Vector) -> Vector: ...

    def dot_transposed(self, vector: Vector) -> Vector: ...

    def row_maxima(self) -> Vector:
        """The largest magnitude in each row."""

    def column_maxima(self) -> Vector: ...

    def row_norms(self) -> Vector: ...

    def scaled(self, rows: Vector | None, columns: Vector | None = None, diagonal: Vector | None = None) -> Self:
        """diag(rows) A diag(columns) + diag(diagonal)."""

    def regularised(self, shift: Vector) -> Self:
        """A with each row's shift added where the row meets its own variable, with the sign that is monotone.

        If A is monotone once its equations are paired and turned round (see `pairing`), the result is not singular.
        """

    def inverse(self, pivoting: bool = False) -> Inverse | None:
        """None if A is plainly singular. With `pivoting` the factors are A's own, which may take far longer."""

    def damped_inverse(self, damping: float) -> DampedInverse | None:
        """None if the damping is too small to make up for a singular A."""
