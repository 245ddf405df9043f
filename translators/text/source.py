"""A source file's text, positions in it, and errors that show the offending line."""

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from nsmodel.core.errors import ReadError

_SHOWN_WIDTH = 160
"""An error shows at most this many characters of a line, around its position."""
_SHOWN_INCLUDES = 3


@dataclass(eq=False)
class Source:
    """The decoded text of one file."""

    path: Path
    text: str = field(repr=False)
    """Lines end in a line feed. Split only on that, because `splitlines` also breaks at form feeds and the like."""
    guess: str | None = None
    """The code page that was assumed, if the file is not Unicode."""
    included_at: "Position | None" = None
    inclusions: int = 0
    """For a top-level file, the number of inclusions so far, both direct and nested."""

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def at(self, line: int, column: int = 1) -> "Position":
        """Return a position. Lines and columns count from 1, a tab is one column, and both are clamped to the text."""
        start = self.line_starts[min(max(line, 1), len(self.line_starts)) - 1]
        return Position(self, start + min(max(column - 1, 0), len(Position(self, start).line_text)))


class Position(NamedTuple):
    """A position in a file, as an offset into its text."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        return bisect_right(self.source.line_starts, self.offset)

    @property
    def column(self) -> int:
        return self.offset - self.source.line_starts[self.line - 1] + 1

    @property
    def line_text(self) -> str:
        text, start = self.source.text, self.source.line_starts[self.line - 1]
        end = text.find("\n", start)
        return text[start:] if end < 0 else text[start:end]

    def __str__(self) -> str:
        return f"{self.source.path}, line {self.line}, column {self.column}"

    def includers(self) -> list["Position"]:
        """Return the positions of the include statements that led to this file, innermost first."""
        chain, position = [], self.source.included_at
        while position is not None:
            chain.append(position)
            position = position.source.included_at
        return chain

    def error(self, message: str) -> ReadError:
        """Return an error to raise, with the position, the message, the source line and a caret under the column."""
        line, column = self.line_text, self.column - 1
        first = max(0, column - _SHOWN_WIDTH // 2) if len(line) > _SHOWN_WIDTH else 0
        before = ("..." if first else "") + line[first:column]
        after = line[column : first + _SHOWN_WIDTH] + ("..." if len(line) > first + _SHOWN_WIDTH else "")
        lines = [
            f"{self}: {_printable(message)}",
            f"    {_printable((before + after).expandtabs())}",
            f"    {' ' * len(before.expandtabs())}^",
            *(f"  included from {position}" for position in self.includers()[:_SHOWN_INCLUDES]),
        ]
        return ReadError("\n".join(lines))


def _printable(text: str) -> str:
    """Keep a file's control characters from reaching the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)
