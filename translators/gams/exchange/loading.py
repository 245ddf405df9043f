"""GDX input: `$gdxIn` and `$load` at compile time, and `execute_load` at execution time."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

from nsmodel.core.errors import ReadError
from nsmodel.translators.data import gdx
from nsmodel.translators.data import symbols as stored
from nsmodel.translators.gams.data.symbols import KINDS_WITH_ATTRIBUTES, Kind, Symbol
from nsmodel.translators.gams.run.interpreter import Action
from nsmodel.translators.gams.syntax.conditions import Test
from nsmodel.translators.gams.syntax.lexer import Token
from nsmodel.translators.gams.syntax.lines import Directive, first_word
from nsmodel.translators.gams.workspace import File
from nsmodel.translators.text import Position

from .context import Context, errors_at
from .transfer import DATA_KINDS, Item, Loader, LoadRules

_ITEM = re.compile(r"[\s,;]*(\w+)(?:\.(\w+))?(?:\s*(<=|<|=)\s*(\w+|\*)(?:\.(\w+))?)?[\s,;]*")
_LOADS = ("load", "loadm", "loadr", "loaddc", "loaddcm", "loaddcr", "loadfiltered", "loadfilteredm", "loadfilteredr")
_TESTS = {
    "gdxsymexist": stored.KINDS,
    "gdxsettype": ("set", "alias"),
    **{f"gdx{kind[:3]}type": (kind,) for kind in ("parameter", "variable", "equation")},
}
_AT_RUN_TIME = {
    "execute_load": LoadRules(),
    "execute_loaddc": LoadRules(checks_domains=True),
    "execute_loadpoint": LoadRules(merges=True, attributes=("l", "m")),
}


class LoadStatements:
    """Registers and runs the options and statements that load from GDX files."""

    def __init__(self, context: Context) -> None:
        self._context, self._symbols = context, context.symbols
        self._decoded: WeakKeyDictionary[File, stored.Symbols] = WeakKeyDictionary()
        self._current: Loader | None = None
        """The loader for the file that `$gdxIn` has opened."""
        context.source.handlers |= {
            "gdxin": self._gdx_in,
            **dict.fromkeys(_LOADS, self._load),
            **dict.fromkeys(("gdxload", "gdxloadall"), self._gdx_load),
            "declareandload": self._declare_and_load,
        }
        context.source.conditions.tests |= {name: Test(1, partial(self._has, kinds)) for name, kinds in _TESTS.items()}
        context.add_statement(" ".join(_AT_RUN_TIME), self._execute_load)

    def _open(self, name: str, at: Position) -> Loader:
        file = self._context.workspace.read(name, at, (".gdx",))
        if file not in self._decoded:
            self._decoded[file] = gdx.decode(file.content(), file.name)
        return Loader(self._symbols, self._decoded[file], file.name, file.failures)

    def _target(self, name: str) -> Symbol:
        if (symbol := self._symbols.find(name)) is None:
            raise ReadError(f"{name} is not declared; declare it before it is loaded.")
        if symbol.kind not in DATA_KINDS or symbol.root is self._symbols.universe:
            raise ReadError(f"The {symbol.kind} {symbol.name} cannot be loaded.")
        return symbol

    # Compile time

    def _has(self, kinds: tuple[str, ...], at: Position, name: str) -> bool:
        return self._current is not None and name in self._current.file and self._current.file[name].kind in kinds

    def _gdx_in(self, directive: Directive) -> None:
        name = self._context.file_name(directive)
        with errors_at(directive.at):
            self._current = self._open(name, directive.at) if name else None

    def _load(self, directive: Directive) -> None:
        with errors_at(directive.at):
            if self._current is None:
                raise ReadError(f"${directive.name} needs an open file; write $gdxIn and its name first.")
            for item in self._items(self._context.source.uncommented(directive).rest):
                self._load_data(self._current, item, directive.at, directive.name.removeprefix("load"))

    def _gdx_load(self, directive: Directive) -> None:
        """Handle `$gdxLoad`. Without a list, it loads every symbol that is both declared and in the file."""
        name, rest = first_word(self._context.source.uncommented(directive).rest)
        with errors_at(directive.at):
            loader = self._open(name.rstrip(",;"), directive.at)
            declared = [each for each in self._symbols.by_name.values() if not each.alias_of]
            everything = [Item(each, "", each.name) for each in declared if each.name in loader.file]
            for item in self._items(rest) or [item for item in everything if item.target.kind in DATA_KINDS]:
                self._load_data(loader, item, directive.at)

    def _declare_and_load(self, directive: Directive) -> None:
        name = self._context.file_name(directive)
        with errors_at(directive.at):
            loader = self._open(name, directive.at)
            for source in loader.file.values():
                symbol = self._symbols.find(source.name) or self._symbols.add(self._declaration(source))
                if not symbol.alias_of:
                    self._load_data(loader, Item(self._target(source.name), "", source.name), directive.at)

    def _declaration(self, source: stored.Symbol) -> Symbol:
        def set_named(name: str) -> Symbol:
            found = self._symbols.find(name)
            return found if found and found.kind is Kind.SET else self._symbols.universe

        if source.kind == "alias":
            return Symbol(source.name, Kind.SET, alias_of=set_named(source.subtype).root)
        symbol = Symbol(source.name, Kind(source.kind), tuple(map(set_named, source.domain)), source.text)
        symbol.is_singleton = source.subtype == "singleton"
        if symbol.kind is Kind.VARIABLE:
            symbol.set_variable_type(source.subtype or "free")
        return symbol

    def _items(self, text: str) -> list[Item]:
        items, done = [], 0
        while text[done:].strip(" \t,;"):
            if not (found := _ITEM.match(text, done)):
                raise ReadError(f"Expected a name, or NAME=NAME_IN_FILE, not {text[done:].split()[0]!r}.")
            name, attribute, operator, source, suffix = (part or "" for part in found.groups())
            items.append(Item(self._target(name), attribute.lower(), source or name, suffix.lower(), operator or "="))
            done = found.end()
        return items

    def _load_data(self, loader: Loader, item: Item, at: Position, form: str = "") -> None:
        """Load one item. `form` is what follows "load" in the option: dc checks domains, m merges and r replaces."""
        flags, target = self._context.lexer.flags, item.target.root
        form, filters = form.removeprefix("filtered"), form.startswith("filtered")
        merges = form.endswith("m") or ("multi" in flags and "multir" not in flags and not form.endswith("r"))
        may_have_data = merges or form.endswith("r") or "multir" in flags or item.attribute
        if target.has_data and not may_have_data:
            raise ReadError(f"{target.name} has been given data already; $loadM merges, and $loadR replaces.")
        rules = LoadRules(merges, adds_labels=True, allows_undefined="undf" in flags, eps_is_zero="epstozero" in flags)
        checks_domains = form.startswith("dc") or not (filters or "filtered" in flags)
        loader.load(item, replace(rules, checks_domains=checks_domains), partial(self._context.notices.warn, at))
        target.has_data = True
        if item.operator == "=" and item.source in loader.file:
            target.text = target.text or loader.file[item.source].text

    # Execution time

    def _execute_load(self, token: Token, suffix: str) -> Callable[[], Action]:
        context, rules = self._context, _AT_RUN_TIME[token.key]
        name = context.quoted_text()
        listed = self._statement_items()
        items = listed or self._unlisted_items(is_point=rules.merges)
        for item in items:
            context.parser.note_change(item.target, token.at)

        def load() -> None:
            with errors_at(token.at):
                if not (file := name or context.gdx_names["gdxin"]):
                    raise ReadError(f"{token.text} needs a file's name in quotes.")
                loader = self._open(file, token.at)
                for item in items:
                    if listed or (item.source in loader.file and _is_compatible(item.target, loader.file[item.source])):
                        loader.load(item, rules, partial(context.notices.warn, token.at))

        return lambda: load

    def _statement_items(self) -> list[Item]:
        lexer, items = self._context.lexer, []
        while not self._context.parser.at_statement_end():
            if lexer.accept(","):
                continue
            token = lexer.name("a name or ';'")
            with errors_at(token.at):
                item = Item(self._target(token.text), lexer.suffix(), token.text)
            if operator := lexer.accept("=", "<", "<="):
                source = lexer.accept("*") or lexer.name("the name in the file").text
                item = item._replace(source=source, source_suffix=lexer.suffix(), operator=operator)
            items.append(item)
        return items

    def _unlisted_items(self, is_point: bool) -> list[Item]:
        """Return the items that a statement without a list loads.

        A set that has a data statement is left unchanged, because it may be a domain.
        """
        kinds = KINDS_WITH_ATTRIBUTES if is_point else DATA_KINDS
        symbols = [each for each in self._symbols.by_name.values() if each.kind in kinds and not each.alias_of]
        return [Item(each, "", each.name) for each in symbols if not (each.kind is Kind.SET and each.has_data)]


def _is_compatible(symbol: Symbol, source: stored.Symbol) -> bool:
    return (source.kind, source.dimension) == (symbol.kind, symbol.dimension)
