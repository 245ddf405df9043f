"""The format strings of `printf` and `sprintf`."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence

from nsmodel.translators.ampl.data.values import InvalidValue, Value, as_datum, as_text, quoted
from nsmodel.translators.text import limits

_PIECE = re.compile(r"%([-+ 0#]*)(\*|[0-9]{0,9})(?:\.(\*|[0-9]{0,9}))?l?(.?)|\\(x[0-9a-fA-F]{1,2}|[0-7]{1,3}|.)", re.S)
_ESCAPES = dict(zip("abfnrtv\\", "\a\b\f\n\r\t\v\\", strict=True))
_AS_TEXT: dict[str, Callable[[Value], str]] = {
    "c": lambda value: as_text(value)[:1],
    "s": as_text,
    "q": as_datum,
    "Q": quoted,
}


def checked_length(length: int) -> int:
    """Return the length, or raise `InvalidValue` if a string of that length would exceed the limit."""
    if length > limits.TEXT_LENGTH:
        raise InvalidValue(f"This string is longer than the limit of {limits.TEXT_LENGTH:,} characters.")
    return length


def sprintf(form: str, values: Sequence[Value]) -> str:
    """Return the formatted text. The format is reused until no values are left."""
    remaining, pieces, length = deque(values), [], 0
    while True:
        before = len(remaining)
        pieces.append(_PIECE.sub(lambda piece: _converted(piece, remaining), form))
        length = checked_length(length + len(pieces[-1]))
        if len(remaining) in (0, before):
            return "".join(pieces)


def _converted(piece: re.Match[str], remaining: deque[Value]) -> str:
    """Return the text of one escape or conversion, and remove the values that it uses from `remaining`."""
    flags, width, precision, letter, escape = piece.groups()
    if escape:
        if escape[0] in "01234567" or escape[1:]:
            return chr(int(escape[1:], 16) if escape[0] == "x" else int(escape, 8))
        return _ESCAPES.get(escape, piece[0])
    if letter == "%":
        return "%"
    if not letter or letter not in "csqQdiuoxXeEfFgG":
        raise InvalidValue(f"{piece[0]!r} is not a valid printf conversion.")

    def take(numeric: bool) -> Value:
        if not remaining:
            raise InvalidValue(f"There is no value left for {piece[0]!r}.")
        if numeric and isinstance(remaining[0], str):
            raise InvalidValue(f"{piece[0]!r} needs a number, not {quoted(remaining[0])}.")
        return remaining.popleft()

    columns = int(take(True) if width == "*" else width or 0)
    digits = None if precision is None else max(int(take(True) if precision == "*" else precision or 0), 0)
    checked_length(abs(columns) + (digits or 0))
    value, start = take(letter not in _AS_TEXT), f"%{flags}{columns or ''}"
    if isinstance(value, str) or letter in _AS_TEXT:
        return f"{start}s" % _AS_TEXT[letter](value)[:digits]
    if math.isinf(value) or (letter in "gG" and digits == 0):
        return f"{start}s" % as_text(value)
    return f"{start}{'' if digits is None else f'.{digits}'}{letter}" % (round(value) if letter in "diuoxX" else value)
