"""The entry with which a module of the library describes its model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

from nsmodel.core.errors import OptionError, suggestion

Point: TypeAlias = Mapping[str, float | Sequence[float | None]]
"""Levels by variable name: one number for all of its members, or one for each in order. None stands for any level."""

_KINDS: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
}


@dataclass(frozen=True)
class Entry:
    """A model of the library. It prints as a short description.

    A start or a solution maps the names of variables to levels: one number for all members, or one for each in order.

    Attributes:
        builder: The function that returns the ConcreteModel. Each of its arguments has a default.
        summary: A description in one line.
        source: Where its data and starts come from.
        starts: The published starting points. If there are none, the builder's levels are the starting point.
        solutions: The known solutions for the default arguments, to at least four decimals.
    """

    builder: Callable[..., Any]
    summary: str
    source: str
    starts: Sequence[Point] = ()
    solutions: Sequence[Point] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        """The builder's arguments, with their defaults."""
        return {name: parameter.default for name, parameter in inspect.signature(self.builder).parameters.items()}

    def build(self, /, start: int | None = None, **arguments: Any) -> Any:
        """Build the model.

        Args:
            start: The number of the starting point in `starts`, counted from 1.
            **arguments: The builder's arguments.

        Returns:
            A new ConcreteModel.

        Raises:
            OptionError: There is no such start or argument, or an argument's value is invalid.
        """
        for name, value in arguments.items():
            self._check(name, value)
        if start is not None and (not _is_a(start, Integral) or not 1 <= start <= len(self.starts)):
            offered = f"starts 1 to {len(self.starts)}" if self.starts else "no published start"
            raise OptionError(f"Model {self.builder.__name__} has {offered}, so start={start!r} is not one.")
        model = self.builder(**arguments)
        if start is not None:
            for variable, level in levels(model, self.starts[start - 1]):
                variable.set_value(level, skip_validation=True)
        return model

    def _check(self, name: str, value: Any) -> None:
        model, defaults = self.builder.__name__, self.arguments
        if name not in defaults:
            raise OptionError(f"Model {model} has no argument {name!r}. {suggestion(name, [*defaults, 'start'])}")
        kind, expected = _KINDS.get(type(defaults[name]), (None, ""))
        if kind is not None and not _is_a(value, kind):
            raise OptionError(f"Argument {name!r} of model {model} must be {expected}, not {value!r}.")

    def __str__(self) -> str:
        lines = [self.summary, f"Source: {self.source}"]
        if self.arguments:
            lines.append(f"Arguments: {', '.join(f'{name}={value!r}' for name, value in self.arguments.items())}")
        for kind, points in (("Start", self.starts), ("Solution", self.solutions)):
            for number, point in enumerate(points, 1):
                lines.append(
                    f"{kind} {number}: {', '.join(f'{name} = {_format_levels(point[name])}' for name in point)}"
                )
        return "\n".join(lines)


def levels(model: Any, point: Point) -> list[tuple[Any, float]]:
    """Return a pair (variable, level) for each scalar variable to which the point gives a level."""
    pairs = []
    for name, given in point.items():
        members = list(model.find_component(name).values())
        values = [given] * len(members) if isinstance(given, int | float) else given
        if len(values) != len(members):
            raise OptionError(f"The point has {len(values)} levels for {name}, which has {len(members)} members here.")
        pairs += [(member, value) for member, value in zip(members, values, strict=True) if value is not None]
    return pairs


def one_to(count: int, argument: str) -> range:
    """Return the range 1, ..., count. If it would be empty, raise an OptionError that names the size argument."""
    if count < 1:
        raise OptionError(f"Argument {argument!r} must be 1 or more, not {count}.")
    return range(1, count + 1)


def _is_a(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and isinstance(value, bool) == (kind is bool)


def _format_levels(given: float | Sequence[float | None]) -> str:
    if isinstance(given, int | float):
        return f"{given:g}"
    return f"({', '.join('any' if value is None else f'{value:g}' for value in given)})"
