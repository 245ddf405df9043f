"""Splitting a line of CSV into cells, and parsing the number formats that spreadsheets write."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from .lexer import NUMBER, number_of

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_QUOTED = r""""(?:[^"]|"")*"|'[^']*'"""
_PLAIN = re.compile(rf"[+-]?{NUMBER}")
_FULL_WIDTH_OFFSET = 0xFEE0
"""The code point offset from an ASCII character to its full-width form in Chinese and Japanese text."""
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_TYPOGRAPHY |= {ord(each) + _FULL_WIDTH_OFFSET: each for each in "0123456789+-.,"}
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
"""A number whose mark may be either a decimal mark or a thousands separator."""
_WITH_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+|[0-9]*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    text: str
    """The content, without its quotes or the blanks around it."""
    column: int
    is_quoted: bool


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Return the pattern for one cell. A quoted text or a group in brackets may contain the separator."""
    if separator == " ":
        return re.compile(rf"\s*(?:({_QUOTED})|(\S*))\s*")
    blanks, other = rf"[^\S{separator}]*", f"[^{separator}]"
    return re.compile(
        rf"{blanks}(?:({_QUOTED}){blanks}|((?:\([^()]*\)|\[[^\[\]]*\])?{other}*))(?:[{separator}]|$)",
    )


def split(text: str, separator: str, start: int = 0) -> list[Cell]:
    """Split a line into cells. A blank as the separator stands for any run of blanks."""
    pattern, cells = _cell_pattern(separator), []
    while found := pattern.match(text, start):
        if quoted := found[1]:
            cells.append(Cell(_normalised(quoted[1:-1].replace('""', '"')), found.start(1), True))
        else:
            cells.append(Cell(_normalised(found[2]), found.start(2), False))
        start = found.end()
        if start == len(text) and (separator == " " or not found[0].endswith(separator)):
            break
    return cells


def _normalised(text: str) -> str:
    """Normalise accents and blanks, so that labels that look the same are equal."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u200b", "")
    return text.strip().strip("\0")


def _in_ascii(number: str) -> str:
    """Replace typographic signs, special blanks and full-width digits by their ASCII forms."""
    return number if number.isascii() else number.translate(_TYPOGRAPHY)


def trimmed_row(cells: list[Cell]) -> list[Cell]:
    """Return the cells without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].text:
        count -= 1
    return cells[:count]


def outside_quotes(text: str) -> str:
    """Return the text with its quoted parts blanked. A quote inside a word, as in d'Ivoire, does not start one."""
    if '"' not in text and "'" not in text:
        return text
    return re.sub(rf"(?<!\w)(?:{_QUOTED})", lambda found: " " * len(found[0]), text)


def looks_like_number(text: str) -> bool:
    text = _in_ascii(text)
    return any(pattern.fullmatch(text) for pattern in (_PLAIN, *_WITH_DECIMAL_MARK.values()))


class NumberParser:
    """Parses the numbers of one file. The file's other numbers decide whether 1,234 means 1234 or 1.234."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.marks: set[str] = set()
        """The decimal marks that some number in the file shows unambiguously."""
        for text in texts:
            if "," in text or ("." in text and "." not in self.marks):
                fitting = self._fitting_marks(text)
                self.marks.update(fitting if len(fitting) == 1 else ())

    @staticmethod
    def _fitting_marks(text: str) -> list[str]:
        text = _in_ascii(text)
        return [mark for mark, pattern in _WITH_DECIMAL_MARK.items() if pattern.fullmatch(text)]

    def ambiguous_mark(self, text: str) -> str | None:
        """Return the mark in a number such as 1,234 if the file's other numbers leave it ambiguous, or else None."""
        found = len(self.marks) != 1 and _AMBIGUOUS.fullmatch(_in_ascii(text))
        return found[1] if found else None

    def value(self, text: str) -> float | None:
        """Return the value, or None if the text is not a number. An ambiguous point is a decimal point, as in GAMS."""
        if "," not in self.marks and _PLAIN.fullmatch(text):
            return number_of(text)
        if not (fitting := self._fitting_marks(text)):
            return None
        mark = "," if "," in fitting and ("." not in fitting or self.marks == {","}) else "."
        digits = re.sub(r"[. ']" if mark == "," else r"[, ']", "", _in_ascii(text))
        return float(digits.replace(",", "."))
