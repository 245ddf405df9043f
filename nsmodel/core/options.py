"""Options as frozen dataclasses, filled from keywords or from command-line text."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, Self

from nsmodel.core import path_options
from nsmodel.core.errors import OptionError, suggestion, warn_the_caller

ALIASES = {
    "max_iter": "max_iterations",
    "timelimit": "time_limit",
    **{name: each.counterpart for name, each in path_options.SPELLINGS.items() if each.counterpart not in (None, name)},
}
"""Maps the option names of Ipopt, Pyomo and PATH to ours."""
_BOOLEANS = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


def _option(default: Any, convert: Callable[[Any], Any], expected: str) -> Any:
    return field(default=default, metadata={"convert": convert, "expected": expected})


def number(default: float | None, above: float = 0.0, below: float = math.inf, *, closed: bool = False) -> Any:
    """Declare a real option between `above` and `below`. The limits themselves are allowed only if `closed`."""

    def convert(given: Any) -> float:
        value = float(given)
        if isinstance(given, bool) or not (above <= value <= below if closed else above < value < below):
            raise ValueError
        return value

    return _option(
        default, convert, f"a number in {'[' if closed else '('}{above:g}, {below:g}{']' if closed else ')'}"
    )


def count(default: int | None, minimum: int = 0) -> Any:
    """Declare an integer option that is at least `minimum`."""

    def convert(given: Any) -> int:
        value = float(given)
        if isinstance(given, bool) or not value.is_integer() or value < minimum:
            raise ValueError
        return int(value)

    return _option(default, convert, f"a whole number, {minimum} or more")


def choice(default: str, *others: str) -> Any:
    """Declare an option whose value is one of these words, in any letter case."""
    spellings = {name.lower(): name for name in (default, *others)}
    return _option(default, lambda given: spellings[str(given).lower()], " or ".join(map(repr, spellings.values())))


def flag(default: bool) -> Any:
    """Declare a Boolean option."""
    return _option(default, lambda given: _BOOLEANS[str(given).lower()], "true or false")


def canonical_names(given: Mapping[str, Any]) -> dict[str, Any]:
    """Replace aliases by our option names, and drop values of None. If an option is given twice, the later one wins."""
    return {_canonical(name, value): value for name, value in given.items() if value is not None}


def _canonical(name: str, value: Any) -> str:
    path_option = path_options.find(str(name))
    if path_option is path_options.PIVOT_LIMIT and str(value) in ("0", "0.0"):
        return "max_iterations"
    return (path_option and path_option.counterpart) or ALIASES.get(name) or name


def drop_ignored_options(given: Mapping[str, Any], notify: Callable[[str], object]) -> dict[str, Any]:
    """Return the options under our names, without the PATH options that have no effect here.

    If any are dropped, `notify` is called once with a message that lists them.
    """
    options = canonical_names(given)
    ignored = [
        name for name in options if (path_option := path_options.find(str(name))) and not path_option.counterpart
    ]
    if ignored:
        notify(path_options.notice(ignored))
    return {name: value for name, value in options.items() if name not in ignored}


@dataclass(frozen=True)
class Options:
    """The options of every method; a method subclasses this to add its own."""

    tol: float = number(1e-6)
    max_iterations: int = count(500)
    time_limit: float = number(math.inf, closed=True)
    verbose: bool = flag(False)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Convert and check the options. PATH options that have no effect here cause a single warning."""
        known = {option.name: option.metadata for option in fields(cls)}
        values = {}
        for name, value in drop_ignored_options(given, warn_the_caller).items():
            if name not in known:
                raise OptionError(f"Unknown option {name!r}. {_advice(str(name), [*known, *ALIASES])}")
            try:
                values[name] = known[name]["convert"](value)
            except (KeyError, TypeError, ValueError, OverflowError):
                raise OptionError(f"Option {name!r} must be {known[name]['expected']}, not {value!r}.") from None
        return cls(**values)


def _advice(unknown: str, known: list[str]) -> str:
    """Suggest an option name. PATH's ignored options are suggested only for a likely typo, and are never listed."""
    nearest = get_close_matches(unknown.lower(), [*known, *path_options.SPELLINGS], 1, path_options.TYPO_SIMILARITY)
    return suggestion(unknown, nearest or known)
