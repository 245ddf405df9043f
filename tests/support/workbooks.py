"""Workbooks for tests, from lists of rows."""

import io

import openpyxl
import xlwt


def workbook(path, **sheets):
    """Save an .xls or .xlsx file with these sheets. None is an empty cell."""
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for cells in rows:
                sheet.append(cells)
    book.save(path)
    return path


def rows_of(content, sheet):
    """Return the rows of a sheet from the bytes of an .xlsx file, without their trailing empty cells."""
    rows = [list(row) for row in openpyxl.load_workbook(io.BytesIO(content))[sheet].iter_rows(values_only=True)]
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    return rows
