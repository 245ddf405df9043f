"""The options that a script sets for its solver."""

import re
from typing import Any

from nsmodel.core.errors import OptionError, ReadError
from nsmodel.core.options import Options, drop_ignored_options
from nsmodel.translators.ampl.data.workspace import Workspace
from nsmodel.translators.text import Position, Source
from nsmodel.translators.text.solver_options import convert_path_options, expand_option_files, settings

_PATH_OPTIONS = ("pathampl_options", "path_options")
_OWN_OPTIONS = "smoothtr_options"


def solver_options(space: Workspace) -> dict[str, Any]:
    """Return the solver's options: the PATH options that have a counterpart, overridden by `smoothtr_options`."""
    options: dict[str, Any] = {}
    for name, at in sorted(space.problem.option_places.items(), key=lambda item: item[0] == _OWN_OPTIONS):
        text = space.options[name]
        if name == "solver" and not re.search("smoothtr|path", text, re.IGNORECASE):
            space.warn(at, f"The choice of the solver {text} is skipped.")
        elif name in (*_PATH_OPTIONS, _OWN_OPTIONS):
            try:
                options |= _checked(space, name, at)
            except OptionError as error:
                raise at.error(str(error)) from None
        elif name.endswith("_options") and text:
            space.warn(at, f"{name} is for another solver, and is skipped.")
    return options


def _checked(space: Workspace, name: str, at: Position) -> dict[str, Any]:
    """Parse and check the options in one string. Options that only some methods have are checked by the solver."""

    def read(file: str) -> Source:
        try:
            return space.open(file, at)
        except ReadError:
            reason = "scripts never write files here" if file in space.unwritten else "it cannot be read"
            space.warn(at, f"The option file {file} is skipped: {reason}.")
            return Source(at.source.path, "")

    def notify(notice: str) -> None:
        space.warn(at, notice)

    given = expand_option_files(settings(space.options[name]), read)
    if name in _PATH_OPTIONS:
        return convert_path_options(given.items(), notify)
    options = drop_ignored_options(given, notify)
    Options.parse({key: value for key, value in options.items() if key in Options.__dataclass_fields__})
    return options
