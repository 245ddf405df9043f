"""The conditions of `$if` and `$ifThen`: string comparisons, expressions, and tests such as `set` and `exist`."""

import re
from collections.abc import Callable, Container
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nsmodel.translators.gams.data.functions import FUNCTIONS, VERSION
from nsmodel.translators.gams.data.symbols import NO_LABEL, Kind, Symbols
from nsmodel.translators.text import Position

from .environment import Environment
from .lines import Line, first_word, unquoted

_OPERAND = r"""(?:"([^"]*)"|'([^']*)'|((?:(?!==)\S)*))"""
_COMPARISON = re.compile(rf"{_OPERAND}\s*==\s*{_OPERAND}")
_NEGATION = re.compile(r"(?i)not\s+")
_PIECE = re.compile(r""""[^"]*"|'[^']*'|\s+|.""")
_LOGICAL = r"\b(?:and|or|xor|eqv|imp)\b"
_OPERATOR = rf"[-+*/^<>=]|{_LOGICAL}|\b(?:eq|ne|lt|le|gt|ge)\b"
_ENDS_IN_OPERATOR = re.compile(rf"(?i)(?:{_OPERATOR}|\bnot)$")
_BEGINS_WITH_OPERATOR = re.compile(rf"(?i){_OPERATOR}")
_KINDS = {"set": Kind.SET, "par": Kind.PARAMETER, "var": Kind.VARIABLE, "equ": Kind.EQUATION, "mod": Kind.MODEL}
_KINDS |= {"acr": Kind.ACRONYM, "fil": Kind.FILE}
_PREDEFINED = ("sameas", "diag")


class Test(NamedTuple):
    words: int
    holds: Callable[..., bool]
    """The predicate, which is called with the position and with `words` arguments."""


class Conditions:
    def __init__(self, environment: Environment, symbols: Symbols, flags: set[str], macros: Container[str]) -> None:
        self._environment, self._symbols = environment, symbols
        find = symbols.find
        self.tests: dict[str, Test] = {
            "set": Test(1, lambda at, name: environment.value(name) is not None),
            **{name: Test(1, partial(self._is_in_scope, name)) for name in ("setglobal", "setlocal", "setenv")},
            "dexist": Test(1, _is_folder),
            "declared": Test(1, lambda at, name: find(name) is not None),
            **dict.fromkeys(("defined", "readable"), Test(1, self._is_defined)),
            "dimension": Test(2, self._has_dimension),
            **{f"{name}type": Test(1, partial(self._is_of_kind, kind)) for name, kind in _KINDS.items()},
            "funtype": Test(1, lambda at, name: name.lower() in FUNCTIONS and not find(name)),
            "mactype": Test(1, lambda at, name: name.lower() in macros),
            "pretype": Test(1, lambda at, name: name.lower() in _PREDEFINED),
            "xxxtype": Test(1, lambda at, name: not find(name) and name.lower() not in (*FUNCTIONS, *_PREDEFINED)),
            "uelexist": Test(1, lambda at, label: symbols.known_label(label) != NO_LABEL),
            "onstate": Test(1, lambda at, name: name.lower() in flags),
            "gamsversion": Test(1, lambda at, word: _whole_number(word, at) <= VERSION),
            "errorlevel": Test(1, lambda at, word: _whole_number(word, at) <= symbols.error_level.records().get(())),
            "solver": Test(1, lambda at, name: True),
            **dict.fromkeys(("errorfree", "decla_ok"), Test(0, lambda at: True)),
            **dict.fromkeys(("warnings", "putopen"), Test(0, lambda at: False)),
        }
        """The tests, by name in lower case. Other modules add entries."""

    def read(self, mode: str, text: str, line: Line) -> tuple[bool, str]:
        """Return whether the condition at the start of the text holds, and the text after it.

        `mode` is the option's last letter: "i" ignores case, "e" evaluates an expression, and "" is the plain form.
        """
        if mode == "e":
            expression, rest = _leading_expression(text)
            return bool(self._environment.number(expression, line)), rest
        if negation := _NEGATION.match(text):
            holds, rest = self.read(mode, text[negation.end() :], line)
            return not holds, rest
        if found := _COMPARISON.match(text):
            left, right = ("".join(filter(None, groups)) for groups in (found.groups()[:3], found.groups()[3:]))
            return left.lower() == right.lower() if mode == "i" else left == right, text[found.end() :]
        name, rest = first_word(text)
        if (test := self.tests.get(name.lower())) is None:
            raise line.at().error(f"Expected a comparison with ==, or a test such as set or exist, not {name!r}.")
        words = []
        for _ in range(test.words):
            word, rest = first_word(rest)
            words.append(word)
        return test.holds(line.at(), *words), rest

    def _is_in_scope(self, option: str, at: Position, name: str) -> bool:
        return name.lower() in self._environment.scope(option)

    def _is_defined(self, at: Position, name: str) -> bool:
        symbol = self._symbols.find(name)
        return symbol is not None and (symbol.root.has_data or symbol.root.is_assigned)

    def _has_dimension(self, at: Position, count: str, name: str) -> bool:
        symbol = self._symbols.find(name)
        return symbol is not None and symbol.root.domain is not None and str(symbol.dimension) == count

    def _is_of_kind(self, kind: Kind, at: Position, name: str) -> bool:
        symbol = self._symbols.find(name)
        return symbol is not None and symbol.kind is kind


def _is_folder(at: Position, name: str) -> bool:
    folders = [each.source.path.parent for each in (at, *at.includers())]
    try:
        return any((folder / name.replace("\\", "/")).is_dir() for folder in (*folders, Path()))
    except (OSError, ValueError):
        return False


def _whole_number(word: str, at: Position) -> int:
    if not re.fullmatch(r"-?[0-9]{1,9}", word):
        raise at.error(f"Expected a whole number, not {word!r}.")
    return int(word)


def _leading_expression(text: str) -> tuple[str, str]:
    """Split the text into its leading expression and the rest.

    The expression ends at the first blank that is not inside brackets or quotes, and not next to an operator.
    """
    words, depth, end = [""], 0, len(text)
    for found in _PIECE.finditer(text):
        piece = found[0]
        depth += (piece in "([{") - (piece in ")]}")
        if depth > 0 or not piece.isspace():
            words[-1] += piece
        elif _ENDS_IN_OPERATOR.search(words[-1][-len(" not") :]) or _BEGINS_WITH_OPERATOR.match(text, found.end()):
            words.append("")
        else:
            end = found.start()
            break
    words = [f"({unquoted(word)})" if word.startswith(("'", '"')) else word for word in words]
    # A leading `not` belongs to the option, so it negates the whole of an expression that is written without blanks.
    if len(words) == 2 and words[0].lower() == "not":
        words[1] = f"({words[1]})"
    return " ".join(words), text[end:]
