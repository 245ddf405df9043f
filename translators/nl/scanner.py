"""Reads the header of an .nl file and its records, which are lines of text or packed numbers.

A layout has a letter for each field: i an integer, d a real, h a short integer, o an operator's code, s a name.
"""

import struct
import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

from nsmodel.core.errors import ReadError
from nsmodel.translators.text import limits
from nsmodel.translators.text.decoding import decode

_MIN_NUMBERS = (3, 2, 2, 2, 2, 2, 2, 2, 5)
"""The minimum count of numbers on each line of the header, from the second on. Later versions add more."""
_MAX_NUMBERS = 6
_LINES_OF_SIZES = (0, 8)
"""The lines among those that count variables, rows and defined variables, for which memory is allocated."""
_MAX_SHOWN_CHARACTERS = 100
_HEADER_LINES = 1 + len(_MIN_NUMBERS)
_PYOMO_COMMENT = "# nonzeros in Jacobian, obj. gradient"
"""The comment that identifies Pyomo's files. AMPL ends it with "gradients", and JuMP writes none."""
_CUT_SHORT = "the file is cut short"


class Header(NamedTuple):
    """The contents of the first ten lines."""

    options: list[int]
    """AMPL's own options, which the .sol file must repeat."""
    bound_tolerance: float | None
    variables: int
    rows: int
    objectives: int
    logical_rows: int
    min_pairs: int
    discrete_variables: int
    row_terms: int
    objective_terms: int
    defined_variables: int
    arithmetic: int
    """1 for little-endian numbers, 2 for big-endian, 0 for this machine's."""
    is_from_pyomo: bool
    """Whether the header has a comment that only Pyomo writes."""


class Scanner(ABC):
    """Reads the records of a text or a binary file."""

    @abstractmethod
    def key(self) -> str:
        """Begin a record, and return its first character. At the end of the file, return an empty string."""

    @abstractmethod
    def fields(self, layout: str) -> Any:
        """Read the rest of the record that `key` began."""

    @abstractmethod
    def record(self, layout: str) -> Any:
        """Read a whole record that has no key."""

    @abstractmethod
    def error(self, message: str) -> ReadError:
        """Return an error at the last record."""

    def unexpected(self, key: str, wanted: str) -> ReadError:
        return self.error(f"expected {wanted}, not {key!r}" if key else _CUT_SHORT)


def open_file(path: Path) -> tuple[Header, Scanner]:
    """Return the header, and a scanner at the first segment. The file's first letter says whether it is binary."""
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise OSError(f"it is larger than the limit of {limits.FILE_BYTES:,} bytes")
        data = path.read_bytes()
    except OSError as error:
        raise ReadError(f"Cannot read {path}: {error.strerror or error}.") from None
    form = data[:1].lower()
    if form not in (b"b", b"z"):
        text = _Text(path, decode(data).text)
        return _header(text, len(data)), text
    body = data.split(b"\n", _HEADER_LINES)[-1]
    start = len(data) - len(body)
    header = _header(_Text(path, data[:start].decode("latin-1")), len(data), forms="bz")
    if header.arithmetic > 2:
        raise ReadError(f"{path}: its numbers are not IEEE's. Write a text file, as with `write gstub;`.")
    is_big = header.arithmetic == 2 or (header.arithmetic == 0 and sys.byteorder == "big")
    return header, _Binary(path, data, start, ">" if is_big else "<", "h" if form == b"z" else "i")


def _header(text: "_Text", size: int, forms: str = "g") -> Header:
    form = text.key().lower()
    if not form or form not in forms:
        wide = form == "h" and text.rest[:1].isdigit()
        raise text.error("the 64-bit binary form is not supported" if wide else "this is not an .nl file")
    words = text.words()
    try:
        count = int(words[0]) if words else 0
        options = [int(word) for word in words[1 : count + 1]]
        # If the second option is 3, AMPL's tolerance for bounds follows the options.
        tolerance = float(words[count + 1]) if options[1:2] == [3] else None
    except (ValueError, IndexError):
        raise text.error("this is not an .nl file") from None
    lines: list[list[int]] = []
    is_from_pyomo = False
    for min_count in _MIN_NUMBERS:
        text.advance()
        is_from_pyomo |= _PYOMO_COMMENT in text.rest
        numbers = text.fields("i" * max(min_count, len(text.words())))
        if min(numbers) < 0:
            raise text.error("a count is negative")
        # A count that cannot fit in the file is rejected before any memory is allocated for it.
        if len(lines) in _LINES_OF_SIZES and max(numbers) > size:
            raise text.error("a count is larger than the file")
        lines.append(numbers + [0] * _MAX_NUMBERS)
    sizes, nonlinear, _, _, kinds, discrete, terms, _, defined = lines
    return Header(
        options=options,
        bound_tolerance=tolerance,
        variables=sizes[0],
        rows=sizes[1],
        objectives=sizes[2],
        logical_rows=sizes[5],
        min_pairs=max(nonlinear[2:4]),  # Writers differ on whether the first count includes the second.
        discrete_variables=sum(discrete),
        row_terms=terms[0],
        objective_terms=terms[1],
        defined_variables=sum(defined),
        arithmetic=kinds[2],
        is_from_pyomo=is_from_pyomo,
    )


def _has_nan(layout: str, values: Any) -> bool:
    return "d" in layout and any(value != value for value in values)


class _Text(Scanner):
    _CONVERT = {"i": int, "h": int, "o": int, "d": float, "s": str}

    def __init__(self, path: Path, text: str) -> None:
        self._path, self._lines, self._count, self.rest = path, text.split("\n"), 0, ""
        # A last line without a newline may have been cut off in the middle of a number.
        self._ends_with_newline = not self._lines.pop().strip()
        while self._lines and not self._lines[-1].strip():
            self._lines.pop()

    def advance(self) -> None:
        if self._count == len(self._lines):
            raise self.error(_CUT_SHORT)
        self.rest = self._lines[self._count]
        self._count += 1

    def words(self) -> list[str]:
        return self.rest.partition("#")[0].split()

    def key(self) -> str:
        if self._count == len(self._lines) and self._ends_with_newline:
            return ""
        self.advance()
        key, self.rest = self.rest[:1] or "\n", self.rest[1:]
        return key

    def fields(self, layout: str) -> Any:
        try:
            values = [self._CONVERT[kind](word) for kind, word in zip(layout, self.words(), strict=True)]
            if not _has_nan(layout, values):
                return values
        except ValueError:
            pass
        wanted = ", ".join({"d": "a number", "s": "a name"}.get(kind, "a whole number") for kind in layout)
        raise self.error(f"expected {wanted or 'nothing more'}")

    def record(self, layout: str) -> Any:
        self.advance()
        return self.fields(layout)

    def error(self, message: str) -> ReadError:
        if not self._count:
            return ReadError(f"{self._path}: {message}")
        return ReadError(
            f"{self._path}:{self._count}: {message}\n    {self._lines[self._count - 1][:_MAX_SHOWN_CHARACTERS]}"
        )


class _Binary(Scanner):
    def __init__(self, path: Path, data: bytes, start: int, order: str, operator: str) -> None:
        self._path, self._data, self._order, self._operator = path, data, order, operator
        self._place = self._start = start
        self._structs: dict[str, struct.Struct] = {}

    def key(self) -> str:
        self._start = self._place
        self._place += 1
        return self._data[self._start : self._place].decode("latin-1")

    def fields(self, layout: str) -> Any:
        if layout.endswith("s"):
            *values, length = self.fields(f"{layout[:-1]}i")
            if not 0 <= length <= len(self._data) - self._place:
                raise self.error(_CUT_SHORT)
            self._place += length
            return [*values, self._data[self._place - length : self._place].decode(errors="replace")]
        if layout not in self._structs:
            self._structs[layout] = struct.Struct(self._order + layout.replace("o", self._operator))
        try:
            numbers = self._structs[layout].unpack_from(self._data, self._place)
        except struct.error:
            raise self.error(_CUT_SHORT) from None
        if _has_nan(layout, numbers):
            raise self.error("expected a number, not NaN")
        self._place += self._structs[layout].size
        return numbers

    def record(self, layout: str) -> Any:
        self._start = self._place
        return self.fields(layout)

    def error(self, message: str) -> ReadError:
        return ReadError(f"{self._path}, byte {self._start}: {message}")
