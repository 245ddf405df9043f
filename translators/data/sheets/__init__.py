"""Spreadsheets. `workbooks` reads cells, `tables` converts them to records, and `editing` writes records."""

import os
import warnings
from pathlib import Path

from nsmodel.core.errors import OptionError, ReadError
from nsmodel.translators.data.symbols import UNIVERSE, Symbol

from .tables import Layout, SheetTable
from .workbooks import open_workbook

__all__ = ["read_excel"]


def read_excel(
    path: str | os.PathLike[str], cells: str = "", *, rdim: int = 1, cdim: int = 1, kind: str = "parameter"
) -> Symbol:
    """Read one table of an .xlsx, .xlsm or .xls workbook. This needs the `excel` extra.

    Args:
        path: The workbook.
        cells: A sheet's name, for the whole sheet; a block such as `"sam!A3:F9"`; a first cell such as `"sam!A3"`,
            from which the table extends until two blank rows or columns; or a named range. By default, the first sheet.
        rdim: The number of columns of labels on the left.
        cdim: The number of rows of labels on top.
        kind: `"parameter"` or `"set"`.

    Returns:
        A symbol that is named after the sheet. Each key of its `records` is the row's labels followed by the column's
        labels. An empty cell gives no record, and `NA` or `#N/A` gives NaN.

    Raises:
        ReadError: The file or the range cannot be read, a value is not a number, or labels occur twice. The message
            names the cell.
        OptionError: `rdim`, `cdim` or `kind` is invalid.
    """
    if kind not in ("parameter", "set"):
        raise OptionError(f"kind is 'parameter' or 'set', not {kind!r}.")
    if not all(isinstance(count, int) and count >= 0 for count in (rdim, cdim)):
        raise OptionError(f"rdim and cdim count columns and rows of labels, so they cannot be {rdim!r} and {cdim!r}.")
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ReadError(f"Cannot read {os.fspath(path)}: {error.strerror or error}.") from None
    sheet, area = open_workbook(content, os.fspath(path)).locate(cells)
    messages: list[str] = []
    table = SheetTable(sheet, area or sheet.used, Layout(rdim, cdim), messages.append)
    records = table.numbers() if kind == "parameter" else table.members()
    if table.unreadable:
        raise ReadError(next(iter(table.unreadable.values())))
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return Symbol(sheet.name, kind, [UNIVERSE] * (rdim + cdim), records)
