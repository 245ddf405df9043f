"""GDX output: `$gdxOut` and `$unload` at compile time, and `execute_unload` and savepoints at execution time."""

import re
from collections.abc import Callable, Iterable
from functools import cache

from nsmodel.translators.data import gdx
from nsmodel.translators.gams.data.symbols import KINDS_WITH_ATTRIBUTES, Kind, Symbol
from nsmodel.translators.gams.run.interpreter import Action
from nsmodel.translators.gams.syntax.lexer import Token
from nsmodel.translators.gams.syntax.lines import Directive, first_word
from nsmodel.translators.gams.syntax.statements import Solve
from nsmodel.translators.gams.workspace import File, with_extension

from .context import Context
from .transfer import DATA_KINDS, RECORD_ATTRIBUTES, Snapshot, file_of

_ITEM = re.compile(r"(\w+)(?:\.\w+)?(?:\s*=\s*(\w+))?|[^\s,;]")
_LAST_POINT, _EVERY_POINT = (1, 3), (2, 4)
"""The values of `savepoint`; 3 and 4 differ from 1 and 2 only in using GAMS's scratch folder."""

Named = tuple[Symbol, str]
"""A symbol and its name in the file."""


class UnloadStatements:
    """Registers and runs the options and statements that write GDX files."""

    def __init__(self, context: Context) -> None:
        self._context, self._symbols = context, context.symbols
        self._current: tuple[str, list[Snapshot]] | None = None
        """The file that `$gdxOut` has opened, and what has been unloaded to it."""
        context.source.handlers |= {"gdxout": self._gdx_out, "unload": self._unload, "gdxunload": self._gdx_unload}
        context.add_statement("execute_unload execute_unloaddi", self._execute_unload)
        context.interpreter.solve_hooks.append(self._savepoint)

    def _everything(self) -> list[Named]:
        return [(each, each.name) for each in self._symbols.by_name.values() if each.kind in DATA_KINDS]

    def _snapshots(self, named: Iterable[Named]) -> list[Snapshot]:
        definitions = self._context.parser.definitions
        return [
            Snapshot(symbol, name, definitions[symbol].relation if symbol in definitions else "e")
            for symbol, name in named
        ]

    def _make(self, name: str, snapshots: list[Snapshot]) -> None:
        content = cache(lambda: gdx.encode(file_of(snapshots, self._symbols)))
        self._context.workspace.make(File(with_extension(name, ".gdx"), content))

    # Compile time

    def _gdx_out(self, directive: Directive) -> None:
        name = self._context.file_name(directive)
        self._current = (name, []) if name else None
        if name:
            self._make(name, [])

    def _unload(self, directive: Directive) -> None:
        if self._current is None:
            raise directive.at.error("$unload needs an open file; write $gdxOut and its name first.")
        name, snapshots = self._current
        snapshots += self._snapshots(self._listed(self._context.source.uncommented(directive).rest, directive))
        self._make(name, list(snapshots))

    def _gdx_unload(self, directive: Directive) -> None:
        name, rest = first_word(self._context.source.uncommented(directive).rest)
        self._make(name.rstrip(",;"), self._snapshots(self._listed(rest, directive)))

    def _listed(self, text: str, directive: Directive) -> list[Named]:
        named = []
        for found in _ITEM.finditer(text):
            symbol = self._symbols.find(found[1] or "")
            if symbol is None or symbol.kind not in DATA_KINDS:
                raise directive.at.error(f"{found[0]} is not a declared set, parameter, variable or equation.")
            named.append((symbol, found[2] or symbol.name))
        return named or self._everything()

    # Execution time

    def _execute_unload(self, token: Token, suffix: str) -> Callable[[], Action]:
        context, lexer = self._context, self._context.lexer
        name, listed = context.quoted_text(), []
        while not context.parser.at_statement_end():
            if not lexer.accept(","):
                symbol = context.parser.expressions.symbol(lexer.name("a name or ';'"), *DATA_KINDS, Kind.ACRONYM)
                lexer.suffix()  # GAMS writes the whole of a variable, whichever attribute is named.
                listed.append((symbol, lexer.name("the name in the file").text if lexer.accept("=") else symbol.name))
        named = [each for each in listed if each[0].kind in DATA_KINDS]
        if token.key == "execute_unloaddi":
            named = self._domains(symbol for symbol, _ in named) + named
        _request_attributes(named if listed else self._everything())

        def unload() -> None:
            if file := name or context.gdx_names["gdxout"]:
                self._make(file, self._snapshots(named if listed else self._everything()))
            else:
                context.notices.warn(token.at, f"{token.text} names no file, and is skipped.")

        return lambda: unload

    def _domains(self, symbols: Iterable[Symbol]) -> list[Named]:
        """Return the sets over which these symbols are declared, and their domains in turn, in declaration order."""
        found: set[Symbol] = set()
        waiting = list(symbols)
        while waiting:
            domain = waiting.pop().root.domain or ()
            new = {each for one in domain for each in (one, one.root)} - found
            found |= new
            waiting += new
        return [each for each in self._everything() if each[0] in found]

    def _savepoint(self, solve: Solve) -> Action:
        """Prepare a savepoint before a solve, and return the action that writes it afterwards."""
        solver, model = self._context.interpreter.solver, solve.model
        mode = solver.setting(model, "savepoint")
        if mode not in (*_LAST_POINT, *_EVERY_POINT):
            return lambda: None
        used: set[Symbol | None] = set(solver.subsystems[model].variables if model in solver.subsystems else ())
        for member in model.members or ():
            definition = solve.definitions.get(member.equation)
            used |= {member.equation, member.variable, *(definition.variables if definition else ())}
        named = [each for each in self._everything() if each[0] in used]
        _request_attributes(named)
        name = f"{model.name}_p{solver.count + 1 if mode in _EVERY_POINT else ''}.gdx"
        return lambda: self._make(name, self._snapshots(named))


def _request_attributes(named: Iterable[Named]) -> None:
    """Mark all the attributes of these symbols as read, because a solve computes only the attributes that are."""
    for symbol, _ in named:
        if symbol.kind in KINDS_WITH_ATTRIBUTES:
            symbol.attributes_read.update(RECORD_ATTRIBUTES)
