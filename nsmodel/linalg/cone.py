"""Directions of negative curvature of a symmetric matrix on a polyhedral cone.

The least Rayleigh quotient on a cone is the least eigenvalue on one of its faces. The faces are searched from the
largest down, block by independent block; below a face on which the matrix is semidefinite there is nothing to find.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, norm
from nsmodel.core.budget import check
from nsmodel.linalg.entrywise import (
    LARGEST_DENSE,
    compact,
    largest,
    row_lengths,
    scale_rows,
    scaled,
    shifted,
    unit_rows,
)
from nsmodel.linalg.saddle import SaddleSolve, convex_solver
from nsmodel.linalg.scaling import Entries, equilibrate

FLAT = 1e-9  # curvature, in units that make the matrix's entries about one
SPARSE_FLAT = 1e-7  # the same where rows are imposed by a penalty, of 1 / SPARSE_FLAT
ON_FACE = 1e-7  # a unit direction may cross a face by this much, the accuracy of an eigenvector
DEPENDENT = 1e-10  # unit rows with a singular value below this are taken to be dependent
# The faces that a search may visit. A sparse one costs some ten factorisations; a quick search tries the likeliest.
MOST_FACES, MOST_SPARSE_FACES, MOST_QUICK_FACES = 5000, 20, 4
RUIZ_PASSES = 4  # each takes the square root of what is left of a row's imbalance
MAX_UNIT = 1e5  # a variable's unit grows by no more, or rounding errors would pass for curvature
INVERSE_ITERATIONS = 20  # enough to bring out the lowest curvature; a walk then tests the direction
SHIFT_ACCURACY = 1.2  # a shift this near the least eigenvalue makes inverse iteration converge fast


class Undecided(Exception):
    """The cone has too many faces to search."""


class Cone(NamedTuple):
    """The directions d with rows d >= 0, with equality in the rows marked, and signs * d >= 0."""

    rows: Matrix
    equalities: Mask
    signs: Vector

    def part(self, variables: Indices, rows: Indices) -> "Cone":
        """The cone of these variables and rows alone."""
        return Cone(compact(self.rows[rows][:, variables]), self.equalities[rows], self.signs[variables])

    def widened(self, angle: float) -> "Cone | None":
        """Without what dense rows forbid by less than this angle; None if there is nothing of the kind."""
        _, sizes, basis = np.linalg.svd(self.rows[self.equalities], full_matrices=False)
        basis, others = basis[sizes > angle], self.rows[~self.equalities]
        lengths = row_lengths(others - others @ basis.T @ basis)
        if not any(0 < size <= angle for size in (*sizes, *lengths)):
            return None
        rows = np.vstack([basis, others[lengths > angle]])
        return Cone(rows, np.arange(len(rows)) < len(basis), self.signs)


class Curvature:
    """A symmetric matrix on a cone, held in units that bring each row's largest entry near one."""

    def __init__(self, matrix: Matrix, cone: Cone) -> None:
        self._size = largest(matrix) or 1.0
        matrix = matrix / self._size
        _, self._units, _ = equilibrate(Entries.of(matrix), matrix.shape[0], passes=RUIZ_PASSES, max_factor=MAX_UNIT)
        self._matrix = scaled(matrix, self._units, self._units)
        self._cone = cone._replace(rows=unit_rows(compact(scale_rows(cone.rows.T, self._units).T))[0])
        self._solve: SaddleSolve | None = None

    def solve(self, vector: Vector) -> Vector:
        """The inverse on the subspace of the equalities, shifted just enough to be positive definite there."""
        rows = self._cone.rows[self._cone.equalities]
        self._solve = (
            self._solve or _shifted_solver(self._matrix, rows, SPARSE_FLAT) or _least_shift(self._matrix, rows)
        )
        return self._units * self._solve(self._units * vector, np.zeros(rows.shape[0]))[0] / self._size

    def eigenvectors(self) -> list[Vector]:
        """Those on the subspace of the equalities, flattest first; none if the matrix is large."""
        if self._units.size > LARGEST_DENSE:
            return []
        return list(_eigenpairs(self._matrix, self._cone.rows[self._cone.equalities])[1].T * self._units)

    def negative_directions(self, thorough: bool = True) -> Iterator[Vector]:
        """Some, if there are any. A `thorough` search raises `Undecided` at the end if it could not be completed."""
        matrix, cone = self._matrix, self._cone
        if _is_copositive(matrix, cone):
            return
        # Variables that share neither an entry nor a row can be searched apart.
        links = sparse.csr_array(cone.rows != 0)
        graph = sparse.block_array([[sparse.csr_array(matrix != 0), links.T], [links, None]])
        labels = connected_components(graph, directed=False)[1]
        is_decided = True
        for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
            variables, rows = members[members < cone.signs.size], members[members >= cone.signs.size] - cone.signs.size
            block, part = compact(matrix[variables][:, variables]), cone.part(variables, rows)
            if _is_copositive(block, part):
                continue
            try:
                for found in _search(block, part, thorough):
                    direction = np.zeros(cone.signs.size)
                    direction[variables] = found
                    yield self._units * direction
            except Undecided:
                is_decided = False
        if thorough and not is_decided:
            raise Undecided


def _is_copositive(matrix: Matrix, cone: Cone) -> bool:
    """A quick sufficient test, with and without the products that the variables' signs keep from being negative."""
    is_harmless = scaled(matrix, cone.signs, cone.signs) > 0
    rest = matrix - matrix * is_harmless
    rest = shifted(rest, matrix.diagonal() - rest.diagonal())
    # By Gershgorin's theorem, a diagonal that outweighs the rest of its row leaves no negative eigenvalue.
    if (2 * rest.diagonal() + FLAT >= abs(rest).sum(axis=1)).all():
        return True
    rows = cone.rows[cone.equalities]
    return is_convex(matrix, rows) or (bool(cone.signs.any()) and is_convex(rest, rows))


def is_convex(matrix: Matrix, rows: Matrix) -> bool:
    """Whether the matrix is positive semidefinite on the rows' null space."""
    if sparse.issparse(matrix):
        return _shifted_solver(matrix, rows, SPARSE_FLAT if rows.shape[0] else FLAT) is not None
    return bool(_eigenpairs(matrix, rows)[0].min(initial=0.0) >= -FLAT)


def _search(matrix: Matrix, cone: Cone, thorough: bool) -> Iterator[Vector]:
    """Depth first through the faces, each a mask of the inequalities and signs that hold with equality on it."""
    signed = sparse.diags_array(cone.signs, format="csr")[np.flatnonzero(cone.signs)]
    rows = compact(sparse.vstack([sparse.csr_array(cone.rows), signed]))
    pending = [np.r_[cone.equalities, np.zeros(signed.shape[0], dtype=bool)]]
    seen: set[bytes] = set()
    budget = (MOST_SPARSE_FACES if sparse.issparse(matrix) else MOST_FACES) if thorough else MOST_QUICK_FACES
    while pending:
        check()
        face = pending.pop()
        if (key := np.packbits(face).tobytes()) in seen:
            continue
        if len(seen) == budget:
            raise Undecided
        seen.add(key)
        if (direction := _most_negative(matrix, rows[face])) is None:
            continue
        rates = np.where(face, 0.0, rows @ direction)
        if rates.sum() < 0:
            direction, rates = -direction, -rates
        if rates.min(initial=0.0) >= -ON_FACE:
            yield direction
            continue
        # Last in, first out: the face on which the direction is no longer blocked is the likeliest.
        for row in np.flatnonzero(~face)[np.argsort(-rates[~face])][-budget:]:
            pending.append(face | (np.arange(face.size) == row))
        pending += [face | (rates > ON_FACE), face | (rates < -ON_FACE)]


def _eigenpairs(matrix: Matrix, rows: Matrix) -> tuple[Vector, Matrix]:
    """Those of a dense matrix on the rows' null space, in ascending order."""
    basis = null_space(rows, rcond=DEPENDENT) if rows.size else np.eye(len(matrix))
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values, basis @ vectors


def _most_negative(matrix: Matrix, rows: Matrix) -> Vector | None:
    """The eigenvector of the least eigenvalue on the rows' null space, if that is negative."""
    if not sparse.issparse(matrix):
        values, vectors = _eigenpairs(matrix, rows)
        return vectors[:, 0] if values.min(initial=0.0) < -FLAT else None
    if is_convex(matrix, rows):
        return None
    solve, direction = _least_shift(matrix, rows), np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(INVERSE_ITERATIONS):
        direction = solve(direction, np.zeros(rows.shape[0]))[0]
        direction /= norm(direction)
    return direction


def _shifted_solver(matrix: Matrix, rows: Matrix, shift: float) -> SaddleSolve | None:
    check()
    return convex_solver(shifted(matrix, shift), rows, SPARSE_FLAT)


def _least_shift(matrix: Matrix, rows: Matrix) -> SaddleSolve:
    """Solves with the matrix shifted a little past its least eigenvalue on the rows' null space."""
    low, high = FLAT, 1 + float(abs(matrix).sum(axis=1).max())
    best = _shifted_solver(matrix, rows, high)
    while high > SHIFT_ACCURACY * low:
        middle = np.sqrt(low * high)
        if solve := _shifted_solver(matrix, rows, middle):
            best, high = solve, middle
        else:
            low = middle
    if best is None:
        raise Undecided
    return best
