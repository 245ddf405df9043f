"""Parse solver options from text: the strings that AMPL passes to a solver, and PATH's option files."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from nsmodel.core.errors import OptionError
from nsmodel.core.options import Options, canonical_names, drop_ignored_options

from .source import Source

Setting = tuple[str, Any]
_SETTING = re.compile(r"""[\s;]*(?:((?i:version))(?![^\s;])|([^\s=;]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|\S+))[\s;]*""")


def settings(text: str) -> Iterator[Setting]:
    """Yield each `name=value` or `name value` as a pair. A value with spaces is quoted, and `version` has no value."""
    offset, text = 0, text.strip()
    while offset < len(text):
        if not (setting := _SETTING.match(text, offset)):
            raise OptionError(f"Write an option as name=value, not {text[offset:].strip()!r}.")
        bare, name, value = setting.groups("")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        yield (bare or name).lower(), value[1:-1] if is_quoted else value.rstrip(";")
        offset = setting.end()


def file_settings(source: Source) -> Iterator[Setting]:
    """Yield the settings of an option file such as path.opt.

    `*` or `#` begins a comment, at the start of a line or after a value.
    """
    for number, line in enumerate(source.text.split("\n"), 1):
        try:
            yield from settings(re.split(r"(?:^|[\s;])[*#]", line)[0].replace(";", " "))
        except OptionError as error:
            raise OptionError(f"{source.path}, line {number}: {error}") from None


def expand_option_files(given: Iterable[Setting], read: Callable[[str], Source]) -> dict[str, Any]:
    """Return the settings under our option names, with each `optfile` expanded in place. A later setting wins."""
    options: dict[str, Any] = {}
    for name, value in given:
        is_file = name == "optfile" and value is not None
        for setting in file_settings(read(str(value))) if is_file else [(name, value)]:
            options |= canonical_names(dict([setting]))
    return options


def convert_path_options(given: Iterable[Setting], notify: Callable[[str], object]) -> dict[str, Any]:
    """Convert a script's PATH options to ours. `notify` receives a warning about those that have no effect.

    Raises:
        OptionError: A name is not one of PATH's, or a value is invalid.
    """
    options = drop_ignored_options(dict(given), notify)
    Options.parse(options)
    return options
