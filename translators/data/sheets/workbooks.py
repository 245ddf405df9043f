"""The cells of .xlsx, .xlsm and .xls workbooks, through openpyxl and xlrd. A sheet is read when it is first used."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

from nsmodel.core.errors import NsmodelError, ReadError, listing, optional_module
from nsmodel.core.workbook import MAX_COLUMNS, MAX_ROWS
from nsmodel.translators.data.cells import ErrorValue, UnsavedFormula, trimmed

MAX_UNPACKED_BYTES = 2**31
"""An .xlsx file is a zip archive, which may unpack to a thousand times its size."""
ZIP_SIGNATURE, _XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})"
_CELLS = re.compile(rf"{_CELL}(?:(?::|\.\.){_CELL})?")
_WHOLE_COLUMNS = re.compile(r"\$?([A-Za-z]{1,3}):\$?([A-Za-z]{1,3})")

Cells = dict[tuple[int, int], Any]
"""The cells that are not blank, by zero-based row and column."""


class Area(NamedTuple):
    """A block of cells, including both ends. If only its first cell is given, `bottom` and `right` are None."""

    top: int = 0
    left: int = 0
    bottom: int | None = None
    right: int | None = None


@dataclass
class Sheet:
    """One sheet. `merged` lists its blocks of merged cells."""

    file: str
    name: str
    cells: Cells
    merged: Callable[[], list[Area]] = field(default=list)

    @cached_property
    def used(self) -> Area:
        """The smallest block that contains every non-blank cell."""
        rows, columns = [row for row, _ in self.cells] or [0], [column for _, column in self.cells] or [0]
        return Area(min(rows), min(columns), max(rows), max(columns))

    def place(self, row: int, column: int) -> str:
        """Return a cell's address, with the file and sheet, for use in a message."""
        return f"{self.file}, {self.name}!{column_letters(column)}{row + 1}"


@dataclass
class Workbook:
    """The sheets of a file, and its named ranges as text such as `Sheet1!$A$1:$C$4`."""

    file: str
    sheet_names: Sequence[str]
    named_ranges: Mapping[str, str]
    read_sheet: Callable[[str], Sheet]

    def locate(self, reference: str) -> tuple[Sheet, Area | None]:
        """Return the sheet and the area that a reference names. `split_range` lists the accepted forms."""
        wanted, area = split_range(reference, self.sheet_names, self.named_ranges)
        for name in self.sheet_names:
            if name.strip().lower() == wanted.strip().lower():
                return self.read_sheet(name), area
        raise ReadError(f"{self.file} has no sheet or range {wanted!r}. Its sheets are {listing(self.sheet_names)}.")


def split_range(reference: str, sheets: Sequence[str], named_ranges: Mapping[str, str]) -> tuple[str, Area | None]:
    """Split a reference into the sheet's name and the area, which is None for a whole sheet.

    The reference is `Sheet!A1:C4`, `Sheet!A1`, `Sheet!`, `Sheet`, `A1` or the name of a range.

    Raises:
        ReadError: The text after the ! is not a range.
    """
    reference = named_ranges.get(reference.lower(), reference)
    sheet, mark, cells = reference.rpartition("!")
    if not mark and (not area_of(cells) or cells.lower() in map(str.lower, sheets)):
        sheet, cells = cells, ""
    if sheet.startswith("'") and sheet.endswith("'"):
        sheet = sheet[1:-1].replace("''", "'")
    area = area_of(named_ranges.get(cells.lower(), cells).rpartition("!")[2])
    if cells and area is None:
        raise ReadError(f"{reference!r} is not a range such as Sheet1!A1 or Sheet1!A1:C4.")
    return sheet or next(iter(sheets), "Sheet1"), area


def area_of(text: str) -> Area | None:
    """Parse `A1`, `A1:C4`, `A1..C4` or `A:C` as an area. Return None for any other text."""
    if found := _WHOLE_COLUMNS.fullmatch(text):
        text = f"{found[1]}1:{found[2]}{MAX_ROWS}"
    if not (found := _CELLS.fullmatch(text.strip())):
        return None
    rows = sorted(int(digits) - 1 for digits in found.groups()[1::2] if digits)
    columns = sorted(column_number(letters) for letters in found.groups()[::2] if letters)
    if rows[0] < 0 or rows[-1] >= MAX_ROWS or columns[-1] >= MAX_COLUMNS:
        return None
    return Area(rows[0], columns[0], *rows[1:], *columns[1:])


def column_number(letters: str) -> int:
    """Convert column letters to a zero-based number, so that A is 0 and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(number: int) -> str:
    """Convert a zero-based column number to its letters."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def is_blank(cell: Any) -> bool:
    """Return whether a cell is empty or contains only whitespace."""
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def open_workbook(content: bytes, file: str) -> Workbook:
    """Open a workbook, detecting the format from its content. `file` is its name, for error messages.

    Raises:
        ReadError: The content is not a workbook, or the `excel` extra is not installed.
    """
    with library_errors(file):
        if content.startswith(ZIP_SIGNATURE):
            return _open_xlsx(content, file)
        if content.startswith(_XLS_SIGNATURE):
            return _open_xls(content, file)
    raise ReadError(f"{file} is not an .xlsx, .xlsm or .xls workbook.")


@contextmanager
def library_errors(file: str) -> Iterator[None]:
    """Convert errors from openpyxl and xlrd to ReadError, and silence their warnings.

    For a damaged file they raise errors of any type. Their warnings are about formatting, which nsmodel does not read.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ReadError, MemoryError):
        raise
    except NsmodelError as error:
        raise ReadError(f"Cannot read {file}. {error}") from None
    except Exception as error:
        raise ReadError(f"{file} is damaged, has a password, or is not an .xlsx, .xlsm or .xls file: {error}") from None


# openpyxl


def load_xlsx(content: bytes, file: str, **options: bool) -> Any:
    """Load an openpyxl workbook after checking its unpacked size. `options` are passed to `load_workbook`."""
    openpyxl = optional_module("openpyxl", "excel")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ReadError(f"{file} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes.")
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def xlsx_ranges(book: Any) -> dict[str, str]:
    """Return the named ranges of an openpyxl workbook. A workbook-level name overrides a sheet-level name."""
    scopes = [*book.worksheets, book]
    return {name.lower(): each.attr_text for scope in scopes for name, each in scope.defined_names.items()}


def _open_xlsx(content: bytes, file: str) -> Workbook:
    # openpyxl gives either the formulas or their saved values, and merged cells only when it loads everything.
    book = load_xlsx(content, file, read_only=True)
    saved = cache(lambda: load_xlsx(content, file, read_only=True, data_only=True))
    whole = cache(lambda: load_xlsx(content, file))

    def merged(name: str) -> list[Area]:
        with library_errors(file):
            blocks = whole()[name].merged_cells.ranges
        return [Area(each.min_row - 1, each.min_col - 1, each.max_row - 1, each.max_col - 1) for each in blocks]

    @cache
    def read_sheet(name: str) -> Sheet:
        with library_errors(file):
            found = dict(_xlsx_cells(book[name]))
            formulas = {place for place, cell in found.items() if cell.data_type == "f"}
            if formulas:
                found.update((place, cell) for place, cell in _xlsx_cells(saved()[name]) if place in formulas)
            cells = {place: _xlsx_value(cell, place in formulas) for place, cell in found.items()}
        return Sheet(file, name, _filled(cells), lambda: merged(name))

    return Workbook(file, [sheet.title for sheet in book.worksheets], xlsx_ranges(book), read_sheet)


def _xlsx_cells(sheet: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    sheet.reset_dimensions()  # Some programs record a wrong size, to which openpyxl would truncate the sheet.
    for number, row in enumerate(sheet.iter_rows()):
        if number >= MAX_ROWS:
            raise ValueError("a sheet has too many rows")
        yield from (((cell.row - 1, cell.column - 1), cell) for cell in row if hasattr(cell, "row"))


def _xlsx_value(cell: Any, is_formula: bool) -> Any:
    if cell.data_type == "e":
        return ErrorValue(str(cell.value))
    # A formula whose saved value is "" also has the value None, but its data type is text instead of "n".
    return UnsavedFormula() if is_formula and cell.value is None and cell.data_type == "n" else cell.value


def _filled(cells: Cells) -> Cells:
    return {place: cell for place, cell in cells.items() if not is_blank(cell)}


# xlrd


def _open_xls(content: bytes, file: str) -> Workbook:
    xlrd = optional_module("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ErrorValue(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def merged(name: str) -> list[Area]:
        with library_errors(file):
            formatted = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
            blocks = formatted.sheet_by_name(name).merged_cells
        return [Area(top, left, below - 1, beyond - 1) for top, below, left, beyond in blocks]

    @cache
    def read_sheet(name: str) -> Sheet:
        with library_errors(file):
            rows = enumerate(book.sheet_by_name(name).get_rows())
            cells = {(row, column): value(cell) for row, line in rows for column, cell in enumerate(line)}
        return Sheet(file, name, _filled(cells), lambda: merged(name))

    ranges = {each.name.lower(): each.result.text for each in book.name_obj_list if each.result is not None}
    return Workbook(file, book.sheet_names(), ranges, read_sheet)
