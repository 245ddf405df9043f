"""Polyhedra, and the results and errors of a quadratic program over one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class Polyhedron:
    """The set with lower <= x <= upper and matrix x + offset >= 0, where the rows marked as `equalities` are zero.

    The rows may be linearly dependent.
    """

    lower: Vector
    upper: Vector
    matrix: Matrix
    offset: Vector
    equalities: Mask

    @classmethod
    def box(cls, lower: Vector, upper: Vector) -> "Polyhedron":
        return cls(lower, upper, np.empty((0, lower.size)), np.empty(0), np.empty(0, dtype=bool))


class Minimum(NamedTuple):
    """A solution x, at which the objective's gradient minus matrixᵀ multipliers is complementary to the bounds."""

    x: Vector
    multipliers: Vector
    rows: Mask
    """Marks the active rows. They hold with equality, and include every row with a nonzero multiplier."""
    held: Mask
    """Marks the variables whose bounds are active, in the same sense."""
    basis: Matrix | None = None
    """For a dense projection, orthonormal columns that span the moves along those rows and bounds."""


class NoMinimum(Exception):
    """A quadratic program could not be solved."""


class Empty(NoMinimum):
    """The polyhedron is empty, because these rows and the bounds of these variables cannot all hold."""

    def __init__(self, rows: Indices, variables: Indices) -> None:
        super().__init__("its constraints cannot all hold")
        self.rows, self.variables = rows, variables
