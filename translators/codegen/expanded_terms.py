"""Split each row into its positive and its negative terms as if every bracket had been multiplied out.

Nothing is actually expanded, because that could take exponential space. The *magnitude* M of an expression is the sum
of the absolute values of the terms of its expansion. It is computed like the value F: the magnitudes of a sum's terms
add, and those of a product's factors multiply. The positive terms then sum to (M + F) / 2, and the negative terms to
(M - F) / 2. A factor that all the terms share is a factor of both sums, wherever it was written.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Matrix, Vector
from nsmodel.problems.base import SignedTerms
from nsmodel.translators.codegen.graph import Graph, Group, Level
from nsmodel.translators.codegen.shapes import Kernel, Shape, shape
from nsmodel.translators.codegen.tape import CONSTANT, VARYING


def expanded_signed_terms(graph: Graph, data: Vector) -> SignedTerms:
    """Return the split of the expanded rows. The smaller sum is accurate only relative to the larger one."""
    nodes = _Nodes(int(graph.levels[-1].start), data.size)
    inner = [
        *(nodes.value_level(level, level.start) for level in graph.levels[:-1]),
        _absolute_unknowns(graph.unknowns, nodes.varying),
        *(nodes.magnitude_level(level) for level in graph.levels[:-1]),
    ]
    magnitudes = nodes.magnitude_level(graph.levels[-1])
    values = nodes.value_level(graph.levels[-1], magnitudes.start)
    both_data = np.r_[data, np.abs(data)]
    magnitude_graph = Graph([*inner, magnitudes], both_data.size)

    def sums(x: Vector) -> tuple[Vector, Vector]:
        value = graph.evaluate(x, data)
        smaller = np.maximum(magnitude_graph.evaluate(x, both_data) - np.abs(value), 0.0) / 2
        return smaller + np.maximum(value, 0.0), smaller + np.maximum(-value, 0.0)

    def jacobian(x: Vector, positive_weights: Vector, negative_weights: Vector) -> Matrix:
        rows = _weighted_sum(
            (values, (positive_weights + negative_weights) / 2), (magnitudes, (positive_weights - negative_weights) / 2)
        )
        return Graph([*inner, rows], both_data.size).bordered_jacobian(x, both_data)

    return SignedTerms(sums, jacobian)


class _Nodes(NamedTuple):
    """Numbers the nodes of a graph that holds both values and magnitudes.

    The order is: the `varying` unknowns and intermediates, their magnitudes, the rows, the data, and their magnitudes.
    """

    varying: int
    data_count: int

    def value(self, nodes: Indices) -> Indices:
        return np.where(nodes < self.varying, nodes, nodes + self.varying)

    def magnitude(self, nodes: Indices) -> Indices:
        return nodes + self.varying + np.where(nodes < self.varying, 0, self.data_count)

    def value_level(self, level: Level, start: int) -> Level:
        groups = [group._replace(slots=self._value_slots(group)) for group in level.groups]
        return replace(level, start=start, sources=self.value(level.sources), groups=groups)

    def magnitude_level(self, level: Level) -> Level:
        return Level(
            level.start + self.varying,
            np.abs(level.constants),
            level.targets,
            self.magnitude(level.sources),
            np.abs(level.weights),
            [self._magnitude_group(group) for group in level.groups],
        )

    def _value_slots(self, group: Group) -> list[np.ndarray]:
        return [slot if kind == CONSTANT else self.value(slot) for kind, slot in _slots(group)]

    def _magnitude_group(self, group: Group) -> Group:
        if not isinstance(group.kernel, Shape):
            return Group(_AbsoluteKernel(group.kernel), group.targets, np.abs(group.weights), self._value_slots(group))
        leaves = [
            _Subtree(
                _Tree((kind,), [value]), _Tree((kind,), [np.abs(slot) if kind == CONSTANT else self.magnitude(slot)])
            )
            for (kind, slot), value in zip(_slots(group), self._value_slots(group), strict=True)
        ]
        tokens, slots = group.kernel.fold(leaves, _apply).magnitude
        return Group(shape(tokens), group.targets, np.abs(group.weights), slots)


def _slots(group: Group) -> Iterator[tuple[str, np.ndarray]]:
    return zip(group.kernel.slots, group.slots, strict=True)


class _Tree(NamedTuple):
    tokens: tuple[str, ...]
    slots: list[np.ndarray]


class _Subtree(NamedTuple):
    value: _Tree
    magnitude: _Tree


def _tree(name: str, *operands: _Tree) -> _Tree:
    return _Tree(
        (name, *(token for operand in operands for token in operand.tokens)),
        [slot for operand in operands for slot in operand.slots],
    )


def _apply(name: str, operands: list[_Subtree]) -> _Subtree:
    """Return the value and the magnitude of an operation. A denominator or a function's argument is not expanded."""
    value, magnitudes = _tree(name, *(each.value for each in operands)), [each.magnitude for each in operands]
    if name == "mul" or name.startswith("add"):
        return _Subtree(value, _tree(name, *magnitudes))
    if name == "neg":
        return _Subtree(value, magnitudes[0])
    if name == "div":
        return _Subtree(value, _tree(name, magnitudes[0], _tree("abs", operands[1].value)))
    return _Subtree(value, _tree("abs", value))


class _AbsoluteKernel:
    """Implements `Kernel` for the absolute value of an external function."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.slots, self.source, self.has_kinks = kernel, kernel.slots, kernel.source, kernel.has_kinks

    def value(self, slots: Sequence[Vector]) -> Vector:
        return np.abs(self._kernel.value(slots))

    def gradient(self, slots: Sequence[Vector], nearby: Sequence[Vector]) -> Sequence[Vector]:
        signs = np.where(self._kernel.value(slots) < 0, -1.0, 1.0)
        return [signs * partial for partial in self._kernel.gradient(slots, nearby)]


def _absolute_unknowns(size: int, start: int) -> Level:
    unknowns, no_nodes = np.arange(size), np.arange(0)
    group = Group(shape(("abs", VARYING)), unknowns, np.ones(size), [unknowns])
    return Level(start, np.zeros(size), no_nodes, no_nodes, np.empty(0), [group])


def _weighted_sum(*parts: tuple[Level, Vector]) -> Level:
    """Return the level that adds up some levels, each with a factor for every row."""
    return Level(
        parts[0][0].start,
        np.sum([level.constants * factors for level, factors in parts], axis=0),
        np.concatenate([level.targets for level, _ in parts]),
        np.concatenate([level.sources for level, _ in parts]),
        np.concatenate([level.weights * factors[level.targets] for level, factors in parts]),
        [
            group._replace(weights=group.weights * factors[group.targets])
            for level, factors in parts
            for group in level.groups
        ],
    )
