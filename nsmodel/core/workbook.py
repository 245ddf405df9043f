"""Write .xlsx workbooks in which text stays text. This needs the `excel` extra."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from nsmodel.core.errors import NsmodelError, optional_module

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # Excel's limits for a sheet
_MAX_CHARACTERS = 32_767  # Excel's limit for a cell
_SHEET_NAME = re.compile(r"(?!')[^\\/*?:\[\]\x00-\x1f]{1,31}(?<!')")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXT_FORMAT = "@"
"""With this format, a label such as 007 stays text even when the user edits its cell."""


def new_workbook() -> Any:
    """Return an openpyxl workbook without sheets."""
    workbook = optional_module("openpyxl", "excel").Workbook()
    workbook.remove(workbook.active)
    return workbook


def sheet_named(workbook: Any, name: str) -> Any:
    """Return the sheet with this name, ignoring letter case. It is created if it does not exist."""
    for sheet in workbook.worksheets:
        if sheet.title.lower() == name.lower():
            return sheet
    if not _SHEET_NAME.fullmatch(name):
        raise NsmodelError(
            f"A sheet cannot be called {name!r}: its name has 1 to 31 characters, none of \\ / * ? : [ ]."
        )
    return workbook.create_sheet(name)


def set_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Store a finite number or a Boolean as such, None and NaN as an empty cell, and anything else as text.

    Rows and columns count from 0.
    """
    if row >= MAX_ROWS or column >= MAX_COLUMNS:
        raise NsmodelError(f"The data do not fit a sheet's {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns.")
    cell = sheet.cell(row + 1, column + 1)
    if value is None or isinstance(value, bool):
        cell.value = value
    elif isinstance(value, Real) and not math.isinf(value):
        cell.value = None if math.isnan(value) else float(value) + 0.0
        if cell.number_format == _TEXT_FORMAT:
            cell.number_format = "General"
    else:
        cell.value = _NOT_IN_XML.sub("\ufffd", str(value))[:_MAX_CHARACTERS]
        # Set the type explicitly, because openpyxl treats text such as =A1 or #N/A as a formula or an error.
        cell.data_type, cell.number_format = "s", _TEXT_FORMAT


def workbook_bytes(workbook: Any) -> bytes:
    """Return the bytes of the workbook's file."""
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def table_workbook(name: str, titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Return the bytes of a workbook with one sheet, with frozen titles and columns wide enough for their text."""
    workbook = new_workbook()
    sheet = sheet_named(workbook, name)
    for row, cells in enumerate([titles, *rows]):
        for column, value in enumerate(cells):
            set_cell(sheet, row, column, value)
    for cells in sheet.iter_cols():
        longest = max((len(cell.value) for cell in cells if isinstance(cell.value, str)), default=0)
        sheet.column_dimensions[cells[0].column_letter].width = min(max(longest + 2, 12), 60)
    sheet.freeze_panes = "B2"
    return workbook_bytes(workbook)
