"""Sparse LU factors for many matrices of one pattern.

The ordering decides the cost, and only pivots on the diagonal keep to it: they can be thousands of times faster than
SuperLU's defaults. So the diagonal is lifted a little away from zero, and rows are not exchanged. Every solve is
checked, and refined until the lift is undone. Only if that fails is the matrix factorised again: see ATTEMPTS.

SuperLU can corrupt memory when a whole pivot column is exactly zero. So it never sees a structurally singular matrix,
and the entries are jittered in their last digits so that they do not cancel exactly; refinement undoes that too.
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

ACCEPTABLE = 1e-5  # the relative residual above which a solve has failed
ON_THE_DIAGONAL = 1e-24  # SuperLU's threshold: only a pivot that has cancelled altogether is exchanged
PIVOTING = 0.01  # the usual threshold, between stability and fill
# The columns that SuperLU takes at a time. Its default of 20 takes more time and memory, but from this order on, where
# the factors are far larger than the processor's cache, the wider of these saves a tenth.
PANEL, WIDE_PANEL, WIDE_FROM = 3, 6, 300_000
JITTER = 1e-13  # relative; a few hundred rounding errors, so that no sum cancels exactly
RANGE = 1e120  # products of entries within this range neither overflow nor underflow


class Attempt(NamedTuple):
    lift: float
    """As a share of the largest entries of the pivot's row and column."""
    threshold: float


# A small lift is the easiest to undo, and a larger one is more stable. Pivoting can take a hundred times as long.
ATTEMPTS = Attempt(1e-9, ON_THE_DIAGONAL), Attempt(1e-6, ON_THE_DIAGONAL), Attempt(0.0, PIVOTING)


class Factoriser:
    """Orders a pattern once.

    Args:
        rows: The row of each entry. No two entries have the same place.
        columns: The column of each entry.
        size: The order of the matrix.
        pairing: The column and sign of each row's pivot, which must have an entry. By default, the diagonal.
        absent: Entries that are always zero.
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
        places = sparse.csc_array((present + 1, (self.position[rows], self.position[columns])), shape=(size, size))
        self._source = (places.data - 1).astype(np.int32)
        self._indices, self._indptr = places.indices.astype(np.int32), places.indptr.astype(np.int32)
        self._pivots = np.flatnonzero(self._indices == np.repeat(np.arange(size), np.diff(self._indptr)))

    def factorise(self, data: Vector, pivoting: bool = False) -> "Factors | None":
        """None if the matrix is plainly singular, or has entries that would overflow."""
        values = data[self._source]
        if not np.abs(values).max() < RANGE:
            return None
        values[np.abs(values) < 1 / RANGE] = 0.0
        lifts = self._unit_lifts(np.abs(values))
        if not lifts.all():
            return None
        # Even a large diagonal entry can cancel to nothing, as in the block of prices on which a demand depends.
        diagonal = values[self._pivots]
        lifts *= np.where(np.abs(diagonal) > ATTEMPTS[0].lift * lifts, np.sign(diagonal), self._signs)
        factors = Factors(self, self._matrix(values), lifts, ATTEMPTS[-1:] if pivoting else ATTEMPTS)
        return factors if factors.try_next() else None

    def decomposed(self, values: Vector, lifts: Vector, threshold: float) -> SuperLU | CondensedLU | None:
        budget.factorisation()
        values = values * np.random.default_rng(0).uniform(1 - JITTER, 1 + JITTER, values.size)
        values[self._pivots] += lifts
        matrix = sparse.csc_array((values, self._indices.copy(), self._indptr.copy()), shape=(self.size,) * 2)
        matrix.eliminate_zeros()  # the row of an active bound is only its diagonal, and so makes no fill
        if not matrix.diagonal().all() and (match(matrix.T) < 0).any():
            return None
        try:
            if self._condensed and threshold == ON_THE_DIAGONAL:
                return CondensedLU(matrix, self._condensed)
            panel = PANEL if self.size < WIDE_FROM else WIDE_PANEL
            return splu(matrix, "NATURAL", threshold, 1, panel, {"SymmetricMode": True})
        except RuntimeError:  # the last pivot was exactly zero
            return None

    def _matrix(self, values: Vector) -> Matrix:
        return sparse.csc_array((values, self._indices, self._indptr), shape=(self.size,) * 2)

    def _unit_lifts(self, sizes: Vector) -> Vector:
        """The size of one on the diagonal, if the rows and then the columns were scaled to a largest entry of one."""
        row_maxima = np.zeros(self.size)
        np.maximum.at(row_maxima, self._indices, sizes)
        if not row_maxima.all():
            return row_maxima
        return row_maxima * np.maximum.reduceat(sizes / row_maxima[self._indices], self._indptr[:-1])

    @cached_property
    def _signs(self) -> Vector:
        return np.ones(self.size) if self._pairing is None else self._pairing.signs[self.row_order]


class Factors:
    """Solves with one matrix, which is held in the factoriser's order."""

    lu: SuperLU | CondensedLU

    def __init__(self, factoriser: Factoriser, matrix: Matrix, unit_lifts: Vector, attempts: Iterable[Attempt]) -> None:
        self._factoriser, self._matrix, self._unit_lifts = factoriser, matrix, unit_lifts
        self._attempts = iter(attempts)

    def try_next(self) -> bool:
        """Factorise in the next, safer, way that gives factors; False if none is left."""
        for lift, threshold in self._attempts:
            if (lu := self._factoriser.decomposed(self._matrix.data, lift * self._unit_lifts, threshold)) is not None:
                self.lu = lu
                return True
        return False

    def estimate(self, vector: Vector, transposed: bool = False) -> Vector:
        order, position = self._permutations(transposed)
        return self._substituted(vector[order], transposed)[position]

    def solve(self, vector: Vector, transposed: bool = False) -> Vector:
        """NaN if no accurate solution can be had."""
        order, position = self._permutations(transposed)
        matrix, right = self._matrix.T if transposed else self._matrix, vector[order]
        while True:
            solution, error = refined(matrix.dot, lambda each: self._substituted(each, transposed), right)
            if error <= ACCEPTABLE * norm(right):
                return solution[position]
            if not np.isfinite(right).all() or not self.try_next():
                return np.full(vector.size, np.nan)

    def _permutations(self, transposed: bool) -> tuple[Indices, Indices]:
        own = self._factoriser
        return (own.order, own.row_position) if transposed else (own.row_order, own.position)

    def _substituted(self, right: Vector, transposed: bool) -> Vector:
        return self.lu.solve(right, "T" if transposed else "N")
