"""A graph's rows as affine functions, with a further variable for each nonlinear term, and what limits those."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.translators.codegen.enclosure import Enclosure, anything, between, enclose
from nsmodel.translators.codegen.graph import Graph, Group
from nsmodel.translators.codegen.runtime import careful_times
from nsmodel.translators.codegen.shapes import Shape
from nsmodel.translators.codegen.tape import VARYING

TANGENT_MARGIN = 1e-12  # a tangent moves away by this share of its terms, as its constant is a difference of them
# These can be defined where an argument is not.
_FORGIVING = {"if", "both", "either"}


class _Terms(NamedTuple):
    group: Group
    targets: Indices
    """The places of their sums among the graph's values."""
    columns: Indices
    enclosure: Enclosure


class GraphRelaxation:
    """The variables are the unknowns, the intermediate values and then the terms.

    Attributes:
        matrix: With `offset`, the graph's rows, and below them an equation for each intermediate value.
        lower: With `upper`, the variables' bounds: as given for the unknowns, and their ranges for the terms.
    """

    def __init__(self, graph: Graph, data: Vector, lower: Vector, upper: Vector) -> None:
        self._graph, self._data = graph, data
        self._first_term = graph.unknowns + graph.intermediates
        self._value_count = self._first_term + graph.rows + data.size
        self._terms = self._enclosed(lower, upper)
        free = np.full(graph.intermediates, np.inf)
        self.lower = np.concatenate([lower, -free, *(each.enclosure.low for each in self._terms)])
        self.upper = np.concatenate([upper, free, *(each.enclosure.high for each in self._terms)])
        self.matrix, self.offset = self._sums()
        # In a branch that is not taken, a term may be undefined at the solution, and then no tangent applies to it.
        self._is_optional = self._read_by([np.full(each.columns.size, _forgives(each.group)) for each in self._terms])

    def lifted(self, x: Vector) -> Vector:
        """The values that all the variables have at x."""
        values = self._graph.values(x, self._data, with_rows=False)
        terms = (each.group.kernel.value(each.group.gather(values)) for each in self._terms)
        return np.concatenate([values[: self._first_term], *terms])

    def tangents(self, x: Vector) -> tuple[Matrix, Vector]:
        """A and b, with A z + b >= 0 wherever the rows are defined within the bounds. x must be within them too."""
        values, width = self._graph.values(x, self._data, with_rows=False), self.lower.size
        matrices, offsets = [], []
        for group, targets, columns, enclosure in self._terms:
            for side, is_bent in ((1.0, enclosure.is_convex), (-1.0, enclosure.is_concave)):
                if (chosen := is_bent & ~self._is_optional[targets]).any():
                    slopes, places, constants, sizes = _tangents(group, chosen, values)
                    lines = np.broadcast_to(np.arange(constants.size), (1 + len(slopes), constants.size)).ravel()
                    entries = side * np.r_[np.ones(constants.size), -slopes.ravel()]
                    across = np.r_[columns[chosen], places.ravel()]
                    matrices.append(sparse.csr_array((entries, (lines, across)), shape=(constants.size, width)))
                    offsets.append(TANGENT_MARGIN * sizes - side * constants)
        matrix = sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")
        offset = np.concatenate([np.empty(0), *offsets])
        return matrix[np.isfinite(offset)], offset[np.isfinite(offset)]

    def unknowns_behind(self, variables: Mask) -> Mask:
        """The unknowns from whose bounds the ranges and the curvatures of these variables were found."""
        return self._read_by([variables[each.columns] for each in self._terms])[: self._graph.unknowns]

    def _read_by(self, chosen: list[Mask]) -> Mask:
        """Among the graph's values, all that the chosen terms of each group read, directly or not."""
        is_read = np.zeros(self._value_count, dtype=bool)
        for each, own in zip(self._terms, chosen, strict=True):
            for slot in _varying(each.group, each.group.slots):
                is_read[slot[own]] = True
        return self._graph.with_ingredients(is_read)

    def _enclosed(self, lower: Vector, upper: Vector) -> list[_Terms]:
        """Level by level, as the graph is evaluated, but on ranges."""
        graph, found, column = self._graph, [], self._first_term
        low, high = (np.r_[end, np.zeros(graph.intermediates + graph.rows), self._data] for end in (lower, upper))
        for level in graph.levels:
            parts = [(level.targets, level.weights, low[level.sources], high[level.sources])]
            for group in level.groups:
                size = group.targets.size
                if isinstance(group.kernel, Shape):
                    enclosure = enclose(group.kernel, list(map(between, group.gather(low), group.gather(high))))
                else:
                    enclosure = anything(size)
                found.append(_Terms(group, level.start + group.targets, column + np.arange(size), enclosure))
                parts.append((group.targets, group.weights, enclosure.low, enclosure.high))
                column += size
            own = slice(level.start, level.start + level.constants.size)
            low[own] = high[own] = level.constants
            for targets, weights, *ends in parts:
                weighted = careful_times(weights, np.array(ends))
                low[own] += np.bincount(targets, weighted.min(axis=0), level.constants.size)
                high[own] += np.bincount(targets, weighted.max(axis=0), level.constants.size)
        return found

    def _sums(self) -> tuple[Matrix, Vector]:
        graph, intermediates = self._graph, np.arange(self._graph.unknowns, self._first_term)
        first_datum = self._value_count - self._data.size
        offset = np.concatenate([np.zeros(graph.unknowns), *(level.constants for level in graph.levels)])
        parts = [(each.targets, each.columns, each.group.weights) for each in self._terms]
        parts.append((intermediates, intermediates, np.full(intermediates.size, -1.0)))
        for level in graph.levels:
            targets, is_datum = level.start + level.targets, level.sources >= first_datum
            parts.append((targets[~is_datum], level.sources[~is_datum], level.weights[~is_datum]))
            given = level.weights[is_datum] * self._data[level.sources[is_datum] - first_datum]
            offset += np.bincount(targets[is_datum], given, offset.size)
        down, across, entries = map(np.concatenate, zip(*parts, strict=True))
        order = np.r_[self._first_term : first_datum, intermediates]
        return sparse.csr_array((entries, (down, across)), shape=(first_datum, self.lower.size))[order], offset[order]


def _forgives(group: Group) -> bool:
    return not isinstance(group.kernel, Shape) or not _FORGIVING.isdisjoint(group.kernel.tokens)


def _varying(group: Group, slots: list[np.ndarray]) -> list[np.ndarray]:
    return [slot for kind, slot in zip(group.kernel.slots, slots, strict=True) if kind == VARYING]


def _tangents(group: Group, chosen: Mask, values: Vector) -> tuple[Matrix, Matrix, Vector, Vector]:
    """For the chosen terms: each varying slot's slopes and places, the constants, and the sizes of what made those."""
    slots = [slot[chosen] for slot in group.gather(values)]
    size = int(chosen.sum())
    places = np.array(_varying(group, [slot[chosen] for slot in group.slots]), dtype=np.intp).reshape(-1, size)
    partials = group.kernel.gradient(slots, slots if group.kernel.has_kinks else ())
    slopes = np.array([np.broadcast_to(partial, size) for partial in partials]).reshape(-1, size)
    heights, rises = group.kernel.value(slots), slopes * values[places]
    return slopes, places, heights - rises.sum(axis=0), np.abs(heights) + np.abs(rises).sum(axis=0)
