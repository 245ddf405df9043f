"""The exceptions that bad input raises, and helpers for wording them."""

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class NsmodelError(Exception):
    """The base class of every error that this package raises on purpose."""


class ModelError(NsmodelError, ValueError):
    """The model or its data is invalid."""


class StructureError(ModelError):
    """The conditions and the unknowns cannot be matched one to one."""


class UndefinedError(ModelError):
    """F is undefined at every starting point that was tried."""


class UnsupportedError(ModelError):
    """The model uses something that this package, or the chosen method, does not handle."""


class ReadError(NsmodelError, ValueError):
    """A model file cannot be read or run. The message gives the file and, where there is one, the line."""


class OptionError(NsmodelError, ValueError):
    """An option, keyword or method is unknown, or its value is invalid."""


class DegeneracyWarning(UserWarning):
    """The solution is degenerate, so a derivative of it is at best one-sided."""


class NumeraireWarning(UserWarning):
    """A solve succeeded, but the economy has no numeraire, or the row that was dropped for its numeraire fails."""


class MarketWarning(UserWarning):
    """An economy has a commodity that nobody supplies or nobody demands, or taxes that leave no positive price."""


def optional_module(name: str, extra: str) -> Any:
    """Import an optional dependency. If it is missing, raise an error that names the extra to install."""
    try:
        return import_module(name)
    except ImportError as error:
        raise NsmodelError(
            f'This needs {name}, which the "{extra}" extra installs: pip install ".[{extra}]".'
        ) from error


def warn_the_caller(notice: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning attributed to the user's own line, so that Python shows it once however often that line runs."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("nsmodel", "pyomo"):
        level, frame = level + 1, frame.f_back
    warnings.warn(f"nsmodel: {notice}", category, stacklevel=level)


def listing(items: Sequence[Any], name: Callable[[Any], str] = str, max_items: int = 8) -> str:
    """Return the names of the first `max_items` items, separated by commas, and the number of the others."""
    shown = ", ".join(name(item) for item in items[:max_items])
    return shown if len(items) <= max_items else f"{shown} and {len(items) - max_items} more"


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1 row" or "2 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the most similar known word, or lists them all if none is similar."""
    choices = sorted(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."
