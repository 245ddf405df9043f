"""Accumulate the Jacobian of the rows from the local partial derivatives of all sums, by the sparse chain rule."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.translators.codegen.extended_range import ZERO_EXPONENT, Extended, extended

MAX_DENSE_ENTRIES = 100_000  # Up to this size, dense products cost less than the overhead of SciPy's sparse ones.
# Substituting an intermediate that has more derivatives than this into several sums would fill the Jacobian.
MAX_SUBSTITUTED_WIDTH = 32
MAX_SEQUENTIAL_STEPS = 16  # With more levels, it is faster to square the substitution matrix repeatedly.
# A few partial derivatives up to 2 to this power, about 1e60, can be multiplied without leaving the range of a double.
MAX_UNSCALED_EXPONENT = 200


class ChainRule:
    """The sparsity pattern of the local partial derivatives, and the products that turn them into the Jacobian.

    The matrix of local partials has a row for each of the graph's rows, followed by one for each intermediate. It has a
    column for each unknown, followed by one for each intermediate.

    Args:
        rows: The number of the graph's rows.
        unknowns: The number of unknowns.
        levels: The index of the first intermediate of each level, followed by the number of intermediates.
        linear: The row indices, column indices and values of the constant entries.
        nonlinear: The row and column indices of the entries whose values are passed to `assemble`.
    """

    def __init__(
        self, rows: int, unknowns: int, levels: Indices, linear: Sequence[np.ndarray], nonlinear: Sequence[Indices]
    ) -> None:
        self._rows, self._unknowns, self._levels = rows, unknowns, levels
        self._intermediates = int(levels[-1])
        self.shape = height, width = rows + self._intermediates, unknowns + self._intermediates
        # In a subgraph from `Graph.part`, a varying slot may refer to an unknown that became data, and has no column.
        self._is_variable = slice(None) if (nonlinear[1] < width).all() else nonlinear[1] < width
        nonlinear = [coordinate[self._is_variable] for coordinate in nonlinear]
        keys = np.concatenate([linear[0] * width + linear[1], nonlinear[0] * width + nonlinear[1]])
        keys, places = np.unique(keys, return_inverse=True)
        self._indices = (keys % max(width, 1)).astype(np.int32)
        self._indptr = np.searchsorted(keys, np.arange(height + 1) * width).astype(np.int32)
        self._constant = np.bincount(places[: linear[2].size], linear[2], keys.size)
        self._places = places[linear[2].size :].copy()
        self._prefers_dense = height * width <= MAX_DENSE_ENTRIES + 4 * keys.size

    def coordinates(self) -> tuple[Indices, Indices]:
        return np.repeat(np.arange(self.shape[0]), np.diff(self._indptr)), self._indices.astype(np.intp)

    def assemble(self, nonlinear: Vector) -> Vector:
        """Return the matrix's entries in CSR order: the constant entries plus the given nonlinear ones."""
        return (self._constant + np.bincount(self._places, nonlinear[self._is_variable], self._constant.size)).astype(
            float, copy=False
        )

    def may_leave_range(self, partials: Vector) -> bool:
        """Return whether an entry is so large that a product with it might overflow, or undo an underflow."""
        if not self._intermediates:
            return False
        is_large = np.abs(partials) > 2.0**MAX_UNSCALED_EXPONENT
        return bool(is_large.any() and np.isfinite(partials[is_large]).any())

    def assemble_rescaled(self, nonlinear: Extended) -> Vector:
        """Return the entries as `assemble` does, after rescaling each intermediate whose derivatives are extreme.

        Such an intermediate is divided by the power of two that makes its largest derivative about one. That leaves the
        Jacobian unchanged, and gives each entry of a row the size of its contribution to the Jacobian.
        """
        terms: Any = nonlinear[self._is_variable]
        entries = extended(self._constant + np.bincount(self._places, terms, self._constant.size))
        rows, columns = self.coordinates()
        row_shifts, column_shifts = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        for start, stop in zip(self._levels[:-1], self._levels[1:], strict=True):
            own = slice(self._indptr[self._rows + start], self._indptr[self._rows + stop])
            exponents = np.where(np.isfinite(entries.mantissa[own]), entries.exponent[own], ZERO_EXPONENT)
            largest = np.full(stop - start, ZERO_EXPONENT)
            np.maximum.at(largest, rows[own] - self._rows - start, exponents + column_shifts[columns[own]])
            is_extreme = (np.abs(largest) > MAX_UNSCALED_EXPONENT) & (largest > ZERO_EXPONENT / 2)
            row_shifts[self._rows + start : self._rows + stop] = largest * is_extreme
            column_shifts[self._unknowns + start : self._unknowns + stop] = largest * is_extreme
        return entries.doubles(column_shifts[columns] - row_shifts[rows])

    def jacobian(self, partials: Vector) -> Matrix:
        """Return the Jacobian of the rows with respect to the unknowns. It is dense if that is cheaper to compute."""
        if self._prefers_dense and np.isfinite(partials).all():
            return self._multiply_dense(partials)
        return self._substitute(partials, np.zeros(self._intermediates, dtype=bool))

    def bordered(self, partials: Vector) -> Matrix:
        """Return the Jacobian with a border of extra rows and columns for the intermediates that would fill it.

        The result is [[A, U], [V, C - I]]. A and U are the derivatives of the rows with respect to the unknowns and to
        those intermediates, and V and C are the derivatives of the intermediates.
        """
        if not self._border.any():
            return self.jacobian(partials)
        border = np.r_[np.zeros(self._rows), np.ones(self._border.sum())]
        return sparse.csr_array(self._substitute(partials, self._border) - sparse.diags_array(border))

    @cached_property
    def _border(self) -> Mask:
        """Mark the intermediates that depend on many values and are used by more than one sum."""
        kept = np.zeros(self._intermediates, dtype=bool)
        if self._prefers_dense or self._rows * self._unknowns <= MAX_DENSE_ENTRIES + 8 * self._indices.size:
            return kept
        pattern = self._matrix(np.ones(self._indices.size))
        uses = np.bincount(self._indices, minlength=self.shape[1])[self._unknowns :]
        width = np.ones(self.shape[1])
        for start, stop in zip(self._levels[:-1], self._levels[1:], strict=True):
            own = pattern[self._rows + start : self._rows + stop] @ width
            kept[start:stop] = (own > MAX_SUBSTITUTED_WIDTH) & (uses[start:stop] > 1)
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
        """Eliminate the intermediates that are not marked in `kept`, by substituting their derivatives repeatedly."""
        direct = self._matrix(partials)
        if not self._intermediates:
            return direct
        direct.eliminate_zeros()  # The zero derivative of a branch that is not taken must not be multiplied by NaN.
        stays = np.r_[np.ones(self._unknowns, dtype=bool), kept]
        columns = np.arange(self.shape[1])
        choices = sparse.vstack([direct, sparse.eye_array(self.shape[1])], format="csr")
        step = choices[np.where(stays, self.shape[0] + columns, self._rows + columns - self._unknowns)]
        steps = self._levels.size - 1
        while steps > MAX_SEQUENTIAL_STEPS and (double := step @ step).nnz <= 4 * choices.nnz:
            step, steps = double, (steps + 1) // 2
        total = direct[np.r_[np.arange(self._rows), self._rows + np.flatnonzero(kept)]]
        for _ in range(steps):
            total = total @ step
        total = total[:, np.flatnonzero(stays)]
        total.sort_indices()
        return total
