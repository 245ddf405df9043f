"""Convert a cell of a spreadsheet or CSV file to a label or a number."""

import datetime
import math
import re
import unicodedata
from typing import Any, NamedTuple

from .symbols import EPS, NA, UNDF

_SPECIAL_VALUES = {"eps": EPS, "na": NA, "n/a": NA, "undf": UNDF, "undef": UNDF}
_SPECIAL_VALUES |= {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?) ?(%?)")
_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+(?:[{mark}][0-9]*)? ?%?"
_GROUPED_BY_MARK = {mark: re.compile(_GROUPED.format(group=group, mark=mark)) for mark, group in (".,", ",.")}
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
"""Matches numbers such as 1,234, whose comma groups thousands in English but is the decimal mark in German."""
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
"""East Asian keyboards have a second, wide form of each ASCII character."""


class ErrorValue(NamedTuple):
    """The result of a formula that failed, such as #DIV/0!."""

    text: str


class UnsavedFormula:
    """A formula without a stored value, as in a file that a library wrote and no spreadsheet program has saved."""


def trimmed(text: str) -> str:
    """Strip whitespace and zero-width characters from both ends of a text."""
    return text.strip().strip("\u200b\ufeff").strip()


def label_of(cell: Any) -> str:
    """Return a cell as a label. The number 2030.0 gives "2030", a date gives ISO form, and an empty cell gives ""."""
    if isinstance(cell, str):
        # macOS may store ü as u and a separate accent, which would not match the same label typed in a model.
        return unicodedata.normalize("NFC", re.sub(r"\s*[\x00-\x1f]\s*", " ", trimmed(cell)))
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, int | float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, ErrorValue):
        return cell.text
    return "" if cell is None else str(cell)


def number_of(text: str, decimal_mark: str | None = None) -> float | None:
    """Return the number or special value that a text represents, or None if it represents neither.

    Thousands may be grouped, and a percentage becomes a fraction. If `decimal_mark` is not given, a point is read as
    the decimal mark, and so is a comma that cannot be a thousands separator.
    """
    text = trimmed(text.translate(_TYPOGRAPHY).translate(_FULL_WIDTH))
    if re.fullmatch(r"\([0-9].*\)", text):  # Accountants write negative numbers in brackets.
        text = f"-{text[1:-1]}"
    if text.lower() in _SPECIAL_VALUES:
        return _SPECIAL_VALUES[text.lower()]
    if decimal_mark != "," and _AMBIGUOUS_COMMA.fullmatch(text):
        return None
    for mark in decimal_mark or ".,":
        group = "," if mark == "." else "."
        plain = re.sub(f"[{group} '\u2019]", "", text) if _GROUPED_BY_MARK[mark].fullmatch(text) else text
        if group not in plain and (found := _NUMBER.fullmatch(plain.replace(mark, "."))):
            return float(found[1]) / (100 if found[2] else 1) + 0.0
    return None
