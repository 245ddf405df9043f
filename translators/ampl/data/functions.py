"""AMPL's built-in functions, on numbers, strings and sets."""

import math
import re
import time
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from functools import partial
from random import Random
from typing import Any, NamedTuple

from nsmodel.translators.ampl.data.formats import checked_length, sprintf
from nsmodel.translators.ampl.data.sets import Members
from nsmodel.translators.ampl.data.values import FLOAT_DIGITS, InvalidValue, Value, numeral, quoted

_MAX_PLACES = 400
"""Rounding to more decimal places than this, on either side of the point, gives the same result for every float."""
_EXACT = Context(prec=2 * _MAX_PLACES)
_MAX_SHAPE = 1e300
"""Python's gamma and beta generators never return if their shape is near the largest float."""


class Function(NamedTuple):
    """A built-in function, with the kinds of its arguments."""

    apply: Callable[..., Any]
    required: str
    """A letter for each argument: n for a number, t for text, v for either, S for a set."""
    optional: str = ""
    """The letters of the optional arguments. One letter followed by `*` stands for any number of arguments."""

    @property
    def is_variadic(self) -> bool:
        return self.optional.endswith("*")

    def letter(self, place: int) -> str:
        """Return the kind of the argument at this position."""
        letters = self.required + self.optional.rstrip("*")
        return letters[min(place, len(letters) - 1)]


def _to_places(rounding: str, number: float, places: float = 0) -> float:
    """Compute `round` or `trunc` in decimal arithmetic."""
    if math.isinf(number) or places > _MAX_PLACES:
        return number
    # Truncation uses the decimal digits that the user sees, since 0.29, for example, is slightly less in binary.
    exact = Decimal(repr(float(number))) if rounding == ROUND_DOWN else Decimal(number)
    return float(exact.quantize(Decimal(1).scaleb(-int(max(places, -_MAX_PLACES))), rounding, _EXACT)) + 0.0


def _precision(number: float, digits: float) -> float:
    return float(f"{number:.{int(min(digits, FLOAT_DIGITS))}g}") if digits >= 1 else number


def _to_integer(function: Callable[[float], int], number: float) -> float:
    return number if math.isinf(number) else float(function(number))


def _num(text: str) -> float:
    if not (digits := numeral(text.strip(), whole=True)):
        raise InvalidValue(f"{quoted(text)} is not a number.")
    return float(digits)


def _substr(text: str, start: float, length: float = math.inf) -> str:
    first = int(max(start, 1)) - 1
    return text[first : max(int(min(start - 1 + length, len(text))), first)]


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise InvalidValue(f"{quoted(text)} is not a regular expression: {error}.") from None


def _match(text: str, pattern: str) -> float:
    found = _pattern(pattern).search(text)
    return found.start() + 1 if found else 0


def _substitute(count: int, text: str, pattern: str, replacement: str) -> str:
    """Compute `sub` or `gsub`. In the replacement, `&` is the match, and a backslash with a digit is a group."""
    length = len(text)

    def replace(found: re.Match[str]) -> str:
        nonlocal length
        groups = {str(number): group or "" for number, group in enumerate((found[0], *found.groups()))}
        new = re.sub(r"&|\\(.)", lambda mark: groups.get(mark[1] or "0", mark[1]), replacement)
        length = checked_length(length + len(new) - len(found[0]))
        return new

    return _pattern(pattern).sub(replace, text, count)


def _concatenate(*texts: str) -> str:
    checked_length(sum(map(len, texts)))
    return "".join(texts)


def _ord0(value: Value, members: Members) -> int:
    place = members.place((value,))
    return 0 if place is None else place + 1


def _ord(value: Value, members: Members) -> int:
    if (value,) not in members:
        raise InvalidValue(f"{quoted(value)} is not a member of the set.")
    return _ord0(value, members)


def _member(place: float, members: Members) -> Value:
    if not 1 <= place <= members.size or place != int(place):
        raise InvalidValue(f"There is no member number {place:g} in a set of {members.size:g}.")
    return members.member(int(place) - 1)[0]


def _step(direction: int, wraps: bool, value: Value, members: Members, count: float = 1) -> Value:
    """Compute `next`, `prev`, `nextw` or `prevw`."""
    place = _ord(value, members) + direction * count
    if wraps or members.circular:
        place = (place - 1) % members.size + 1
    elif not 1 <= place <= members.size:
        raise InvalidValue(
            f"Stepping by {direction * count:g} from {quoted(value)} leaves the set, which is not circular."
        )
    return _member(place, members)


def _poisson(generator: Random, mean: float) -> float:
    from numpy.random import default_rng

    return float(default_rng(generator.getrandbits(64)).poisson(mean))


SMOOTH = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
SET_IS_OPTIONAL = ("next", "prev", "nextw", "prevw", "ord", "ord0")
"""The functions whose set argument may be omitted if their first argument is a dummy index."""

RANDOM = {
    "Uniform": Function(Random.uniform, "nn"),
    "Uniform01": Function(Random.random, ""),
    "Normal": Function(Random.normalvariate, "nn"),
    "Normal01": Function(Random.normalvariate, ""),
    "Exponential": Function(lambda generator: generator.expovariate(1), ""),
    "Cauchy": Function(lambda generator: math.tan(math.pi * (generator.random() - 0.5)), ""),
    "Beta": Function(lambda generator, a, b: generator.betavariate(min(a, _MAX_SHAPE), min(b, _MAX_SHAPE)), "nn"),
    "Gamma": Function(lambda generator, shape: generator.gammavariate(min(shape, _MAX_SHAPE), 1), "n"),
    "Poisson": Function(_poisson, "n"),
    "Irand224": Function(lambda generator: float(generator.getrandbits(24)), ""),
}
"""The random functions. Each takes the random number generator as its first argument."""

FUNCTIONS = {
    **{name: Function(getattr(math, name), "n") for name in SMOOTH},
    **RANDOM,
    "^": Function(math.pow, "nn"),
    "less": Function(lambda a, b: max(a - b, 0.0), "nn"),
    "div": Function(lambda a, b: _to_integer(math.trunc, a / b), "nn"),
    "mod": Function(math.fmod, "nn"),
    "&": Function(_concatenate, "", "t*"),
    "abs": Function(abs, "n"),
    "atan2": Function(math.atan2, "nn"),
    "ceil": Function(partial(_to_integer, math.ceil), "n"),
    "floor": Function(partial(_to_integer, math.floor), "n"),
    "max": Function(lambda *numbers: max(numbers, default=-math.inf), "", "n*"),
    "min": Function(lambda *numbers: min(numbers, default=math.inf), "", "n*"),
    "round": Function(partial(_to_places, ROUND_HALF_UP), "n", "n"),
    "trunc": Function(partial(_to_places, ROUND_DOWN), "n", "n"),
    "precision": Function(_precision, "nn"),
    "time": Function(lambda: float(int(time.time())), ""),
    "ctime": Function(time.ctime, "", "n"),
    "num": Function(_num, "t"),
    "num0": Function(lambda text: float(numeral(text.strip(), whole=False) or 0), "t"),
    "ichar": Function(lambda text: ord(text[:1] or "\0"), "t"),
    "char": Function(lambda code: chr(int(code)).encode().decode(), "n"),
    "length": Function(len, "t"),
    "substr": Function(_substr, "tn", "n"),
    "sprintf": Function(lambda form, *values: sprintf(form, values), "t", "v*"),
    "match": Function(_match, "tt"),
    "sub": Function(partial(_substitute, 1), "ttt"),
    "gsub": Function(partial(_substitute, 0), "ttt"),
    "card": Function(lambda members: float(members.size), "S"),
    "first": Function(partial(_member, 1), "S"),
    "last": Function(lambda members: _member(members.size, members), "S"),
    "member": Function(_member, "nS"),
    "ord": Function(_ord, "vS"),
    "ord0": Function(_ord0, "vS"),
    "next": Function(partial(_step, 1, False), "vS", "n"),
    "prev": Function(partial(_step, -1, False), "vS", "n"),
    "nextw": Function(partial(_step, 1, True), "vS", "n"),
    "prevw": Function(partial(_step, -1, True), "vS", "n"),
}
UNREPEATABLE = frozenset((*RANDOM, "time", "ctime"))
