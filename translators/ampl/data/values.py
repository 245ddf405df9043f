"""Numbers and strings as members of sets, and as AMPL writes them."""

import math
import re
from typing import Any

Value = float | str
Key = tuple[Any, ...]
"""A member of a set, or the subscripts of an entity."""
Env = dict[Any, Any]
"""The value of each dummy index in scope."""

FLOAT_DIGITS = 17
"""Significant digits that are enough to tell any two floats apart."""
_MAX_EXACT_INTEGER = 1e15
"""A float represents every integer below this exactly."""
_PLAIN = re.compile(r"[\w.+-]+")
_NUMERAL = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|Infinity)")


class InvalidValue(ValueError):
    """An error that is raised where the position in the file is not known. The evaluator adds the position."""


def as_member(value: Any) -> Any:
    """Return the value as a member of a set. Whole numbers become ints, so that a Pyomo index reads `x[1]`."""
    return (
        int(value) if value.__class__ is not str and abs(value) < _MAX_EXACT_INTEGER and value == int(value) else value
    )


def as_text(value: Value, digits: int = 0) -> str:
    """Return the value as text. Without `digits`, a number gets the shortest text that reads back exactly."""
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return f"{value + 0.0:.{digits}g}" if digits else repr(as_member(value))


def quoted(value: Value) -> str:
    """Return the value as it is written in a model, where a string always has quotes."""
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else as_text(value)


def as_datum(value: Value) -> str:
    """Return the value as it is written in a data section, with quotes only where they are needed."""
    return value if isinstance(value, str) and _PLAIN.fullmatch(value) and not numeral(value, True) else quoted(value)


def numeral(text: str, whole: bool) -> str:
    """Return the number at the start of the text, or "" if there is none. If `whole`, it must be all of the text."""
    match = _NUMERAL.fullmatch(text) if whole else _NUMERAL.match(text)
    return match[0].replace("d", "e").replace("D", "e") if match else ""


def subscripted(name: str, key: Key) -> str:
    """Return a name with its subscripts, such as `x['a',1]`."""
    return f"{name}[{','.join(map(quoted, key))}]" if key else name


def member_text(key: Key) -> str:
    """Return the text of a set's member, such as `a` or `(a,1)`."""
    return as_datum(key[0]) if len(key) == 1 else f"({','.join(map(as_datum, key))})"


def sort_key(key: Key) -> list[tuple[bool, Any]]:
    """Return a sort key that puts numbers before strings."""
    return [(isinstance(part, str), part) for part in key]
