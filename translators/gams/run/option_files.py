"""PATH's option file, which a model selects with `m.optFile = 1`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nsmodel.core.errors import OptionError
from nsmodel.translators.gams.workspace import Workspace
from nsmodel.translators.text import Position, Source, decode
from nsmodel.translators.text.solver_options import convert_path_options, file_settings


def file_name(number: int) -> str:
    """Return the file name for an `optFile` number: path.opt, path.op2, path.o10, path.100."""
    digits = "" if number == 1 else str(number)
    return f"path.{'opt'[: max(len('opt') - len(digits), 0)]}{digits}"


def path_options(number: int, workspace: Workspace, at: Position, warn: Callable[[str], None]) -> dict[str, Any]:
    """Read a PATH option file, and return the equivalent solver options.

    As in PATH, a missing file or a bad line only gives a warning.
    """
    name = file_name(number)
    if (file := workspace.find(name, at)) is None:
        warn(f"There is no option file {name}, so the solver's defaults are used.")
        return {}
    file.was_read = True
    settings = []
    for line_number, line in enumerate(decode(file.content()).text.split("\n")):
        try:
            found = list(file_settings(Source(Path(name), line)))
            convert_path_options(found, lambda notice: None)
            settings += found
        except OptionError as error:
            reason = str(error).removeprefix(f"{name}, line 1: ")
            warn(f"Line {line_number + 1} of {name} is ignored. {reason}")
    return convert_path_options(settings, warn)
