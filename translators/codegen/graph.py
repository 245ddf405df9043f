"""The computational graph of a tape, which evaluates all sums level by level, and their derivatives."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.translators.codegen.chain_rule import ChainRule
from nsmodel.translators.codegen.extended_range import Extended, extended
from nsmodel.translators.codegen.shapes import Kernel
from nsmodel.translators.codegen.tape import CONSTANT, VARYING

# On a kink, the derivative is taken from the smooth piece that is active at this relative distance from x.
KINK_PERTURBATION = 1e-9


class Group(NamedTuple):
    """The terms of one shape on one level. Term i is multiplied by `weights[i]` and added to sum `targets[i]`."""

    kernel: Kernel
    targets: Indices
    weights: Vector
    slots: list[np.ndarray]
    """For each slot, its constants or its indices in the graph's vector of values."""

    def gather(self, values: Vector) -> list[Vector]:
        """Return the value of each slot, given the graph's vector of values."""
        return [
            slot if kind == CONSTANT else values[slot] for kind, slot in zip(self.kernel.slots, self.slots, strict=True)
        ]

    def varying_slots(self) -> list[Indices]:
        """Return the slots that depend on the unknowns, in the order of the kernel's partial derivatives."""
        return [slot for kind, slot in zip(self.kernel.slots, self.slots, strict=True) if kind == VARYING]


@dataclass
class Level:
    """Sums that depend only on earlier levels, and are stored consecutively from index `start` of the values.

    Linear term i adds `weights[i]` times value `sources[i]` to sum `targets[i]`. Targets count from `start`.
    """

    start: int
    constants: Vector
    targets: Indices
    sources: Indices
    weights: Vector
    groups: list[Group] = field(default_factory=list)


class _RangeErrors:
    """A callback for `np.errstate`. Raising an error instead would disturb the user's external functions."""

    occurred = False

    def __call__(self, kind: str, flags: int) -> None:
        self.occurred = True


def _in_extended_range(x: Vector) -> Vector:
    """Return x as an `Extended` array, which can stand in for a vector wherever the graph is evaluated."""
    return cast(Vector, Extended(x))


class Graph:
    """Evaluates the rows and their derivatives.

    All values are stored in one vector: the unknowns, the intermediates level by level, the rows (which are the last
    level), and then the data.
    """

    def __init__(self, levels: list[Level], data_count: int) -> None:
        self.levels, self._data_count = levels, data_count
        self.unknowns, self.rows = int(levels[0].start), levels[-1].constants.size
        self._first_row = int(levels[-1].start)
        self._first_datum = self._first_row + self.rows
        self.intermediates = self._first_row - self.unknowns
        self.has_kinks = any(group.kernel.has_kinks for _, group in self.groups())

    def groups(self) -> Iterator[tuple[Level, Group]]:
        return ((level, group) for level in self.levels for group in level.groups)

    def values(self, x: Vector, data: Vector, with_rows: bool = True) -> Vector:
        values = np.concatenate([x, np.empty(self.intermediates + self.rows), data])
        for level in self.levels if with_rows else self.levels[:-1]:
            size = level.constants.size
            total = level.constants + np.bincount(level.targets, level.weights * values[level.sources], size)
            for group in level.groups:
                terms = group.weights * group.kernel.value(group.gather(values))
                total = total + np.bincount(group.targets, terms, size)
            values[level.start : level.start + size] = total
        return values

    def evaluate(self, x: Vector, data: Vector) -> Vector:
        """Return the rows. A row that overflows is undefined, as in Pyomo.

        After an underflow, the other rows are evaluated again in extended range. A row may be a derivative, in which a
        factor that was rounded to zero multiplies a huge one.
        """
        rows, underflows = slice(self._first_row, self._first_datum), _RangeErrors()
        with np.errstate(all="ignore", under="call", call=underflows):
            result = self.values(x, data)[rows].copy()
        if not underflows.occurred or not (is_defined := np.isfinite(result)).any():
            return result
        with np.errstate(all="ignore"):
            return np.where(is_defined, extended(self.values(_in_extended_range(x), data))[rows].doubles(), result)

    def partials(self, x: Vector, data: Vector) -> Vector:
        """Return the entries of `chain`'s matrix: each sum's derivatives with respect to its direct inputs.

        If the range of a double is not enough, they are computed in extended range, and the intermediates are rescaled.
        """
        errors = _RangeErrors()
        with np.errstate(all="ignore", over="call", under="call", call=errors):
            entries = self.chain.assemble(self._term_partials(x, data))
        if not (errors.occurred or self.chain.may_leave_range(entries)):
            return entries
        with np.errstate(all="ignore"):
            return self.chain.assemble_rescaled(extended(self._term_partials(x, data, _in_extended_range)))

    def _term_partials(self, x: Vector, data: Vector, convert: Callable[[Vector], Vector] = np.asarray) -> Vector:
        """Return the derivative of each nonlinear term by each varying slot, in the arithmetic that `convert` gives."""
        values = nearby = self.values(convert(x), data, with_rows=False)
        if self.has_kinks:
            direction = np.random.default_rng(0).uniform(1, 2, x.size)
            nearby = self.values(convert(x + KINK_PERTURBATION * direction * (1 + np.abs(x))), data, with_rows=False)
        nonlinear = [
            group.weights * partial
            for _, group in self.groups()
            for partial in group.kernel.gradient(
                group.gather(values), group.gather(nearby) if group.kernel.has_kinks else ()
            )
        ]
        return np.concatenate([np.empty(0), *nonlinear])

    def jacobian(self, x: Vector, data: Vector) -> Matrix:
        """Return the Jacobian of the rows, which is dense if that is cheaper to compute."""
        return self.chain.jacobian(self.partials(x, data))

    def bordered_jacobian(self, x: Vector, data: Vector) -> Matrix:
        """Return the Jacobian in the form that `ChainRule.bordered` describes."""
        return self.chain.bordered(self.partials(x, data))

    @cached_property
    def chain(self) -> ChainRule:
        linear = []
        nonlinear: list[tuple[Indices, Indices]] = [(np.arange(0), np.arange(0))]
        for level in self.levels:
            varying = level.sources < self._first_row
            linear.append(
                (self._chain_row(level, level.targets[varying]), level.sources[varying], level.weights[varying])
            )
        for level, group in self.groups():
            nonlinear += [(self._chain_row(level, group.targets), slot) for slot in group.varying_slots()]
        return ChainRule(
            self.rows,
            self.unknowns,
            np.array([level.start for level in self.levels]) - self.unknowns,
            [np.concatenate(part) for part in zip(*linear, strict=True)],
            [np.concatenate(part) for part in zip(*nonlinear, strict=True)],
        )

    def _chain_row(self, level: Level, targets: Indices) -> Indices:
        """Return the row of each target in `chain`'s matrix, where the graph's rows come before the intermediates."""
        return targets if level is self.levels[-1] else targets + (level.start - self.unknowns + self.rows)

    def _dependencies_of(self, rows: Indices) -> Mask:
        needed = np.zeros(self._first_datum + self._data_count, dtype=bool)
        needed[self._first_row + rows] = True
        return self.with_dependencies(needed)

    def with_dependencies(self, chosen: Mask) -> Mask:
        """Mark the chosen values, and all the values that they depend on directly or indirectly."""
        needed = chosen.copy()
        for level in reversed(self.levels):
            needed[level.sources[needed[level.start + level.targets]]] = True
            for group in level.groups:
                own = needed[level.start + group.targets]
                for kind, slot in zip(group.kernel.slots, group.slots, strict=True):
                    if kind != CONSTANT:
                        needed[slot[own]] = True
        return needed

    def unknowns_in(self, rows: Indices) -> Mask:
        return self._dependencies_of(rows)[: self.unknowns]

    def part(self, rows: Indices, unknowns: Indices, x: Vector, data: Vector) -> tuple["Graph", Vector]:
        """Return the subgraph of some rows as functions of some unknowns, and the data to evaluate it with.

        `rows` and `unknowns` must be in ascending order. Every other unknown that the rows depend on becomes data, with
        its value in x.
        """
        needed = self._dependencies_of(rows)
        varying = needed.copy()
        varying[: self.unknowns] = varying[self._first_datum :] = False
        varying[unknowns] = True
        given = np.flatnonzero(needed & ~varying)
        before = np.r_[0, np.cumsum(varying)]
        place = before[:-1].copy()
        place[given] = before[-1] + np.arange(given.size)

        def pruned(level: Level) -> Level:
            start, own = before[level.start], varying[level.start + level.targets]
            groups = [
                Group(
                    group.kernel,
                    place[level.start + group.targets[kept]] - start,
                    group.weights[kept],
                    [
                        slot[kept] if kind == CONSTANT else place[slot[kept]]
                        for kind, slot in zip(group.kernel.slots, group.slots, strict=True)
                    ],
                )
                for group in level.groups
                if (kept := varying[level.start + group.targets]).any()
            ]
            constants = level.constants[varying[level.start : level.start + level.constants.size]]
            targets = place[level.start + level.targets[own]] - start
            return Level(start, constants, targets, place[level.sources[own]], level.weights[own], groups)

        part = Graph(list(map(pruned, self.levels)), given.size)
        return part, np.r_[x, np.zeros(self.intermediates + self.rows), data][given]

    @property
    def source(self) -> str:
        """The generated code, shape by shape."""
        uses: dict[str, int] = defaultdict(int)
        for _, group in self.groups():
            uses[group.kernel.source] += group.targets.size
        shapes = [f"# Shape {index}, terms: {count}\n{source}" for index, (source, count) in enumerate(uses.items(), 1)]
        header = (
            f"# Linear entries: {sum(level.sources.size for level in self.levels)};"
            f" intermediate values: {self.intermediates}.\n"
            "# Each slot is a vector with one entry per term: v varies, p is a parameter, c is a constant.\n"
        )
        return "\n".join([header, *shapes])
