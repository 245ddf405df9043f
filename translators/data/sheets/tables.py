"""Read a symbol from a table in a sheet: labels to the left and above, and values where their rows and columns meet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nsmodel.core.errors import ReadError
from nsmodel.translators.data.cells import UnsavedFormula, label_of, number_of
from nsmodel.translators.data.symbols import MAX_DIMENSIONS, NA, UNDF, Labels, truncated

from .workbooks import Area, Sheet

MEMBERSHIP_RULES = ("auto", "nodata", "yn", "sparse", "dense")
_NO = ("0", "n", "no", "false")
_ACRONYM = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


@dataclass(frozen=True)
class Layout:
    """How a table is laid out, in the terms of GAMS's gdxxrw."""

    rdim: int = 1
    """The number of columns of labels on the left."""
    cdim: int = 1
    """The number of rows of labels on top."""
    skip_empty: int = 1
    """A table that is given by its first cell ends after more blank rows or columns than this."""
    ignored_rows: frozenset[int] = frozenset()
    ignored_columns: frozenset[int] = frozenset()
    repeating_columns: int = 0
    """In this many columns on the left, a missing label is copied from the row above even after a filled column."""
    spreads_merged_cells: bool = False
    missing_text: str = ""
    """Text that stands for NA."""
    max_label_bytes: int | None = None
    """The maximum length of a label in bytes. Longer labels are truncated."""
    allows_acronyms: bool = False
    allowed_duplicates: int = 0

    def __post_init__(self) -> None:
        if self.rdim + self.cdim > MAX_DIMENSIONS:
            raise ReadError(f"A table cannot have more than {MAX_DIMENSIONS} dimensions.")


class Heading(NamedTuple):
    """The labels of one row or column, and its number in the sheet."""

    line: int
    labels: Labels


class SheetTable:
    """A table in a sheet, with the headings of its `rows` and `columns`."""

    def __init__(self, sheet: Sheet, area: Area, layout: Layout, warn: Callable[[str], None]) -> None:
        self._sheet, self._layout, self._warn = sheet, layout, warn
        self._cells = _with_merged_cells(sheet) if layout.spreads_merged_cells else sheet.cells
        used = sheet.used
        rows = _lines(area.top, area.bottom, max(used.bottom or 0, area.top) + layout.cdim, layout.ignored_rows)
        columns = _lines(area.left, area.right, max(used.right or 0, area.left) + layout.rdim, layout.ignored_columns)
        if len(rows) < layout.cdim or len(columns) < layout.rdim:
            shape = f"rdim={layout.rdim} and cdim={layout.cdim}"
            raise ReadError(f"{sheet.place(area.top, area.left)}: the range is too small for {shape}.")
        max_blank = layout.skip_empty if area.bottom is None else None
        left, top = columns[: layout.rdim], rows[: layout.cdim]
        row_places = ((row, [(row, column) for column in left]) for row in rows[layout.cdim :])
        column_places = ((column, [(row, column) for row in top]) for column in columns[layout.rdim :])
        self.unreadable: dict[Labels, str] = {}
        """After `numbers`: for each record whose cell holds no number, a message that names the cell."""
        self._has_truncated = False
        self._incomplete: list[tuple[int, int]] = []
        self.rows = list(self._headings(row_places, max_blank, layout.repeating_columns))
        self.columns = list(self._headings(column_places, max_blank, 0))
        self._label_places = (left, top)
        self._warn_of_unlabelled_values()

    def _headings(
        self, lines: Iterable[tuple[int, list[tuple[int, int]]]], max_blank: int | None, repeating: int
    ) -> Iterator[Heading]:
        """Yield the heading of each row or column that has all its labels.

        As in a pivot table, outer labels are often written only once, so those missing before the first filled label
        are copied from the previous heading.
        """
        blanks = 0
        previous: list[str] = []
        for line, places in lines:
            if not places:  # Without labels on this side, the table has a single line.
                yield Heading(line, ())
                return
            labels = [self._label(place) for place in places]
            blanks = 0 if any(labels) else blanks + 1
            if max_blank is not None and blanks > max_blank:
                return
            if blanks:
                continue
            first = next(depth for depth, label in enumerate(labels) if label)
            for depth, earlier in enumerate(previous[: max(first, repeating)]):
                labels[depth] = labels[depth] or earlier
            previous = labels
            if all(labels):
                yield Heading(line, tuple(labels))
            else:
                self._incomplete.append(places[labels.index("")])

    def _warn_of_unlabelled_values(self) -> None:
        """Warn if a row or column with incomplete labels contains numbers. Without numbers, it is usually a title."""
        for row, column in self._incomplete:
            is_row = column in self._label_places[0]
            places = (
                [(row, each.line) for each in self.columns] if is_row else [(each.line, column) for each in self.rows]
            )
            if any(isinstance(self._cells.get(place), int | float) for place in places):
                line = "row" if is_row else "column"
                self._warn(f"{self._sheet.place(row, column)}: a label is missing, so this {line} is not read.")
                return

    def _cell(self, place: tuple[int, int]) -> Any:
        cell = self._cells.get(place)
        if isinstance(cell, UnsavedFormula):
            raise ReadError(
                f"{self._sheet.place(*place)}: the formula has no saved value. "
                "Open the workbook in a spreadsheet program, and save it."
            )
        return cell

    def _label(self, place: tuple[int, int]) -> str:
        label, limit = label_of(self._cell(place)), self._layout.max_label_bytes
        if limit is None or (short := truncated(label, limit)) == label:
            return label
        if not self._has_truncated:
            self._warn(f"{self._sheet.place(*place)}: this label and any other long one are cut to {limit} bytes.")
        self._has_truncated = True
        return short.rstrip()

    def labels(self) -> list[str]:
        """Return all labels in the sheet's order, with the column labels first."""
        return [label for heading in (*self.columns, *self.rows) for label in heading.labels]

    def numbers(self) -> dict[Labels, Any]:
        """Return the records of a parameter. An empty cell gives no record, and an `unreadable` one gives UNDF.

        Raises:
            ReadError: Two cells have the same labels, or a formula has no saved value.
        """
        return self._records(
            (key, place, self._number(key, place)) for key, place in self._keyed_cells() if place in self._cells
        )

    def members(self, rule: str = "auto") -> dict[Labels, str]:
        """Return the records of a set, using one of the `MEMBERSHIP_RULES`.

        With `nodata` and `dense`, all labels are members. With `sparse`, the members are those whose cell is filled.
        With `yn`, the cell must also not be 0, N, No or False. With `dense` and `sparse`, the cell is the member's
        text. `auto` means `yn` if there are labels on both sides, and otherwise `dense`.
        """
        if rule == "auto":
            rule = "yn" if self._layout.rdim and self._layout.cdim else "dense"
        entries = (
            (key, place, "" if rule == "nodata" else label_of(self._cell(place))) for key, place in self._keyed_cells()
        )
        if rule == "yn":
            return self._records((key, place, "") for key, place, text in entries if text and text.lower() not in _NO)
        return self._records(entry for entry in entries if entry[2] or rule != "sparse")

    def _keyed_cells(self) -> Iterator[tuple[Labels, tuple[int, int]]]:
        """Yield each record's labels and the position of its cell.

        The range of a set may consist of labels only. The missing row or column then has the number -1.
        """
        outside_sheet = [Heading(-1, ())]
        for row in self.rows or outside_sheet * (not self._layout.rdim):
            for column in self.columns or outside_sheet * (not self._layout.cdim):
                yield row.labels + column.labels, (row.line, column.line)

    def _records(self, entries: Iterable[tuple[Labels, tuple[int, int], Any]]) -> dict[Labels, Any]:
        records, seen, duplicates = {}, set(), 0
        for key, (row, column), value in entries:
            if (folded := tuple(map(str.lower, key))) not in seen:
                seen.add(folded)
                records[key] = value
            elif (duplicates := duplicates + 1) > self._layout.allowed_duplicates:
                left, top = self._label_places
                place = self._sheet.place(row if row >= 0 else top[0], column if column >= 0 else left[0])
                raise ReadError(f"{place}: the labels ({','.join(key)}) occur for a second time.")
        return records

    def _number(self, key: Labels, place: tuple[int, int]) -> float | str:
        cell = self._cell(place)
        if isinstance(cell, int | float):
            return cell + 0.0
        text = label_of(cell)
        if text.lower() in (self._layout.missing_text.lower(), "#n/a"):
            return NA
        if isinstance(cell, str) and (number := number_of(text)) is not None:
            return number
        if self._layout.allows_acronyms and _ACRONYM.fullmatch(text):
            return text
        reason = ", since its comma may mark thousands or decimals" if number_of(text, ",") is not None else ""
        self.unreadable[key] = f"{self._sheet.place(*place)}: {text!r} cannot be read as a number{reason}."
        return UNDF


def _lines(first: int, last: int | None, last_needed: int, ignored: frozenset[int]) -> Sequence[int]:
    end = last_needed + len(ignored) if last is None else min(last, last_needed + len(ignored))
    return [line for line in range(first, end + 1) if line not in ignored]


def _with_merged_cells(sheet: Sheet) -> dict[tuple[int, int], Any]:
    """Only the first cell of a merged block holds its value."""
    cells, used = dict(sheet.cells), sheet.used
    for top, left, bottom, right in sheet.merged():
        if (top, left) in cells:
            rows = range(top, min(bottom or 0, used.bottom or 0) + 1)
            columns = range(left, min(right or 0, used.right or 0) + 1)
            cells.update(((row, column), cells[top, left]) for row in rows for column in columns)
    return cells
