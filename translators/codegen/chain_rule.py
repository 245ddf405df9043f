"""The sparse chain rule: from every sum's direct partial derivatives to the rows' Jacobian."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector

SMALL_MATRIX = 100_000  # entries up to which dense products beat SciPy's overhead
WIDE_INTERMEDIATE = 32  # an intermediate with more entries than this, and several readers, would fill the Jacobian
DEEP_CHAIN = 16  # with more levels than this, substituting by repeated squaring is quicker


class Chain:
    """A fixed pattern with the rows, then the intermediates, down and the unknowns, then the intermediates, across.

    `levels` holds where each level of intermediates starts, and their count last. `linear` is the constant entries as
    rows, columns and values; `nonlinear` is the rows and columns of the entries that `assemble` is given.
    """

    def __init__(
        self, rows: int, unknowns: int, levels: Indices, linear: Sequence[np.ndarray], nonlinear: Sequence[Indices]
    ) -> None:
        self._rows, self._unknowns, self._levels = rows, unknowns, levels
        self._intermediates = int(levels[-1])
        self.shape = height, width = rows + self._intermediates, unknowns + self._intermediates
        # In a part of a graph, a varying slot may read an unknown that is now a datum.
        self._inside = slice(None) if (nonlinear[1] < width).all() else nonlinear[1] < width
        nonlinear = [coordinate[self._inside] for coordinate in nonlinear]
        keys = np.concatenate([linear[0] * width + linear[1], nonlinear[0] * width + nonlinear[1]])
        keys, places = np.unique(keys, return_inverse=True)
        self._indices = (keys % max(width, 1)).astype(np.int32)
        self._indptr = np.searchsorted(keys, np.arange(height + 1) * width).astype(np.int32)
        self._constant = np.bincount(places[: linear[2].size], linear[2], keys.size)
        self._places = places[linear[2].size :].copy()
        self._prefers_dense = height * width <= SMALL_MATRIX + 4 * keys.size

    def coordinates(self) -> tuple[Indices, Indices]:
        return np.repeat(np.arange(self.shape[0]), np.diff(self._indptr)), self._indices.astype(np.intp)

    def assemble(self, nonlinear: Vector) -> Vector:
        return (self._constant + np.bincount(self._places, nonlinear[self._inside], self._constant.size)).astype(
            float, copy=False
        )

    def jacobian(self, partials: Vector) -> Matrix:
        """The rows' derivatives by the unknowns, dense where that is cheaper to form."""
        if self._prefers_dense and np.isfinite(partials).all():
            return self._multiply_dense(partials)
        return self._substitute(partials, np.zeros(self._intermediates, dtype=bool))

    def bordered(self, partials: Vector) -> Matrix:
        """As `jacobian`, but wide shared intermediates keep rows and columns of their own: [[A, U], [V, C - I]]."""
        if not self._border.any():
            return self.jacobian(partials)
        border = np.r_[np.zeros(self._rows), np.ones(self._border.sum())]
        return sparse.csr_array(self._substitute(partials, self._border) - sparse.diags_array(border))

    @cached_property
    def _border(self) -> Mask:
        kept = np.zeros(self._intermediates, dtype=bool)
        if self._prefers_dense or self._rows * self._unknowns <= SMALL_MATRIX + 8 * self._indices.size:
            return kept
        pattern = self._matrix(np.ones(self._indices.size))
        readers = np.bincount(self._indices, minlength=self.shape[1])[self._unknowns :]
        width = np.ones(self.shape[1])
        for start, stop in zip(self._levels[:-1], self._levels[1:], strict=True):
            own = pattern[self._rows + start : self._rows + stop] @ width
            kept[start:stop] = (own > WIDE_INTERMEDIATE) & (readers[start:stop] > 1)
            width[self._unknowns + start : self._unknowns + stop] = np.where(kept[start:stop], 1, own)
        return kept

    def _matrix(self, partials: Vector) -> Matrix:
        return sparse.csr_array((partials.copy(), self._indices.copy(), self._indptr.copy()), shape=self.shape)

    @cached_property
    def _dense_places(self) -> tuple[Indices, Indices]:
        return self.coordinates()

    def _multiply_dense(self, partials: Vector) -> Matrix:
        direct = np.zeros(self.shape)
        direct[self._dense_places] = partials
        if not self._intermediates:
            return direct
        total, through = direct[:, : self._unknowns], direct[:, self._unknowns :]
        for start, stop in zip(self._levels[1:-1], self._levels[2:], strict=True):
            own = slice(self._rows + start, self._rows + stop)
            total[own] += through[own, :start] @ total[self._rows : self._rows + start]
        return total[: self._rows] + through[: self._rows] @ total[self._rows :]

    def _substitute(self, partials: Vector, kept: Mask) -> Matrix:
        """Replace each intermediate that is not kept by its own derivatives, until none is left."""
        direct = self._matrix(partials)
        if not self._intermediates:
            return direct
        direct.eliminate_zeros()  # a branch not taken must not multiply NaN
        stays = np.r_[np.ones(self._unknowns, dtype=bool), kept]
        columns = np.arange(self.shape[1])
        choices = sparse.vstack([direct, sparse.eye_array(self.shape[1])], format="csr")
        step = choices[np.where(stays, self.shape[0] + columns, self._rows + columns - self._unknowns)]
        steps = self._levels.size - 1
        while steps > DEEP_CHAIN and (double := step @ step).nnz <= 4 * choices.nnz:
            step, steps = double, (steps + 1) // 2
        total = direct[np.r_[np.arange(self._rows), self._rows + np.flatnonzero(kept)]]
        for _ in range(steps):
            total = total @ step
        total = total[:, np.flatnonzero(stays)]
        total.sort_indices()
        return total
