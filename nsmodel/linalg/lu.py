"""Sparse LU factors for many matrices with the same sparsity pattern.

The cost of a factorisation depends on the fill-reducing ordering, and only diagonal pivots preserve that ordering. They
can be thousands of times faster than SuperLU's default pivoting. So the diagonal is shifted slightly away from zero,
and rows are not exchanged (static pivoting). Every solve is checked, and iterative refinement removes the effect of the
shift. Only if that fails is the matrix factorised again; see ATTEMPTS.

SuperLU can corrupt memory when a whole pivot column is exactly zero. So it is never given a structurally singular
matrix, and the last digits of the entries are perturbed at random so that they cannot cancel exactly. Refinement
removes the effect of this jitter too.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from nsmodel.core import budget
from nsmodel.core.arrays import Indices, Matrix, Vector, norm
from nsmodel.linalg.condensed import CondensedLU, diagonal_block
from nsmodel.linalg.krylov import refined
from nsmodel.linalg.ordering import adjacency, fill_reducing_order
from nsmodel.linalg.pairing import Pairing
from nsmodel.linalg.structure import match

MAX_RESIDUAL = 1e-5  # A solve has failed if its relative residual is above this.
DIAGONAL_THRESHOLD = 1e-24  # With this pivot threshold, SuperLU exchanges rows only if a pivot has vanished.
PIVOTING_THRESHOLD = 0.01  # This is the usual compromise between stability and fill.
# A panel is the number of columns that SuperLU processes at a time. Its default of 20 takes more time and memory than
# these. From MIN_WIDE_ORDER on, the factors are far larger than the processor's cache, and the wide panel saves a tenth
# of the time.
PANEL, WIDE_PANEL, MIN_WIDE_ORDER = 3, 6, 300_000
JITTER = 1e-13  # A relative change of a few hundred rounding errors keeps sums from cancelling exactly.
MAX_ENTRY = 1e120  # Products of entries between this and its reciprocal neither overflow nor underflow.


class Attempt(NamedTuple):
    shift: float
    """The shift of each diagonal entry, relative to the largest entries of its row and column."""
    threshold: float


# A small shift is the easiest to correct by refinement, and a larger one is more stable. Pivoting comes last, because
# it can take a hundred times as long.
ATTEMPTS = Attempt(1e-9, DIAGONAL_THRESHOLD), Attempt(1e-6, DIAGONAL_THRESHOLD), Attempt(0.0, PIVOTING_THRESHOLD)


class Factoriser:
    """Computes an ordering for a sparsity pattern once, and factorises any matrix with that pattern.

    Args:
        rows: The row of each entry. No two entries have the same position.
        columns: The column of each entry.
        size: The order of the matrix.
        pairing: The column and sign of each row's pivot, which must have an entry. By default, the diagonal.
        absent: The indices of entries that are always zero, and are left out.
    """

    def __init__(
        self, rows: Indices, columns: Indices, size: int, pairing: Pairing | None = None, absent: Indices | None = None
    ) -> None:
        self.size, self._pairing = size, pairing
        partner = np.arange(size) if pairing is None else pairing.columns
        present = np.delete(np.arange(rows.size), [] if absent is None else absent)
        rows, columns = partner[rows[present]], columns[present]
        graph, dense = adjacency(rows, columns, size)
        block = diagonal_block(graph, dense)
        self._condensed = block.size
        self.order = (
            np.r_[block, np.delete(np.arange(size), block)] if block.size else fill_reducing_order(graph, dense)
        )
        self.position = np.argsort(self.order)
        self.row_position = self.position[partner]
        self.row_order = np.argsort(self.row_position)
        positions = sparse.csc_array((present + 1, (self.position[rows], self.position[columns])), shape=(size, size))
        self._source = (positions.data - 1).astype(np.int32)
        self._indices, self._indptr = positions.indices.astype(np.int32), positions.indptr.astype(np.int32)
        self._pivots = np.flatnonzero(self._indices == np.repeat(np.arange(size), np.diff(self._indptr)))

    def factorise(self, data: Vector, pivoting: bool = False) -> "Factors | None":
        """Return the factors, or None if the matrix is found to be singular or has entries that would overflow."""
        values = data[self._source]
        if not np.abs(values).max() < MAX_ENTRY:
            return None
        values[np.abs(values) < 1 / MAX_ENTRY] = 0.0
        shifts = self._unit_shifts(np.abs(values))
        if not shifts.all():
            return None
        # Every diagonal entry is shifted, because even a large one can cancel during elimination. That happens in the
        # block of the prices on which a demand depends.
        diagonal = values[self._pivots]
        shifts *= np.where(np.abs(diagonal) > ATTEMPTS[0].shift * shifts, np.sign(diagonal), self._signs)
        factors = Factors(self, self._matrix(values), shifts, ATTEMPTS[-1:] if pivoting else ATTEMPTS)
        return factors if factors.try_next() else None

    def decomposed(self, values: Vector, shifts: Vector, threshold: float) -> SuperLU | CondensedLU | None:
        budget.factorisation()
        values = values * np.random.default_rng(0).uniform(1 - JITTER, 1 + JITTER, values.size)
        values[self._pivots] += shifts
        matrix = sparse.csc_array((values, self._indices.copy(), self._indptr.copy()), shape=(self.size,) * 2)
        matrix.eliminate_zeros()  # The row of an active bound has only its diagonal entry, and so causes no fill.
        if not matrix.diagonal().all() and (match(matrix.T) < 0).any():
            return None
        try:
            if self._condensed and threshold == DIAGONAL_THRESHOLD:
                return CondensedLU(matrix, self._condensed)
            panel = PANEL if self.size < MIN_WIDE_ORDER else WIDE_PANEL
            return splu(matrix, "NATURAL", threshold, 1, panel, {"SymmetricMode": True})
        except RuntimeError:  # The last pivot was exactly zero.
            return None

    def _matrix(self, values: Vector) -> Matrix:
        return sparse.csc_array((values, self._indices, self._indptr), shape=(self.size,) * 2)

    def _unit_shifts(self, sizes: Vector) -> Vector:
        """Return the diagonal that would become one if the rows, then the columns, were scaled to a maximum of one."""
        row_maxima = np.zeros(self.size)
        np.maximum.at(row_maxima, self._indices, sizes)
        if not row_maxima.all():
            return row_maxima
        return row_maxima * np.maximum.reduceat(sizes / row_maxima[self._indices], self._indptr[:-1])

    @cached_property
    def _signs(self) -> Vector:
        return np.ones(self.size) if self._pairing is None else self._pairing.signs[self.row_order]


class Factors:
    """The factors of one matrix, and the matrix itself in the factoriser's order, for iterative refinement."""

    lu: SuperLU | CondensedLU

    def __init__(
        self, factoriser: Factoriser, matrix: Matrix, unit_shifts: Vector, attempts: Iterable[Attempt]
    ) -> None:
        self._factoriser, self._matrix, self._unit_shifts = factoriser, matrix, unit_shifts
        self._attempts = iter(attempts)

    def try_next(self) -> bool:
        """Factorise with the next of the attempts that succeeds. Return False if none is left."""
        for shift, threshold in self._attempts:
            if (lu := self._factoriser.decomposed(self._matrix.data, shift * self._unit_shifts, threshold)) is not None:
                self.lu = lu
                return True
        return False

    def estimate(self, vector: Vector, transposed: bool = False) -> Vector:
        order, position = self._permutations(transposed)
        return self._substituted(vector[order], transposed)[position]

    def solve(self, vector: Vector, transposed: bool = False) -> Vector:
        """Return the refined solution, factorising again if necessary, or NaN if no attempt gives an accurate one."""
        order, position = self._permutations(transposed)
        matrix, right = self._matrix.T if transposed else self._matrix, vector[order]
        while True:
            solution, error = refined(matrix.dot, lambda each: self._substituted(each, transposed), right)
            if error <= MAX_RESIDUAL * norm(right):
                return solution[position]
            if not np.isfinite(right).all() or not self.try_next():
                return np.full(vector.size, np.nan)

    def _permutations(self, transposed: bool) -> tuple[Indices, Indices]:
        own = self._factoriser
        return (own.order, own.row_position) if transposed else (own.row_order, own.position)

    def _substituted(self, right: Vector, transposed: bool) -> Vector:
        return self.lu.solve(right, "T" if transposed else "N")
