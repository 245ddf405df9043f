"""Parsing of labels and values in data statements."""

import math
import re
from collections.abc import Callable
from itertools import product
from typing import TypeVar

from nsmodel.translators.gams.data.symbols import NO_LABEL, Key, Kind, Symbols
from nsmodel.translators.gams.data.values import NAMED_VALUES
from nsmodel.translators.gams.notices import Notices
from nsmodel.translators.text import Position, limits

from .lexer import NAME, NUMBER, QUOTED, Lexer, number_of
from .lines import Line

_LABEL = re.compile(rf"{QUOTED}|\w[\w+\-]*")
_RANGE = re.compile(rf"[ \t]*\*[ \t]*({_LABEL.pattern})")
_DOT = re.compile(r"[ \t]*\.")
_DOT_BEFORE_LABEL = re.compile(r"\.|[ \t]+\.(?![0-9])")
_SYSTEM_SET = re.compile(r"(?i)\.(empty|powerset\w+|\w+(?:names|map|types|parameters|options|constants))\b")
_COLON = re.compile(r":|[ \t]+:(?=[ \t]*[#(])")
_MORE_ON_LINE = re.compile(r"[ \t]*[^\s,/)]")
_GROUP_TEXT = re.compile(rf"[ \t]*(?:{QUOTED}|[^,/;()]*)")
_VALUED_GROUP = re.compile(rf"\(\s*(?:{_LABEL.pattern})(?:[.*](?:{_LABEL.pattern}))*(?:[ \t]*=|[ \t]+[+-]?\.?[0-9])")
VALUE = re.compile(rf"([+-]?)[ \t]*(?:({NUMBER})|({NAME.pattern}))(?![\w.])")
_Result = TypeVar("_Result")
_MAX_DIGITS = 100
"""The maximum number of digits at either end of a range. Python refuses to convert some thousands of digits."""
_NUMBERED = re.compile(r"([0-9]+)")


class DataReader:
    def __init__(self, lexer: Lexer, symbols: Symbols, notices: Notices, constant: Callable[[Lexer], float]) -> None:
        """Create a reader. `constant` parses an expression and returns its value."""
        self.lexer, self.symbols, self.notices, self._constant = lexer, symbols, notices, constant

    def keys_in(self, text: str, at: Position) -> list[Key]:
        """Parse the labels in one cell of a CSV file."""
        return self._read_cell(text, at, lambda reader: reader.keys(None))

    def value_in(self, text: str, at: Position) -> float:
        return self._read_cell(text, at, DataReader.value)

    def _read_cell(self, text: str, at: Position, read: "Callable[[DataReader], _Result]") -> _Result:
        lexer = Lexer(lambda: None, Line(text, at.source, at.offset, at.offset + len(text)), {}, set())
        result = read(DataReader(lexer, self.symbols, self.notices, self._constant))
        if lexer.character():
            raise lexer.error("the end of the cell")
        return result

    def at_valued_group(self) -> bool:
        return self.lexer.character() == "(" and bool(_VALUED_GROUP.match(self.lexer.text, self.lexer.column))

    def value(self) -> float:
        lexer = self.lexer
        if lexer.take("["):
            value = self._constant(lexer)
            lexer.expect("]")
            return value
        found = VALUE.match(lexer.text, lexer.column)
        if not found or (number := self.value_of(found)) is None:
            raise lexer.error("a number")
        lexer.move_to(found.end())
        return number

    def value_of(self, found: re.Match[str]) -> float | None:
        if found[2]:
            value = number_of(found[2])
        elif found[3].lower() in NAMED_VALUES:
            value = NAMED_VALUES[found[3].lower()]
        elif (symbol := self.symbols.find(found[3])) and symbol.kind is Kind.ACRONYM:
            value = symbol.records().get(())
        else:
            return None
        return -value if found[1] == "-" else value

    def keys(self, width: int | None, stops_at_values: bool = False) -> list[Key]:
        """Parse labels, ranges and groups that are joined by dots. After `width` labels, a dot begins a number."""
        lexer = self.lexer
        if stops_at_values and self.at_valued_group():
            return [()]
        keys = self._part()
        while keys and (width is None or len(keys[0]) < width):
            at = lexer.at
            if lexer.match(_COLON):
                keys = [left + right for left, right in zip(keys, self._part(), strict=False)]
                continue
            if not lexer.match(_DOT_BEFORE_LABEL if width is None else _DOT) and not self._continues(keys[0], width):
                break
            if stops_at_values and self.at_valued_group():
                break
            more = self._part()
            check_size(len(keys) * len(more), at)
            keys = [left + right for left, right in product(keys, more)]
        return keys

    def _continues(self, key: Key, width: int | None) -> bool:
        """Return whether an unfinished entry continues after a comma, or with a dot on the next line."""
        lexer = self.lexer
        if width is None or len(key) >= width:
            return False
        if "delim" in lexer.flags:
            return bool(lexer.take(",")) or bool(_MORE_ON_LINE.match(lexer.text, lexer.column))
        return not lexer.text[lexer.column :].strip() and bool(lexer.take("."))

    def _part(self) -> list[Key]:
        lexer = self.lexer
        lexer.character()
        at = lexer.at
        if first := lexer.match(_LABEL):
            if last := lexer.match(_RANGE):
                return [(self.symbols.label(label),) for label in _range(_bare(first[0]), _bare(last[1]), at)]
            if first[0].lower() == "system" and (name := lexer.match(_SYSTEM_SET)):
                if name[1].lower() == "empty":
                    return []
                raise at.error(f"The data system.{name[1]} belong to the GAMS system, and are not supported.")
            if first[0].lower() != "set" or not lexer.match(_DOT):
                return [(self.symbols.label(_bare(first[0])),)]
        elif lexer.take("("):
            keys = []
            with lexer.nested():
                while not lexer.take(")"):
                    keys += self.keys(None)
                    check_size(len(keys), at)
                    words = text[0].split() if (text := lexer.match(_GROUP_TEXT)) else []
                    if words and NO_LABEL not in map(self.symbols.known_label, words):
                        raise at.error(
                            f"The label {words[0]} needs a comma before it, or quotes if it is explanatory text."
                        )
                    lexer.take(",")
            return keys
        elif not lexer.take("#"):
            raise lexer.error("a label")
        name = lexer.match(NAME)
        symbol = self.symbols.find(name[0]) if name else None
        if symbol is None or symbol.kind is not Kind.SET:
            raise at.error("Expected the name of a set.")
        return list(symbol.records().ordered())


def _bare(label: str) -> str:
    return label[1:-1] if label[0] in "'\"" else label


def check_size(size: float, at: Position) -> None:
    if size > limits.SET_SIZE:
        raise at.error(f"This gives more entries than the limit of {limits.SET_SIZE:,}.")


def _range(first: str, last: str, at: Position) -> list[str]:
    """Expand the range `first*last`. The ends differ in one number, whose leading zeros are kept, or are letters."""
    starts, ends = _NUMBERED.split(first), _NUMBERED.split(last)
    differing = [
        place for place, pair in enumerate(zip(starts, ends, strict=False)) if pair[0].lower() != pair[1].lower()
    ]
    if len(starts) == len(ends) and not differing:
        return [first]
    if len(first) == len(last) == 1 and first.isalpha() and last.isalpha() and first.lower() < last.lower():
        return [chr(ord(first) + step) for step in range(ord(last.lower()[0]) - ord(first.lower()[0]) + 1)]
    if len(starts) != len(ends) or len(differing) > 1 or differing[0] % 2 == 0:
        raise at.error(f"The ends of the range {first}*{last} must differ in one number and nothing else.")
    place = differing[0]
    check_size(math.inf if max(len(starts[place]), len(ends[place])) > _MAX_DIGITS else 0, at)
    start, end = int(starts[place]), int(ends[place])
    check_size(abs(end - start) + 1, at)
    before, after = "".join(starts[:place]), "".join(starts[place + 1 :])
    digits, step = (len(starts[place]), 1) if start <= end else (len(ends[place]), -1)
    return [f"{before}{number:0{digits}d}{after}" for number in range(start, end + step, step)]
