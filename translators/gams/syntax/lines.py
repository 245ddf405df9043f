"""Lines of the files being read, with comments blanked and `%name%` replaced."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from nsmodel.translators.text import Position, Source, limits

from .settings import Settings

_REFERENCE = re.compile(r"%(?:([0-9]{1,9})|([A-Za-z_][\w. -]*)%)")
_WORD = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|(\S+))""")


class Line(NamedTuple):
    text: str
    source: Source
    start: int
    end: int

    def at(self, column: int = 0) -> Position:
        return Position(self.source, min(self.start + column, self.end))


class Directive(NamedTuple):
    """A dollar control option, as in `$name.suffix rest`. The name and the suffix are in lower case."""

    name: str
    suffix: str
    rest: str
    line: Line

    @property
    def at(self) -> Position:
        return self.line.at()


Handler = Callable[[Directive], str | None]
"""A function that carries out a dollar control option. It may return the part of the line that is still to be read."""


@dataclass
class OpenFile:
    source: Source
    arguments: list[str] | None = None
    """The values of `%0`, `%1` and so on, if the file was included with `$batInclude`."""
    variables: dict[str, str] = field(default_factory=dict)
    local_variables: dict[str, str] = field(default_factory=dict)
    offset: int = 0
    outer_settings: Settings | None = None
    """The settings of the including file, which are restored when this file ends."""
    jumps: Counter[str] = field(default_factory=Counter)
    """How often `$goto` has jumped to each label."""

    def next_line(self) -> Line | None:
        text, start = self.source.text, self.offset
        if start >= len(text):
            return None
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        self.offset = end + 1
        return Line(text[start:end], self.source, start, end)


def substitute(line: Line, arguments: list[str] | None, look_up: Callable[[str], str | None], escape: str) -> str:
    """Replace `%name%` and `%1`. A name without a value stays as it is written."""
    text, parts, done, start = line.text, [], 0, 0
    while (start := text.find("%", start)) >= 0:
        value, end = None, start + 1
        if escape != "%" and text.startswith(escape, end):
            value, end = "%", end + 1
        elif found := _REFERENCE.match(text, start):
            end = found.end()
            if found[2]:
                value = look_up(found[2])
            elif arguments is not None:
                value = arguments[int(found[1])] if int(found[1]) < len(arguments) else ""
        if value is None:
            start += 1
        else:
            parts += [text[done:start], value]
            done = start = end
    if sum(map(len, parts)) > limits.TEXT_LENGTH:
        raise line.at().error(f"This line grows past the limit of {limits.TEXT_LENGTH:,} characters.")
    return "".join(parts) + text[done:]


class Comments:
    """Blanks out inline and end-of-line comments, once a file enables them. This keeps a table's columns in place."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._depth = settings, 0
        self.opened_at: Position | None = None
        """The start of a comment that continues on the next line."""

    def blanked(self, line: Line) -> str:
        text, settings, flags = line.text, self._settings, self._settings.flags
        if not (self._depth or "eolcom" in flags or "inline" in flags):
            return text
        kinds = (settings.end_of_line, "eolcom"), (settings.opening, "inline")
        marks = [mark for mark, flag in kinds if flag in flags]
        if not self._depth and not any(mark in text for mark in marks):
            return text
        outside = re.compile("|".join([*map(re.escape, marks), r"""(?<!\w)(?:"[^"]*"|'[^']*')"""]))
        inner_marks = [settings.closing, settings.opening] if "nestcom" in flags else [settings.closing]
        inside = re.compile("|".join(map(re.escape, inner_marks)))
        parts, done = [], 0
        while done < len(text):
            found = (inside if self._depth else outside).search(text, done)
            end = found.end() if found else len(text)
            if self._depth:
                parts.append(re.sub(r"[^\t]", " ", text[done:end]))
                if found:
                    self._depth += -1 if found[0] == settings.closing else 1
            elif not found or found[0] not in marks:
                parts.append(text[done:end])
            elif found[0] == settings.end_of_line and "eolcom" in flags:
                parts.append(text[done : found.start()])
                break
            else:
                parts += [text[done : found.start()], " " * len(found[0])]
                self._depth, self.opened_at = 1, line.at(found.start())
            done = end
        if not self._depth:
            self.opened_at = None
        return "".join(parts)


def first_word(text: str) -> tuple[str, str]:
    """Return the first word or quoted text, without its quotes, and the text that follows it."""
    found = _WORD.match(text)
    return ("".join(filter(None, found.groups())), text[found.end() :]) if found else ("", "")


def words_of(text: str) -> list[str]:
    return ["".join(groups) for groups in _WORD.findall(text)]


def unquoted(text: str) -> str:
    found = re.fullmatch(r"""\s*(?:"([^"]*)"|'([^']*)')\s*;?\s*""", text)
    return found[1] or found[2] or "" if found else text.strip()
