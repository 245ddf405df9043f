"""The parser of statements. Declarations and data take effect as they are read; commands are returned, to be run."""

from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.workspace import Workspace
from nsmodel.translators.ampl.syntax import data_statements, declarations
from nsmodel.translators.ampl.syntax.commands import Command, CommandParser, Rule
from nsmodel.translators.ampl.syntax.expressions import Expressions, undefined
from nsmodel.translators.ampl.syntax.reports import Reports
from nsmodel.translators.ampl.syntax.scanner import Scanner
from nsmodel.translators.ampl.syntax.selections import Selections
from nsmodel.translators.text import Position

_SKIPPED = {
    **dict.fromkeys(("shell", "call"), "is never run"),
    **dict.fromkeys(("write", "remove"), "is skipped: scripts never change files here"),
    **dict.fromkeys(
        ("expand", "solexpand", "show", "xref", "load", "unload", "reload", "environ", "sleep"), "is skipped"
    ),
    "table": "is skipped: tables are neither read nor written",
}
_REFUSED = {
    "function": "Imported functions are not supported.",
    "solution": "The command solution is not supported.",
}


def _names_a_constraint(word: str, following: str) -> bool:
    """Return whether a command's keyword is used as the name of a constraint, as in `load {i in I}: ...`."""
    return word != "check" if following == ":" else following == "{" and word in _SKIPPED and "expand" not in word


def _may_leave(command: Command) -> bool:
    """Return whether a loop's body has a command that could end the loop."""
    return command.kind in ("break", "continue", "leave", "exit", "commands", "model") or any(
        map(_may_leave, command.body)
    )


class Statements(CommandParser):
    def __init__(self, scanner: Scanner, space: Workspace) -> None:
        super().__init__(Expressions(scanner, space))
        self._selections = Selections(self._parser)
        self._data = data_statements.DataReader(scanner, space)
        self._loops: list[str] = []
        self._compounds = 0
        self._commands: dict[str, Rule] = {
            **self._selections.rules(),
            **Reports(self._parser).rules(),
            **dict.fromkeys(("model", "data", "commands"), self._file_command),
            **dict.fromkeys(("break", "continue"), self._jump),
            **dict.fromkeys(("reset", "update", "delete", "purge"), self._reset),
            **dict.fromkeys(("quit", "exit"), self._quit),
            **dict.fromkeys(_SKIPPED, self._skipped),
            **{"if": self._if, "for": self._for, "repeat": self._repeat},
            **dict.fromkeys(("cd", "close"), self._optional_name),
            **{"check": self._check, "suffix": self._suffix},
        }

    def statement(self) -> Command | None:
        """Read one statement. Return its command, or None if there is nothing to run, as after a declaration."""
        scanner, at, frame, word = self.scanner, self.scanner.here(), self.scanner.frame, self.scanner.text
        if scanner.take(";"):
            return None
        following = scanner.following()
        if word == "include" and following != ":":
            scanner.advance()
            scanner.splice(self._space.open(scanner.file_name(), at), frame.in_data)
        elif word == "end" and following != ":":
            scanner.go_to(frame, len(frame.source.text))
        elif word in data_statements.KEYWORDS and (
            frame.in_data or (frame.had_data and self._can_only_be_data(following))
        ):
            self._data.statement()
        elif word == "{":
            return self._block()
        elif word in self._commands and not _names_a_constraint(word, following):
            frame.in_data &= word in ("data", "shell")
            scanner.advance()
            with self._parser.scope():
                return self._commands[word](word, at)
        else:
            frame.in_data = False
            self._declaration(word, following, at)
        return None

    def _can_only_be_data(self, following: str) -> bool:
        """Return whether the statement must be data. Files often resume data after `let`, without saying `data`."""
        return following == ":" or following in self._space.entities

    def _declaration(self, word: str, following: str, at: Position) -> None:
        if word in _REFUSED and following != ":":
            raise at.error(_REFUSED[word])
        again = self.scanner.take("redeclare")
        is_constraint = self.scanner.kind == "name" and following[:1] in (":", "{", "'", '"')
        if not (again or word in declarations.KEYWORDS or is_constraint):
            raise self.scanner.unexpected("a declaration or a command")
        declarations.declare(self._parser, again)

    def _block(self) -> Command:
        """Read one statement, or several in braces."""
        scanner, at, commands = self.scanner, self.scanner.here(), []
        self._parser.deepen(1)
        self._compounds += 1
        if scanner.take("{"):
            scanner.open_braces += 1
            while not scanner.take("}"):
                if scanner.kind == "end":
                    raise at.error("This brace is never closed.")
                commands.append(self.statement())
            scanner.open_braces -= 1
        else:
            commands.append(self.statement())
        self._compounds -= 1
        self._parser.deepen(-1)
        return Command("block", at, body=tuple(filter(None, commands)))

    def _file_command(self, word: str, at: Position) -> Command | None:
        scanner = self.scanner
        if scanner.at_end_of_statement() and word != "commands":
            if word == "data" and self._compounds:
                raise at.error("Inside a loop or an if, data must come from a file: data FILE;")
            scanner.frame.in_data = scanner.frame.had_data = word == "data"
            return None
        if word == "model" and self._compounds and scanner.text != "(":
            # The rest of the compound command may use what the file declares.
            scanner.splice(self._space.open(scanner.file_name(), at), False)
            return None
        name = self._file_name()
        scanner.take(";")
        return Command(word, at, file=name)

    def _optional_name(self, word: str, at: Position) -> Command:
        names = [] if self.scanner.at_end_of_statement() else [self._file_name()]
        while word == "close" and self.scanner.take(","):
            names.append(self._file_name())
        return self._finish(Command(word, at, args=tuple(names)))

    def _if(self, word: str, at: Position) -> Command:
        scanner, conditions, branches = self.scanner, [], []
        while True:
            conditions.append(self._parser.condition())
            scanner.expect("then")
            branches.append(self._block())
            if scanner.text == ";" and scanner.following() == "else":
                scanner.advance()
            if not scanner.take("else"):
                break
            if not scanner.take("if"):
                branches.append(self._block())
                break
        return Command(word, at, args=tuple(conditions), body=tuple(branches))

    def _loop_name(self) -> str:
        scanner = self.scanner
        return scanner.advance() if scanner.kind == "name" and scanner.text not in ("while", "until") else ""

    def _loop_body(self, name: str) -> tuple[Command]:
        self._loops.append(name)
        body = self._block()
        self._loops.pop()
        return (body,)

    def _for(self, word: str, at: Position) -> Command:
        name = self._loop_name()
        return Command(word, at, self._parser.indexing(), (name,), self._loop_body(name))

    def _repeat(self, word: str, at: Position) -> Command:
        name, before = self._loop_name(), self._loop_condition()
        if self.scanner.text != "{":
            raise self.scanner.unexpected("'{'")
        body = self._loop_body(name)
        after = self._loop_condition()
        if not (before or after or _may_leave(body[0])):
            raise at.error("This loop would never end: it has no while, until or break.")
        return Command(word, at, None, (name, before, after), body)

    def _loop_condition(self) -> Node | None:
        """Read a `while` or `until` clause, if any. Return the condition under which the loop continues."""
        at, word = self.scanner.here(), self.scanner.text
        if not self.scanner.take("while", "until"):
            return None
        return self._parser.condition() if word == "while" else Node("not", at, (self._parser.condition(),))

    def _jump(self, word: str, at: Position) -> Command:
        name = self._loop_name()
        if word == "break" and name in ("commands", "all") and name not in self._loops:
            return self._finish(Command("leave", at, args=(name,)))
        if not self._loops or (name and name not in self._loops):
            raise at.error(f"{word} is not inside a loop{name and ' named '}{name}.")
        return self._finish(Command(word, at, args=(name,)))

    def _quit(self, word: str, at: Position) -> Command | None:
        is_bare = self.scanner.kind == "end" or self.scanner.at_end_of_statement()
        command = Command("exit", at, args=() if is_bare else (self._parser.value(),))
        return command if self.scanner.kind == "end" else self._finish(command)

    def _check(self, word: str, at: Position) -> Command | None:
        if self.scanner.at_end_of_statement():
            self.scanner.end_statement()
            return Command(word, at)
        over = self._parser.optional_indexing()
        self.scanner.take(":")
        condition = self._parser.condition()
        if Node("list", at, (over, condition) if over else (condition,)).free_dummies():
            raise at.error("A check cannot use the dummy indices of a loop.")
        self._space.checks.append((over, condition))
        self.scanner.end_statement()
        return None

    def _suffix(self, word: str, at: Position) -> None:
        self._space.suffixes.add(self.scanner.name())
        self.scanner.skip_statement()

    def _skipped(self, word: str, at: Position) -> Command | None:
        self.scanner.skip_statement()
        return Command("warn", at, args=(f"{word} {_SKIPPED[word]}.",))

    def _reset(self, word: str, at: Position) -> Command:
        scanner, entities = self.scanner, []
        if word == "update" or (word == "reset" and not scanner.at_end_of_statement()):
            if scanner.text not in (("data", "options", "option", "problem") if word == "reset" else ("data",)):
                raise scanner.unexpected("'data'")
            word += f" {scanner.advance().removesuffix('s')}"
            if word == "reset problem":
                return self._finish(Command(word, at, args=self._selections.named_problem()))
        elif self._compounds:
            raise at.error(f"{word} cannot appear in a loop or an if. Put it in a file, and run that with 'commands'.")
        while not scanner.at_end_of_statement():
            place, name = scanner.here(), scanner.name()
            if name not in self._space.entities:
                raise undefined(name, place, self._space)
            entities.append(self._space.entities[name])
            scanner.take(",")
        scanner.end_statement()
        return Command(word, at, args=tuple(entities))
