"""The linear complementarity problem with bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.lcp.units import Units


@dataclass(frozen=True)
class BoxLCP:
    """Find lower <= x <= upper such that w = matrix x + offset is >= 0 at a lower bound, <= 0 at an upper, else 0.

    The matrix is a CSR array without stored zeros. The origin lies within the bounds, and is the start.
    """

    matrix: Matrix
    offset: Vector
    lower: Vector
    upper: Vector

    @property
    def size(self) -> int:
        return self.offset.size

    @cached_property
    def free(self) -> Mask:
        """Marks the variables without bounds. Their rows are equations, which may be paired with them in any order."""
        return np.isinf(self.lower) & np.isinf(self.upper)

    def rescaled(self, units: Units) -> "BoxLCP":
        matrix = self.matrix.copy()
        matrix.data *= np.repeat(units.rows, np.diff(matrix.indptr)) * units.columns[matrix.indices]
        return BoxLCP(matrix, units.rows * self.offset, self.lower / units.columns, self.upper / units.columns)
