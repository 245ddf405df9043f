"""The model library. Each module that defines ENTRY is a model, listed under the module's name."""

import pkgutil as _pkgutil
from importlib import import_module as _import_module
from typing import Any

from nsmodel.core import errors as _errors
from nsmodel.models.entry import Entry

__all__ = ["Entry", "build", "describe", "names"]


def names() -> list[str]:
    """List the library.

    Returns:
        The models' names, in alphabetical order.
    """
    return [name for name in _modules() if _entry(name) is not None]


def describe(name: str) -> Entry:
    """Return a model's entry in the library.

    Args:
        name: One of `names()`.

    Returns:
        Its summary, source, arguments, starts and solutions.

    Raises:
        OptionError: The library has no such model.
    """
    entry = _entry(name) if name in _modules() else None
    if entry is None:
        raise _errors.OptionError(f"The library has no model {name!r}. {_errors.suggestion(str(name), names())}")
    return entry


def build(name: str, /, **arguments: Any) -> Any:
    """Build a model of the library.

    Args:
        name: One of `names()`.
        **arguments: The model's own arguments. With `start=k`, its variables are set to the k-th starting point,
            counted from 1.

    Returns:
        A new ConcreteModel.

    Raises:
        OptionError: There is no such model, start or argument, or an argument's value is invalid.
    """
    return describe(name).build(**arguments)


def _modules() -> list[str]:
    return sorted(module.name for module in _pkgutil.iter_modules(__path__))


def _entry(module: str) -> Entry | None:
    return getattr(_import_module(f"{__name__}.{module}"), "ENTRY", None)
