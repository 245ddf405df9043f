"""Test whether a matrix is symmetric in some choice of units.

Scaling the rows and columns of a symmetric matrix by positive factors gives a matrix A with A_ij / A_ji = d_j / d_i for
some positive d. The ratios along a spanning forest of A's graph determine d, and all other entries must agree with it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from nsmodel.core.arrays import Matrix, Vector

SYMMETRY_TOLERANCE = 1e-5  # This relative difference leaves room for a Jacobian that comes from finite differences.


def is_symmetrisable(matrix: Matrix) -> bool:
    """Return whether positive factors on the rows and columns can make a square matrix symmetric."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    transposed = sparse.csr_array(matrix.T)
    has_symmetric_signs = (
        np.array_equal(matrix.indptr, transposed.indptr)
        and np.array_equal(matrix.indices, transposed.indices)
        and np.array_equal(matrix.data > 0, transposed.data > 0)
    )
    if not has_symmetric_signs:
        return False
    log_ratios = np.log(np.abs(matrix.data)) - np.log(np.abs(transposed.data))
    log_factors = _log_factors(matrix, log_ratios)
    differences = log_factors[matrix.indices] - np.repeat(log_factors, np.diff(matrix.indptr))
    return bool((np.abs(log_ratios - differences) <= SYMMETRY_TOLERANCE).all())


def _log_factors(matrix: Matrix, log_ratios: Vector) -> Vector:
    """Return log d, by summing the entries' log ratios along the paths of a spanning forest."""
    order = matrix.shape[0]
    roots = np.unique(connected_components(matrix, directed=False)[1], return_index=True)[1]
    # One more vertex is joined to a root in each component, so that a single search reaches them all.
    indptr = np.r_[matrix.indptr, matrix.nnz + roots.size]
    graph = sparse.csr_array((np.ones(indptr[-1]), np.r_[matrix.indices, roots], indptr), shape=(order + 1,) * 2)
    ancestors = breadth_first_order(graph, order)[1]
    ancestors[order] = order
    is_tree_edge = ancestors[matrix.indices] == np.repeat(np.arange(order), np.diff(matrix.indptr))
    sums = np.zeros(order + 1)
    sums[matrix.indices[is_tree_edge]] = log_ratios[is_tree_edge]
    # Each pass doubles the length of path that has been summed.
    while (ancestors != order).any():
        sums, ancestors = sums + sums[ancestors], ancestors[ancestors]
    return sums[:order]
