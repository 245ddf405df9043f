"""Break rows of mathematics into lines, and lay them out for a notebook or a document."""

from collections.abc import Iterable, Sequence

from nsmodel.analysis.latex.formulas import LINE_WIDTH
from nsmodel.analysis.latex.symbols import Tex, for_pdflatex

_MAX_BLOCK_LINES = 200
"""TeX holds a whole `align` in its memory, which is small and fixed."""
_MAX_NOTEBOOK_LINES = 100
"""With more lines, MathJax makes the page unresponsive."""
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath}
\allowdisplaybreaks
\begin{document}
"""


def enclosed(pieces: list[Tex], before: Tex | None = None, after: Tex | None = None) -> list[Tex]:
    """Attach `before` to the first piece and `after` to the last, so that no line break separates them."""
    pieces = list(pieces)
    if before:
        pieces[0] = Tex(f"{before.code} {pieces[0].code}", before.width + pieces[0].width)
    if after:
        pieces[-1] = Tex(f"{pieces[-1].code} {after.code}", pieces[-1].width + after.width)
    return pieces


def row(label: str, pieces: Iterable[Tex]) -> list[str]:
    """Return the lines of one row: the label in its own column, then the pieces on as many lines as they need."""
    lines, width = [f"{label} &"], 0
    for piece in pieces:
        if width and width + piece.width > LINE_WIDTH:
            # The empty group makes a sign at the start of the line a binary operator.
            width = 0
            lines.append(r"& \quad {}")
        lines[-1] += f" {piece.code}"
        width += piece.width
    return lines


def for_notebook(lines: Sequence[str]) -> str:
    shown, hidden = list(lines[:_MAX_NOTEBOOK_LINES]), len(lines) - _MAX_NOTEBOOK_LINES
    if hidden > 0:
        shown.append(rf"& \dots \text{{ and {hidden} more lines}}")
    return f"$$\n{_block('aligned', shown)}$$"


def for_document(lines: Sequence[str], whole: bool) -> str:
    starts = range(0, len(lines), _MAX_BLOCK_LINES)
    blocks = for_pdflatex("".join(_block("align*", lines[start : start + _MAX_BLOCK_LINES]) for start in starts))
    return f"{_PREAMBLE}{blocks or 'There are no conditions.'}\n\\end{{document}}\n" if whole else blocks


def _block(environment: str, lines: Sequence[str]) -> str:
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(lines) + f"\n\\end{{{environment}}}\n"
