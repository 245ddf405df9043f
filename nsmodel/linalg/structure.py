"""Matchings of rows with columns, and other properties that depend only on a sparsity pattern."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from nsmodel.core.arrays import Indices, Matrix


class Parts(NamedTuple):
    """The coarse Dulmage-Mendelsohn decomposition. In each part, the unmatched rows or columns come first."""

    overdetermined_rows: Indices
    overdetermined_columns: Indices
    underdetermined_rows: Indices
    underdetermined_columns: Indices


def match(pattern: Matrix) -> Indices:
    """Return each row's column in a maximum matching, or -1 for an unmatched row."""
    if 0 in pattern.shape:
        return np.full(pattern.shape[0], -1)
    return maximum_bipartite_matching(_with_int32_indices(pattern), perm_type="column").astype(np.intp)


def decompose(pattern: Matrix) -> Parts:
    column_of = match(pattern)
    row_of = np.full(pattern.shape[1], -1)
    row_of[column_of[column_of >= 0]] = np.flatnonzero(column_of >= 0)
    over_rows = _alternating_reach(pattern, column_of, row_of)
    under_columns = _alternating_reach(pattern.T, row_of, column_of)
    over_columns, under_rows = column_of[over_rows], row_of[under_columns]
    return Parts(over_rows, over_columns[over_columns >= 0], under_rows[under_rows >= 0], under_columns)


def reach(tails: Indices, heads: Indices, size: int, roots: Indices) -> Indices:
    """Return the roots, followed by the vertices that are reachable from them along edges from `tails` to `heads`."""
    tails, heads = np.r_[tails, np.full(roots.size, size)], np.r_[heads, roots]
    graph = sparse.csr_array((np.ones(tails.size), (tails, heads)), shape=(size + 1, size + 1))
    return breadth_first_order(_with_int32_indices(graph), size, return_predecessors=False)[1:].astype(np.intp)


def _alternating_reach(pattern: Matrix, column_of: Indices, row_of: Indices) -> Indices:
    rows, columns = sparse.coo_array(pattern).coords
    matched = row_of[columns] >= 0
    return reach(rows[matched], row_of[columns[matched]], column_of.size, np.flatnonzero(column_of < 0))


def _with_int32_indices(pattern: Matrix) -> Matrix:
    """Return the pattern as a CSR array with 32-bit indices, which SciPy's graph routines require."""
    csr = sparse.csr_array(pattern)
    if csr.indices.dtype == csr.indptr.dtype == np.int32:
        return csr
    return sparse.csr_array((csr.data, csr.indices.astype(np.int32), csr.indptr.astype(np.int32)), shape=csr.shape)
