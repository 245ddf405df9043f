"""Parsing of data lists between slashes."""

import re

from nsmodel.core.errors import ReadError, counted
from nsmodel.translators.gams.data.symbols import Key, Kind, Symbol
from nsmodel.translators.text import Position

from .delimited import DelimitedList
from .entries import Entries
from .labels import VALUE, DataReader, check_size
from .lexer import QUOTED
from .lines import unquoted

_FURTHER_LABEL = re.compile(r"""[ \t]*\.[ \t]*[\w('"#]""")
_MEMBER_TEXT = re.compile(rf"[ \t]*(?:{QUOTED}|[^,/;]*)")
_LONE_VALUE = re.compile(rf"{VALUE.pattern}\s*(?:/|$)")


class ListReader:
    def __init__(self, data: DataReader) -> None:
        self._data, self._lexer = data, data.lexer

    def read(self, symbol: Symbol) -> None:
        """Parse a list whose opening slash has been read, up to and including the closing slash."""
        lexer = self._lexer
        entries = Entries(symbol, self._data.symbols, lexer.flags, lexer.at)
        rows = DelimitedList(self._data, entries)
        while True:
            lexer.skip_indented_comments()
            if rows.read_row() or lexer.take(","):
                continue
            if lexer.take("/"):
                break
            if lexer.character() in ("", ";"):
                raise lexer.error(f"'/' to close the data of {symbol.name}")
            at, line, is_csv = lexer.at, lexer.line_count, "delim" in lexer.flags and "," in lexer.text
            try:
                self._read_entry(entries, at)
            except ReadError:
                if is_csv and lexer.line_count != line:
                    raise _unfinished_row(entries, at) from None
                raise
            if is_csv and lexer.line_count != line:
                raise _unfinished_row(entries, at)
        rows.add_values()
        entries.store()

    def _read_entry(self, entries: Entries, at: Position) -> None:
        lexer, symbol, width = self._lexer, entries.symbol, entries.width
        if symbol.kind is not Kind.SET:
            for key, value in self._valued(0 if width is None and self._is_scalar(symbol) else width):
                entries.add(key, value, at)
            return
        for key in (keys := self._data.keys(width)):
            entries.add(key, 1.0, at)
        if lexer.match(_FURTHER_LABEL):
            raise at.error(f"This member of {symbol.name} has more than {counted(entries.width or 0, 'label')}.")
        if (found := lexer.match(_MEMBER_TEXT)) and (text := unquoted(found[0])):
            symbol.root.texts.update(dict.fromkeys(keys, text))

    def _valued(self, width: int | None) -> list[tuple[Key, float]]:
        """Parse labels and their value. The last group may hold a value for each member, as in `a.(x 1, y 2)`."""
        lexer = self._lexer
        keys = [()] if width == 0 else self._data.keys(width, stops_at_values=True)
        if not (keys and self._data.at_valued_group()):
            lexer.take("=," if "delim" in lexer.flags else "=")
            value = self._data.value()
            return [(key, value) for key in keys]
        entries = []
        lexer.take("(")
        with lexer.nested():
            while not lexer.take(")"):
                entries += self._valued(None if width is None else width - len(keys[0]))
                lexer.take(",")
        check_size(len(keys) * len(entries), lexer.at)
        return [(key + rest, value) for key in keys for rest, value in entries]

    def _is_scalar(self, symbol: Symbol) -> bool:
        if symbol.kind is not Kind.PARAMETER:
            return False
        found = _LONE_VALUE.match(self._lexer.text, self._lexer.column)
        return self._lexer.character() == "[" or (found is not None and self._data.value_of(found) is not None)


def _unfinished_row(entries: Entries, at: Position) -> ReadError:
    return at.error(
        f"A row of {entries.symbol.name} has {counted(entries.width or 1, 'label')} and a value, but this one has"
        " another number of cells. A label or a number that holds a comma needs quotes."
    )
