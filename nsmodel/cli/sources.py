"""Resolve the arguments of `solve` or `check` to model files, a Python file, or a model of the library."""

import json
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.core import Var

import nsmodel
from nsmodel.cli.python_file import model_in
from nsmodel.core.errors import ReadError, suggestion
from nsmodel.translators import files
from nsmodel.translators.script import Host, Invocation, Request

_PYTHON_FILE = re.compile(r"(.*\.py)(?::(\w+))?", re.DOTALL | re.IGNORECASE)


class Source(NamedTuple):
    """A model to be run."""

    run: Callable[[Host], None]
    paths: list[Path]
    """The files that were named."""
    invocation: Invocation
    """After the run, it holds the files that a script has made."""


def source_of(words: Sequence[str], saves_files: bool = False) -> Source:
    """Return the model that the command-line arguments name. Nothing is read until the source is run.

    Raises:
        ReadError: The first word is neither a file nor a model of the library.
    """
    first = words[0]
    paths, texts = files.paths_and_arguments(words[1:])
    invocation = Invocation(texts, saves_files)
    values = {name: _value(text) for name, text in texts.items()}

    if python := _PYTHON_FILE.fullmatch(first):
        path, name = Path(python[1]), python[2]
        return Source(
            lambda host: _solve(model_in(path, name, paths, values), path.stem, host), [path, *paths], invocation
        )
    if re.fullmatch(r"[\w-]+", first):
        if first in (names := nsmodel.models.names()):
            if paths:
                raise ReadError(f"The library's {first} takes arguments as NAME=VALUE, not {str(paths[0])!r}.")
            return Source(lambda host: _solve(nsmodel.models.build(first, **values), first, host), [], invocation)
        if not os.path.exists(first):
            raise ReadError(f"{first} is neither a file nor a model of the library. {suggestion(first, names)}")
    paths.insert(0, Path(first))
    return Source(lambda host: files.run(paths, host, invocation), paths, invocation)


def _value(text: str) -> Any:
    """Parse a number, a JSON value, `True`, `False` or `None`. Any other text is returned unchanged."""
    for read in (int, float, json.loads):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return {"True": True, "False": False, "None": None}.get(text, text)


def _solve(model: Any, label: str, host: Host) -> None:
    host.solve(Request(model, {}, lambda: _levels(model), label))


def _levels(model: Any) -> dict[str, float]:
    """Return the variables' levels by name. As in the readers, labels are unquoted, unless two names would collide."""
    variables = list(model.component_data_objects(Var, active=True, descend_into=True))
    names = [_unquoted_name(variable) for variable in variables]
    if len(set(names)) < len(names):  # such as x[1] and x['1']
        names = [variable.name for variable in variables]
    return {
        name: math.nan if variable.value is None else float(variable.value)
        for name, variable in zip(names, variables, strict=True)
    }


def _unquoted_name(member: Any) -> str:
    component, block = member.parent_component(), member.parent_block()
    name = component.local_name
    if component.is_indexed():
        index = member.index()
        name += f"[{','.join(map(str, index if isinstance(index, tuple) else (index,)))}]"
    return name if block is None or block.parent_block() is None else f"{_unquoted_name(block)}.{name}"
