"""Write tables into a workbook, which may have content already."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nsmodel.core.workbook import new_workbook, set_cell, sheet_named, workbook_bytes
from nsmodel.translators.data.cells import ErrorValue
from nsmodel.translators.data.symbols import Labels

from .tables import Layout, SheetTable
from .workbooks import (
    ZIP_SIGNATURE,
    Area,
    Sheet,
    Workbook,
    is_blank,
    library_errors,
    load_xlsx,
    open_workbook,
    split_range,
    xlsx_ranges,
)


class Editor:
    """A workbook that is being written. It starts from `content`, if given. From an .xls file, only values are kept."""

    def __init__(self, content: bytes | None, file: str, warn: Callable[[str], None]) -> None:
        self._file, self._warn = file, warn
        if content is not None and content.startswith(ZIP_SIGNATURE):
            with library_errors(file):
                self._book = load_xlsx(content, file, keep_vba=file.lower().endswith(".xlsm"))
            return
        self._book = new_workbook()
        if content is not None:
            self._copy_values(open_workbook(content, file))

    def _copy_values(self, old: Workbook) -> None:
        for name in old.sheet_names:
            sheet = sheet_named(self._book, name)
            for (row, column), cell in old.read_sheet(name).cells.items():
                set_cell(sheet, row, column, cell.text if isinstance(cell, ErrorValue) else cell)

    def content(self) -> bytes:
        """Return the bytes of the workbook's file. An empty workbook gets one sheet, since the format requires it."""
        if not self._book.worksheets:
            sheet_named(self._book, "Sheet1")
        with library_errors(self._file):
            return workbook_bytes(self._book)

    def _locate(self, reference: str) -> tuple[Any, Area]:
        name, area = split_range(reference, self._book.sheetnames, xlsx_ranges(self._book))
        return sheet_named(self._book, name), area or Area()

    def put_text(self, reference: str, text: str) -> None:
        """Set the first cell of a range."""
        sheet, area = self._locate(reference)
        _unmerge(sheet, Area(area.top, area.left, area.top, area.left))
        set_cell(sheet, area.top, area.left, text)

    def put_table(self, reference: str, records: Mapping[Labels, Any], rdim: int, order: Sequence[str]) -> None:
        """Clear a range, and write records there with their first `rdim` labels on the left and the others on top.

        A range that is given by its first cell extends to the ends of the sheet. Labels are sorted as in `order`.
        """
        sheet, area = self._locate(reference)
        _unmerge(sheet, area)
        for (row, column), cell in _cells(sheet).items():
            if _contains(area, row, column):
                cell.value = None
        rank = {label: number for number, label in enumerate(order)}

        def numbered(headings: set[Labels], first: int) -> dict[Labels, int]:
            ordered = sorted(headings, key=lambda labels: [rank[label] for label in labels])
            return {labels: line for line, labels in enumerate(ordered, first)}

        cdim = len(next(iter(records), ())) - rdim
        rows = numbered({key[:rdim] for key in records}, area.top + cdim)
        columns = numbered({key[rdim:] for key in records}, area.left + rdim)
        cells = {(rows[key[:rdim]], columns[key[rdim:]]): value for key, value in records.items() if value is not None}
        for labels, row in rows.items():
            cells.update(((row, column), label) for column, label in enumerate(labels, area.left))
        for labels, column in columns.items():
            cells.update(((row, column), label) for row, label in enumerate(labels, area.top))
        fitting = {place: value for place, value in cells.items() if _contains(area, *place)}
        if len(fitting) < len(cells):
            self._warn(f"{self._file}: the range {reference} is too small, so part of the data is left out.")
        for (row, column), value in fitting.items():
            set_cell(sheet, row, column, value)

    def fill_table(self, reference: str, records: Mapping[Labels, Any], layout: Layout, clears: bool) -> None:
        """Write records under the labels that a range already has. If `clears`, remove the range's other values."""
        sheet, area = self._locate(reference)
        present = {place: cell.value for place, cell in _cells(sheet).items() if not is_blank(cell.value)}
        table = SheetTable(Sheet(self._file, sheet.title, present), area, layout, self._warn)
        values = {tuple(map(str.lower, key)): value for key, value in records.items()}
        for row in table.rows:
            for column in table.columns:
                key = tuple(map(str.lower, row.labels + column.labels))
                if key in values or (clears and (row.line, column.line) in present):
                    _unmerge(sheet, Area(row.line, column.line, row.line, column.line))
                    set_cell(sheet, row.line, column.line, values.get(key))


def _cells(sheet: Any) -> dict[tuple[int, int], Any]:
    """Return the existing cells. openpyxl's public iterators would also create every empty cell between them."""
    return {(row - 1, column - 1): cell for (row, column), cell in sheet._cells.items()}


def _contains(area: Area, row: int, column: int) -> bool:
    is_before_end = area.bottom is None or area.right is None or (row <= area.bottom and column <= area.right)
    return row >= area.top and column >= area.left and is_before_end


def _unmerge(sheet: Any, area: Area) -> None:
    """Split the merged blocks that overlap an area, because only the first cell of a merged block can be written."""
    for block in list(sheet.merged_cells.ranges):
        row, column = max(block.min_row - 1, area.top), max(block.min_col - 1, area.left)
        if row < block.max_row and column < block.max_col and _contains(area, row, column):
            sheet.unmerge_cells(block.coord)
