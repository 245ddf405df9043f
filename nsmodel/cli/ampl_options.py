"""Parse the options of the `smoothtr` executable, which accepts the names that AMPL's solvers and PATH use."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from nsmodel import methods
from nsmodel.core.errors import OptionError
from nsmodel.core.options import ALIASES, drop_ignored_options
from nsmodel.translators.text import Source, read_source, solver_options

_EXECUTABLE_OPTIONS = {
    "method": f"one of {', '.join(methods.SUMMARIES)}",
    "logfile": "a file for the iteration log",
    "optfile": "a file of options, with one `name value` on each line",
    "objno": "the objective to use, from 1; 0 ignores them all",
    "version": "print the version before solving; it takes no value",
    "wantsol": "without -AMPL, the sum of 1: write stub.sol, 2: print levels, 4: print duals, 8: print no message",
}


@dataclass
class Settings:
    method: str = "smoothtr"
    logfile: str | None = None
    objno: int | None = None
    wantsol: int = 0
    shows_version: bool = False
    options: dict[str, str] = field(default_factory=lambda: {"verbose": "yes"})
    """The options for the method. As in PATH, the log is on by default."""
    files: list[Path] = field(default_factory=list)
    """The option files that were read, which must not be overwritten by any output."""


def read_settings(environment: str, arguments: Sequence[str]) -> Settings:
    """Parse the text of $smoothtr_options and then the arguments, which take precedence."""
    settings = Settings()

    def read(name: str) -> Source:
        settings.files.append(Path(name))
        return read_source(name)

    # The shell has removed the quotes from an argument such as `logfile="my log"`, so put them back.
    quoted = [re.sub(r"""\A(\w+)=([^"'=]*\s[^"'=]*)\Z""", r'\1="\2"', argument) for argument in arguments]
    given = [*solver_options.settings(environment), *solver_options.settings(" ".join(quoted))]
    for name, value in solver_options.expand_option_files(given, read).items():
        if name in ("objno", "wantsol"):
            if not re.fullmatch(r"[0-9]{1,9}", value):
                raise OptionError(f"Option {name!r} must be a whole number, not {value!r}.")
            setattr(settings, name, int(value))
        elif name in ("method", "logfile"):
            setattr(settings, name, value)
        elif name == "version":
            settings.shows_version = True
        else:
            settings.options[name] = value
    settings.options = drop_ignored_options(
        settings.options, lambda notice: print(f"smoothtr: {notice}", file=sys.stderr)
    )
    methods.find(settings.method).options.parse(settings.options)
    return settings


def description() -> str:
    """Return the list of options that `smoothtr -=` prints."""
    lines = dict(_EXECUTABLE_OPTIONS)
    for option in fields(methods.find("smoothtr").options):
        lines[option.name] = (
            f"{option.metadata['expected']}; default {Settings().options.get(option.name, option.default)}"
        )
    lines |= {alias: f"the same as {name}" for alias, name in ALIASES.items()}
    return "\n".join(f"{name:22} {text}" for name, text in sorted(lines.items()))
