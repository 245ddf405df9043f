"""Pair each equation with the free variable that makes the matrix's pattern symmetric.

An equation must be zero whichever variable it is listed with, so models list equations in any order. But in optimality
conditions a constraint belongs with its multiplier: the constraint contains exactly those variables whose rows contain
the multiplier. If each row is moved to the position of its own variable, the pattern is symmetric, its factors are far
sparser, and a shift of the diagonal regularises the matrix.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, entries
from nsmodel.linalg.entrywise import MAX_DENSE_ORDER, compact, coordinates
from nsmodel.linalg.structure import match

MAX_ROUNDS = 40  # Each round reaches one edge further from the rows that are already paired.
MIN_SIMILARITY = 0.5  # A row and a column are not paired if they have a smaller fraction of their neighbours in common.
TIE_BREAK = 1e-3  # This weight is too small to outweigh a difference in that fraction.
# A variable that links more pairs of a row and a column says little about them, and its cost is quadratic.
MAX_LINKS = 2500


class Pairing:
    """The paired column and the sign of each row. Both are computed on first use."""

    def __init__(self, matrix: Matrix, movable: Mask) -> None:
        self._matrix, self._movable = matrix.copy() if movable.any() else None, movable

    @cached_property
    def columns(self) -> Indices:
        return pair_rows(self._matrix, self._movable)

    @cached_property
    def signs(self) -> Vector:
        if not self._movable.any():
            return np.ones(self._movable.size)
        paired = compact(self._matrix)[np.argsort(self.columns)]
        return monotone_signs(paired, self._movable)[self.columns]


def pair_rows(matrix: Matrix, movable: Mask) -> Indices:
    """Return each row's column. Only `movable` rows exchange columns, and only if the pattern gets more symmetric.

    Args:
        matrix: A square matrix, dense or sparse. A stored zero counts as an entry.
        movable: The rows that are equations of free variables.
    """
    given = np.arange(movable.size)
    if np.count_nonzero(movable) < 2:
        return given
    rows, columns, values = coordinates(matrix)
    symmetry = _mirrored_entries(rows, columns, movable.size)
    if symmetry == rows.size:
        return given
    partner, is_seeded = np.where(movable, -1, given), False
    for _ in range(MAX_ROUNDS):
        if (partner >= 0).all():
            break
        found, own = _mutual_best_matches(*_similarities(rows, columns, partner))
        if not found.size and not is_seeded:
            # These rows have no paired neighbours, as in the equations of a grid. Start from their largest entries,
            # which in a grid are the diagonal.
            is_unpaired, is_seeded = (partner[rows] < 0) & ~_is_taken(partner)[columns], True
            found, own = _mutual_best_matches(rows[is_unpaired], columns[is_unpaired], np.abs(values[is_unpaired]))
        if not found.size:
            break
        partner[found] = own
    if (partner < 0).any():
        _complete(rows, columns, partner)
    return partner if _mirrored_entries(partner[rows], columns, movable.size) > symmetry else given


def monotone_signs(paired: Matrix, movable: Mask) -> Vector:
    """Return the row signs that make a matrix monotone, if there are any. Only `movable` rows can be negated.

    A monotone matrix has no negative diagonal entry, and where that entry is zero the row is minus the column.

    Args:
        paired: A matrix with each row on its own variable's diagonal.
        movable: The rows that are equations, which hold with either sign.
    """
    signs = np.where(movable, np.sign(paired.diagonal()), 1.0)
    agreement = paired * paired.T
    np.sign(entries(agreement), out=entries(agreement))
    for _ in range(MAX_ROUNDS):
        votes = np.where(signs == 0, -np.sign(agreement @ signs), 0.0)
        if not votes.any():
            break
        signs += votes
    return np.where(signs == 0, 1.0, signs)


def _is_taken(partner: Indices) -> Mask:
    return np.bincount(partner[partner >= 0], minlength=partner.size) > 0


def _pattern(rows: Indices, columns: Indices, size: int) -> Matrix:
    if size <= MAX_DENSE_ORDER:
        return np.bincount(rows * size + columns, minlength=size * size).reshape(size, size).astype(float)
    return sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(size, size))


def _similarities(rows: Indices, columns: Indices, partner: Indices) -> tuple[Indices, Indices, Vector]:
    """Return the unpaired rows and columns that have most of their paired neighbours in common, and that fraction."""
    size, is_unpaired_row, is_unpaired_column = partner.size, partner[rows] < 0, ~_is_taken(partner)[columns]
    # A paired variable links the unpaired rows that contain it with the unpaired columns that its own row contains.
    across, down = is_unpaired_row & ~is_unpaired_column, ~is_unpaired_row & is_unpaired_column
    votes = np.bincount(columns[across], minlength=size) * np.bincount(partner[rows[down]], minlength=size)
    across, down = across & (votes[columns] <= MAX_LINKS), down & (votes[partner[rows]] <= MAX_LINKS)
    common = _pattern(rows[across], columns[across], size) @ _pattern(partner[rows[down]], columns[down], size)
    row, column, counts = coordinates(common)
    similarities = counts / (np.bincount(rows[across])[row] + np.bincount(columns[down])[column] - counts)
    row, column, similarities = (
        row[similarities >= MIN_SIMILARITY],
        column[similarities >= MIN_SIMILARITY],
        similarities[similarities >= MIN_SIMILARITY],
    )
    # Ties are broken in favour of a row and a column with the same number of entries.
    lengths = np.bincount(rows)[row], np.bincount(columns)[column]
    return row, column, similarities + TIE_BREAK * np.minimum(*lengths) / np.maximum(*lengths)


def _mutual_best_matches(rows: Indices, columns: Indices, scores: Vector) -> tuple[Indices, Indices]:
    """Return the entries with the best score in both their row and their column.

    Tied entries are used only if there are no others, and then a maximum matching chooses among them.
    """
    size = 1 + int(max(rows.max(initial=0), columns.max(initial=0)))
    row_best, column_best = np.zeros((2, size))
    np.fmax.at(row_best, rows, scores)
    np.fmax.at(column_best, columns, scores)
    is_best = (scores > 0) & (scores == row_best[rows]) & (scores == column_best[columns])
    rows, columns = rows[is_best], columns[is_best]
    is_alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    if is_alone.any() or not rows.size:
        return rows[is_alone], columns[is_alone]
    own = match(_pattern(rows, columns, size))
    return np.flatnonzero(own >= 0), own[own >= 0]


def _complete(rows: Indices, columns: Indices, partner: Indices) -> None:
    """Give each remaining row a column in which it has an entry if possible, and otherwise any unused column."""
    is_unpaired = (partner[rows] < 0) & ~_is_taken(partner)[columns]
    np.maximum(partner, match(_pattern(rows[is_unpaired], columns[is_unpaired], partner.size)), out=partner)
    partner[partner < 0] = np.flatnonzero(~_is_taken(partner))


def _mirrored_entries(rows: Indices, columns: Indices, size: int) -> int:
    pattern = _pattern(rows, columns, size)
    return int(np.count_nonzero(entries(pattern * pattern.T)))
