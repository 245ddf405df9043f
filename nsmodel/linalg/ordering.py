"""Fill-reducing orderings for sparse factorisations.

Minimum degree is quick to find, and best for chains and trees, such as a market over many hours. Nested dissection
takes longer to find, and can save most of the work on road networks. Neither always wins, so the work of each is
predicted from the pattern, by the column counts of Gilbert, Ng and Peyton, "An efficient algorithm to compute row and
column counts for sparse Cholesky factorization", SIAM J. Matrix Anal. Appl. 15 (1994).
"""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spilu

from nsmodel.core.arrays import Indices, Matrix

MIN_PREDICTED_ORDER = 1000  # Below this order any factorisation is quick, so its work is not predicted.
# Finding a nested dissection costs about this many operations per matrix entry, when its cost is spread over the dozen
# factorisations of a solve. It is tried only if minimum degree leaves more work than that.
DISSECTION_COST = 1200


class Ordering(NamedTuple):
    order: Indices
    """The indices, in the order of their elimination."""
    work: float
    """The sum of the squares of the factor's column counts, which estimates the multiplications in LU."""


def fill_reducing_order(graph: Matrix, dense: Indices) -> Indices:
    """Return the elimination order for diagonal pivots. The arguments are the results of `adjacency`."""
    order = minimum_degree(graph)
    if order.size >= MIN_PREDICTED_ORDER:
        best = analysed(graph, order)
        if best.work > DISSECTION_COST * graph.nnz and find_spec("pymetis"):
            best = min(best, analysed(graph, nested_dissection(graph)), key=lambda ordering: ordering.work)
        order = best.order
    return np.r_[order[~np.isin(order, dense)], dense]


def adjacency(rows: Indices, columns: Indices, size: int) -> tuple[Matrix, Indices]:
    """Return the graph of A + Aᵀ, and the indices of the nearly dense rows and columns.

    Their edges are left out of the graph, because they would make the search for an ordering take quadratic time.
    """
    degree = np.maximum(np.bincount(rows, minlength=size), np.bincount(columns, minlength=size))
    is_dense = degree > max(50, 10 * np.sqrt(size))
    kept = ~(is_dense[rows] | is_dense[columns]) & (rows != columns)
    ends = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    graph = sparse.csr_array((np.ones(ends[0].size), ends), shape=(size, size))
    return graph + graph.T, np.flatnonzero(is_dense)


def minimum_degree(graph: Matrix) -> Indices:
    # SciPy returns the ordering only together with factors. So ask for incomplete factors of a matrix that has this
    # pattern but is nearly the identity, which cost little.
    near_identity = sparse.csc_array(1e-30 * sparse.tril(graph) + sparse.eye_array(graph.shape[0]))
    options = {"SymmetricMode": True}
    factors = spilu(
        near_identity, 0.5, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=1, options=options
    )
    return np.argsort(factors.perm_c)


def nested_dissection(graph: Matrix) -> Indices:
    import pymetis  # This is the optional extra `metis`, which has no wheels for Windows.

    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0], dtype=np.intp)


def analysed(graph: Matrix, order: Indices) -> Ordering:
    """Return the postorder of an ordering's elimination tree, and its predicted work.

    The postorder has the same fill. SuperLU is faster on it, because each subtree is contiguous.
    """
    size = order.size
    position = np.argsort(order)
    edges = sparse.coo_array(graph)
    later, earlier = position[edges.row], position[edges.col]
    later, earlier = later[later > earlier], earlier[later > earlier]
    parent = _elimination_tree(later, earlier, size)
    number, descendants = _postorder(parent)
    by_number = np.argsort(number)
    counts = _column_counts(
        number[later], number[earlier], np.r_[number, size][parent][by_number], descendants[by_number]
    )
    return Ordering(order[by_number], float(np.square(counts, dtype=float).sum()))


def _elimination_tree(later: Indices, earlier: Indices, size: int) -> Indices:
    """Return each index's parent in the elimination tree, or `size` for a root."""
    # The tree depends only on when components join, so a spanning forest of the earliest edges is enough.
    ends = later.astype(np.int32), earlier.astype(np.int32)
    forest = sparse.coo_array(minimum_spanning_tree(sparse.csr_array((later + 1.0, ends), shape=(size, size))))
    highs, lows = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    in_turn = np.argsort(highs, kind="stable")
    parent, ancestor = [size] * size, list(range(size))
    for high, node in zip(highs[in_turn].tolist(), lows[in_turn].tolist(), strict=True):
        while (above := ancestor[node]) != node:
            ancestor[node], node = high, above
        parent[node] = ancestor[node] = high
    return np.array(parent)


def _postorder(parent: Indices) -> tuple[Indices, Indices]:
    """Return each node's number in a postorder of the tree, and the size of its subtree."""
    parents, size = parent.tolist(), parent.size
    sizes = [1] * (size + 1)
    for node, above in enumerate(parents):
        sizes[above] += sizes[node]
    number, free = [0] * size, [0] * size + [size - 1]  # `free` is the highest unused number in each node's subtree.
    for node in range(size - 1, -1, -1):
        above = parents[node]
        number[node] = own = free[above]
        free[above], free[node] = own - sizes[node], own - 1
    return np.array(number), np.array(sizes[:size])


def _column_counts(later: Indices, earlier: Indices, parent: Indices, descendants: Indices) -> Indices:
    """Return the number of entries in each column of the factor, for a tree that is numbered in postorder.

    The pattern of a row of the factor is the union of the tree paths from the row's entries in the matrix up to the
    diagonal. Put a weight of 1 at the start of each path, and -1 where two paths join and at the diagonal's parent. A
    column's count is then the sum of the weights in its subtree.
    """
    size = parent.size
    nodes = np.arange(size)
    rows, path_starts = np.divmod(np.sort(np.r_[later * size + earlier, nodes * (size + 1)]), size)
    in_one_row = rows[1:] == rows[:-1]
    # In postorder, the paths from a < b join at the highest parent of the nodes a, ..., b - 1.
    joins = _range_maxima(parent, path_starts[:-1][in_one_row], path_starts[1:][in_one_row])
    weights = np.bincount(path_starts, minlength=size) - np.bincount(np.r_[joins, parent], minlength=size + 1)[:size]
    totals = np.r_[0, np.cumsum(weights)]
    return totals[nodes + 1] - totals[nodes + 1 - descendants]


def _range_maxima(values: Indices, starts: Indices, stops: Indices) -> Indices:
    """Return max(values[start:stop]) for each range, from two overlapping windows whose width is a power of two."""
    maxima, levels = np.zeros(starts.size, dtype=values.dtype), np.frexp(stops - starts)[1] - 1
    for level in range(levels.max(initial=-1) + 1):
        width, own = 2**level, np.flatnonzero(levels == level)
        maxima[own] = np.maximum(values[starts[own]], values[stops[own] - width])
        values = np.maximum(values[:-width], values[width:])
    return maxima
