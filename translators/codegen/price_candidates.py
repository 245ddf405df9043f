"""Find the unknowns that may be prices, from the structure of a graph.

A value is *real*, in the economist's sense, if it does not change when all prices are multiplied by the same factor.
Constants and data are real. Two rules show that other values are real too, and so cannot be prices:

- A homogeneous sum scales by the same factor as each of its terms. So if one term is real, the sum and its other terms
  are real.
- If all inputs of a term but one are known to be real, the term is real exactly when that input is.

The rules are applied repeatedly, starting from the constants. In a model with a numeraire, they show that nearly every
value is real.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.translators.codegen.graph import Graph

# Each round propagates through one more product of unknowns: first to the prices, then to the quantities. Few models
# need more rounds than those.
MAX_ROUNDS = 8


def may_be_prices(graph: Graph, x: Vector, data: Vector, is_fixed: Mask) -> Mask:
    """Mark the unknowns that are nonzero at x and cannot be shown to be real. Those in `is_fixed` count as real.

    Terms that are zero at x are ignored, since a parameter that is zero may have removed them from the model.
    """
    with np.errstate(all="ignore"):
        values = graph.values(x, data)
        # Each group has a table with a column for each nonzero term: the index of its sum, then those of its inputs.
        terms = []
        for level, group in graph.groups():
            table = np.array([level.start + group.targets, *group.varying_slots()])
            terms.append(table[:, group.kernel.value(group.gather(values)) != 0])
    # Values that scale alike are linked. Each value is a vertex, and one extra vertex stands for all constants.
    constant = values.size
    given = [np.flatnonzero(is_fixed), np.arange(constant - data.size, constant)]
    given += [level.start + np.flatnonzero(level.constants) for level in graph.levels]
    links: list[tuple[Indices, Indices]] = [(places, np.full(places.size, constant)) for places in given]
    for level in graph.levels:
        is_nonzero = level.weights * values[level.sources] != 0
        links.append((level.start + level.targets[is_nonzero], level.sources[is_nonzero]))
    is_real = np.zeros(constant + 1, dtype=bool)
    component: Indices = np.arange(constant + 1)
    for _ in range(MAX_ROUNDS):
        for place, table in enumerate(terms):
            is_undecided = ~is_real[table[1:]]
            is_linked = is_undecided.sum(axis=0) <= 1
            other = np.where(is_undecided, table[1:], constant).min(axis=0, initial=constant)
            links.append((table[0, is_linked], other[is_linked]))
            terms[place] = table[:, ~is_linked]
        component, links = _merged(component, links), []
        was_real, is_real = is_real, component == component[constant]
        candidates = ~is_real[: x.size] & (x != 0)
        if not candidates.any() or np.array_equal(was_real, is_real):
            break
    return np.asarray(candidates)


def _merged(component: Indices, links: list[tuple[Indices, Indices]]) -> Indices:
    """Return the connected component of each vertex, after merging the components at the two ends of each link."""
    ends = [
        component[np.concatenate([np.arange(0), *(link[end] for link in links)])].astype(np.int32) for end in (0, 1)
    ]
    matrix = sparse.csr_array((np.ones(ends[0].size), ends), shape=(component.size, component.size))
    return np.asarray(connected_components(matrix, directed=False)[1][component])
