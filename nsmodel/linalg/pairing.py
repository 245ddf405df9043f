"""Give each equation the free variable that makes the matrix's pattern symmetric.

An equation must be zero whichever variable it is listed with, so models list them in any order. But in optimality
conditions a constraint belongs with its multiplier: the constraint holds exactly those variables whose rows hold the
multiplier. With each row on its own variable's diagonal the pattern is symmetric, its factors are far sparser, and a
shift of that diagonal regularises the matrix.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, entries
from nsmodel.linalg.entrywise import LARGEST_DENSE, compact, coordinates
from nsmodel.linalg.structure import match

MOST_ROUNDS = 40  # each round reaches one step further from the rows whose variables are known
ALIKE = 0.5  # a row and a column with a smaller share of their neighbours in common are no pair
TIE = 1e-3  # too little to outweigh a difference in that share
MOST_VOTES = 2500  # an index that links more rows and columns than this says little, at a quadratic cost


class Pairing:
    """Each row's own column and sign, worked out when first asked for."""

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
    """Each row's column. Only the `movable` rows exchange columns, and only if the pattern gets more symmetric.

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
    for _ in range(MOST_ROUNDS):
        if (partner >= 0).all():
            break
        found, own = _mutual_favourites(*_likeness(rows, columns, partner))
        if not found.size and not is_seeded:
            # Nothing known touches these rows, as in a grid's equations, whose largest entries are the diagonal.
            is_open, is_seeded = (partner[rows] < 0) & ~_is_taken(partner)[columns], True
            found, own = _mutual_favourites(rows[is_open], columns[is_open], np.abs(values[is_open]))
        if not found.size:
            break
        partner[found] = own
    if (partner < 0).any():
        _complete(rows, columns, partner)
    return partner if _mirrored_entries(partner[rows], columns, movable.size) > symmetry else given


def monotone_signs(paired: Matrix, movable: Mask) -> Vector:
    """The signs of the rows that would make a matrix monotone, if any do. Only the `movable` rows can turn round.

    A monotone matrix has no negative diagonal entry, and where that entry is zero the row is minus the column.

    Args:
        paired: A matrix with each row on its own variable's diagonal.
        movable: The rows that are equations, which hold with either sign.
    """
    signs = np.where(movable, np.sign(paired.diagonal()), 1.0)
    agreement = paired * paired.T
    np.sign(entries(agreement), out=entries(agreement))
    for _ in range(MOST_ROUNDS):
        votes = np.where(signs == 0, -np.sign(agreement @ signs), 0.0)
        if not votes.any():
            break
        signs += votes
    return np.where(signs == 0, 1.0, signs)


def _is_taken(partner: Indices) -> Mask:
    return np.bincount(partner[partner >= 0], minlength=partner.size) > 0


def _pattern(rows: Indices, columns: Indices, size: int) -> Matrix:
    if size <= LARGEST_DENSE:
        return np.bincount(rows * size + columns, minlength=size * size).reshape(size, size).astype(float)
    return sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(size, size))


def _likeness(rows: Indices, columns: Indices, partner: Indices) -> tuple[Indices, Indices, Vector]:
    """The open rows and columns that have most of their settled neighbours in common, and that share."""
    size, is_open_row, is_open_column = partner.size, partner[rows] < 0, ~_is_taken(partner)[columns]
    # A settled variable links the open rows that hold it with the open columns that its own row holds.
    across, down = is_open_row & ~is_open_column, ~is_open_row & is_open_column
    votes = np.bincount(columns[across], minlength=size) * np.bincount(partner[rows[down]], minlength=size)
    across, down = across & (votes[columns] <= MOST_VOTES), down & (votes[partner[rows]] <= MOST_VOTES)
    common = _pattern(rows[across], columns[across], size) @ _pattern(partner[rows[down]], columns[down], size)
    row, column, counts = coordinates(common)
    shares = counts / (np.bincount(rows[across])[row] + np.bincount(columns[down])[column] - counts)
    row, column, shares = row[shares >= ALIKE], column[shares >= ALIKE], shares[shares >= ALIKE]
    # Among equals, the row and the column of the same length belong together.
    lengths = np.bincount(rows)[row], np.bincount(columns)[column]
    return row, column, shares + TIE * np.minimum(*lengths) / np.maximum(*lengths)


def _mutual_favourites(rows: Indices, columns: Indices, scores: Vector) -> tuple[Indices, Indices]:
    """The entries that are the best of both their row and their column. Ties are taken only if nothing else is."""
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
    """Give the rows that are still open a column that they hold, or else any."""
    is_open = (partner[rows] < 0) & ~_is_taken(partner)[columns]
    np.maximum(partner, match(_pattern(rows[is_open], columns[is_open], partner.size)), out=partner)
    partner[partner < 0] = np.flatnonzero(~_is_taken(partner))


def _mirrored_entries(rows: Indices, columns: Indices, size: int) -> int:
    pattern = _pattern(rows, columns, size)
    return int(np.count_nonzero(entries(pattern * pattern.T)))
