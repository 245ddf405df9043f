"""The output of display statements."""

from collections.abc import Mapping

from nsmodel.translators.gams.data.symbols import Key, Kind, Symbol, Symbols
from nsmodel.translators.gams.data.values import special_value_text

_WIDTH = 120
"""The width of a line, in characters."""
_MAX_FIXED_POINT = 1e12
"""Numbers of this size or more are shown with an exponent."""
_MAX_CELLS_PER_ENTRY = 20
"""Data whose table would be sparser than this are listed entry by entry instead."""


class Printer:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self.decimals: dict[Symbol | None, int] = {None: 3}

    def text(self, line: int, symbol: Symbol, attribute: str, data: Mapping[Key, float]) -> str:
        name = f"{symbol.name}.{attribute}" if attribute else symbol.name
        heading = f"---- {line} {symbol.kind.upper()} {name}"
        cells = {key: self._cell(symbol, data[key]) for key in sorted(data) if data[key] or not key}
        if not symbol.dimension:
            return f"{heading} = {cells.get((), '0')}  {symbol.text}".rstrip() + "\n\n"
        if not cells:
            body = ["(empty)" if symbol.kind is Kind.SET else "(all zero)"]
        elif symbol.kind is Kind.SET:
            body = _wrapped([self._label(key) for key in cells])
        else:
            body = self._table(cells) if symbol.dimension > 1 else self._list(cells)
        return "\n".join([f"{heading}  {symbol.text}".rstrip(), *body, "", ""])

    def _label(self, key: Key) -> str:
        return ".".join(self._symbols.spelled(key))

    def _cell(self, symbol: Symbol, value: float) -> str:
        if name := special_value_text(value) or self._symbols.acronym_name(value):
            return name
        decimals = self.decimals.get(symbol, self.decimals[None])
        is_fixed_point = value == 0 or 0.5 * 10.0**-decimals <= abs(value) < _MAX_FIXED_POINT
        return f"{value + 0.0:.{decimals}f}" if is_fixed_point else f"{value:.{max(decimals, 3)}e}"

    def _list(self, cells: dict[Key, str]) -> list[str]:
        return _aligned([[self._label(key), cell] for key, cell in cells.items()])

    def _table(self, cells: dict[Key, str]) -> list[str]:
        rows, columns = list(dict.fromkeys(key[:-1] for key in cells)), sorted({key[-1:] for key in cells})
        if len(rows) * len(columns) > _MAX_CELLS_PER_ENTRY * len(cells):
            return self._list(cells)
        width = max(map(len, [*cells.values(), *map(self._label, columns)])) + 2
        count = max((_WIDTH - max(len(self._label(row)) for row in rows)) // width, 1)
        lines = []
        for first in range(0, len(columns), count):
            part = columns[first : first + count]
            body = [[self._label(row), *(cells.get(row + column, "") for column in part)] for row in rows]
            heading = ["+" if first else "", *map(self._label, part)]
            lines += _aligned([heading, *(line for line in body if any(line[1:]))])
        return lines


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]).rstrip() for row in rows]


def _wrapped(words: list[str]) -> list[str]:
    lines = [words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) + 3 > _WIDTH:
            lines[-1] += ","
            lines.append(word)
        else:
            lines[-1] += f", {word}"
    return lines
