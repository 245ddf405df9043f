"""Find the Pyomo model of a Python file. The file is run, as `import` would run it."""

import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.dataportal import DataPortal

from nsmodel.core.errors import ReadError, listing, suggestion

_MODULE = "nsmodel_user_model"
_USUAL_BUILDERS = ("build", "build_model", "create_model", "pyomo_create_model")


def model_in(path: Path, name: str | None, data: Sequence[Path], arguments: Mapping[str, Any]) -> Any:
    """Run a Python file and return its Pyomo model.

    Args:
        path: The file.
        name: The name of a model or a function in the file. If None, the rules of docs/command-line.md choose one.
        data: The data files for an abstract model.
        arguments: The keyword arguments for the function that builds the model.

    Raises:
        ReadError: The file raises an exception, or does not provide a model.
    """
    for each in (path, *data):
        if not os.path.isfile(each):
            raise ReadError(f"{each}: there is no such file.")
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    with _as_script(path, module):
        with _as_read_error(path, path):
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        name = name or _choose(path, vars(module), bool(data), bool(arguments))
        if name not in vars(module):
            public = [key for key in vars(module) if not key.startswith("_")]
            raise ReadError(f"{path} does not define {name}. {suggestion(name, public)}")
        model = vars(module)[name]
        if callable(model) and not isinstance(model, BlockData):
            with _as_read_error(path, path):
                # The `pyomo` command calls this function with two collections of options.
                model = model(None, None) if name == "pyomo_create_model" and not arguments else model(**arguments)
        elif arguments:
            raise ReadError(f"{path}: {name} is not a function, so it takes no {listing(list(arguments))}.")
        if not isinstance(model, BlockData):
            raise ReadError(f"{path}: {name} gives {type(model).__name__}, not a Pyomo model.")
        if not model.is_constructed():
            return _instance(model, path, data)
    if data:
        raise ReadError(f"{path}: {name} is a concrete model, so it cannot take the data in {data[0]}.")
    return model


def _choose(path: Path, namespace: dict[str, Any], has_data: bool, has_arguments: bool) -> str:
    """Return the name of the model or function to use. Data files favour an abstract model, arguments a function."""
    models = [key for key, item in namespace.items() if isinstance(item, BlockData) and item.parent_block() is None]
    models = [key for key in models if namespace[key].is_constructed() != has_data] or models
    functions = [
        key
        for key, item in namespace.items()
        if inspect.isfunction(item) and item.__module__ == _MODULE and not key.startswith("_")
    ]
    builders = [key for key in functions if key in (*_USUAL_BUILDERS, path.stem)] or functions
    candidates = (builders or models) if has_arguments else (models or builders)
    if "model" in candidates:
        return "model"
    if not candidates:
        raise ReadError(f"{path} defines neither a Pyomo model nor a function that builds one.")
    if len({id(namespace[key]) for key in candidates}) > 1:
        raise ReadError(
            f"{path}: the model could be any of {listing(candidates)}. Choose as in {path}:{candidates[0]}."
        )
    return candidates[0]


def _instance(model: Any, path: Path, data: Sequence[Path]) -> Any:
    """Instantiate an abstract model. The data files are loaded one by one, so that an error can name its file."""
    portal = DataPortal(model=model)
    for each in data:
        with _as_read_error(each, path):
            portal.load(filename=str(each), using=each.suffix[1:].lower())
    with _as_read_error(" with ".join(map(str, (path, *data))), path):
        return model.create_instance(portal)


@contextmanager
def _as_script(path: Path, module: ModuleType) -> Iterator[None]:
    """Let the file import modules from its own folder, and hide our command-line arguments from it."""
    before = sys.path[:], sys.argv
    sys.path.insert(0, str(path.resolve().parent))
    sys.argv, sys.modules[_MODULE] = [str(path)], module
    try:
        yield
    finally:
        sys.path[:], sys.argv = before


@contextmanager
def _as_read_error(origin: Path | str, code: Path) -> Iterator[None]:
    """Turn any exception from the user's code into a ReadError.

    The message shows the last line of the file `code` in the traceback. If there is none, it names `origin`.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError) and error.lineno:
            raise ReadError(
                f"{error.filename}:{error.lineno}: {error.msg}\n    {(error.text or '').strip()}"
            ) from error
        reason = f"{type(error).__name__}: {error}"
        if frames := [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(code)]:
            raise ReadError(f"{code}:{frames[-1].lineno}: {reason}\n    {frames[-1].line}") from error
        raise ReadError(f"{origin}: {reason}") from error
