"""Which rows of a graph are affine in its unknowns, read from how they are written and never from samples."""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.translators.codegen.graph import Graph, Group
from nsmodel.translators.codegen.shapes import Shape
from nsmodel.translators.codegen.tape import CONSTANT

FIXED, AFFINE, NONLINEAR = 0, 1, 2


class _Operand(NamedTuple):
    """An entry for each term of a group."""

    degree: Indices
    number: Vector | float = np.nan
    """Its value, if it is a number or a datum."""


def affine_rows(graph: Graph, data: Vector) -> Mask:
    """The rows that are certainly affine with these data. One whose nonlinear terms only cancel is not among them."""
    if not any(graph.groups()):
        return np.ones(graph.rows, dtype=bool)
    numbers = np.r_[np.full(graph.unknowns + graph.intermediates + graph.rows, np.nan), data]
    degrees = np.zeros(numbers.size, dtype=np.intp)
    degrees[: graph.unknowns] = AFFINE
    for level in graph.levels:
        np.maximum.at(degrees, level.start + level.targets, degrees[level.sources])
        for group in level.groups:
            np.maximum.at(degrees, level.start + group.targets, _of_terms(group, degrees, numbers))
    return degrees[graph.levels[-1].start :][: graph.rows] <= AFFINE


def _of_terms(group: Group, degrees: Indices, numbers: Vector) -> Indices:
    leaves = [
        _Operand(np.full(slot.size, FIXED), slot) if kind == CONSTANT else _Operand(degrees[slot], numbers[slot])
        for kind, slot in zip(group.kernel.slots, group.slots, strict=True)
    ]
    if isinstance(group.kernel, Shape):
        return group.kernel.fold(leaves, _apply).degree
    return _of_operation("external", [_Operand(np.full(group.targets.size, FIXED)), *leaves])


def _apply(name: str, operands: list[_Operand]) -> _Operand:
    return _Operand(np.minimum(_of_operation(name, operands), NONLINEAR))


def _of_operation(name: str, operands: list[_Operand]) -> Indices:
    first, last = operands[0], operands[-1]
    highest = np.max([operand.degree for operand in operands], axis=0)
    if name == "neg" or name.startswith("add"):
        return np.asarray(highest)
    if name == "mul":
        return first.degree + last.degree
    keeps_degree = {"div": last.degree == FIXED, "pow": last.number == 1, "if": first.degree == FIXED}
    return np.where(keeps_degree.get(name, False), highest, NONLINEAR * (highest > FIXED))
