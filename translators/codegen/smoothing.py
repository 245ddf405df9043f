"""Smooth the kinks of a graph, and bound the error that the smoothing causes."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.translators.codegen.graph import Graph
from nsmodel.translators.codegen.shapes import Shape, shape


class _SmoothedShape:
    has_kinks = False

    def __init__(self, kinked: Shape, width: float) -> None:
        self._shape, self._width = shape(_smoothed_tokens(kinked.tokens)), np.float64(width)
        self.slots, self.source = self._shape.slots, self._shape.source

    def value(self, slots: Sequence[Vector]) -> Vector:
        return self._shape.value(slots, self._width)

    def gradient(self, slots: Sequence[Vector], nearby: Sequence[Vector]) -> Sequence[Vector]:
        return self._shape.gradient(slots, slots if self._shape.has_kinks else (), self._width)

    def error(self, slots: Sequence[Vector]) -> Vector:
        return self._shape.error(slots, slots if self._shape.has_kinks else (), self._width)


def _smoothed_tokens(tokens: tuple[str, ...]) -> tuple[str, ...]:
    smoothed: list[str] = []
    for token in tokens:
        if smoothed[-1:] == ["if"] and token in ("at_most", "below"):
            smoothed[-1] = f"smooth_if_{token}"
        else:
            smoothed.append(f"smooth_{token}" if token in ("abs", "min", "max") else token)
    return tuple(smoothed)


def smoothed(graph: Graph, width: float) -> Graph:
    """Return a copy of the graph in which abs, min, max and Expr_if on an inequality are smooth.

    Each operation changes only within `width` of its kink.
    """
    graph.chain  # noqa: B018  (This fills the cached property, so that all copies share it.)
    result = copy(graph)
    result.has_kinks = False
    result.levels = [
        replace(
            level,
            groups=[
                group._replace(kernel=_SmoothedShape(group.kernel, width))
                if isinstance(group.kernel, Shape) and group.kernel.has_kinks
                else group
                for group in level.groups
            ],
        )
        for level in graph.levels
    ]
    return result


def error_bound(graph: Graph, width: float, x: Vector, data: Vector) -> Vector:
    """Return for each row an estimate of the largest error that smoothing causes.

    The estimate adds up each kink's largest error, times the row's sensitivity to that kink at x. If the row is linear
    in its kinks, this bounds the error everywhere. Otherwise it is a first-order estimate, so the actual error at x is
    returned if that is larger.
    """
    approximation = smoothed(graph, width)
    with np.errstate(all="ignore"):
        values = approximation.values(x, data)
        errors = np.zeros(values.size)
        for level in approximation.levels:
            size = level.constants.size
            total = np.zeros(size) + np.bincount(level.targets, np.abs(level.weights) * errors[level.sources], size)
            for group in level.groups:
                slots = group.gather(values)
                own = group.kernel.error(slots) if isinstance(group.kernel, _SmoothedShape) else np.zeros(1)
                for slot, partial in zip(group.varying_slots(), group.kernel.gradient(slots, ()), strict=True):
                    own = own + np.where(errors[slot] > 0, np.abs(partial) * errors[slot], 0.0)
                total += np.bincount(group.targets, np.abs(group.weights) * own, size)
            errors[level.start : level.start + size] = total
        return np.fmax(total, np.abs(approximation.evaluate(x, data) - graph.evaluate(x, data)))
