"""The state of the current script that the modules of this package share."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from nsmodel.core.errors import ModelError, ReadError
from nsmodel.translators.gams.run.interpreter import Action, Interpreter
from nsmodel.translators.gams.syntax.commands import only_if
from nsmodel.translators.gams.syntax.lexer import Token
from nsmodel.translators.gams.syntax.lines import Directive, unquoted
from nsmodel.translators.gams.syntax.parser import Parser
from nsmodel.translators.gams.syntax.statements import Extension, Statement
from nsmodel.translators.text import Position

_UNCLOSED_TEXT = re.compile(r"""["']([^;]*)""")


@dataclass(slots=True)
class Deferred(Extension):
    """An input or output statement, which is compiled after parsing has finished."""

    compile: Callable[[], Action]
    """Returns the function that runs the statement. It is called once the whole script has been parsed."""


class Context:
    """The parser and the interpreter of one run, and the names that `put_utility` gives to its GDX files."""

    def __init__(self, parser: Parser, interpreter: Interpreter) -> None:
        self.parser, self.interpreter = parser, interpreter
        self.lexer, self.source, self.symbols, self.notices = (
            parser.lexer,
            parser.source,
            parser.symbols,
            parser.notices,
        )
        self.workspace = parser.source.workspace
        self.gdx_names = {"gdxin": "", "gdxout": ""}
        interpreter.extensions[Deferred] = lambda statement: statement.compile()

    def add_statement(self, keywords: str, read: Callable[[Token, str], Callable[[], Action]]) -> None:
        """Register statements that may have a suffix and a condition, as in `execute.async$c 'text'`.

        `read` receives the keyword and the suffix, parses the rest, and returns the function for `Deferred.compile`.
        """

        def statement(token: Token) -> list[Statement]:
            suffix = self.lexer.suffix()
            condition = self.parser.expressions.dollar_condition()
            return only_if(condition, Deferred(token.at, read(token, suffix)))

        self.parser.commands.update(dict.fromkeys(keywords.split(), statement))

    def file_name(self, directive: Directive) -> str:
        """Return the file name that is the only argument of an option such as `$gdxIn`, or "" if there is none."""
        return unquoted(self.source.uncommented(directive).rest.rstrip("; \t"))

    def quoted_text(self) -> str | None:
        """Consume and return the quoted text that comes next, if any. As in GAMS, the closing quote may be missing."""
        if self.lexer.peek().kind == "text":
            return self.lexer.next().text[1:-1]
        return found[1] if (found := self.lexer.match(_UNCLOSED_TEXT)) else None


@contextmanager
def errors_at(at: Position) -> Iterator[None]:
    """Add a statement's position to the errors raised by code that only knows about data files."""
    try:
        yield
    except (ReadError, ModelError) as error:
        raise at.error(str(error)) from None
