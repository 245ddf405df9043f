"""HTML for notebooks. Every function takes plain text and escapes it, so a user's names cannot inject markup."""

from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any

MAX_ROWS, MAX_COLUMNS = 60, 30
"""A larger table shows only its first and last rows and columns, so that the notebook stays quick to open."""
_ELLIPSIS = "…"


def cell_text(cell: Any) -> str:
    """Format a table's cell, with six significant digits for a float."""
    return f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)


def display(*parts: str) -> str:
    """Combine the results of `paragraph` and `table` into the HTML of one notebook output."""
    # These classes keep MathJax from reading what lies between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str, lead: str = "") -> str:
    """Return a paragraph of `text`, preceded by `lead` in bold."""
    return f"<p>{lead and f'<strong>{escape(lead)}</strong> '}{escape(text)}</p>"


def table(columns: Sequence[Any], rows: Sequence[Sequence[Any]]) -> str:
    """Return an HTML table. As in a printed table, columns with text are aligned left, and numeric columns right."""
    shown = [None if row is None else _abridged(row, MAX_COLUMNS, _ELLIPSIS) for row in _abridged(rows, MAX_ROWS, None)]
    titles = _abridged(columns, MAX_COLUMNS, _ELLIPSIS)
    alignments = [_alignment(row[place] for row in shown if row) for place in range(len(titles))]
    body = "".join(_row(row or [_ELLIPSIS] * len(titles), alignments, "td") for row in shown)
    is_abridged = len(rows) > MAX_ROWS or len(columns) > MAX_COLUMNS
    size = paragraph(f"{len(rows):,} rows × {len(columns):,} columns") if is_abridged else ""
    return f"<table><thead>{_row(titles, alignments, 'th')}</thead><tbody>{body}</tbody></table>{size}"


def _abridged(items: Sequence[Any], limit: int, gap: Any) -> list[Any]:
    return list(items) if len(items) <= limit else [*items[: limit // 2], gap, *items[-(limit // 2) :]]


def _alignment(cells: Iterable[Any]) -> str:
    return "right" if all(cell is None or isinstance(cell, Real) for cell in cells) else "left"


def _row(cells: Sequence[Any], alignments: Sequence[str], tag: str) -> str:
    aligned = zip(cells, alignments, strict=True)
    texts = (f'<{tag} style="text-align: {side}">{escape(cell_text(cell))}</{tag}>' for cell, side in aligned)
    return f"<tr>{''.join(texts)}</tr>"
