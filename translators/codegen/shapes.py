"""Generate two functions for each shape of term: one for its value, and one for its gradient in reverse mode.

A shape is a term's expression tree in prefix order, with a slot for each leaf, such as ("mul", "c", "pow", "v", "p").
The generated source consists only of operation templates and slot numbers, and never contains text from the user.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.translators.codegen import runtime
from nsmodel.translators.codegen.operations import Operation, operation
from nsmodel.translators.codegen.tape import CONSTANT, PARAMETER, VARYING

T = TypeVar("T")


class Kernel(Protocol):
    """Evaluates all the terms of one shape at once: each slot is a vector with an entry for each term."""

    slots: tuple[str, ...]
    source: str
    has_kinks: bool

    def value(self, slots: Sequence[Vector]) -> Vector: ...

    def gradient(self, slots: Sequence[Vector], nearby: Sequence[Vector]) -> Sequence[Vector]:
        """Return the partial derivative with respect to each varying slot.

        `nearby` holds the slots' values at a nearby point, which decides the branch to differentiate on a kink.
        """


class _Step(NamedTuple):
    name: str
    operation: Operation
    arguments: list[str]
    token: str


class Shape:
    """Implements `Kernel` with generated code."""

    def __init__(self, tokens: tuple[str, ...]) -> None:
        self.tokens = tokens
        self._leaves: list[str] = []
        self._steps: list[_Step] = []
        self._root = self._parse(iter(tokens))
        self.slots = tuple(leaf[0] for leaf in self._leaves)
        self.has_kinks = any(step.operation.branch for step in self._steps)
        self._is_smoothed = any(step.operation.error for step in self._steps)
        self.source = "\n".join([*self._value_source(), "", *self._gradient_source(), ""])
        code = compile(self.source, "<term shape>", "exec")
        self._fast: dict[str, Any] = dict(runtime.NAMESPACE)
        self._strong_zero: dict[str, Any] = runtime.NAMESPACE | {"times": runtime.strong_zero_times}
        for namespace in (self._fast, self._strong_zero):
            exec(code, namespace)

    def value(self, slots: Sequence[Vector], width: float = 0.0) -> Vector:
        """Return the terms' values. `width` is the smoothing width, if the shape has smoothed operations."""
        return self._fast["value"](*slots, *[width][: self._is_smoothed])

    def gradient(self, slots: Sequence[Vector], nearby: Sequence[Vector], width: float = 0.0) -> Sequence[Vector]:
        partials = self._reverse(slots, nearby, width)
        return partials[:-1] if self._is_smoothed else partials

    def error(self, slots: Sequence[Vector], nearby: Sequence[Vector], width: float) -> Vector:
        """Return the sum of the smoothed operations' error bounds, each times the absolute value of its adjoint."""
        return self._reverse(slots, nearby, width)[-1] if self._is_smoothed else np.zeros(1)

    def fold(self, slots: Sequence[T], apply: Callable[[str, list[T]], T]) -> T:
        """Evaluate the shape in another arithmetic, in which `apply(name, operands)` performs each operation."""
        known = dict(zip(self._leaves, slots, strict=True))
        for step in self._steps:
            known[step.name] = apply(step.token, [known[argument] for argument in step.arguments])
        return known[self._root]

    def _reverse(self, slots: Sequence[Vector], nearby: Sequence[Vector], width: float) -> list[Vector]:
        """Run the reverse sweep. If it gives NaN, repeat it with the slower product in which zero times NaN is zero."""
        arguments = (*slots, *nearby, *[width][: self._is_smoothed])
        results = self._fast["gradient"](*arguments)
        return self._strong_zero["gradient"](*arguments) if any(np.isnan(each).any() for each in results) else results

    @property
    def is_smooth(self) -> bool:
        """Whether no operation has branches or is piecewise constant."""
        return not self.has_kinks and not any(set(step.operation.partials) == {"0"} for step in self._steps)

    def _parse(self, tokens: Iterator[str]) -> str:
        token = next(tokens)
        if token in (VARYING, PARAMETER, CONSTANT):
            self._leaves.append(f"{token}{len(self._leaves)}")
            return self._leaves[-1]
        rule = operation(token)
        arguments = [self._parse(tokens) for _ in rule.partials]
        self._steps.append(_Step(f"t{len(self._steps)}", rule, arguments, token))
        return self._steps[-1].name

    def _forward(self, prefix: str = "") -> Iterator[str]:
        for name, rule, arguments, _ in self._steps:
            yield f"    {prefix}{name} = {rule.value.format(*(prefix + argument for argument in arguments))}"

    def _value_source(self) -> Iterator[str]:
        yield f"def value({', '.join(self._leaves + ['width'] * self._is_smoothed)}):"
        yield from self._forward()
        yield f"    return {self._root}"

    def _gradient_source(self) -> Iterator[str]:
        nearby = [f"near_{leaf}" for leaf in self._leaves] if self.has_kinks else []
        yield f"def gradient({', '.join(self._leaves + nearby + ['width'] * self._is_smoothed)}):"
        yield from self._forward()
        if self.has_kinks:
            yield from self._forward("near_")
        wanted = [leaf for leaf in self._leaves if leaf[0] == VARYING]
        varying = set(wanted)
        for step in self._steps:
            if varying.intersection(step.arguments) or step.operation.error:
                varying.add(step.name)
        adjoints = {self._root: "1"}
        for name, rule, arguments, _ in reversed(self._steps):
            if name not in adjoints:
                continue
            if rule.branch:
                test, first, second = (template.format(*arguments) for template in rule.branch)
                nearby_test = rule.branch[0].format(*(f"near_{argument}" for argument in arguments))
                yield f"    side_{name} = side({test}, {nearby_test}, {first}, {second})"
            for argument, template in zip(arguments, rule.partials, strict=True):
                if argument not in varying or template == "0":
                    continue
                partial = template.format(*arguments, out=name, side=f"side_{name}")
                factors = [factor for factor in (adjoints[name], partial) if factor != "1"] or ["1"]
                yield f"    d_{argument} = {factors[0] if len(factors) == 1 else f'times({factors[0]}, {partial})'}"
                adjoints[argument] = f"d_{argument}"
        results = [adjoints.get(leaf, "0") for leaf in wanted]
        if self._is_smoothed:
            errors = (
                f"times(abs({adjoints.get(name, '0')}), {rule.error.format(*arguments)})"
                for name, rule, arguments, _ in self._steps
                if rule.error
            )
            results.append(" + ".join(errors))
        yield f"    return [{', '.join(results)}]"


shape = lru_cache(maxsize=4096)(Shape)
