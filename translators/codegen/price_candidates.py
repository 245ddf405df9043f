"""Which unknowns cannot be prices, from how a graph is written.

When all prices are scaled, a homogeneous sum changes by the same factor as each of its terms. Call a value *real* if it
does not change. Numbers and data are real. So a sum with one real term is real, and so are its other terms; and a term
that reads just one value not known to be real is real exactly when that value is. These links are followed outward from
the numbers. In a model with a numeraire they reach nearly everything.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.translators.codegen.graph import Graph
from nsmodel.translators.codegen.tape import VARYING

MOST_ROUNDS = 8  # each gets through one more product of unknowns: prices first, then quantities, and seldom more


def may_be_prices(graph: Graph, x: Vector, data: Vector, is_held: Mask) -> Mask:
    """The unknowns that are neither zero nor shown to be real; those marked in `is_held` are.

    Terms that are zero at x are passed over, as a parameter of zero may have removed them.
    """
    with np.errstate(all="ignore"):
        values = graph.values(x, data)
        products = [
            (level.start + group.targets, group.kernel.slots, group.slots, group.kernel.value(group.gather(values)))
            for level, group in graph.groups()
        ]
    # Each value is a vertex, and one more stands for the numbers.
    number = values.size
    given = [np.flatnonzero(is_held), np.arange(number - data.size, number)]
    given += [level.start + np.flatnonzero(level.constants) for level in graph.levels]
    links: list[tuple[Indices, Indices]] = [(places, np.full(places.size, number)) for places in given]
    for level in graph.levels:
        counts = level.weights * values[level.sources] != 0
        links.append((level.start + level.targets[counts], level.sources[counts]))
    # For each shape, a row of the terms' sums, and then a row for each value that they read.
    terms = [
        np.array([targets, *(slot for kind, slot in zip(kinds, slots, strict=True) if kind == VARYING)])[:, level != 0]
        for targets, kinds, slots, level in products
    ]
    is_real = np.zeros(number + 1, dtype=bool)
    part: Indices = np.arange(number + 1)
    for _ in range(MOST_ROUNDS):
        for place, table in enumerate(terms):
            is_open = ~is_real[table[1:]]
            is_linked = is_open.sum(axis=0) <= 1
            other = np.where(is_open, table[1:], number).min(axis=0, initial=number)
            links.append((table[0, is_linked], other[is_linked]))
            terms[place] = table[:, ~is_linked]
        part, links = _joined(part, links), []
        was_real, is_real = is_real, part == part[number]
        candidates = ~is_real[: x.size] & (x != 0)
        if not candidates.any() or np.array_equal(was_real, is_real):
            break
    return np.asarray(candidates)


def _joined(part: Indices, links: list[tuple[Indices, Indices]]) -> Indices:
    """Each vertex's part, once the parts at the two ends of every link have been joined."""
    ends = [part[np.concatenate([np.arange(0), *(link[end] for link in links)])].astype(np.int32) for end in (0, 1)]
    matrix = sparse.csr_array((np.ones(ends[0].size), ends), shape=(part.size, part.size))
    return np.asarray(connected_components(matrix, directed=False)[1][part])
