"""A simple table that can be printed, or converted to a pandas DataFrame or a workbook."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from nsmodel.core import markup
from nsmodel.core.errors import NsmodelError, optional_module, suggestion
from nsmodel.core.saving import save_files
from nsmodel.core.workbook import table_workbook


@dataclass(frozen=True, repr=False)
class Table:
    """A table of results, which prints aligned and shows as HTML in a notebook.

    `table[column]` is a list and `table[row, column]` a cell; an unknown name raises `KeyError`. Iterating gives a
    dictionary for each row.

    Attributes:
        columns: The titles. The first column names the rows.
        rows: The cells of each row.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __getitem__(self, key: str | tuple[Any, str]) -> Any:
        if isinstance(key, tuple):
            return dict(zip(self[self.columns[0]], self[key[1]], strict=True))[key[0]]
        if key not in self.columns:
            raise KeyError(f"No column {key!r}. {suggestion(key, self.columns)}")
        place = self.columns.index(key)
        return [row[place] for row in self.rows]

    def to_frame(self) -> Any:
        """Convert the table for pandas.

        Returns:
            A DataFrame indexed by the first column.

        Raises:
            NsmodelError: The `pandas` extra is not installed.
        """
        frame = optional_module("pandas", "pandas").DataFrame(list(self.rows), columns=list(self.columns))
        return frame.set_index(self.columns[0])

    def to_excel(self, path: str | os.PathLike[str], sheet: str = "Sheet1") -> None:
        """Save the table as a new .xlsx workbook. A failed write leaves an existing file unchanged.

        Text stays text, even if it looks like a number, a date or a formula. None and NaN are empty cells.

        Args:
            path: The file, which is replaced if it exists.
            sheet: The name of its sheet.

        Raises:
            NsmodelError: The `excel` extra is not installed, or the file cannot be written.
        """
        if not os.fspath(path).lower().endswith(".xlsx"):
            raise NsmodelError(f"Cannot write {os.fspath(path)}: a workbook's name must end in .xlsx.")
        save_files({os.fspath(path): table_workbook(sheet, self.columns, self.rows)})

    def _repr_html_(self) -> str:
        return markup.display(markup.table(self.columns, self.rows))

    def __repr__(self) -> str:
        aligned = []
        for place, title in enumerate(self.columns):
            cells = [row[place] for row in self.rows]
            texts = [title, *map(markup.cell_text, cells)]
            width = max(map(len, texts))
            is_text = any(isinstance(cell, str) for cell in cells)
            aligned.append([text.ljust(width) if is_text else text.rjust(width) for text in texts])
        return "\n".join("  ".join(line).rstrip() for line in zip(*aligned, strict=True))
