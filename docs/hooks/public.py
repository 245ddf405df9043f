"""Select the names that the API reference covers. tests/test_api.py checks their docstrings."""

import inspect
import re
from enum import Enum
from typing import Any

import nsmodel
from nsmodel import models
from nsmodel.modelling.economy.components import ConsumerData, SectorData
from nsmodel.problems.base import Problem

_SECTION = re.compile(r"^(Args|Returns):$", re.MULTILINE)


def sections() -> dict[str, dict[str, Any]]:
    """Return the public functions and classes by name, grouped under the section titles of the reference."""
    named = {name: getattr(nsmodel, name) for name in sorted(nsmodel.__all__, key=str.lower)}
    classes = {name: each for name, each in named.items() if inspect.isclass(each)}
    errors = {name: each for name, each in classes.items() if issubclass(each, Exception)}
    functions = {name: each for name, each in named.items() if name not in classes}
    return {
        "Functions": functions,
        "Classes": {name: each for name, each in classes.items() if name not in errors},
        "Members of an economy": {"SectorData": SectorData, "ConsumerData": ConsumerData},
        "What the functions return": _returned(functions, classes),
        "Errors and warnings": errors,
        "The model library": {f"models.{name}": getattr(models, name) for name in models.__all__},
    }


def members(kind: type) -> dict[str, Any]:
    """Return the methods and properties of a class that are meant for users.

    Methods that override Pyomo's are left out. Problem classes and members of an economy also have methods that only
    the solver calls, so for them a method counts as public only if its docstring has `Args:` or `Returns:`.
    """
    if issubclass(kind, Enum):
        return dict(kind.__members__)
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("nsmodel.")]
    found = {name: each for base in ours for name, each in vars(base).items() if not name.startswith("_")}
    pyomos = {name for base in kind.__mro__ if base.__module__.startswith("pyomo.") for name in vars(base)}
    found = {name: each for name, each in found.items() if name not in pyomos}
    found = {name: each for name, each in found.items() if inspect.isfunction(each) or isinstance(each, property)}
    if issubclass(kind, Problem) or kind in (SectorData, ConsumerData):
        marked = {name for base in ours for name, each in vars(base).items() if _is_marked(each)}
        return {name: getattr(Problem, name, each) for name, each in found.items() if name in marked}
    return found


def _is_marked(member: Any) -> bool:
    return inspect.isfunction(member) and bool(_SECTION.search(inspect.cleandoc(member.__doc__ or "")))


def _returned(functions: dict[str, Any], classes: dict[str, Any]) -> dict[str, Any]:
    """Return the result classes that `__all__` does not list, because users receive them but never construct them."""
    results = {inspect.signature(each).return_annotation for each in functions.values()} - set(classes.values())
    ours = [each for each in results if inspect.isclass(each) and each.__module__.startswith("nsmodel.")]
    # Users treat a translated model as an MCP, and only pass a declaration on, so neither needs an entry.
    wanted = [each for each in ours if not issubclass(each, Problem) and ".modelling." not in each.__module__]
    return {each.__name__: each for each in sorted(wanted, key=lambda each: each.__name__)}
