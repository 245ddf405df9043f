"""The lexer, which scans tokens on demand.

The meaning of a character depends on its context, so data and explanatory text are matched on the raw line instead.
"""

import re
from collections.abc import Callable, Mapping

from nsmodel.core.errors import ReadError
from nsmodel.translators.text import Position, limits

from .lines import Line
from .preprocessor import Macro

NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
QUOTED = r"""(?:"[^"]*"|'[^']*')"""
NAME = re.compile(r"[^\W\d_]\w*")
CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    rf"[\s\u200b]*+(?:(?P<name>{NAME.pattern})|(?P<number>{NUMBER})|(?P<text>{QUOTED})"
    r"|(?P<mark>=[eglnxcbEGLNXCB]=|\.\.|\*\*|<=>|<=|>=|=<|=>|<>|==|->|\$=|:=|.))"
)
_COST_OF_EXPANSION = 100
"""Each macro expansion counts as this many extra characters, so that short macros cannot multiply without limit."""
_MAX_LENGTH_SHOWN = 40
_VISIBLE = re.compile(r"[^\s\u200b]")
_SUFFIX = re.compile(r"[ \t]*\.[ \t]*([A-Za-z]\w*)")
_ARGUMENT_PART = re.compile(rf"{QUOTED}|\w+|.")
_MACRO_PART = re.compile(rf"{QUOTED}|(&*)(\w+)&?|&")


def number_of(text: str) -> float:
    return float(text.lower().replace("d", "e"))


class Token:
    __slots__ = ("_column", "_line", "key", "kind", "text")

    def __init__(self, kind: str, text: str, key: str, line: Line, column: int) -> None:
        self.kind = kind
        """One of "name", "number", "text", "mark" and "end"."""
        self.text = text
        self.key = key
        """The text in lower case."""
        self._line, self._column = line, column

    @property
    def at(self) -> Position:
        return self._line.at(self._column)


class Lexer:
    def __init__(
        self, next_line: Callable[[], Line | None], first: Line, macros: Mapping[str, Macro], flags: set[str]
    ) -> None:
        self._next_line, self.macros, self.flags = next_line, macros, flags
        self.line, self.text, self.column = first, first.text, 0
        self.line_count = 0
        self.guessed_encoding_line: Line | None = None
        """The first non-ASCII line of a file whose encoding had to be guessed."""
        self._token: Token | None = None
        self._depth = 0
        self._expansions: list[int] = []  # For each macro being expanded, the length of the text after it.
        self._expanded = 0

    @property
    def at(self) -> Position:
        """The current position. Inside a macro expansion, this is the end of the macro call."""
        return self.line.at(self._column_in_line())

    def _column_in_line(self) -> int:
        left = self._expansions[0] if self._expansions else len(self.text)
        return max(len(self.line.text) - min(left, len(self.text) - self.column), 0)

    def error(self, expected: str) -> ReadError:
        self.character()
        found = _TOKEN.match(self.text, self.column)
        return self.at.error(
            f"Expected {expected}, not {repr(found[0][:_MAX_LENGTH_SHOWN]) if found else 'the end of the file'}."
        )

    def nested(self) -> "Lexer":
        """Return a context manager that counts one level of nesting."""
        return self

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            self.check_depth(0)

    def __exit__(self, *details: object) -> None:
        self._depth -= 1

    def check_depth(self, more: int) -> None:
        if self._depth + more > limits.NESTING:
            raise self.at.error(f"This is nested deeper than the limit of {limits.NESTING} levels.")

    # Raw text

    def character(self) -> str:
        """Move to the next visible character, on this or a later line, and return it. Return "" at the end."""
        if self._token is not None:
            return self.text[self.column]
        while not (found := _VISIBLE.search(self.text, self.column)):
            self.column = len(self.text)
            line = self._next_line()
            if line is None:
                return ""
            self.line, self.text, self.column = line, line.text, 0
            self.line_count += 1
            if line.source.guess and not line.text.isascii():
                self.guessed_encoding_line = self.guessed_encoding_line or line
            self._expansions, self._expanded = [], 0
        self.column = found.start()
        return found[0]

    def move_to(self, column: int) -> None:
        self.column, self._token = column, None

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Consume the text that the pattern matches at the current column, and return the match."""
        if found := pattern.match(self.text, self.column):
            self.column, self._token = found.end(), None
        return found

    def take(self, characters: str) -> str:
        """Consume and return the next visible character if it is one of these, and otherwise return ""."""
        character = self.character()
        if not character or character not in characters:
            return ""
        self.move_to(self.column + 1)
        return character

    def starts_line(self) -> bool:
        found = _VISIBLE.search(self.text)
        return found is not None and found.start() == self.column

    def skip_indented_comments(self) -> None:
        while self.character() == "*" and self.starts_line():
            self.move_to(len(self.text))

    def suffix(self) -> str:
        """Consume the `.attribute` after a name, and return it in lower case. Return "" if there is none."""
        found = self.match(_SUFFIX)
        return found[1].lower() if found else ""

    # Tokens

    def peek(self) -> Token:
        return self._token or self._scan()

    def _scan(self) -> Token:
        while True:
            if not (found := _TOKEN.match(self.text, self.column)):
                if not self.character():
                    return Token("end", "", "", self.line, self._column_in_line())
                continue
            kind = found.lastgroup or ""
            text = found[kind]
            key, self.column = text.lower(), found.start(kind)
            if key not in self.macros or "macro" not in self.flags:
                column = self.column if self.text is self.line.text else self._column_in_line()
                token = self._token = Token(kind, text, key, self.line, column)
                return token
            self._expand(text, self.macros[key])

    def next(self) -> Token:
        token = self._token or self._scan()
        self.column += len(token.text)
        self._token = None
        return token

    def accept(self, *keys: str) -> str:
        return self.next().key if (self._token or self._scan()).key in keys else ""

    def expect(self, key: str) -> None:
        if not self.accept(key):
            raise self.error(repr(key))

    def name(self, what: str) -> Token:
        if self.peek().kind != "name":
            raise self.error(what)
        return self.next()

    def open(self) -> str:
        """Consume an opening bracket of any kind, if there is one, and return the matching closing bracket."""
        return CLOSERS[self.next().key] if self.peek().key in CLOSERS else ""

    def must_open(self) -> str:
        if closer := self.open():
            return closer
        raise self.error("'('")

    def _expand(self, name: str, macro: Macro) -> None:
        at = self.at
        while self._expansions and self._expansions[-1] >= len(self.text) - self.column:
            self._expansions.pop()
        self.column += len(name)
        given = [] if macro.parameters is None else self._arguments(name, at)
        if len(given) != len(macro.parameters or ()):
            raise at.error(f"The macro {name} takes {len(macro.parameters or ())} arguments, not {len(given)}.")
        arguments = dict(zip(macro.parameters or (), given, strict=True))

        def replace(found: re.Match[str]) -> str:
            if found[0][0] in "'\"":
                return found[0]
            text = arguments.get((found[2] or "").lower(), found[2] or "")
            return text.strip("'\"") if found[1] == "&&" else text

        body, rest = _MACRO_PART.sub(replace, macro.body), self.text[self.column :]
        self._expansions.append(len(rest))
        self._expanded += len(body) + _COST_OF_EXPANSION
        if len(self._expansions) > limits.NESTING or self._expanded > limits.TEXT_LENGTH:
            raise at.error(f"The macro {name} expands without end, or past the limit of {limits.NESTING} levels.")
        self.text, self.column = f" {body}{rest}", 1

    def _arguments(self, name: str, at: Position) -> list[str]:
        if not self.take("([{"):
            raise at.error(f"The macro {name} needs its arguments.")
        arguments, depth = [""], 0
        while True:
            found = self.match(_ARGUMENT_PART)
            if not found and not self.character():
                raise at.error(f"The arguments of the macro {name} are never closed.")
            part = found[0] if found else " "
            depth += (part in CLOSERS) - (part in CLOSERS.values())
            if depth < 0:
                return [] if arguments == [""] else [each.strip() for each in arguments]
            if part == "," and not depth:
                arguments.append("")
            else:
                arguments[-1] += part
