"""Parsed commands, and the base class of their parsers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.syntax.expressions import Expressions
from nsmodel.translators.text import Position


class Command(NamedTuple):
    """One command. What `args` holds depends on the kind, and `over` is the indexing that repeats it."""

    kind: str
    at: Position
    over: Node | None = None
    args: tuple[Any, ...] = ()
    body: tuple["Command", ...] = ()
    file: Node | None = None
    """The name of the file that it reads, or that its output is redirected to."""


class Item(NamedTuple):
    """One item of a `display` command."""

    over: Node | None
    node: Node
    label: str


Rule = Callable[[str, Position], Command | None]
"""A function that parses the rest of a command, after its keyword."""


class CommandParser:
    def __init__(self, parser: Expressions) -> None:
        self.scanner, self._space, self._parser = parser.scanner, parser.space, parser

    def _finish(self, command: Command) -> Command:
        """Read the end of the command: a redirection, if there is one, and the semicolon."""
        if self.scanner.take(">", ">>") or (command.kind == "read" and self.scanner.take("<")):
            command = command._replace(file=self._file_name())
        self.scanner.end_statement()
        return command

    def _file_name(self) -> Node:
        scanner = self.scanner
        if scanner.text == "(":
            return self._parser.value()
        name = Node("constant", scanner.here(), detail=scanner.file_name())
        scanner.advance()
        return name
